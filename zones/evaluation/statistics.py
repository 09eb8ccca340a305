"""Intervals, tests and risk measures on daily results in EUR. Days are in order of time; undefined results are NaN.

docs/method.md explains the interval, and gives its coverage in simulation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from zones.records import Floats, Mask

DAYS_PER_YEAR = 365
SIGNIFICANCE = 0.05  # what an interval may miss, on both sides together
FEWEST_DAYS = 7

Amount = TypeVar("Amount", float, Floats)


class Interval(NamedTuple):
    """A value with its 95% interval. It is clearly above zero exactly if `low` is, and then `t` is over `t_needed`."""

    value: float
    low: float = math.nan
    high: float = math.nan
    t: float = math.nan
    t_needed: float = math.nan

    def times(self, factor: float) -> "Interval":
        """In another unit. The `factor` is positive."""
        return self._replace(value=self.value * factor, low=self.low * factor, high=self.high * factor)


class Luck(NamedTuple):
    """One source of error in a mean."""

    error: float  # its standard error
    freedom: float  # the degrees of freedom behind that
    skew: float = 0.0  # of the mean, from -1 to 1

    def margin(self, tail: float) -> float:
        """How far below the estimate the truth may lie, but for a chance of `tail`.

        Where a few days lost much, the sample has often seen too few of them. Johnson's (1978) term allows for that.
        It only ever widens the margin, as the skew is itself uncertain.
        """
        from scipy.special import stdtrit  # slow to load, and `decide` needs no interval

        t = float(stdtrit(self.freedom, 1 - tail))
        return self.error * (t + max(0.0, -self.skew) * (2 * t**2 + 1) / 6)


@dataclass(frozen=True)
class Estimate:
    """A mean, and the independent sources of its error. It has none if there are too few days to tell."""

    value: float
    luck: tuple[Luck, ...] = ()

    def interval(self, comparisons: int = 1) -> Interval:
        """With Bonferroni's correction, so that all of so many `comparisons` hold together 95% of the time."""
        if not self.luck:
            return Interval(self.value)
        tail, error = SIGNIFICANCE / 2 / max(1, comparisons), math.hypot(*(each.error for each in self.luck))
        below, above = self._margin(tail), self._margin(tail, sign=-1)
        tests = (self.value / error, below / error) if error else ()
        return Interval(self.value, self.value - below, self.value + above, *tests)

    @property
    def p(self) -> float:
        """One-sided: below 0.025 exactly if the uncorrected interval lies above zero."""
        from scipy.optimize import brentq

        if not any(each.error for each in self.luck):
            return math.nan
        sign, least = (1 if self.value > 0 else -1), 1e-12

        def excess(log_tail: float) -> float:
            return self._margin(math.exp(log_tail), sign) - abs(self.value)

        if excess(math.log(0.5)) >= 0:
            return 0.5
        tail = math.exp(brentq(excess, math.log(least), math.log(0.5))) if excess(math.log(least)) > 0 else least
        return tail if sign > 0 else 1 - tail

    def _margin(self, tail: float, sign: int = 1) -> float:
        """Margins add in squares (Banerjee, 1961), which holds also where one of them rests on two seeds."""
        return math.hypot(*(each._replace(skew=sign * each.skew).margin(tail) for each in self.luck))


def estimate_mean(daily: ArrayLike, windows: ArrayLike, seeds: Sequence[ArrayLike] = ()) -> Estimate:
    """The mean of a series. For days × zones, it is the sum of the zones' own means; NaN is a day that one lacks.

    `windows` labels each day. `seeds` has an entry for each trained strategy that enters `daily`, with its figure
    for each of its seeds alone.
    """
    values, labels = np.asarray(daily, float), np.asarray(windows)
    if labels.shape != values.shape[:1]:
        raise ValueError(f"Give one window label per day: there are {labels.size} labels for {len(values)} days.")
    values = values[:, None] if values.ndim == 1 else values
    present = ~np.isnan(values)
    values, labels = values[present.any(axis=1)][:, present.any(axis=0)], labels[present.any(axis=1)]
    if not values.size:
        return Estimate(math.nan)
    means, present = np.nanmean(values, axis=0), ~np.isnan(values)
    if len(values) < FEWEST_DAYS:
        return Estimate(float(means.sum()))
    shares = np.nan_to_num(values - means) / present.sum(axis=0)  # each day's part in the error of the mean
    shares[:, np.abs(shares).sum(axis=0) <= 1e-12 * np.abs(means)] = 0  # a constant, but for rounding
    days = _luck_of_days(shares, present)
    spreads = [each for each in (np.asarray(each, float) for each in seeds) if len(each) > 1]
    seed_luck = (Luck(float(each.std(ddof=1)) / math.sqrt(len(each)), len(each) - 1) for each in spreads)
    return Estimate(float(means.sum()), (days, _luck_of_windows(shares, present, labels, days), *seed_luck))


def _luck_of_days(shares: Floats, present: Mask) -> Luck:
    """The equal-weighted cosine estimator of Lazarus, Lewis, Stock and Watson (2018), on days × zones.

    It measures the series' slow swings, across all windows, so that runs of good and bad days count in full.
    """
    cosines, days, summed = _cosines(len(shares)), present.sum(axis=0), shares.sum(axis=1)
    # Taking out the mean of a zone that lacks days also takes out part of its swings. This much of them is left.
    kept = (cosines**2 @ present - (cosines @ present) ** 2 / days).mean(axis=0) / days
    swings = cosines @ shares / np.sqrt(kept.clip(min=1e-9))
    variances, freedom = (swings**2).mean(axis=0), (len(cosines) * days / len(shares)).clip(min=1)
    if not (variances.any() and summed.any()):
        return Luck(0.0, len(cosines))
    return Luck(
        error=math.sqrt(np.mean(swings.sum(axis=1) ** 2)),
        freedom=float(variances.sum() / (variances / freedom).sum()),
        skew=float((summed**3).sum() / (summed**2).sum() ** 1.5),
    )


def _luck_of_windows(shares: Floats, present: Mask, labels: np.ndarray, days: Luck) -> Luck:
    """Each window has its own policy and season. This is how much more they differ than their days explain."""
    in_window = (np.unique(labels)[:, None] == labels).astype(float)
    kept = 1 - in_window @ present / present.sum(axis=0)
    variance = ((in_window @ shares / np.sqrt(kept.clip(min=1e-9))).sum(axis=1) ** 2).sum()
    # At one degree of freedom, any chance difference between two windows would hide every result.
    return Luck(math.sqrt(max(0.0, variance - days.error**2)), max(2, len(in_window) - 1))


@lru_cache(maxsize=16)
def _cosines(days: int) -> Floats:
    """The slowest waves × days, as many as the authors advise."""
    waves = np.arange(1, round(0.4 * days ** (2 / 3)) + 1)
    return math.sqrt(2) * np.cos(np.pi * np.outer(waves, np.arange(days) + 0.5) / days)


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
