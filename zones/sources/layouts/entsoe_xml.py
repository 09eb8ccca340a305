"""ENTSO-E's XML documents, from its API or its site, laid out like an extract of its File Library."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from zones.errors import InputError
from zones.reading.grid import Grid
from zones.reading.limits import LIMIT_BYTES
from zones.reading.text import read_head, read_text

LIMIT_BYTES_XML = 100 * 10**6
LIMIT_PERIODS = 5_000_000  # a few points may stand for any number of periods
RESOLUTIONS_MINUTES = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60}
PRODUCTION_TYPES = {"B16": "Solar", "B18": "Wind Offshore", "B19": "Wind Onshore"}
FORECASTS = {"A01": "DayAheadGenerationForecast", "A40": "IntradayGenerationForecast"}
PRICES, IMBALANCE_PRICES, FORECAST, OUTPUT = "A44", "A85", "A69", ("A74", "A75")
AMOUNTS = ("price.amount", "imbalance_price.amount", "quantity")
AREAS = ("in_domain.mrid", "inbiddingzone_domain.mrid", "area_domain.mrid", "controlarea_domain.mrid")


def is_document(path: Path) -> bool:
    head = read_head(path, LIMIT_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    return head.startswith(b"<") and bool(re.search(rb"(?i)<[\w:]+_MarketDocument", head))


def read_document(path: Path) -> Grid:
    document = _parsed(path)
    if _text(document, "type") not in (PRICES, IMBALANCE_PRICES, FORECAST, *OUTPUT):
        reason = _text(document, "reason/text")
        raise InputError(
            f"{path} is ENTSO-E's answer that it has no data: {reason[:300]!r}. Ask for other dates."
            if reason
            else f"{path} is an ENTSO-E document of type {_text(document, 'type')!r}. Give day-ahead prices (A44), "
            "imbalance prices (A85), wind and solar forecasts (A69) or generation per type (A75)."
        )
    try:
        if sum(map(_count, document.iter("period"))) > LIMIT_PERIODS:
            raise ValueError(f"it spans more than the limit of {LIMIT_PERIODS:,} periods")
        frames = [frame for series in document.iter("timeseries") for frame in _frames(document, series)]
    except ValueError as error:
        raise InputError(f"{path} cannot be used: {error}. Download it again, for a year at most.") from None
    if not frames:
        raise InputError(
            f"{path} has no series that a market table uses. Ask for prices, or for the output, day-ahead forecast or "
            "intraday forecast of wind and solar."
        )
    cells = pd.concat(frames, ignore_index=True)
    # A surplus's and a deficit's price come in series of their own, and are compared by row.
    if {"PositiveImbalancePrice", "NegativeImbalancePrice"} <= set(cells):
        keys = [name for name in cells if not name.endswith("Price")]
        repeat = cells.groupby([*keys, cells["PositiveImbalancePrice"].isna()]).cumcount()
        cells = cells.groupby([*keys, repeat]).first().reset_index(keys)
    return Grid(list(cells), cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))


def _parsed(path: Path) -> Element:
    """With tags in lower case, and without their namespace, which changes with each version."""
    text = read_text(path, LIMIT_BYTES_XML)
    if re.search(r"(?i)<!\s*(?:DOCTYPE|ENTITY)", text):
        raise InputError(f"{path} declares XML entities, which ENTSO-E's documents never do. Download it again.")
    try:
        document = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is damaged or cut-off XML ({error}). Download it again.") from None
    for element in document.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return document


def _text(element: Element, *paths: str) -> str:
    return next((text.strip() for path in paths if (text := element.findtext(path))), "")


def _count(period: Element) -> int:
    if (resolution := _text(period, "resolution")) not in RESOLUTIONS_MINUTES:
        raise ValueError(f"its resolution is {resolution!r}, and not 15, 30 or 60 minutes")
    start, end = (pd.Timestamp(_text(period, f"timeinterval/{side}")) for side in ("start", "end"))
    if not (start.tzinfo and end.tzinfo and start < end):
        raise ValueError("a period has no start and end in UTC")
    return (end - start) // pd.Timedelta(minutes=RESOLUTIONS_MINUTES[resolution])


def _frames(document: Element, series: Element) -> Iterator[pd.DataFrame]:
    kind, labels = _text(document, "type"), {}
    if _text(series, "cancelledts") == "A01" or series.find("outbiddingzone_domain.mrid") is not None:
        return  # withdrawn, or what the plants consume
    if (unit := _text(series, "price_measure_unit.name", "quantity_measure_unit.name")) not in ("", "MWH", "MAW"):
        raise ValueError(f"its unit is {unit!r}")
    if kind in (PRICES, IMBALANCE_PRICES):
        column, labels = "Price", {"Currency": _text(series, "currency_unit.name")}
    else:
        labels = {"ProductionType": PRODUCTION_TYPES.get(_text(series, "mktpsrtype/psrtype"), "")}
        process = _text(document, "process.processtype")
        column = FORECASTS.get(process, "") if kind == FORECAST else "ActualGenerationOutput"
        if not column or not labels["ProductionType"]:
            return
    if kind == PRICES:
        is_day_ahead = _text(series, "contract_marketagreement.type") in ("", "A01")
        labels["ContractType"] = "Day-ahead" if is_day_ahead else "Intraday"
        labels["Sequence"] = _text(series, "classificationsequence_attributeinstancecomponent.position")
    labels["AreaMapCode"] = _area(_text(series, *AREAS) or _text(document, *AREAS))
    for period in series.iter("period"):
        for name, points in _imbalance_points(period) if kind == IMBALANCE_PRICES else [(column, _points(period))]:
            if points:
                values = _values(period, points, repeats=_text(series, "curvetype") == "A03")
                fields = {"DateTime(UTC)": values.index, "ResolutionCode": _text(period, "resolution")}
                yield pd.DataFrame(fields | labels | {name: values.to_numpy()})


def _points(period: Element) -> list[Element]:
    return period.findall("point")


def _imbalance_points(period: Element) -> list[tuple[str, list[Element]]]:
    """A deficit's price is of category A05. A series that changes its category as it goes has one price for both."""
    points = _points(period)
    deficit = [point for point in points if _text(point, "imbalance_price.category") == "A05"]
    if len(deficit) < len(points) == len({_text(point, "position") for point in points}):
        return [("PositiveImbalancePrice", points)]
    surplus = [point for point in points if _text(point, "imbalance_price.category") != "A05"]
    return [("PositiveImbalancePrice", surplus), ("NegativeImbalancePrice", deficit)]


