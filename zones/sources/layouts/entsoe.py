"""Web exports of the ENTSO-E Transparency Platform: its old site's CSV and workbooks, and its new site's CSV."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from zones.errors import InputError
from zones.reading.header import key
from zones.reading.numbers import BLANKS
from zones.reading.options import WINTER_NAMES, clock_named_in
from zones.reading.sheet import Sheet
from zones.reading.times import TIME_OF_DAY, minutes_between, split_intervals
from zones.sources.series import Source, morning_of, periods_of

KIND = "ENTSO-E"
TECHNOLOGIES = {"solar": ("pv", ""), "windonshore": ("wind", "onshore"), "windoffshore": ("wind", "offshore")}
# "Current" is left out: it is revised until delivery.
SERIES = {"dayahead": "forecast_da", "intraday": "forecast_intraday", "actual": "actual"}
_TIME_HEADER = re.compile(r"(mtu|isp|imbalancesettlementperiod)(utc|([cew]es?t)*)")
_OLD_HEADER = re.compile(
    rf"(?:generation)?({'|'.join(TECHNOLOGIES)})(?:mw)?(dayahead|intraday|actual(?=aggregated))(?:aggregated)?(?:mw)?"
)
_AREA = r"(?i)\b(?:BZN|CTA|CTY|MBA|SCA|IPA|IBA)\|\s*(.+)"
_DAY = r"\d\d\.\d\d\.\d{4}|\d{4}-\d\d-\d\d"


def recognises(header: Sequence[str]) -> bool:
    return _time_column(header) is not None


def read(sheet: Sheet) -> Source:
    source = Source(sheet.name, KIND, marks="start and end")
    if (at := sheet.find("Sequence")) is not None:
        sheet.keep(~sheet.text(at).str.fullmatch(r"(?i)(sequence\s*)*[2-9]"))  # later sequences are local auctions
    names = {at: key(re.sub(_AREA, "", header)) for at, header in enumerate(sheet.header)}
    names = {at: name for at, name in names.items() if _is_wanted(name)}
    if not names or not len(sheet):
        return source
    time = _time_column(sheet.header) or 0
    intervals = _intervals(sheet, time)
    kinds = None if (at := sheet.find("Production Type")) is None else sheet.labels(at).map(key)
    values = {at: sheet.numbers(at) for at in names}
    areas = None if (at := sheet.find("Area")) is None else sheet.labels(at).str.replace(_AREA, r"\1", regex=True)
    series = kinds if areas is None else areas if kinds is None else areas + kinds
    times, minutes = _periods(sheet, time, intervals, series, list(values.values()))
    for at, name in names.items():
        periods = periods_of(_header_area(sheet, at) if areas is None else areas, times, minutes)
        if name.startswith("dayaheadprice"):
            _check_currency(sheet, at)
            source.take(periods, "price_da", values[at])
        elif "imbalanceprice" in name:
            _check_currency(sheet, at)
            _take_imbalance_price(
                source, sheet, periods, at, [other for other in names if "imbalanceprice" in names[other]]
            )
        elif old := _OLD_HEADER.fullmatch(name):
            take_generation(source, periods, old[1], old[2], values[at])
        else:
            vintage = "actual" if name == "generationmw" else name.removesuffix("mw")
            if kinds is None:
                take_generation(source, periods, _technology(sheet), vintage, values[at])
            else:
                for technology in TECHNOLOGIES:
                    take_generation(source, periods[kinds == technology], technology, vintage, values[at])
    return source


def _time_column(header: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(header) if _TIME_HEADER.fullmatch(key(name.split("\n")[0]))), None)


def _is_wanted(name: str) -> bool:
    new = name in ("generationmw", *[f"{series}mw" for series in SERIES])
    price = name.startswith("dayaheadprice") or re.match("(positive|negative|generation)?imbalanceprice", name)
    return new or bool(price) or bool(_OLD_HEADER.fullmatch(name))


def take_generation(source: Source, periods: pd.DataFrame, technology: str, series: str, values: pd.Series) -> None:
    prefix, part = TECHNOLOGIES[technology]
    if series != "intraday":
        source.take(periods, f"{prefix}_{SERIES[series]}", values, part)
    elif prefix == "pv":
        source.take(periods, "pv_forecast_intraday", values, issued=morning_of(periods["time"]))


def take_deficit_prices(source: Source, periods: pd.DataFrame, deficit: pd.Series, surplus: pd.Series | None) -> None:
    """They are kept on days that have two prices."""
    if surplus is not None:
        differs = ((deficit - surplus).abs() > 0)[periods.index]
        days = differs.groupby([periods["zone"], periods["time"].dt.floor("D")], dropna=False)
        periods = periods[days.transform("any")]
    source.take(periods, "price_imbalance_short", deficit)


def _take_imbalance_price(source: Source, sheet: Sheet, periods: pd.DataFrame, at: int, prices: list[int]) -> None:
    """ "+" is the price of a surplus and "-" that of a deficit."""

    def is_deficit(at: int) -> bool:
        return bool(re.search(r"(?i)[-−–]\s*imbalance|price\s*\(?[-−–]\)?\s*[(\[]|negative", sheet.header[at]))

    if not is_deficit(at):
        source.take(periods, "price_imbalance", sheet.numbers(at))
    else:
        surplus = [sheet.numbers(other) for other in prices if other < at and not is_deficit(other)]
        take_deficit_prices(source, periods, sheet.numbers(at), surplus[-1] if surplus else None)


def _intervals(sheet: Sheet, at: int) -> pd.Series:
    """The cells "start - end". A workbook has only hours, under a row with their date or under its title's."""
    cells = sheet.text(at)
    hours = cells.str.match(rf"{TIME_OF_DAY}\s*[-–]\s*{TIME_OF_DAY}")
    if not hours.any():
        sheet.drop_totals(at)
        return sheet.labels(at)
    days = cells.str.extract(f"^({_DAY})", expand=False).ffill()[hours]
    above = re.findall(rf"(?m)^({_DAY})", sheet.title)
    undated = cells[hours][days.isna()]
    # Only the autumn hour may come twice in a day.
    if len(undated) and (not above or undated.str.match("0?0[:.]00").sum() > 1):
        raise InputError(f"{sheet.name} does not give the date of each day's hours. Export it as CSV.")
    sheet.keep(hours)
    return days.fillna(above[-1] if above else "") + " " + cells[hours].str.replace(r"\s*[-–]\s*", " - ", regex=True)


