"""Values that cannot be right: marks for missing data, impossible prices, and numbers in the wrong unit.

Each cell is judged on its own row and on earlier ones, so `fdrl data check` and a live decision agree.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.table import ZoneMarket
from zones.records import Mask, Record

INTRADAY_PRICES = ("id_price", "id_bid", "id_ask")
IMBALANCE_PRICES = ("price_imbalance", "price_imbalance_short")
OUTPUT = ("pv_actual", *FORECASTS_NEWEST_FIRST)
AVAILABLE = ("available_mw", "battery_available_mw")
POWER = (*OUTPUT, *AVAILABLE, "commitment", "grid_actual", "pv_delivered")
MARKS = (-9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
INTRADAY_MARKS = (-999.0, -999.9, -999.99)

DKK_PER_EUR, SEK_PER_EUR = 7.46, 11.0  # NOK is near SEK
SMALL_EUR = 1.5  # prices per kWh lie under this
TICK_EUR = 0.0025  # the mean of four prices in whole cents is a multiple of this
TELLING_EUR = 5.0  # a ratio to a smaller price says nothing of units
USUAL_EUR = 45.0  # from here on, a price that is off by a rate of exchange is seldom true
JUMP, LEAST_JUMP_EUR = 4.0, 150.0  # a jump is to this many times the price before, and this high
NEAR = 0.25  # a converted price this share from the expected one fits it
APART = 5.0  # no market's price stays this many times from the day-ahead price for most of a day
# How many times the plant's size a value may be. A size from the table's past may be that of a dark month.
OVER_GIVEN_SIZE, OVER_PAST_SIZE = 2.0, 50.0
# Inverters draw a little at night: this share of the plant's size, or these MW while that is unknown.
NEGATIVE_SHARE, NEGATIVE_MW = 0.02, 0.2


class PriceLimits(Record):
    """The exchanges' limits in EUR/MWh. An intraday price at the limit itself is a placeholder, and no trade."""

    day_ahead_min: float = -600.0
    day_ahead_max: float = 4000.0
    intraday_max: float = 9999.0
    imbalance_max: float = 99999.0


class Nonsense(NamedTuple):
    """The `rows` of a zone in which `column` is wrong. `cause` goes on from "id_price is 935, which".

    A mark or a broken limit is `certain`. A wrong unit is inferred, and a rare true price may look like one.
    """

    column: str
    rows: Mask
    cause: str
    certain: bool

    def describe(self, zone: ZoneMarket, row: int) -> str:
        value, time = zone.values(self.column)[row], zone.times[row]
        return f"{self.column} is {value:g} at {time:%Y-%m-%d %H:%M} UTC, which {self.cause}."


def find_nonsense(zone: ZoneMarket, plant_mw: float | None = None, limits: PriceLimits | None = None) -> list[Nonsense]:
    """Judge every cell of a zone; none has more than one cause. Three days of history are enough.

    `plant_mw` is the most MW that the plant can deliver. Without it, the size is taken from the table's past.
    """
    limits, found, blank = limits or PriceLimits(), [], pd.Series(np.nan, zone.times)
    sound = {str(column): values for column, values in zone.frame.items()}
    if "commitment" in sound:
        sound["commitment"] = sound["commitment"].where(zone.committed)

    def record(column: str, verdicts: Iterator[tuple[pd.Series, str]], certain: bool = False) -> None:
        for wrong, cause in verdicts:
            rows = (wrong.reindex(zone.times, fill_value=False) & sound[column].notna()).to_numpy(bool)
            if rows.any():
                found.append(Nonsense(column, rows, cause, certain))
                sound[column] = sound[column].mask(rows)

    for column, values in sound.items():
        record(column, _impossible(column, values, limits), certain=True)
    # The day-ahead price comes first, as intraday prices are held against what is left of it.
    for column in ("price_da", "price_forecast_da", *INTRADAY_PRICES, *IMBALANCE_PRICES):
        if column in sound:
            day_ahead = sound.get("price_da", blank) if column in INTRADAY_PRICES else blank
            record(column, _price_units(zone, column, sound[column].dropna(), day_ahead))
    size_mw = pd.Series(plant_mw, zone.times) if plant_mw else _past_size_mw(zone, sound)
    for column in POWER:
        if column in sound:
            record(column, _power(zone, column, sound[column], size_mw, plant_mw))
    return found


def _impossible(column: str, values: pd.Series, limits: PriceLimits) -> Iterator[tuple[pd.Series, str]]:
    marks = MARKS + INTRADAY_MARKS * (column in INTRADAY_PRICES)
    yield values.round(2).isin(marks), "is a mark for a missing value. Leave such cells blank"
    if column in ("price_da", "price_forecast_da"):
        low, high = limits.day_ahead_min, limits.day_ahead_max
        yield (values < low) | (values > high), f"is outside the auction's limits of {low:g} to {high:g} EUR/MWh"
    elif column in INTRADAY_PRICES + IMBALANCE_PRICES:
        most = limits.intraday_max if column in INTRADAY_PRICES else limits.imbalance_max
        yield values.abs() >= most, f"is not within the market's limit of ±{most:g} EUR/MWh"


