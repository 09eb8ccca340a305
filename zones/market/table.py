"""A checked market table, with each zone on a regular grid of delivery periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError, suggestion
from zones.market.columns import KEY_COLUMNS, NEEDED_TO_SCORE, SIMULATED, VALUE_COLUMNS, check_own_names
from zones.records import Floats, Mask

CENTRAL_EUROPEAN_TIME = "Europe/Copenhagen"
PERIODS_MINUTES = (60, 15)
LONGEST_SPAN_YEARS = 60


class Span(NamedTuple):
    """The periods that start at `start` or later, and before `end`."""

    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True, eq=False)
class ZoneMarket:
    """One zone. `frame` has a row for every period, in UTC, and the value columns that the zone has."""

    zone: str
    frame: pd.DataFrame
    period_minutes: int
    timezone: str = CENTRAL_EUROPEAN_TIME
    simulated: bool = False
    first_quote: pd.Timestamp | None = None
    first_commitment: pd.Timestamp | None = None  # before it, the column holds the day-ahead forecast

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.frame.index

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @cached_property
    def local_times(self) -> pd.DatetimeIndex:
        return self.times.tz_convert(self.timezone).tz_localize(None)

    @cached_property
    def local_days(self) -> np.ndarray:
        """Each period's delivery day, as datetime64[D]."""
        return self.local_times.to_numpy().astype("datetime64[D]")

    @property
    def quoted(self) -> Mask:
        """From a zone's first quote on, a blank means an empty side, and no assumed price stands in."""
        return np.zeros(len(self), bool) if self.first_quote is None else self.times >= self.first_quote

    @property
    def committed(self) -> Mask:
        """Periods whose commitment the table gives itself."""
        return np.zeros(len(self), bool) if self.first_commitment is None else self.times >= self.first_commitment

    @cached_property
    def scored_in_whole_days(self) -> Mask:
        """Periods of the days whose periods are all there and all scored, as a battery needs."""
        period = pd.Timedelta(minutes=self.period_minutes)
        outside = (self.times[:1] - period).append(self.times[-1:] + period).tz_convert(self.timezone)
        cut_days = outside.tz_localize(None).to_numpy().astype("datetime64[D]")
        return ~np.isin(self.local_days, np.concatenate([cut_days, self.local_days[~self.scored]]))

    @cached_property
    def scored(self) -> Mask:
        """Periods that have every value needed to price a trade."""
        return np.all([np.isfinite(self.values(column)) for column in (*NEEDED_TO_SCORE, "commitment")], axis=0)

    def values(self, column: str) -> Floats:
        """A column by delivery period, with hindsight: for settlement, never for a decision."""
        return self._arrays[column] if column in self._arrays else np.full(len(self), np.nan)

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        return {column: values.to_numpy() for column, values in self.frame.items()}

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "ZoneMarket":
        """The periods that start in [start, end)."""
        first, last = self.times.searchsorted([start, end])
        return replace(self, frame=self.frame.iloc[first:last])

    def over(self, times: pd.DatetimeIndex) -> "ZoneMarket":
        """The same zone on other periods, blank where it has no data."""
        return replace(self, frame=self.frame.reindex(times))


Market = Mapping[str, ZoneMarket]


def align(
    table: pd.DataFrame,
    zones: Sequence[str] | None = None,
    timezones: Mapping[str, str] | None = None,
    required: Sequence[str] = NEEDED_TO_SCORE,
    own_columns: Sequence[str] = (),
) -> dict[str, ZoneMarket]:
    """Check a long table (`time`, `zone` and value columns) and split it by zone, in order of name."""
    if table.empty:
        raise InputError("The market table has no rows. Give a table with one row per zone and delivery period.")
    for column in (*KEY_COLUMNS, *required):
        if column not in table:
            whose = f" of {', '.join(sorted(map(str, table['zone'].unique())))}" if "zone" in table else ""
            raise InputError(f"The market table{whose} has no column '{column}'. Add it; see docs/data.md.")
    if not isinstance(table["time"].dtype, pd.DatetimeTZDtype):
        raise InputError("The market table's 'time' has no time zone. Give times in UTC, like 2024-06-01T10:00Z.")
    keyless = table[list(KEY_COLUMNS)].isna().any(axis=1).to_numpy()
    if keyless.any():
        raise InputError(
            f"The market table has rows without a time or a zone, first data row {keyless.argmax() + 1}. "
            "Fill them in or remove them."
        )
    by_zone = {str(zone): rows for zone, rows in table.groupby("zone", observed=True)}
    for zone in zones or ():
        if zone not in by_zone:
            raise InputError(f"Zone '{zone}' is not in the market table. {suggestion(zone, by_zone)}")
    market = {
        zone: _align_zone(
            zone, by_zone[zone], (timezones or {}).get(zone, CENTRAL_EUROPEAN_TIME), required, own_columns
        )
        for zone in sorted(set(zones or by_zone))
    }
    if len({zone.period_minutes for zone in market.values()}) > 1:
        periods = ", ".join(f"{zone.zone} {zone.period_minutes} min" for zone in market.values())
        raise InputError(f"Zones differ in their period ({periods}). Bring them to one: fdrl data import --period.")
    return market


