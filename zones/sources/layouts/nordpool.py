"""Nord Pool's day-ahead prices, imbalance prices and intraday statistics: the portal's exports, and its JSON."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from zones.errors import InputError
from zones.market.columns import GATE_MINUTES
from zones.reading.header import key
from zones.reading.sheet import Sheet
from zones.reading.times import minutes_between
from zones.sources.series import Source, periods_of

KIND = "Nord Pool"
QUARTER_HOUR_TRADING_FROM = pd.Timestamp("2025-03-18T23:00Z")
QUARTER_HOUR_AUCTION_FROM = pd.Timestamp("2025-09-30T22:00Z")
LATE_TRADES_WARNING = (
    "Nord Pool's hourly averages are taken as you asked, even where they hold trades from after the gate: since "
    "March 2025, up to 45 minutes later. Results on them may be too good."
)
_AREA = r"(?:dk|se|no)\d|fi|ee|lv|lt|at|be|fr|nl|pl|bg|ger|tel|sys|50hz|amp|tbw|ttg"
_PRICE = re.compile(
    rf"(?i)(?P<area>{_AREA})[ _](?P<kind>average|imbalance|)[ _]?price[ _]*[(\[](?P<currency>[a-z]{{3}})(?:/MWh)?[)\]]"
)
_JSON_PRICE = re.compile(r"(?i)entryPerArea[\n.](?P<area>\w+)")


def recognises(header: Sequence[str]) -> bool:
    keys = list(map(key, header))
    prices = any(_PRICE.fullmatch(name.strip()) or _JSON_PRICE.fullmatch(name) for name in header)
    return all(_column(keys, side) is not None for side in ("start", "end")) and (prices or "averageprice" in keys)


def read(sheet: Sheet, late_trades: bool = False) -> Source:
    source = Source(sheet.name, KIND, marks="start and end")
    start, end = (_column(sheet.keys, side) or 0 for side in ("start", "end"))
    sheet.drop_totals(start)
    # Blocks of several hours are products or means of their own.
    minutes = minutes_between(sheet.stamps(start), sheet.stamps(end))
    sheet.keep(minutes <= 60)
    if not len(sheet):
        raise InputError(f"{sheet.name} has only periods of over an hour. Export it by hour or quarter-hour.")
    for name in ("priceUnit", "currency"):
        if (at := sheet.find(name)) is not None:
            _check_currency(sheet, set(sheet.text(at).str.upper().str.removesuffix("/MWH")) - {""})
    named = {at: _PRICE.fullmatch(name) or _JSON_PRICE.fullmatch(name) for at, name in enumerate(sheet.header)}
    prices = {at: match.groupdict() for at, match in named.items() if match}
    times, minutes = sheet.times(start, values=list(map(sheet.numbers, prices))), minutes[sheet.rows]
    if "averageprice" in sheet.keys:
        periods = periods_of(sheet.labels(sheet.need("deliveryArea")), times, minutes)
        _take_trades(source, sheet, _without_local_twins(sheet, periods), "", late_trades)
    for at, price in prices.items():
        _check_currency(sheet, {price.get("currency", "EUR").upper()})
        periods, kind = periods_of(price["area"].upper(), times, minutes), price.get("kind", "").lower()
        if kind == "average":
            _take_trades(source, sheet, periods, price["area"], late_trades)
        elif kind == "imbalance":
            source.take(periods, "price_imbalance", sheet.numbers(at))
        elif _is_day_ahead(source, sheet, periods):
            source.take(periods, "price_da", sheet.numbers(at))
    return source


def _column(keys: Sequence[str], side: str) -> int | None:
    return next((at for at, name in enumerate(keys) if re.fullmatch(f"delivery{side}(utc|([cew]es?t)*)", name)), None)


def _check_currency(sheet: Sheet, currencies: set[str]) -> None:
    if others := sorted(currencies - {"EUR"}):
        raise InputError(f"{sheet.name} has prices in {others[0]}, not in EUR/MWh. Export them in EUR.")


def _is_day_ahead(source: Source, sheet: Sheet, periods: pd.DataFrame) -> bool:
    """An intraday auction's export has the same header, and only its name tells. Its prices come out later."""
    market = Path(sheet.name).name if (at := sheet.find("market")) is None else " ".join(sheet.text(at).unique())
    if re.search(r"(?i)intraday|sidc|(?<![a-z])ida[ _]?\d", market):
        source.warnings.append(f"{sheet.name} holds an intraday auction, whose prices are not day-ahead prices.")
        return False
    if "dayahead" not in key(market) and (periods["minutes"][periods["time"] < QUARTER_HOUR_AUCTION_FROM] < 60).any():
        source.warnings.append(
            f"{sheet.name} is read as day-ahead prices, but has quarter-hours from before October 2025. "
            "If it holds an intraday auction, leave it out."
        )
    return True


def _without_local_twins(sheet: Sheet, periods: pd.DataFrame) -> pd.DataFrame:
    """A local contract trades on within the zone after its coupled twin has closed."""
    if (at := sheet.find("isLocalContract")) is None:
        return periods
    return periods[~(sheet.truths(at) & periods.duplicated(keep=False))]


def _take_trades(source: Source, sheet: Sheet, periods: pd.DataFrame, prefix: str, late_trades: bool) -> None:
    def find(name: str, *units: str) -> int | None:
        return sheet.find(*[f"{prefix} {name} {unit}" for unit in ("", *units)])

    price = pd.Series(float("nan"), sheet.rows)
    for name in ("Average Price Last 3 H", "Average Price"):
        if (at := find(name, "EUR/MWh", "EUR")) is not None:
            price = price.fillna(sheet.numbers(at))
    # An average is known only after its last trade, which since quarter-hour trading comes after the hour's gate.
    hourly = periods["minutes"] == 60
    last_trade = (periods["time"] - pd.Timedelta(minutes=15)).where(
        hourly & (periods["time"] >= QUARTER_HOUR_TRADING_FROM)
    )
    last_trade = last_trade.fillna(periods["time"] - pd.Timedelta(minutes=GATE_MINUTES))
    if (at := find("Close Trade Time", "CET", "UTC", "EET")) is not None:
        cells = sheet.text(at)
        if (traded := cells != "").any():
            stated = sheet.times(at, stamps=sheet.stamps(at, cells[traded]), repeated="earlier")
            last_trade = stated.reindex(periods.index).fillna(last_trade)
    if late_trades and hourly.any():
        last_trade = last_trade.mask(hourly)
        source.warnings.append(LATE_TRADES_WARNING)
    source.take(periods, "id_price", price, issued=last_trade, contracts=True)
    if (at := find("Volume", "MW")) is not None:
        source.take(periods, "id_volume", sheet.numbers(at), issued=last_trade, contracts=True)
