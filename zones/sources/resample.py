"""Bringing a piece to the table's period, with only what was known in time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.market.columns import FIRST_KNOWN, GATE_MINUTES, Known, Publication
from zones.sources.series import RawSeries, local_hour_of_day

LENGTHS_MINUTES = (1, 3, 5, 15, 30, 60)
DAY_AHEAD_DEADLINE_HOUR = -6  # 18:00 the day before
BOOK_COLUMNS = ("id_bid", "id_ask", "id_depth_bid", "id_depth_ask")


class Regular(NamedTuple):
    """`values` by period, and how many periods were lost: as issued too late, as given twice, as partly covered."""

    values: pd.Series
    late: int
    contradictory: int
    partial: int


def to_period(source: str, piece: RawSeries, period_minutes: int) -> Regular:
    """Shorter periods are averaged, if they cover the whole period. Longer ones are repeated."""
    _check_grid(source, piece)
    period = f"{period_minutes}min"
    # In an order book a blank is an empty side, for which an older snapshot must not stand in.
    rows = piece.rows if piece.column in BOOK_COLUMNS else piece.rows.dropna(subset="value")
    rows = _split(_with_issue_times(rows, piece.column), period_minutes)
    rows = rows.assign(start=rows["time"].dt.floor(period))
    late_starts = rows["start"][:0]
    if "issued" in rows:
        late = rows["issued"] > _deadline(rows["start"], piece.column)
        newest = rows["issued"].mask(late).groupby(rows["time"]).transform("max")
        rows, late_starts = rows[~late & ((rows["issued"] == newest) | newest.isna())], rows["start"][late]
    rows = rows.dropna(subset="value").drop_duplicates(["time", "minutes", "value"])
    twice = rows["time"].duplicated(keep=False)
    values, partial = _average(rows[~twice], piece.column, period_minutes)
    lost_late = pd.Index(late_starts).unique().difference(values.index)
    contradictory = pd.Index(rows["start"][twice]).unique()
    return Regular(values, len(lost_late), len(contradictory), len(partial.difference(lost_late.union(contradictory))))


def _check_grid(source: str, piece: RawSeries) -> None:
    times, minutes = piece.rows["time"], piece.rows["minutes"]
    bad = ~minutes.isin(LENGTHS_MINUTES) | (times != times.dt.floor("min")) | (times.dt.minute % minutes != 0)
    if bad.any():
        raise InputError(
            f"{source}: {piece.zone} has a period of {minutes[bad].iloc[0]:g} minutes that starts at "
            f"{times[bad].iloc[0]:%Y-%m-%d %H:%M:%S} UTC. Give periods of 1, 5, 15, 30 or 60 minutes, on the clock."
        )


def _with_issue_times(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """A value that is due at the gate is taken to come at its own period's gate, and no earlier."""
    if "issued" in rows or FIRST_KNOWN[column] is not Known.GATE:
        return rows
    return rows.assign(issued=rows["time"] - pd.Timedelta(minutes=GATE_MINUTES))


def _deadline(starts: pd.Series, column: str) -> pd.Series:
    if FIRST_KNOWN[column] is Known.DAY_BEFORE:
        return local_hour_of_day(starts, DAY_AHEAD_DEADLINE_HOUR)
    return starts + pd.Timedelta(minutes=Publication().known_after_minutes(column, 0))


def _split(rows: pd.DataFrame, period_minutes: int) -> pd.DataFrame:
    copies = np.maximum(rows["minutes"].to_numpy("int64") // period_minutes, 1)
    rows = rows.iloc[np.repeat(np.arange(len(rows)), copies)].reset_index(drop=True)
    steps = np.arange(len(rows)) - np.repeat(copies.cumsum() - copies, copies)
    times = rows["time"] + pd.to_timedelta(steps * period_minutes, unit="min")
    return rows.assign(time=times, minutes=rows["minutes"].clip(upper=period_minutes))


def _average(rows: pd.DataFrame, column: str, period_minutes: int) -> tuple[pd.Series, pd.Index]:
    """The means of the periods that are covered whole, and the other periods."""
    groups = rows.groupby("start")
    whole = groups["minutes"].sum() == period_minutes
    means = groups["value"].mean()[whole]
    return (np.sign(means) if column == "regulation_direction" else means), whole.index[~whole]
