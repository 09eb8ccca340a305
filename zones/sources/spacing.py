"""How long rows last, where a file gives only one time for each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.records import Ints, Mask

LEAST_STEPS = 4  # fewer equal steps may be rows that are missing


class Spacing(NamedTuple):
    """Rows last at most `table_minutes`, unless `least_rows` of them follow each other evenly at a longer step."""

    table_minutes: int = 60
    least_rows: int = 2


def spaced_periods(zones: pd.Series | str, times: pd.Series, spacing: Spacing, ends: bool = False) -> pd.DataFrame:
    """Each row's `zone`, `time` and length in `minutes`, which is `guessed` if too few rows show it."""
    periods = pd.DataFrame({"time": times, "zone": zones, "minutes": np.nan, "guessed": False}, index=times.index)
    for _, own in periods.dropna(subset="time").groupby("zone")["time"]:
        minutes = own.dt.tz_localize(None).to_numpy().astype("datetime64[m]").astype("int64")
        # Ends are the starts of a clock that runs backwards.
        distinct, rows = np.unique(-minutes if ends else minutes, return_inverse=True)
        lengths = _lengths(distinct)
        guessed = ~_is_shown(distinct, lengths, spacing.least_rows)
        periods.loc[own.index, "minutes"] = np.where(guessed, np.gcd(lengths, spacing.table_minutes), lengths)[rows]
        periods.loc[own.index, "guessed"] = guessed[rows]
    return periods


def run_lengths(steps: np.ndarray) -> Ints:
    """For each step, how many equal ones it stands among."""
    runs = np.cumsum(np.diff(steps, prepend=np.nan) != 0)
    return np.bincount(runs)[runs]


def _lengths(starts: Ints) -> Ints:
    """The finest step, but a longer one where the rows keep to it: a meter may change its interval."""
    steps = np.diff(starts)
    if len(starts) > 2 and (coarse := np.gcd.reduce(steps)) > 60:
        return np.full(len(starts), coarse)
    finest = np.gcd.reduce(np.append(starts, 60))
    runs = run_lengths(steps)
    kept_to = (runs >= LEAST_STEPS) & ((runs * steps >= 60) | (steps == finest)) & (60 % steps == 0) & (steps < 60)
    usual = pd.Series(np.append(np.where(kept_to, steps, np.nan), np.nan)).ffill().bfill().fillna(finest)
    lengths = usual.to_numpy("int64")
    fits = (starts % lengths == 0) & (lengths <= np.append(steps, 60))
    # Where the series runs hourly, a row is alone in its hour, as is a neighbour.
    hours, counts = np.unique(starts // 60, return_counts=True)
    alone = hours[(counts == 1) & np.isin(hours * 60, starts)]
    hourly = alone[np.isin(alone - 1, alone) | np.isin(alone + 1, alone)]
    return np.where(np.isin(starts // 60, hourly), 60, np.where(fits, lengths, finest))


def _is_shown(starts: Ints, lengths: Ints, least_rows: int) -> Mask:
    """Whether rows of this length stand next to each other somewhere. Any two rows show a step."""
    if least_rows <= 2:
        return np.full(len(starts), len(starts) > 1)
    steps = np.diff(starts)
    return np.isin(lengths, steps[run_lengths(steps) >= least_rows - 1])
