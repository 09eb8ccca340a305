"""A seeded, simulated market table for demos and tests. docs/data.md compares it with real data."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from zones.errors import InputError, suggestion
from zones.market.columns import (
    FORECAST_5H_LEAD_MINUTES,
    GATE_COLUMN,
    GATE_MINUTES,
    KEY_COLUMNS,
    SIMULATED,
    VALUE_COLUMNS,
)
from zones.market.simulation.noise import Noise
from zones.market.simulation.parameters import PARK_ZONES, ZONES
from zones.market.simulation.park_output import simulate_output
from zones.market.simulation.park_prices import simulate_balancing, simulate_day_ahead
from zones.market.simulation.prices import simulate_prices
from zones.market.simulation.settings import RegimeChange
from zones.market.simulation.weather import simulate_weather
from zones.market.sun import sun_height
from zones.market.table import CENTRAL_EUROPEAN_TIME, LONGEST_SPAN_YEARS, Span
from zones.records import Floats

WARM_UP = pd.Timedelta(days=14)
EARLIEST, LATEST = date(1970, 1, 1), date(2200, 1, 1)
# By market: the default start and end, and the lengths of a period with the default first.
SPANS = {
    "paper": ("2021-01-01", "2025-01-01"),
    "parks": ("2025-01-01", "2026-01-01"),
    "today": ("2025-10-01", "2026-10-01"),
}
PERIODS_MINUTES = {"paper": (60, 15), "parks": (15,), "today": (15,)}


def simulate(
    seed: int = 0,
    start: str | date | None = None,
    end: str | date | None = None,
    period_minutes: int | None = None,
    zones: Sequence[str] = ("DK1", "DK2", "SE3", "SE4"),
    *,
    market: str = "paper",
    regime_change: RegimeChange | Mapping[str, Any] | None = None,
    gate_minutes: int = GATE_MINUTES,
) -> pd.DataFrame:
    """A simulated market table. Every row is marked `simulated`.

    Args:
        seed: It gives a zone the same values whatever `end` and the other zones are.
        start: The first local day. By default, the market's own.
        end: The day after the last. By default, the market's own.
        period_minutes: 60 or 15. By default, the market's own.
        zones: Some of DK1, DK2, SE3 and SE4.
        market: `paper` is that of 2021 to 2024, hourly by default. `parks` is the 15-minute market of 2025, whose day-
            ahead prices are hourly. In `today` they too are set by the quarter-hour.
        regime_change: Alters `parks` or `today` from a day on. See docs/settings.md.
        gate_minutes: Intraday prices are those of this long before delivery.
    """
    if market not in SPANS:
        raise InputError(f"The market '{market}' cannot be simulated. {suggestion(market, SPANS)}")
    start, end = SPANS[market][0] if start is None else start, SPANS[market][1] if end is None else end
    period_minutes = PERIODS_MINUTES[market][0] if period_minutes is None else period_minutes
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of 0 or more.")
    if period_minutes not in PERIODS_MINUTES[market]:
        valid = " or ".join(map(str, PERIODS_MINUTES[market]))
        raise InputError(f"The market '{market}' has no periods of {period_minutes} minutes. Give {valid}.")
    if not 0 <= gate_minutes <= FORECAST_5H_LEAD_MINUTES:
        raise InputError(f"A gate of {gate_minutes} minutes cannot be simulated. Give 0 to {FORECAST_5H_LEAD_MINUTES}.")
    if not zones:
        raise InputError(f"There is no zone to simulate. Give some of {', '.join(ZONES)}.")
    for zone in zones:
        if zone not in ZONES:
            raise InputError(f"Zone '{zone}' cannot be simulated. {suggestion(zone, ZONES)}")
    first, last = _midnight("start", start), _midnight("end", end)
    if last <= first:
        raise InputError(f"The end {end} is not after the start {start}. Give a later end; that day is left out.")
    if last.year - first.year > LONGEST_SPAN_YEARS:
        raise InputError(f"{start} to {end} is too long to simulate. Give at most {LONGEST_SPAN_YEARS} years.")
    change = _checked(regime_change, market, Span(first, last))

    times = pd.date_range(first - WARM_UP, last, freq=f"{period_minutes}min", inclusive="left", unit="ns")
    frames = []
    for zone in dict.fromkeys(zones):
        noise = Noise(seed, zone, len(times), period_minutes / 60, gate_minutes / 60)
        columns = _paper_columns(times, noise) if market == "paper" else _park_columns(times, market, change, noise)
        rounded = {name: values.round(3) for name, values in columns.items()}
        frames.append(pd.DataFrame({"time": times, "zone": zone, **rounded, SIMULATED: True}))
    table = pd.concat(frames).filter([*KEY_COLUMNS, *VALUE_COLUMNS, SIMULATED])
    if gate_minutes != GATE_MINUTES:
        table[GATE_COLUMN] = gate_minutes
    return table[table["time"] >= first].reset_index(drop=True)


def _midnight(name: str, day: str | date) -> pd.Timestamp:
    """The start of a local day, in UTC."""
    try:
        parsed = date.fromisoformat(str(day))
    except ValueError:
        raise InputError(f"The {name} '{day}' is not a date. Write it like 2024-06-01.") from None
    if not EARLIEST <= parsed <= LATEST:
        raise InputError(f"The {name} {day} cannot be simulated. Give a date from {EARLIEST} to {LATEST}.")
    return pd.Timestamp(parsed).tz_localize(CENTRAL_EUROPEAN_TIME).tz_convert("UTC")


def _checked(given: RegimeChange | Mapping[str, Any] | None, market: str, span: Span) -> RegimeChange:
    if not isinstance(given, RegimeChange | Mapping | None):
        raise InputError(f"The regime change is {given!r}. Give it as a mapping with a `start`.")
    try:
        change = RegimeChange.model_validate({} if given is None else given)
    except ValidationError as error:
        fault = error.errors()[0]
        key, cause = "".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            raise InputError(f"A regime change has no '{key}'. {suggestion(key, RegimeChange.model_fields)}") from None
        what = f"'s {key} cannot be {fault['input']!r}" if key else " is incomplete"
        raise InputError(f"The regime change{what}: {cause}.") from None
    if change.start is None:
        return change
    if market not in PARK_ZONES:
        raise InputError(f"The market '{market}' has no regime change. Simulate the market 'parks' or 'today'.")
    if not span.start <= _midnight("regime change", change.start) < span.end:
        raise InputError(f"The regime change on {change.start} lies outside the simulated days. Give one of them.")
    return change


def _paper_columns(times: pd.DatetimeIndex, noise: Noise) -> dict[str, Floats]:
    weather = simulate_weather(_midpoints(times, noise), ZONES[noise.zone], noise)
    return vars(weather) | vars(simulate_prices(_local(times), weather, ZONES[noise.zone], noise))


def _park_columns(times: pd.DatetimeIndex, market: str, change: RegimeChange, noise: Noise) -> dict[str, Floats]:
    place, zone, local_times = ZONES[noise.zone], PARK_ZONES[market][noise.zone], _local(times)
    sun = sun_height(_midpoints(times, noise), place.latitude, place.longitude)
    park = simulate_output(local_times, sun, noise)
    day_ahead = simulate_day_ahead(local_times, sun, park, zone, noise)
    balancing = simulate_balancing(day_ahead, park, zone, RegimeChange(), noise)
    if change.start is not None:
        after, changed = (
            local_times >= pd.Timestamp(change.start),
            simulate_balancing(day_ahead, park, zone, change, noise),
        )
        balancing = {name: np.where(after, changed[name], values) for name, values in balancing.items()}
    return balancing | {
        "price_da": day_ahead.price,
        "pv_actual": park.actual,
        "pv_forecast_da": park.forecast_day_ahead,
        "pv_forecast_intraday": park.forecast_intraday,
    }


def _midpoints(times: pd.DatetimeIndex, noise: Noise) -> pd.DatetimeIndex:
    return times + pd.Timedelta(hours=noise.period_hours / 2)


def _local(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.tz_convert(CENTRAL_EUROPEAN_TIME).tz_localize(None)