def _values(period: Element, points: list[Element], repeats: bool) -> pd.Series:
    """entsoe-py places the points, and with `repeats` fills an omitted one from the one before.

    It gets only checked numbers, and all as prices: its other parsers fail on documents that omit optional fields.
    """
    from entsoe.parsers import parse_prices

    amounts = {int(_text(point, "position")): float(_text(point, *AMOUNTS)) for point in points}
    if len(amounts) < len(points) or not 1 <= min(amounts) <= max(amounts) <= _count(period):
        raise ValueError("a point comes twice, or lies outside its period")
    minutes = RESOLUTIONS_MINUTES[_text(period, "resolution")]
    start, end = (pd.Timestamp(_text(period, f"timeinterval/{side}")).tz_convert("UTC") for side in ("start", "end"))
    body = "".join(
        f"<Point><position>{at}</position><price.amount>{amount}</price.amount></Point>"
        for at, amount in amounts.items()
    )
    return parse_prices(
        f"<TimeSeries><curveType>{'A03' if repeats else 'A01'}</curveType><Period><start>{start}</start>"
        f"<end>{end}</end><resolution>PT{minutes}M</resolution>{body}</Period></TimeSeries>"
    )[f"{minutes}min"]


def _area(code: str) -> str:
    from entsoe.mappings import lookup_area

    if not code:
        raise ValueError("a series names no area")
    try:
        return re.sub(r"_(?=\d$)", "", lookup_area(code).name)
    except ValueError:
        return code
