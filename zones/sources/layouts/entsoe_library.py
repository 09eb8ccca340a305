"""The extracts of ENTSO-E's File Library, and of the SFTP server before it: all of Europe in one long table."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from zones.errors import InputError
from zones.reading.header import key
from zones.reading.sheet import Sheet
from zones.sources.layouts.entsoe import TECHNOLOGIES, take_deficit_prices, take_generation
from zones.sources.layouts.nordpool import QUARTER_HOUR_AUCTION_FROM
from zones.sources.series import Source, periods_of

KIND = "ENTSO-E"
TIME, AREA = ("DateTime(UTC)", "DateTime"), ("AreaMapCode", "MapCode")
GENERATION = {
    "ActualGenerationOutput": "actual",
    "DayAheadGenerationForecast": "dayahead",
    "IntradayGenerationForecast": "intraday",
}
# One code may name a bidding zone, a country and a control area, which need not be the same place.
AREA_TYPES = ("bzn", "mba|ipa|iba|sca", "cty")


def recognises(header: Sequence[str]) -> bool:
    keys = set(map(key, header))
    return all(keys & set(map(key, names)) for names in (TIME, AREA, ["ResolutionCode"]))


def keep_usable_rows(sheet: Sheet) -> None:
    """Each area once, with its coupled day-ahead auction, and in EUR. This holds for a mapped file too."""
    sheet.drop_totals(sheet.need(*TIME))
    if (at := sheet.find("AreaTypeCode")) is not None:
        rank = sheet.text(at).map({name: _rank(name) for name in sheet.text(at).unique()})
        sheet.keep(rank == rank.groupby(_areas(sheet)).transform("min"))
    if (at := sheet.find("ContractType")) is not None and (day_ahead := _is_day_ahead(sheet, at)).any():
        sheet.keep(day_ahead)
        if (at := sheet.find("Sequence")) is not None:
            sheet.keep(~sheet.text(at).str.fullmatch(r"[2-9]"))  # later sequences are local auctions
    if (at := sheet.find("Currency")) is not None:
        foreign = ~sheet.text(at).str.upper().isin(["EUR", ""])
        if foreign.all():
            raise InputError(f"{sheet.name} has prices in {sheet.text(at).iloc[0]}, not in EUR. Export them in EUR.")
        areas = ", ".join(sorted(_areas(sheet)[foreign].unique()))
        sheet.leave_out(foreign, f"They hold prices of {areas} that are not in EUR")
        sheet.keep(~foreign)


def read(sheet: Sheet) -> Source:
    source = Source(sheet.name, KIND)
    if (at := sheet.find("ProductionType")) is not None:
        sheet.keep(sheet.text(at).map(key).isin(TECHNOLOGIES))
    if (at := sheet.find("ContractType")) is not None:
        sheet.leave_out(~_is_day_ahead(sheet, at), "They hold intraday auctions, whose prices are not day-ahead prices")
        sheet.keep(_is_day_ahead(sheet, at))
    if not len(sheet) or any(name.startswith(("generationunit", "powersystemresource")) for name in sheet.keys):
        return source
    codes = sheet.labels(sheet.need("ResolutionCode")).str.upper().replace("PT1H", "PT60M")
    minutes = codes.str.extract(r"^PT(\d\d?)M$", expand=False).astype(float)
    sheet.leave_out(minutes.isna(), "Their periods last over an hour")
    periods = periods_of(_areas(sheet), sheet.times(sheet.need(*TIME), "UTC"), minutes)[minutes.notna()]
    if (prices := _prices(sheet, "Price")) is not None:
        source.take(_coupled_auction(periods), "price_da", prices)
    if (surplus := _prices(sheet, "PositiveImbalancePrice")) is not None:
        source.take(periods, "price_imbalance", surplus)
    if (deficit := _prices(sheet, "NegativeImbalancePrice")) is not None:
        take_deficit_prices(source, periods, deficit, surplus)
    if (at := sheet.find("ProductionType")) is not None:
        kinds = sheet.text(at).map(key)[periods.index]
        for name, series in (GENERATION | _forecast_by_file_name(sheet)).items():
            if (at := sheet.find(f"{name}[MW]", name)) is not None:
                for technology in TECHNOLOGIES:
                    take_generation(source, periods[kinds == technology], technology, series, sheet.numbers(at))
    return source


def _areas(sheet: Sheet) -> pd.Series:
    """As the web exports spell them."""
    return sheet.labels(sheet.need(*AREA)).str.upper().str.replace("_", "-")


def _rank(area_type: str) -> int:
    return next((place for place, types in enumerate(AREA_TYPES) if re.search(types, key(area_type))), len(AREA_TYPES))


def _is_day_ahead(sheet: Sheet, at: int) -> pd.Series:
    return sheet.text(at).str.fullmatch(r"(?i)day.?ahead|daily|")


def _prices(sheet: Sheet, name: str) -> pd.Series | None:
    if (at := sheet.find(f"{name}[Currency/MWh]", name)) is None:
        return None
    return sheet.numbers(at).where(sheet.text(sheet.need("Currency")) != "")


def _coupled_auction(periods: pd.DataFrame) -> pd.DataFrame:
    """While it was hourly, quarter-hours beside it were a local auction's."""
    longest = periods.groupby(["zone", periods["time"].dt.floor("h")])["minutes"].transform("max")
    return periods[(periods["minutes"] == longest) | (periods["time"] >= QUARTER_HOUR_AUCTION_FROM)]


def _forecast_by_file_name(sheet: Sheet) -> dict[str, str]:
    """The older extracts have a file for each forecast, with one header for all."""
    if sheet.find("AggregatedGenerationForecast") is None:
        return {}
    if not (named := re.search("dayahead|intraday|current", key(Path(sheet.name).name))):
        raise InputError(
            f"{sheet.name} does not say which forecast it holds. Put DayAhead or Intraday in the file's name."
        )
    return {} if named[0] == "current" else {"AggregatedGenerationForecast": named[0]}