def _price_units(
    zone: ZoneMarket, column: str, prices: pd.Series, day_ahead: pd.Series
) -> Iterator[tuple[pd.Series, str]]:
    """A unit is wrong from a row that shows it, until one shows EUR/MWh again."""
    if prices.empty:
        return
    day = round(24 / zone.period_hours)
    day_ahead = day_ahead[prices.index]
    yield _per_kwh(prices, day_ahead, day, column in IMBALANCE_PRICES), "looks like a price per kWh. Give EUR/MWh"
    in_kroner = "looks like SEK or DKK, at 7 to 12 times the price that was to be expected. Give EUR/MWh"
    if column == "price_da":  # a day's auction has one currency
        new_day = pd.Series(zone.local_days, zone.times)[prices.index].diff() > pd.Timedelta(0)
        starts = new_day & _jumps_to_kroner(prices, day_ahead) & (prices.shift() >= USUAL_EUR)
        yield _held(starts, until=(new_day & (prices < prices.shift() / JUMP)) | (prices < USUAL_EUR)), in_kroner
    elif column in INTRADAY_PRICES:
        ratio = (prices / day_ahead).abs().where(day_ahead.abs() >= TELLING_EUR)
        yield _held(_jumps_to_kroner(prices, day_ahead) & (ratio > APART), until=ratio < APART), in_kroner
        yield (
            _stays_apart(ratio.dropna(), day).reindex(prices.index, method="ffill", fill_value=False),
            "has been far from price_da for most of a day. One of them may be in SEK, DKK or cents; give EUR/MWh",
        )


def _per_kwh(prices: pd.Series, day_ahead: pd.Series, day: int, is_erratic: bool) -> pd.Series:
    """A true price near zero is in whole cents, comes by steps and passes. One per kWh fits when it is converted."""
    small, before = prices.abs() < SMALL_EUR, prices.shift()
    off_tick = (prices / TICK_EUR - (prices / TICK_EUR).round()).abs() > 0.01
    starts = (_share(small, day) == 1) & (_share(off_tick, day) > 0.5)
    starts |= (_share(small, 2 * day, 2 * day) == 1) & (_share(prices > 0, 2 * day) > 0.5)
    if not is_erratic:
        converted = prices * 1000
        is_first = (_share(off_tick, day).shift() == 0) & (converted / before).between(1 / 3, 3)
        fell = off_tick & (is_first | _fits(converted, before, day_ahead))
        fell |= (converted >= USUAL_EUR) & _fits(converted, before) & ~(day_ahead < converted / 2)
        follows = (off_tick | (converted >= USUAL_EUR)) & _fits(converted, day_ahead) & (day_ahead >= TELLING_EUR)
        starts |= (fell & (before.abs() >= TELLING_EUR)) | (_share(follows, 2, 2) == 1)
    return _held(starts & small, until=~small)


def _jumps_to_kroner(prices: pd.Series, day_ahead: pd.Series) -> pd.Series:
    """A true spike builds up, or shows in the day-ahead price. Kroner come at once, and fit when they are converted."""
    before = prices.shift()
    sudden = (prices.abs() >= LEAST_JUMP_EUR) & ~(before.abs() > prices.abs() / JUMP)
    return sudden & (_fits(prices / DKK_PER_EUR, before, day_ahead) | _fits(prices / SEK_PER_EUR, before, day_ahead))


def _stays_apart(ratio: pd.Series, day: int) -> pd.Series:
    """Four hours in which the two prices agree end it early."""
    usual = ratio.rolling(day, min_periods=day // 2).median()
    mended = _share(ratio.between(1 / 3, 3), day // 6) == 1
    return (usual.notna() & ~usual.between(1 / APART, APART)) & ~mended


def _fits(converted: pd.Series, *expected: pd.Series) -> pd.Series:
    """Whether a price lies between those that were expected of it, or near them."""
    low, high = np.fmin.reduce(expected), np.fmax.reduce(expected)
    return converted.between(low - NEAR * np.abs(low), high + NEAR * np.abs(high))


def _share(holds: pd.Series, rows: int, least_rows: int | None = None) -> pd.Series:
    """Of the last rows, once there are at least half of them."""
    return holds.rolling(rows, min_periods=least_rows or rows // 2).mean().round(6)


def _held(starts: pd.Series, until: pd.Series) -> pd.Series:
    return starts.astype(float).where(starts | until).ffill() == 1


def _past_size_mw(zone: ZoneMarket, sound: dict[str, pd.Series]) -> pd.Series:
    """A high daily peak up to the day before yesterday, in the column where it is least, as the others may be in kW."""
    output = pd.DataFrame({column: sound[column] for column in OUTPUT if column in sound}, zone.times)
    peaks = output.groupby(zone.local_days).max()
    sizes = peaks.where(peaks > 0).expanding(min_periods=2).quantile(0.9).min(axis=1).shift(2)
    return sizes.reindex(zone.local_days).set_axis(zone.times).astype(float)


def _power(
    zone: ZoneMarket, column: str, values: pd.Series, size_mw: pd.Series, plant_mw: float | None
) -> Iterator[tuple[pd.Series, str]]:
    def lasting(wrong: pd.Series) -> pd.Series:
        """At dawn a wrong value is too small to show, so the hours of output before it tell."""
        mostly = _share(wrong[values.abs() > 0], round(8 / zone.period_hours)) > 0.5
        return wrong | mostly.reindex(values.index, fill_value=False)

    plant = f"a plant of {plant_mw:g} MW" if plant_mw else "the plant that the table's past shows"
    too_large = values.abs() > size_mw * (OVER_GIVEN_SIZE if plant_mw else OVER_PAST_SIZE)
    yield lasting(too_large), f"is too much for {plant}, and looks like kW. Give MW"
    if column in OUTPUT + AVAILABLE:
        negative = values < -(NEGATIVE_SHARE * size_mw).fillna(NEGATIVE_MW)
        yield lasting(negative) & (values < 0), "is negative. Give 0 MW or more"
