"""Bringing a series to the table's period, with only what was known in time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.market.columns import BY_THE_DAY, Known, Publication
from zones.sources.series import RawSeries, local_hour_of_day

BOOK_COLUMNS = ("id_bid", "id_ask", "id_depth_bid", "id_depth_ask")


class Resampled(NamedTuple):
    """`values` by period, and how many periods were lost: as issued too late, as given twice, as partly covered,
    as measured over a time that is not over yet.
    """

    values: pd.Series
    late: int
    contradictory: int
    partial: int
    unfinished: int


def to_period(source: str, series: RawSeries, period_minutes: int, gate_minutes: int) -> Resampled:
    """Shorter periods are averaged, if they cover the whole period. Longer ones are repeated."""
    _check_grid(source, series, period_minutes)
    period = f"{period_minutes}min"
    # In an order book a blank is an empty side, for which an older snapshot must not stand in.
    rows = series.rows if series.column in BOOK_COLUMNS else series.rows.dropna(subset="value")
    if series.contracts:
        rows = _nearest_contracts(series.rows, period_minutes).dropna(subset="value")
    ends = rows["time"] + pd.to_timedelta(rows["minutes"], unit="min")
    unfinished = (rows["minutes"] > period_minutes) & (ends > pd.Timestamp.now("UTC")) & series.is_measured
    future = int(rows["minutes"][unfinished].sum() // period_minutes)
    rows = _split(_with_issue_times(rows[~unfinished], series, gate_minutes), period_minutes)
    rows = rows.assign(start=rows["time"].dt.floor(period))
    late_starts = rows["start"][:0]
    if "issued" in rows:
        late = rows["issued"] > _deadline(rows["start"], series, gate_minutes)
        newest = rows["issued"].mask(late).groupby(rows["time"]).transform("max")
        rows, late_starts = rows[~late & ((rows["issued"] == newest) | newest.isna())], rows["start"][late]
    rows = rows.dropna(subset="value").drop_duplicates(["time", "minutes", "value"])
    twice = rows["time"].duplicated(keep=False)
    values, partial = _average(rows[~twice], series.column, period_minutes)
    lost_late = pd.Index(late_starts).unique().difference(values.index)
    contradictory = pd.Index(rows["start"][twice]).unique()
    return Resampled(
        values, len(lost_late), len(contradictory), len(partial.difference(lost_late.union(contradictory))), future
    )


def _check_grid(source: str, series: RawSeries, period_minutes: int) -> None:
    times, minutes = series.rows["time"], series.rows["minutes"]
    bad = (60 % minutes != 0) | (times != times.dt.floor("min")) | (times.dt.minute % minutes != 0)
    if bad.any():
        raise InputError(
            f"{source}: {series.zone} has a period of {minutes[bad].iloc[0]:g} minutes that starts at "
            f"{times[bad].iloc[0]:%Y-%m-%d %H:%M:%S} UTC. Export periods that divide an hour, like 5, 15 or 60 "
            "minutes, and start on the clock."
        )
    if (uneven := (period_minutes % minutes != 0) & (minutes % period_minutes != 0)).any():
        raise InputError(
            f"{source}: {series.zone} has periods of {minutes[uneven].iloc[0]:g} minutes, which do not fit into "
            "quarter-hours. Give --period 60."
        )


def _nearest_contracts(rows: pd.DataFrame, period_minutes: int) -> pd.DataFrame:
    """In each hour, the contracts whose length is nearest to the table's period."""
    distance = (rows["minutes"] - period_minutes).abs()
    return rows[distance == distance.groupby(rows["time"].dt.floor("h")).transform("min")]


def _with_issue_times(rows: pd.DataFrame, series: RawSeries, gate_minutes: int) -> pd.DataFrame:
    """A value that is due at the gate, and has no time of issue, is taken to come at its own period's gate."""
    if series.known is not Known.GATE:
        return rows
    own_gates = rows["time"] - pd.Timedelta(minutes=gate_minutes)
    return rows.assign(issued=rows["issued"].fillna(own_gates) if "issued" in rows else own_gates)


def _deadline(starts: pd.Series, series: RawSeries, gate_minutes: int) -> pd.Series:
    own = ((series.column, series.timing),) if series.timing else ()
    minutes = Publication(gate_minutes=gate_minutes, columns=own).known_after_minutes(series.column, 0)
    if series.known in BY_THE_DAY:
        return local_hour_of_day(starts, minutes / 60)
    return starts + pd.Timedelta(minutes=minutes)


def _split(rows: pd.DataFrame, period_minutes: int) -> pd.DataFrame:
    copies = np.maximum(rows["minutes"].to_numpy("int64") // period_minutes, 1)
    rows = rows.iloc[np.repeat(np.arange(len(rows)), copies)].reset_index(drop=True)
    steps = np.arange(len(rows)) - np.repeat(copies.cumsum() - copies, copies)
    times = rows["time"] + pd.to_timedelta(steps * period_minutes, unit="min")
    return rows.assign(time=times, minutes=rows["minutes"].clip(upper=period_minutes))


def _average(rows: pd.DataFrame, column: str, period_minutes: int) -> tuple[pd.Series, pd.Index]:
    """The means of the periods that are covered whole, and the other periods."""
    groups = rows.assign(share=rows["value"] * (rows["minutes"] / period_minutes)).groupby("start")
    whole = groups["minutes"].sum() == period_minutes
    means = groups["share"].sum()[whole].rename("value")
    return (np.sign(means) if column == "regulation_direction" else means), whole.index[~whole]
