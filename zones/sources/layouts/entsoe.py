"""Web exports of the ENTSO-E Transparency Platform, from its old and its new site."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from zones.errors import InputError
from zones.market.table import CENTRAL_EUROPEAN_TIME
from zones.reading.sheet import Sheet, key
from zones.sources.series import Source, minutes_between, morning_of, periods_of

KIND = "ENTSO-E"
CLOCKS = {"UTC": "UTC", "CET": CENTRAL_EUROPEAN_TIME, "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
TECHNOLOGIES = {"solar": ("pv", ""), "windonshore": ("wind", "onshore"), "windoffshore": ("wind", "offshore")}
# "Current" is left out: it is revised until delivery.
SERIES = {"dayahead": "forecast_da", "intraday": "forecast_intraday", "actual": "actual"}
_OLD_HEADER = re.compile(rf"(?:generation)?({'|'.join(TECHNOLOGIES)})(?:mw)?(dayahead|intraday|actual(?=aggregated))")
_AREA = r"(?i)(?:BZN|CTA|CTY|MBA|SCA)\|\s*(.+)"
_INTERVAL = r"^(.+?)\s+[-–]\s+(.+)$"
_CLOCK_NOTE = r"(?i)\s*\((?:UTC|[CEW]ET/[CEW]EST)\)$"


def recognises(keys: Sequence[str]) -> bool:
    return any(re.fullmatch(r"mtu(utc|[cew]et([cew]est)?)?", name) for name in keys)


def read(sheet: Sheet) -> Source:
    source = Source(sheet.name, KIND)
    if (at := sheet.find("Sequence")) is not None:
        sheet.keep(~sheet.text(at).str.fullmatch(r"(?i)(sequence\s*)*[2-9]"))  # later sequences are local auctions
    kinds = None if (at := sheet.find("Production Type")) is None else sheet.labels(at).map(key)
    values = {at: sheet.numbers(at) for at, name in enumerate(sheet.keys) if _is_wanted(name)}
    if not values or not len(sheet):
        return source
    areas = None if (at := sheet.find("Area")) is None else sheet.labels(at).str.replace(_AREA, r"\1", regex=True)
    times, minutes = _periods(sheet, areas if kinds is None or areas is None else areas + kinds, list(values.values()))
    for at, numbers in values.items():
        periods, name = periods_of(_header_area(sheet, at) if areas is None else areas, times, minutes), sheet.keys[at]
        if name.startswith("dayaheadprice"):
            _check_currency(sheet, at)
            source.take(periods, "price_da", numbers)
        elif old := _OLD_HEADER.match(name):
            _take(source, periods, old[1], old[2], numbers)
        else:
            series = "actual" if name == "generationmw" else name.removesuffix("mw")
            if kinds is None:
                _take(source, periods, _technology(sheet), series, numbers)
            else:
                for technology in TECHNOLOGIES:
                    _take(source, periods[kinds == technology], technology, series, numbers)
    return source


def _is_wanted(name: str) -> bool:
    new = name in ("generationmw", *[f"{series}mw" for series in SERIES])
    return new or name.startswith("dayaheadprice") or bool(_OLD_HEADER.match(name))


def _take(source: Source, periods: pd.DataFrame, technology: str, series: str, values: pd.Series) -> None:
    prefix, part = TECHNOLOGIES[technology]
    if series != "intraday":
        source.take(periods, f"{prefix}_{SERIES[series]}", values, part)
    elif prefix == "pv":
        source.take(periods, "pv_forecast_intraday", values, issued=morning_of(periods["time"]))


def _periods(sheet: Sheet, series: pd.Series | None, values: list[pd.Series]) -> tuple[pd.Series, pd.Series]:
    at = next(at for at, name in enumerate(sheet.keys) if recognises([name]))
    cells = sheet.labels(at)
    named = re.search("|".join(CLOCKS), f"{sheet.header[at]} {cells.iloc[0]}".upper())
    bare = cells.str.replace(_CLOCK_NOTE, "", regex=True)
    start, end = (
        sheet.stamps(at, bare.str.replace(_INTERVAL, side, regex=True), sheet.options.date_order or "dmy")
        for side in (r"\1", r"\2")
    )
    times = sheet.times(at, CLOCKS[named[0]] if named else None, stamps=start, series=series, values=values)
    if not bare.str.fullmatch(_INTERVAL).all():
        raise InputError(f"{sheet.name} has an MTU that is not of the form 'start - end'. Export it again.")
    return times, minutes_between(start.wall, end.wall)


def _header_area(sheet: Sheet, at: int) -> str:
    for header in (sheet.header[at], *sheet.header):
        if area := re.search(_AREA, header):
            return area[1].upper()
    raise InputError(f"{sheet.name} does not name its zone. Export it again, and keep all of its header.")


def _check_currency(sheet: Sheet, at: int) -> None:
    currencies = set() if (column := sheet.find("Currency")) is None else set(sheet.text(column).str.upper()) - {""}
    if not (currencies == {"EUR"} or (not currencies and "eurmwh" in sheet.keys[at])):
        raise InputError(f"{sheet.name} has prices that are not in EUR/MWh. Export them in EUR.")


def _technology(sheet: Sheet) -> str:
    """A forecast file of the new site holds one technology, and only its name tells which."""
    # The site's own names also hold the report's title, which speaks of both wind and solar.
    name = re.sub("wind(and)?solar", "", key(Path(sheet.name).name))
    named = [technology for technology in TECHNOLOGIES if technology.removeprefix("wind") in name]
    if len(named) == 1:
        return named[0]
    raise InputError(
        f"{sheet.name} does not say which technology it forecasts. Put solar, onshore or offshore in the file's name."
    )