def _periods(
    sheet: Sheet, at: int, intervals: pd.Series, series: pd.Series | None, values: list[pd.Series]
) -> tuple[pd.Series, pd.Series]:
    sides = split_intervals(intervals)
    if sides is None:
        raise InputError(
            f"{sheet.name} has a '{sheet.label(at)}' that is not of the form 'start - end'. Export it again, or read "
            "it as a file of your own, with --map."
        )
    start, end = (sheet.stamps(at, side, "dmy") for side in sides)
    # Old files name their clock after each interval, and workbooks in their title.
    named = clock_named_in(f"{sheet.header[at]} {intervals.iloc[0]}") or clock_named_in(sheet.title)
    start = start._replace(clock=WINTER_NAMES.get(named or "", named))
    return sheet.times(at, stamps=start, series=series, values=values), minutes_between(start, end)


def _header_area(sheet: Sheet, at: int) -> str:
    """A heading holds for the columns to its right; an old price file has it last."""
    for header in (*sheet.header[at::-1], *sheet.header, sheet.title):
        if area := re.search(_AREA, header):
            return area[1].strip().upper()
    raise InputError(f"{sheet.name} does not name its zone. Export it again, and keep all of its header.")


def _check_currency(sheet: Sheet, at: int) -> None:
    beside = [
        other for other, name in enumerate(sheet.header) if other > at and key(name.split("\n")[-1]) == "currency"
    ]
    currencies = (
        {name.upper() for name in sheet.text(beside[0]).unique() if name.lower() not in BLANKS} if beside else set()
    )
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
