"""Energinet's Energi Data Service: its downloads and its replies."""

from collections.abc import Sequence

import pandas as pd

from zones.reading.header import key
from zones.reading.sheet import Sheet
from zones.sources.series import Source, morning_of, periods_of

KIND = "Energinet"
SINGLE_PRICE_FROM = pd.Timestamp("2021-10-31T23:00Z")
# A name does not tell the length of the periods: some HourUTC series are 15-minute, and some TimeUTC ones hourly.
UTC_COLUMNS = ("HourUTC", "TimeUTC", "Minutes5UTC")
LOCAL_COLUMNS = ("HourDK", "TimeDK", "Minutes5DK")
# Each of our columns is the sum of one of these groups.
SUMS = (
    ("price_da", ("SpotPriceEUR",)),
    ("price_da", ("DayAheadPriceEUR",)),
    ("regulation_direction", ("DominatingDirection",)),
    ("pv_actual", ("SolarPower",)),
    ("pv_actual", ("SolarPowerLt10kW_MWh", "SolarPowerGe10Lt40kW_MWh", "SolarPowerGe40kW_MWh", "SolarPowerSelfConMWh")),
    ("wind_actual", ("OnshoreWindPower", "OffshoreWindPower")),
    (
        "wind_actual",
        ("OffshoreWindLt100MW_MWh", "OffshoreWindGe100MW_MWh", "OnshoreWindLt50kW_MWh", "OnshoreWindGe50kW_MWh"),
    ),
)
ONE_HOUR_WARNING = (
    "Forecast1Hour is taken as you asked. It comes out around the gate and may hold later knowledge, "
    "so results on it may be too good."
)


def recognises(header: Sequence[str]) -> bool:
    keys = set(map(key, header))
    return "pricearea" in keys and any(key(name) in keys for name in UTC_COLUMNS + LOCAL_COLUMNS)


def read(sheet: Sheet, forecast_1h: bool = False) -> Source:
    source = Source(sheet.name, KIND)
    name = next(name for name in UTC_COLUMNS + LOCAL_COLUMNS if sheet.find(name) is not None)
    sheet.drop_totals(sheet.need(name))
    zones = sheet.labels(sheet.need("PriceArea")).str.upper()
    kinds = sheet.labels(sheet.need("ForecastType")).str.lower() if _has_forecasts(sheet) else None
    times = sheet.times(
        sheet.need(name),
        "UTC" if name in UTC_COLUMNS else "CET/CEST",
        series=zones if kinds is None else zones + kinds,
    )
    periods = periods_of(zones, times)
    if times.nunique() == 1 and not name.startswith("Hour"):
        periods["minutes"] = 5 if name.startswith("Minutes5") else 15
    for column, names in SUMS:
        if any(sheet.find(name) is not None for name in names):
            total = sheet.total([sheet.need(name) for name in names])
            if names[0].endswith("MWh"):
                source.take(periods, column, total * (60 / periods["minutes"]), unit="MWh per period")
            else:
                source.take(periods, column, total)
    _take_imbalance_prices(source, sheet, periods)
    if kinds is not None:
        _take_forecasts(source, sheet, periods, kinds, forecast_1h)
    return source


def _has_forecasts(sheet: Sheet) -> bool:
    return any(name.startswith("forecast") for name in sheet.keys)


def _take_imbalance_prices(source: Source, sheet: Sheet, periods: pd.DataFrame) -> None:
    single = periods["time"] >= SINGLE_PRICE_FROM
    if (at := sheet.find("ImbalancePriceEUR")) is not None:
        source.take(periods[single], "price_imbalance", sheet.numbers(at))
    # Under two prices, a producer's surplus got the down price and a deficit paid the up price.
    for column, side in (("price_imbalance", "Down"), ("price_imbalance_short", "Up")):
        if (at := sheet.find(f"BalancingPowerPrice{side}EUR")) is not None:
            source.take(periods[~single], column, sheet.numbers(at))


def _take_forecasts(source: Source, sheet: Sheet, periods: pd.DataFrame, kinds: pd.Series, one_hour: bool) -> None:
    solar = periods[kinds == "solar"]
    if (at := sheet.find("ForecastDayAhead")) is not None:
        day_ahead = sheet.numbers(at)
        source.take(solar, "pv_forecast_da", day_ahead)
        for part in ("onshore", "offshore"):
            source.take(periods[kinds == f"{part} wind"], "wind_forecast_da", day_ahead, part)
    if (at := sheet.find("ForecastIntraday")) is not None:
        source.take(solar, "pv_forecast_intraday", sheet.numbers(at), issued=morning_of(periods["time"]))
    if (at := sheet.find("Forecast5Hour")) is not None:
        source.take(solar, "pv_forecast_5h", sheet.numbers(at))
    if one_hour and (at := sheet.find("Forecast1Hour")) is not None:
        source.take(solar, "pv_forecast_1h", sheet.numbers(at), issued=periods["time"] - pd.Timedelta(hours=1))
        source.warnings.append(ONE_HOUR_WARNING)