def check_own_columns(table: pd.DataFrame, names: Sequence[str]) -> None:
    """One that is misspelt would be blank throughout, and so silently without effect."""
    check_own_names(names)
    for name in names:
        if name not in table or table[name].isna().all():
            raise InputError(
                f"The market table has no values for your own column '{name}'. Add them, or mend the name."
            )


def _align_zone(
    zone: str, rows: pd.DataFrame, timezone: str, required: Sequence[str], own_columns: Sequence[str]
) -> ZoneMarket:
    times = pd.DatetimeIndex(rows["time"]).tz_convert("UTC").as_unit("ns")
    if times.has_duplicates:
        raise InputError(
            f"Zone {zone} has the period {times[times.duplicated()].min():%Y-%m-%d %H:%M} UTC more than once. "
            "Keep one row per zone and period; around a clock change, give times in UTC."
        )
    present = [column for column in (*VALUE_COLUMNS, *own_columns) if column in rows and rows[column].notna().any()]
    for column in required:
        if column not in present:
            raise InputError(f"Zone {zone} has no values in column '{column}'. Fill it, or leave the zone out.")
    cells = rows[present].set_axis(times).sort_index()
    frame = pd.DataFrame({column: _numbers(zone, cells[column]) for column in present}, index=cells.index)
    _check_values(zone, frame)
    period_minutes = _period_minutes(zone, frame.index)
    frame = frame.asfreq(f"{period_minutes}min")
    first_commitment = frame.filter(["commitment"]).first_valid_index()
    if "pv_forecast_da" in frame:
        frame["commitment"] = _commitment(frame)
    simulated = SIMULATED in rows and bool(rows[SIMULATED].eq(True).any())
    first_quote = frame.filter(["id_bid", "id_ask"]).first_valid_index()
    return ZoneMarket(zone, frame, period_minutes, timezone, simulated, first_quote, first_commitment)


def _numbers(zone: str, cells: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype("float64")
    numbers = pd.to_numeric(cells.astype(str), errors="coerce").astype("float64")
    text = numbers.isna() & cells.notna()
    if text.any():
        raise InputError(
            f"Zone {zone} has the text {str(cells[text].iloc[0])!r} in column '{cells.name}' at "
            f"{text.idxmax():%Y-%m-%d %H:%M} UTC. Give a number, or leave it blank."
        )
    return numbers


def _commitment(frame: pd.DataFrame) -> pd.Series:
    """The day-ahead forecast stands in until the column starts; after that a blank means unknown."""
    if "commitment" not in frame:
        return frame["pv_forecast_da"]
    return frame["commitment"].where(frame["commitment"].notna().cummax(), frame["pv_forecast_da"])


def _check_values(zone: str, frame: pd.DataFrame) -> None:
    for column, values in frame.items():
        bad, rule = np.isinf(values), "a finite number"
        if column in ("id_depth_bid", "id_depth_ask", "available_mw", "battery_available_mw"):
            bad, rule = bad | (values < 0), "0 MW or more"
        elif column == "regulation_direction":
            bad, rule = values.notna() & ~values.isin([-1, 0, 1]), "-1, 0 or 1"
        if bad.any():
            raise InputError(
                f"Zone {zone} has {column} = {values[bad].iloc[0]:g} at {bad.idxmax():%Y-%m-%d %H:%M} UTC. "
                f"Give {rule}, or leave it blank."
            )


def _period_minutes(zone: str, times: pd.DatetimeIndex) -> int:
    if times[-1].year - times[0].year > LONGEST_SPAN_YEARS:
        raise InputError(f"Zone {zone} runs from {times[0].date()} to {times[-1].date()}. Mend the mistyped year.")
    off_grid = times != times.floor("15min")
    if off_grid.any():
        raise InputError(
            f"Zone {zone} has a period that starts at {times[off_grid][0]:%Y-%m-%d %H:%M:%S} UTC. "
            "Periods last 60 or 15 minutes and start on the quarter hour; resample the data."
        )
    steps_minutes = np.diff(times.asi8) // 60_000_000_000
    if (steps_minutes % 60 == 0).all():
        return 60
    # Hourly rows among quarter-hours would be read as a quarter of the energy.
    coarse_day = pd.Series(steps_minutes > 15).rolling(24).sum() == 24
    if coarse_day.any() or steps_minutes.min() > 15:
        raise InputError(
            f"Zone {zone} is not all hourly or all 15-minute: see the day before "
            f"{times[coarse_day.idxmax()]:%Y-%m-%d %H:%M} UTC. Bring it to one period: fdrl data import --period."
        )
    return 15
