"""Common mistakes in a market table: wrong clocks, wrong units, and outcomes that pose as forecasts."""

from collections.abc import Iterator

import numpy as np

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.nonsense import IMBALANCE_PRICES, find_nonsense
from zones.market.table import ZoneMarket
from zones.sources.places import PLACES

LEAST_DAYS = 7
SHIFT_MINUTES = 40
# A zone whose place is unknown may lie anywhere from Galicia to Finnmark.
ANY_LONGITUDE, ANY_SHIFT_MINUTES = 10.0, 110
LARGEST_PLANT_MW = 500
PV_RATIO, PRICE_RATIO = 3.0, 4.0
HIGHEST_USUAL_PRICE = 350.0  # EUR/MWh
# The mean error, as a share of output, that no true forecast stays under.
LEAST_ERROR = {"pv_forecast_da": 0.05, "pv_forecast_intraday": 0.03, "pv_forecast_5h": 0.03, "pv_forecast_1h": 0.02}
REPEATED_OUTPUT = (
    "pv_actual is hourly, repeated in each quarter, so an early quarter tells of the rest of its hour. "
    "Studies on this table add 45 minutes to publication.meter_delay_minutes."
)
PV_COLUMNS = ("pv_actual", *FORECASTS_NEWEST_FIRST, "commitment")


def plausibility_warnings(zone: ZoneMarket, plant_mw: float | None = None, least_share: float = 0.01) -> list[str]:
    """The cells that are nonsense, and what shows only in the table as a whole.

    A unit that is doubted in under `least_share` of the rows does not move a study, and is not mentioned.
    """
    finders = (_shifts, _power_units, _price_units, _leaks, _repeated_output)
    warnings = [*_nonsense(zone, plant_mw, least_share), *[warning for find in finders for warning in find(zone)]]
    return [f"{zone.zone}: {warning}" for warning in warnings]


def _nonsense(zone: ZoneMarket, plant_mw: float | None, least_share: float) -> Iterator[str]:
    for found in find_nonsense(zone, plant_mw):
        if not found.certain and found.rows.mean() < least_share:
            continue
        rows = np.flatnonzero(found.rows).tolist()
        extent = f" It is so in {len(rows):,} periods, the last at {zone.times[rows[-1]]:%Y-%m-%d %H:%M} UTC."
        yield found.describe(zone, rows[0]) + extent * (len(rows) > 1)


def _shifts(zone: ZoneMarket) -> Iterator[str]:
    """Output centres on solar noon. Summer is seen apart, as local time read as a fixed offset is wrong only then."""
    place = PLACES.get(zone.zone)
    longitude, tolerance = (place.longitude, SHIFT_MINUTES) if place else (ANY_LONGITUDE, ANY_SHIFT_MINUTES)
    minutes = (zone.times.hour * 60 + zone.times.minute).to_numpy() + zone.period_minutes / 2
    from_noon = np.exp(2j * np.pi * (minutes - 720 + 4 * longitude) / 1440)
    summer = zone.times.month.isin(range(4, 11))
    for column in ("pv_actual", "pv_forecast_da", "ghi"):
        values = zone.values(column).clip(0)
        # A day with holes would lean to the side that is left.
        _, day = np.unique(zone.local_days, return_inverse=True)
        whole = np.bincount(day, np.isfinite(values))[day] * zone.period_hours >= 23
        shifts = {
            season: np.angle((values * from_noon)[rows].sum()) * 1440 / (2 * np.pi)
            for season, rows in (("summer", whole & summer), ("winter", whole & ~summer))
            if rows.sum() * zone.period_hours >= 24 * LEAST_DAYS
        }
        far = [
            f"{abs(shift):.0f} minutes {'after' if shift > 0 else 'before'} solar noon in {season}"
            for season, shift in shifts.items()
            if abs(shift) > tolerance
        ]
        if far:
            yield (
                f"{column} is shifted against the sun: it centres {' and '.join(far)}. Unless the panels face east or "
                "west, check the time zone, and that times mark the start of the period."
            )


def _power_units(zone: ZoneMarket) -> Iterator[str]:
    columns = [column for column in PV_COLUMNS if column in zone.frame]
    if not columns:
        return
    peak = zone.frame[columns[0]].quantile(0.99)
    if peak > LARGEST_PLANT_MW:
        yield (
            f"{columns[0]} reaches {peak:,.0f} MW, which looks like kW, or like a whole zone. Import kW with "
            f"--map {columns[0]}=HEADER:kW, and zone totals with --plant-mw."
        )
    for column in columns[1:]:
        if column == "commitment" and zone.frame[column].equals(zone.frame.get("pv_forecast_da")):
            continue
        first, other = zone.frame[[columns[0], column]].dropna().abs().sum()
        if first > 0 and other > 0 and not 1 / PV_RATIO < other / first < PV_RATIO:
            yield (
                f"{column} is {other / first:.3g} times {columns[0]}. Both must be one plant's mean MW, "
                "not kW, energy per period or a zone's total."
            )


def _price_units(zone: ZoneMarket) -> Iterator[str]:
    """Single days of these prices can be anything, so only their medians tell."""
    prices = zone.frame.filter(["price_da", *IMBALANCE_PRICES]).abs()
    for column, values in prices.items():
        if values.median() > HIGHEST_USUAL_PRICE:
            yield f"{column} has a median of {values.median():,.0f}, which looks like DKK or SEK. Give EUR/MWh."
        elif column != "price_da" and "price_da" in prices:
            ratio = (values / prices["price_da"].where(prices["price_da"] > 0)).median()
            if ratio > PRICE_RATIO or ratio < 1 / PRICE_RATIO:
                yield f"{column} is typically {ratio:.3g} times price_da. One may be in DKK or SEK; give EUR/MWh."


def _leaks(zone: ZoneMarket) -> Iterator[str]:
    for column, least_error in LEAST_ERROR.items():
        if {column, "pv_actual"} <= set(zone.frame):
            both = zone.frame[[column, "pv_actual"]].dropna()
            output = both["pv_actual"].abs().sum()
            error = (both[column] - both["pv_actual"]).abs().sum()
            if error < least_error * output:
                yield (
                    f"{column} is nearly equal to the outcome: it misses pv_actual by {error / output:.1%}. "
                    "It may have been revised after the gate, or the output may be an estimate made from it."
                )


def _repeated_output(zone: ZoneMarket) -> Iterator[str]:
    if repeats_hours(zone, "pv_actual"):
        yield REPEATED_OUTPUT


def repeats_hours(zone: ZoneMarket, column: str) -> bool:
    """Whether a 15-minute column holds, for a week or more, hourly values repeated in each quarter."""
    if zone.period_minutes != 15 or column not in zone.frame:
        return False
    hours = zone.frame[column].resample("h").agg(["min", "max", "count"])
    hours = hours[(hours["count"] == 4) & (hours["max"] != 0)]
    # A plant at its limit is flat for hours too, but not from dawn to dusk.
    flat_days = (hours["min"] == hours["max"]).groupby(hours.index.floor("D")).all()
    return bool(flat_days.sum() >= LEAST_DAYS)
