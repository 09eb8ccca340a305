"""Tests, intervals and risk measures on daily results in EUR. Days are in order of time; undefined results are NaN."""

import math
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from zones.records import Floats, Ints

DAYS_PER_YEAR = 365
INTERVAL_QUANTILES = (0.025, 0.975)

Amount = TypeVar("Amount", float, Floats)


class DieboldMariano(NamedTuple):
    t: float
    p: float  # one-sided: small when the mean difference is above zero


def diebold_mariano(differences: ArrayLike, lags: int = 5) -> DieboldMariano:
    """Whether one strategy earns more than another, from their daily differences.

    The error is Newey and West's, with Bartlett weights and no small-sample factor; p is from the normal law.
    It needs more days than lags, and differences that vary.
    """
    values = np.asarray(differences, float)
    if len(values) <= lags or not _varies(values):
        return DieboldMariano(math.nan, math.nan)
    centred = values - values.mean()
    variance_of_sum = centred @ centred
    for lag in range(1, lags + 1):
        variance_of_sum += 2 * (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag])
    t = float(values.sum() / math.sqrt(variance_of_sum))
    return DieboldMariano(t, math.erfc(t / math.sqrt(2)) / 2)


def bootstrap_means(
    daily: ArrayLike, windows: ArrayLike, draws: int = 1000, block_days: int = 7, seed: int = 0
) -> Floats:
    """The mean of each draw of a circular block bootstrap in which every window keeps its number of days.

    `windows` labels each day. A `daily` of days × series gives draws × series. The days drawn depend only on the
    other arguments, so sums, differences and ratios of series are paired.
    """
    values, labels = np.asarray(daily, float), np.asarray(windows)
    if labels.shape != values.shape[:1]:
        raise ValueError(f"Give one window label per day: there are {labels.size} labels for {len(values)} days.")
    if not len(values):
        return np.full((draws, *values.shape[1:]), np.nan)
    by_window = [values[labels == labels[first_day]] for first_day in np.sort(np.unique(labels, return_index=True)[1])]
    counts = _draws(tuple(map(len, by_window)), draws, block_days, seed)
    totals = np.zeros((draws, *values.shape[1:]))
    for times_drawn, window in zip(counts, by_window, strict=True):
        totals += times_drawn.astype(float) @ window
    return totals / len(values)


@lru_cache(maxsize=16)
def _draws(window_days: tuple[int, ...], draws: int, block_days: int, seed: int) -> list[np.ndarray]:
    """A report asks for the same draws hundreds of times."""
    rng = np.random.default_rng(seed)
    return [_times_drawn(rng, days, draws, block_days).astype(np.uint16) for days in window_days]


def _times_drawn(rng: np.random.Generator, days: int, draws: int, block_days: int) -> Ints:
    """Draws × days. Blocks wrap around, so that a window's first and last days are as likely as the others."""
    # A block as long as its window would draw every day once, and so claim certainty.
    block_days = max(1, min(block_days, days // 4))
    starts = rng.integers(days, size=(draws, math.ceil(days / block_days), 1))
    drawn = (starts + np.arange(block_days)).reshape(draws, -1)[:, :days] % days
    cells = drawn + days * np.arange(draws)[:, None]
    return np.bincount(cells.ravel(), minlength=draws * days).reshape(draws, days)


def bootstrap_interval(
    daily: ArrayLike, windows: ArrayLike, draws: int = 1000, block_days: int = 7, seed: int = 0
) -> tuple[float, float]:
    """The 95% percentile interval of one series' daily mean. It needs a window of more than one day."""
    means = bootstrap_means(daily, windows, draws, block_days, seed)
    if means.ndim != 1:
        raise ValueError("An interval is of one series. For several, take quantiles of bootstrap_means.")
    if len(np.unique(windows)) == np.size(windows):
        return math.nan, math.nan
    low, high = np.quantile(means, INTERVAL_QUANTILES)
    return float(low), float(high)


def sharpe(daily: ArrayLike) -> float:
    """The yearly Sharpe ratio: the daily mean over the sample standard deviation, times √365."""
    values = np.asarray(daily, float)
    if not _varies(values):
        return math.nan
    return float(values.mean() / values.std(ddof=1) * math.sqrt(DAYS_PER_YEAR))


def cvar(daily: ArrayLike, tail: float = 0.05) -> float:
    """The mean of the worst `tail` of days, negative for a loss. The day on the boundary counts in part."""
    if not 0 < tail <= 1:
        raise ValueError(f"The tail is a share of days above 0 and at most 1, not {tail}.")
    worst_first = np.sort(np.asarray(daily, float))
    if not len(worst_first):
        return math.nan
    weights = np.clip(tail * len(worst_first) - np.arange(len(worst_first)), 0, 1)
    return float(weights @ worst_first / weights.sum())


def oracle_share(daily: ArrayLike, oracle_daily: ArrayLike) -> float:
    """The uplift as a share of the oracle's on the same days, if the oracle gained."""
    oracle_eur = np.asarray(oracle_daily, float).sum()
    return float(np.asarray(daily, float).sum() / oracle_eur) if oracle_eur > 0 else math.nan


def holm(p_values: ArrayLike) -> Floats:
    """Holm's step-down adjustment, in the order given. A NaN is no test: it stays NaN and is not counted."""
    values = np.asarray(p_values, float)
    tests = np.count_nonzero(~np.isnan(values))
    smallest_first = np.argsort(values)[:tests]
    adjusted = np.full(len(values), np.nan)
    adjusted[smallest_first] = np.maximum.accumulate(values[smallest_first] * np.arange(tests, 0, -1)).clip(max=1)
    return adjusted


def keur_per_year(daily_mean_eur: Amount) -> Amount:
    return daily_mean_eur * DAYS_PER_YEAR / 1000


def _varies(values: Floats) -> bool:
    """False also for a constant plus rounding error, which would otherwise look infinitely significant."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())
