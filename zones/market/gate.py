"""The only road from a market table to a decision: each column as it was known at the gate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.market.columns import (
    BY_THE_DAY,
    FORECASTS_NEWEST_FIRST,
    GATE_COLUMN,
    GATE_MINUTES,
    KNOWN_AT_GATE,
    Known,
    Publication,
)
from zones.market.table import ZoneMarket
from zones.records import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class AtGate:
    """A zone's columns, shifted so that element t holds only what was published by period t's gate.

    To see what a slow feed would cost, `_late` says how many of an outcome's newest periods every gate lacks.
    """

    _market: ZoneMarket
    _publication: Publication
    _late: Mapping[Known, int] = field(default_factory=dict)
    _hidden: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self._market)

    @property
    def local_times(self) -> pd.DatetimeIndex:
        """When each period's delivery starts, on the zone's clock."""
        return self._market.local_times

    @cached_property
    def local_months(self) -> Ints:
        return self.local_times.month.to_numpy()

    @property
    def quoted(self) -> Mask:
        """Periods by whose gate the zone has had quotes."""
        return self._market.quoted

    def periods(self, hours: float) -> int:
        return round(hours / self._market.period_hours)

    def lag(self, column: str) -> int:
        """How many periods before delivery the column's newest known value lies."""
        return self._publication.lag(column, self._market.period_minutes)

    def overdue(self, column: str) -> int:
        return self._late.get(self._publication.known(column), 0)

    def without(self, columns: Iterable[str]) -> "AtGate":
        return replace(self, _hidden=self._hidden.union(columns))

    def known(self, column: str, lag: int | None = None) -> Floats:
        """The column `lag` periods before delivery; by default its newest known value. Blank where absent."""
        newest = self.lag(column)
        if lag is not None and lag < newest:
            raise InputError(f"'{column}' at lag {lag} is not known at the gate. Use a lag of {newest} or more.")
        lag = newest if lag is None else lag
        if column in self._hidden or lag < newest + self.overdue(column):
            return np.full(len(self), np.nan)
        if (
            self._publication.minutes_after_gate(column, self._market.period_minutes)
            > lag * self._market.period_minutes
        ):
            rows = np.arange(len(self))  # it comes so late in the evening that the next day's first gates lack it
            return self.later(column, rows, rows - lag)
        return shifted(self._market.values(column), lag)

    def later(self, column: str, gates: Ints, periods: Ints) -> Floats:
        """The column's values for these periods, blank where the gate of the same place in `gates` comes too early."""
        closes = self._market.times - pd.Timedelta(minutes=self._publication.gate_minutes)
        published = published_at(self._market, column, self._publication)
        known = (periods >= 0) & (published[periods.clip(min=0)] <= closes[gates])
        return np.where(known, self._market.values(column)[periods.clip(min=0)], np.nan)

    def recent(self, column: str, periods: int) -> np.ma.MaskedArray:
        """For each gate, a row of the column's newest periods that have arrived, with blanks masked."""
        overdue = self.overdue(column)
        return trailing(self.known(column, self.lag(column) + overdue), periods - overdue)

    def available_mw(self, column: str = "available_mw", lag: int = 0) -> Floats:
        """The power that an outage leaves. Blank means that there is none, and gives infinity."""
        return np.fmin(self.known(column, lag), np.inf)

    def published_forecast(self, lag: int = 0) -> tuple[Floats, Ints]:
        """The newest published PV forecast in MW, as far as available, and its place in FORECASTS_NEWEST_FIRST."""
        if lag < 0:
            raise InputError(f"A forecast at lag {lag} is not known at the gate. Use a lag of 0 or more.")
        forecast_mw, kind = self._newest_forecast
        return shifted(forecast_mw, lag), np.concatenate([np.zeros(lag, kind.dtype), kind])[: len(self)]

    @cached_property
    def _newest_forecast(self) -> tuple[Floats, Ints]:
        forecasts = np.stack([self.known(column) for column in FORECASTS_NEWEST_FIRST])
        kind = np.isfinite(forecasts).argmax(axis=0)
        return np.minimum(forecasts[kind, np.arange(len(self))], self.available_mw()), kind


def shifted(values: Floats, lag: int) -> Floats:
    """Element t becomes element t − lag."""
    result = np.full(len(values), np.nan)
    if lag < len(values):
        result[lag:] = values[: len(values) - lag]
    return result


def trailing(values: Floats, periods: int) -> np.ma.MaskedArray:
    """For each period, a row of its value and those just before it, with blanks masked."""
    if periods < 1:
        return np.ma.masked_all((len(values), 1))
    # With each lag's values side by side in memory, a figure over the lags is several times as fast.
    return np.ma.masked_invalid(np.stack([shifted(values, lag) for lag in range(periods)]).T)


def published_at(market: ZoneMarket, column: str, publication: Publication) -> pd.DatetimeIndex:
    """When each period's value of a column becomes known."""
    delay = pd.Timedelta(minutes=publication.known_after_minutes(column, market.period_minutes))
    if publication.known(column) not in BY_THE_DAY:
        return market.times + delay
    evenings = market.local_times.normalize() + delay
    return evenings.tz_localize(market.timezone, ambiguous=False, nonexistent="shift_forward").tz_convert("UTC")


def check_gate(table: pd.DataFrame, gate_minutes: int) -> None:
    """Refuse a long table whose quotes and forecasts may be newer than the gate at which they would be read."""
    stated = _stated_gates(table)
    if (stated < gate_minutes).any():
        raise InputError(
            f"The market table was imported for a gate {stated.min():g} minutes before delivery, so it may hold values "
            f"that are not known {gate_minutes} minutes before. Import it again with --gate-minutes {gate_minutes}, "
            f"or run the study with --set gate_minutes={stated.min():g}."
        )
    if gate_minutes <= GATE_MINUTES:
        return
    filled = table.filter(KNOWN_AT_GATE)[stated.isna().to_numpy()].notna().any()
    if filled.any():
        raise InputError(
            f"The market table names no gate, so its {', '.join(filled.index[filled])} count as known {GATE_MINUTES} "
            f"minutes before delivery, and not {gate_minutes}. Import it again with --gate-minutes {gate_minutes}. "
            f"If they are known that early, add a column '{GATE_COLUMN}' that says so."
        )


def earliest_price_gate(table: pd.DataFrame) -> float | None:
    """How many minutes before delivery the table's oldest intraday prices were taken. None if it has none."""
    priced = table.filter(["id_bid", "id_ask", "id_price"]).notna().any(axis=1).to_numpy()
    return float(_stated_gates(table)[priced].fillna(GATE_MINUTES).max()) if priced.any() else None


def _stated_gates(table: pd.DataFrame) -> pd.Series:
    """Blank in the rows that name no gate."""
    if GATE_COLUMN not in table:
        return pd.Series(np.nan, table.index)
    cells = table[GATE_COLUMN]
    minutes = pd.to_numeric(cells, errors="coerce").astype("float64")
    if (bad := cells.notna() & ~(np.isfinite(minutes) & (minutes >= 0))).any():
        raise InputError(
            f"The market table has {str(cells[bad].iloc[0])!r} in column '{GATE_COLUMN}'. "
            "Give the minutes from the gate to delivery, like 60."
        )
    return minutes
