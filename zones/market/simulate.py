"""A seeded, simulated market table for demos and tests. docs/simulator.md compares it with real data."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from zones.errors import InputError, suggestion
from zones.market.columns import KEY_COLUMNS, SIMULATED, VALUE_COLUMNS
from zones.market.simulation.chance import Chance
from zones.market.simulation.parameters import ZONES
from zones.market.simulation.prices import simulate_prices
from zones.market.simulation.weather import simulate_weather
from zones.market.table import CENTRAL_EUROPEAN_TIME, LONGEST_SPAN_YEARS, PERIODS_MINUTES

WARM_UP = pd.Timedelta(days=14)
EARLIEST, LATEST = date(1970, 1, 1), date(2200, 1, 1)


def simulate(
    seed: int = 0,
    start: str | date = "2021-01-01",
    end: str | date = "2025-01-01",
    period_minutes: int = 60,
    zones: Sequence[str] = ("DK1", "DK2", "SE3", "SE4"),
) -> pd.DataFrame:
    """A long market table from the local date `start` up to, but without, `end`. Every row is marked `simulated`.

    A zone's values do not depend on `end`, or on which other zones are asked for.
    """
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of 0 or more.")
    if period_minutes not in PERIODS_MINUTES:
        raise InputError(f"Periods of {period_minutes} minutes cannot be simulated. Give 60 or 15.")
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
    times = pd.date_range(first - WARM_UP, last, freq=f"{period_minutes}min", inclusive="left", unit="ns")
    table = pd.concat([_simulate_zone(seed, zone, times, period_minutes) for zone in dict.fromkeys(zones)])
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


def _simulate_zone(seed: int, zone: str, times: pd.DatetimeIndex, period_minutes: int) -> pd.DataFrame:
    chance = Chance(seed, zone, len(times), period_minutes / 60)
    weather = simulate_weather(times + pd.Timedelta(minutes=period_minutes / 2), ZONES[zone], chance)
    prices = simulate_prices(times.tz_convert(CENTRAL_EUROPEAN_TIME).tz_localize(None), weather, ZONES[zone], chance)
    columns = {name: values.round(3) for name, values in (vars(weather) | vars(prices)).items()}
    frame = pd.DataFrame({"time": times, "zone": zone, **columns, SIMULATED: True})
    return frame.filter([*KEY_COLUMNS, *VALUE_COLUMNS, SIMULATED])
