"""Nord Pool's intraday statistics: the yearly export, and the portal's JSON."""

import re
from collections.abc import Sequence

import pandas as pd

from zones.errors import InputError
from zones.market.table import CENTRAL_EUROPEAN_TIME
from zones.reading.sheet import Sheet
from zones.sources.series import Source, minutes_between, periods_of

KIND = "Nord Pool"
STARTS = ("Delivery Start (CET)", "Delivery Start (UTC)", "deliveryStart")


def recognises(keys: Sequence[str]) -> bool:
    return any(name.startswith("deliverystart") for name in keys) and any("averageprice" in name for name in keys)


def read(sheet: Sheet) -> Source:
    source = Source(sheet.name, KIND)
    start = sheet.need(*STARTS)
    end = sheet.need(*[name.replace("Start", "End") for name in STARTS])
    # "CET" is local time, with daylight saving.
    timezone = CENTRAL_EUROPEAN_TIME if sheet.keys[start].endswith("cet") else "UTC"
    times = sheet.times(start, timezone)
    minutes = minutes_between(sheet.stamps(start).wall, sheet.stamps(end).wall)
    if (area := sheet.find("deliveryArea")) is not None:
        if (unit := sheet.find("priceUnit")) is not None and not sheet.text(unit).str.upper().eq("EUR/MWH").all():
            raise InputError(f"{sheet.name} has prices that are not in EUR/MWh. Export them in EUR.")
        periods = periods_of(sheet.labels(area), times, minutes)
        # Hourly and quarter-hour contracts are different products, and the hourly ones trade most.
        _take(source, sheet, periods[minutes == minutes.max()], "", timezone)
    for header in sheet.header:
        if named := re.fullmatch(r"(?i)(\S+)[ _]average[ _]price[ _]*\(EUR/MWh\)", header):
            _take(source, sheet, periods_of(named[1].upper(), times, minutes), named[1], timezone)
    return source


def _take(source: Source, sheet: Sheet, periods: pd.DataFrame, prefix: str, timezone: str) -> None:
    def find(name: str, *units: str) -> int | None:
        return sheet.find(*[f"{prefix} {name} {unit}" for unit in ("", *units)])

    price = pd.Series(float("nan"), periods.index)
    for name in ("Average Price Last 3 H", "Average Price"):
        if (at := find(name, "EUR/MWh")) is not None:
            price = price.fillna(sheet.numbers(at))
    # An average is known only after its last trade, which since quarter-hour trading comes after the hour's gate.
    last_trade = None
    if (at := find("Close Trade Time", "CET", "UTC")) is not None:
        cells = sheet.text(at)
        if (traded := cells != "").any():
            stamps = sheet.stamps(at, cells[traded], sheet.options.date_order)
            last_trade = sheet.times(at, timezone, stamps=stamps, repeated="earlier")
    source.take(periods, "id_price", price, issued=last_trade)
    if (at := find("Volume", "MW")) is not None:
        source.take(periods, "id_volume", sheet.numbers(at), issued=last_trade)
