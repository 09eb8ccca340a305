"""Nord Pool's day-ahead prices, imbalance prices and intraday statistics: the portal's exports, and its JSON."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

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
_OF_TRADES = {"averagepricelast1h", "averagepricelast3h", "closeprice", "closetradetime", "priceunit", "volume"}


class Trades(NamedTuple):
    """Whether to keep averages that hold `late` trades, and to take that of the `last_hour` where there is one."""

    late: bool = False
    last_hour: bool = False


def recognises(header: Sequence[str]) -> bool:
    keys = list(map(key, header))
    has_periods = all(_column(keys, side) is not None for side in ("start", "end"))
    return has_periods and bool(_price_columns(header) or _reply_kind(keys))


def read(sheet: Sheet, trades: Trades) -> Source:
    source = Source(sheet.name, KIND, marks="start and end")
    start, end = (_column(sheet.keys, side) or 0 for side in ("start", "end"))
    sheet.drop_totals(start)
    # Blocks of several hours are products or means of their own.
    minutes = minutes_between(sheet.stamps(start), sheet.stamps(end))
    sheet.keep(minutes <= 60)
    if not len(sheet):
        raise InputError(f"{sheet.name} has only periods of over an hour. Export it by hour or quarter-hour.")
    _drop_void_results(sheet)
    for name in ("priceUnit", "unit", "currency"):
        if (at := sheet.find(name)) is not None:
            _check_currency(sheet, set(sheet.text(at).str.upper().str.removesuffix("/MWH")) - {""})
    prices = _price_columns(sheet.header)
    times, minutes = sheet.times(start, values=list(map(sheet.numbers, prices))), minutes[sheet.rows]
    if reply := _reply_kind(sheet.keys):
        periods = periods_of(sheet.labels(sheet.need("deliveryArea")), times, minutes)
        if reply == "trades":
            _take_trades(source, sheet, _without_local_twins(sheet, periods), "", trades)
        elif reply == "imbalance":
            source.take(periods, "price_imbalance", sheet.numbers(sheet.need("imbalancePrice")))
        else:
            source.take(_day_ahead_periods(source, sheet, periods), "price_da", sheet.numbers(sheet.need("price")))
    for at, price in prices.items():
        _check_currency(sheet, {price.get("currency", "EUR").upper()})
        periods, kind = periods_of(price["area"].upper(), times, minutes), price.get("kind", "").lower()
        if kind == "average":
            _take_trades(source, sheet, periods, price["area"], trades)
        elif kind == "imbalance":
            source.take(periods, "price_imbalance", sheet.numbers(at))
        else:
            source.take(_day_ahead_periods(source, sheet, periods), "price_da", sheet.numbers(at))
    return source


def _price_columns(header: Sequence[str]) -> dict[int, dict[str, str]]:
    """The columns that hold one area's prices. Replies of volumes have `entryPerArea` too, but no currency."""
    keys = set(map(key, header))
    in_money = "currency" in keys or ("market" in keys and not keys & {"unit", "volumeunit"})
    named = [_PRICE.fullmatch(name.strip()) or (in_money and _JSON_PRICE.fullmatch(name)) for name in header]
    return {at: match.groupdict() for at, match in enumerate(named) if match}


def _reply_kind(keys: Sequence[str]) -> str | None:
    """What a reply with a `deliveryArea` holds. An auction's `averagePrice` is the day's, and no period's."""
    fields = set(keys)
    if "price" in fields:  # single trades and the points of a bid curve have a volume
        return "auction" if {"deliveryarea", "market"} <= fields and "volume" not in fields else None
    if "averageprice" in fields and fields & _OF_TRADES:
        return "trades"
    return "imbalance" if {"deliveryarea", "imbalanceprice"} <= fields else None


def _drop_void_results(sheet: Sheet) -> None:
    if (at := sheet.find("status")) is not None:
        status = sheet.text(at).str.lower()
        if (status == "preliminary").any():
            sheet.warnings.append(f"{sheet.name} has preliminary prices. Import them again when they are final.")
        sheet.leave_out(status == "cancelled", "Nord Pool has cancelled their prices")
        sheet.keep(status != "cancelled")


def _column(keys: Sequence[str], side: str) -> int | None:
    return next((at for at, name in enumerate(keys) if re.fullmatch(f"delivery{side}(utc|([cew]es?t)*)", name)), None)


def _check_currency(sheet: Sheet, currencies: set[str]) -> None:
    if others := sorted(currencies - {"EUR"}):
        raise InputError(f"{sheet.name} has prices in {others[0]}, not in EUR/MWh. Export them in EUR.")


def _day_ahead_periods(source: Source, sheet: Sheet, periods: pd.DataFrame) -> pd.DataFrame:
    """An intraday auction's export has the same header, and only its name tells. Its prices come out later."""
    at = sheet.find("market")
    markets = pd.Series(Path(sheet.name).name, sheet.rows) if at is None else sheet.text(at)
    intraday = markets.str.contains(r"(?i)intraday|sidc|(?:^|[^a-z])ida[ _]?\d")
    if intraday.any():
        source.warnings.append(f"{sheet.name} holds an intraday auction, whose prices are not day-ahead prices.")
    unnamed = ~intraday & ~markets.str.contains(r"(?i)day[-_ ]?ahead")
    if (unnamed & (periods["minutes"] < 60) & (periods["time"] < QUARTER_HOUR_AUCTION_FROM)).any():
        source.warnings.append(
            f"{sheet.name} is read as day-ahead prices, but has quarter-hours from before October 2025. "
            "If it holds an intraday auction, leave it out."
        )
    return periods[~intraday]


def _without_local_twins(sheet: Sheet, periods: pd.DataFrame) -> pd.DataFrame:
    """A local contract trades on within the zone after its coupled twin has closed."""
    if (at := sheet.find("isLocalContract")) is None:
        return periods
    return periods[~(sheet.truths(at) & periods.duplicated(keep=False))]


def _take_trades(source: Source, sheet: Sheet, periods: pd.DataFrame, prefix: str, trades: Trades) -> None:
    def find(name: str, *units: str) -> int | None:
        return sheet.find(*[f"{prefix} {name} {unit}" for unit in ("", *units)])

    price = pd.Series(float("nan"), sheet.rows)
    if trades.last_hour and (at := find("Average Price Last 1 H", "EUR/MWh", "EUR")) is not None:
        price = sheet.numbers(at)
    last_hour = price.notna()
    for name in ("Average Price Last 3 H", "Average Price"):
        if (at := find(name, "EUR/MWh", "EUR")) is not None:
            price = price.fillna(sheet.numbers(at))
    if trades.last_hour and (longer := (price.notna() & ~last_hour)[periods.index]).any():
        source.warnings.append(
            f"{sheet.name} has no last-hour average in {longer.sum():,} of {len(longer):,} periods"
            f"{f' of {prefix}' * bool(prefix)}. There the average of the last 3 hours, or of all trades, stands in."
        )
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
    if trades.late and hourly.any():
        last_trade = last_trade.mask(hourly)
        source.warnings.append(LATE_TRADES_WARNING)
    source.take(periods, "id_price", price, issued=last_trade, contracts=True)
    if (at := find("Volume", "MW")) is not None:
        source.take(periods, "id_volume", sheet.numbers(at), issued=last_trade, contracts=True)
