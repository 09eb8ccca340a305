"""The desk's trades, from fdrl's own columns or from Nord Pool's replies."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.market.files import READ_SUFFIXES, files_in, zone_names
from zones.market.nonsense import OVER_GIVEN_SIZE
from zones.market.table import Span
from zones.policy.live.decision import Caution, Fault
from zones.policy.live.gates import stamp
from zones.reading.delimited import delimited_grid
from zones.reading.formats import read_grid
from zones.reading.grid import Grid, NoHeaderError, NoRowsError, grid_of_records
from zones.reading.header import key
from zones.reading.json_records import record_lists
from zones.reading.last_line import split_line
from zones.reading.limits import file_kind
from zones.reading.options import ReadOptions
from zones.reading.sheet import Sheet
from zones.reading.text import read_rows, read_text

Source: TypeAlias = str | Path | pd.DataFrame
FillSources: TypeAlias = Source | Iterable[Source]
QUARTER, LONGEST = pd.Timedelta(minutes=15), pd.Timedelta(hours=25)
MARKETS, SIDES = {"dayahead": True, "intraday": False}, {"sell": 1.0, "buy": -1.0}
VOID = ("cancelled", "canceled", "rejected")
FIRM = ("", "completed", "notcancelled", "filled", "partial", "partiallyfilled", "done", "executed", "confirmed")
REMEDY = "Give the columns id, time, zone, market, mw and price, or Nord Pool's trade replies; see docs/deploy.md."


class Layout(NamedTuple):
    """The names of a kind of file's columns, and how many of its units make one MW and one EUR/MWh."""

    zone: str = "zone"
    volume: str = "mw"
    price: str = "price"
    per_mw: int = 1
    per_eur: int = 1


OWN, AUCTION = Layout(), Layout("areaCode", "volume")
CONTINUOUS = Layout("deliveryAreaId", "quantity", "unitPrice", per_mw=1000, per_eur=100)


@dataclass(frozen=True, eq=False)
class Blotter:
    """The trades that count, with a row for each delivery period of each.

    Its columns are `zone`, `time`, `day_ahead`, `mw` through the whole period, `price`, `state`, and whether that
    state is `firm`.
    """

    trades: pd.DataFrame
    cautions: tuple[Caution, ...] = ()

    def within(self, zone: str, times: pd.DatetimeIndex) -> pd.DataFrame:
        """A zone's trades for these periods, each with its `row` among them."""
        own = self.trades[self.trades.zone == zone]
        return own.assign(row=times.get_indexer(own.time)).query("row >= 0")

    def fault(self, zone: str, span: Span, size_mw: float) -> Fault | None:
        """A position that no plant of this size could hold."""
        own = self.trades[(self.trades.zone == zone) & self.trades.time.between(*span, inclusive="left")]
        sold_mw = own.groupby("time").mw.sum()
        for time, mw in sold_mw[sold_mw.abs() > OVER_GIVEN_SIZE * size_mw].items():
            cause = f"is too much for a plant of {size_mw:g} MW, and looks like kW. Give MW"
            return Fault("bad_fills", f"The fills add up to {mw:g} MW for {stamp(time)}, which {cause}.")
        return None


def read_fills(
    fills: FillSources,
    zones: Sequence[str],
    period_minutes: int,
    areas: Mapping[str, str] | None = None,
    options: ReadOptions | None = None,
) -> Blotter:
    """`areas` gives the zone for each name or number that the exchange uses in its place."""
    period, sources = pd.Timedelta(minutes=period_minutes), [fills] if isinstance(fills, Source) else fills
    sheets = [Sheet(name, grid, options or ReadOptions(), prefix="") for each in sources for name, grid in _grids(each)]
    rows = _counting(pd.concat([_no_rows(), *(_rows(sheet, period) for sheet in sheets)], ignore_index=True))
    names, cautions = _zones_of(list(rows.zone.unique()), zones, areas or {})
    return Blotter(_by_period(rows.assign(zone=rows.zone.map(names)), period), tuple(cautions))


def _grids(source: Source) -> Iterator[tuple[str, Grid]]:
    if isinstance(source, pd.DataFrame):
        cells = source.set_axis(range(source.shape[1]), axis=1).set_axis(range(1, len(source) + 1))
        yield from [("The table of fills", Grid(list(map(str, source.columns)), cells))] * bool(len(cells))
        return
    if not isinstance(source, str | Path):
        raise InputError(f"`fills` cannot hold a {type(source).__name__}. Give DataFrames or files.")
    for path in files_in(Path(source), (*READ_SUFFIXES, ".json", ".jsonl")):
        try:
            grids = _json_grids(path) if file_kind(path) == "json" else [_grid(path)]
        except NoRowsError:
            continue
        except NoHeaderError as error:
            raise InputError(f"{path} holds no fills: it starts with {error.first_row}. {REMEDY}") from None
        yield from ((str(path), grid) for grid in grids)


def _is_header(cells: Sequence[str]) -> bool:
    return len({"id", "tradeid", "time", "deliverystart", "zone", "mw"} & set(map(key, cells))) > 1


def _grid(path: Path) -> Grid:
    """A row added by hand may lack its state and its line break. If it reaches its price, its volume is whole."""
    if file_kind(path) == "csv":
        header, _, rows = (text := read_text(path)).partition("\n")
        mark, last = max(",;\t", key=header.count), rows.rpartition("\n")[2]
        names = [key(name) for name in split_line(header, mark)][: len(split_line(last, mark))]
        if names[-1:] == ["price"] and {"id", "time", "zone", "market", "mw"} <= set(names):
            return delimited_grid(path, text + "\n", _is_header, _may_lack_state)
    return read_grid(path, _is_header, _may_lack_state)


def _may_lack_state(header: Sequence[str]) -> bool:
    return list(map(key, header[-2:])) == ["price", "state"]


def _json_grids(path: Path) -> list[Grid]:
    try:
        lists = record_lists(read_rows(path, live=True))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or cut-off JSON ({error}). Save it again.") from None
    grids = [grid_of_records(records) for records in lists.values()]
    trades = [grid for grid in grids if {"id", "tradeid"} & set(map(key, grid.header))]
    # An auction's reply also lists the orders that won nothing.
    if not trades and (other := [grid for grid in grids if grid.header and "auctionid" not in map(key, grid.header)]):
        raise NoHeaderError(path, other[0].header)
    return trades


def _no_rows() -> pd.DataFrame:
    types = {"id": str, "revision": float, "state": str, "leg": str, "zone": str, "day_ahead": float}
    types |= {"mw": float, "price": float}
    times = dict.fromkeys(["time", "end"], pd.Series(dtype="datetime64[ns, UTC]"))
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()} | times)


def _rows(sheet: Sheet, period: pd.Timedelta) -> pd.DataFrame:
    """Every row of a file. Of a cancelled one, only the id is read."""
    layout = next((each for each in (OWN, AUCTION) if sheet.find(each.volume) is not None), CONTINUOUS)
    layout = OWN if sheet.find("tradeId") is None else layout
    ids = sheet.labels(_column(sheet, "id", "tradeId")).astype(str)
    state = sheet.find(*(["status"] if layout is AUCTION else ["state", "status"]))
    revision = sheet.find("revisionNo")
    heads = pd.DataFrame({"id": "auction " + ids if layout is AUCTION else ids}).assign(
        state="" if state is None else sheet.text(state).map(key),
        # The desk's own row corrects any of the exchange's.
        revision=np.inf if revision is None else sheet.numbers(revision).fillna(0),
    )
    sheet.keep(~heads.state.isin(VOID))
    return heads.join(_trades(sheet, layout, period)) if len(sheet) else heads


def _trades(sheet: Sheet, layout: Layout, period: pd.Timedelta) -> pd.DataFrame:
    volume, price = _column(sheet, layout.volume), _column(sheet, layout.price)
    mw = sheet.numbers(volume) / layout.per_mw
    sheet.refuse(volume, mw.isna(), "is blank. Give the trade's volume")
    if layout is not OWN or sheet.find("side") is not None:
        mw = mw.abs() * _chosen(sheet, "side", SIDES, "buy or sell", mw != 0).fillna(0)
    if (currency := sheet.find("currency", "currencyCode")) is not None:
        sheet.refuse(currency, ~sheet.text(currency).map(key).isin(["eur", ""]), "is not EUR. Give the prices in EUR")
    if layout is OWN:
        day_ahead = _chosen(sheet, "market", MARKETS, "day_ahead or intraday")
    elif layout is AUCTION and (auction := sheet.find("auctionId")) is not None:
        day_ahead = ~sheet.text(auction).str.contains("(?i)(?:^|[^a-z])ida|intraday")
    else:
        day_ahead = layout is AUCTION
    start, stop = _column(sheet, "time", "deliveryStart"), sheet.find("end", "deliveryEnd")
    clock = None if layout is OWN else "UTC"
    time = _times(sheet, start, clock)
    end, step = (time + period, period) if stop is None else (_times(sheet, stop, clock), QUARTER)
    sheet.refuse(start, time != time.dt.floor(step), "is no start of a delivery period. Give that, and not the trade's")
    if stop is not None:
        fits = (end == end.dt.floor(QUARTER)) & (end - time).between(QUARTER, LONGEST)
        sheet.refuse(stop, ~fits, "is no end of a delivery period within a day of the start. Mend it")
    zone = zone_names(sheet, _column(sheet, layout.zone))
    # The exchange's trade between two of a company's own orders has a leg for each.
    leg = "" if layout is OWN else zone + time.astype(str) + (mw > 0).astype(str)
    columns = {"zone": zone, "time": time, "end": end, "mw": mw, "price": sheet.numbers(price) / layout.per_eur}
    return pd.DataFrame(columns | {"day_ahead": day_ahead * 1.0, "leg": leg})


def _column(sheet: Sheet, *names: str) -> int:
    if (at := sheet.find(*names)) is None:
        raise InputError(f"{sheet.name} has no column '{names[0]}'. {REMEDY}")
    return at


def _chosen(
    sheet: Sheet, name: str, choices: Mapping[str, float], words: str, needed: pd.Series | bool = True
) -> pd.Series:
    values = sheet.text(at := _column(sheet, name)).map(key).map(choices).astype(float)
    sheet.refuse(at, values.isna() & needed, f"is no {name}. Give {words}")
    return values


def _times(sheet: Sheet, at: int, clock: str | None) -> pd.Series:
    """Trades come in any order, so the order of the rows cannot place one in the hour that the clock repeats."""
    stamps = sheet.stamps(at)
    earlier, later = (sheet.times(at, clock, stamps=stamps, repeated=each) for each in ("earlier", "later"))
    sheet.refuse(at, earlier != later, "lies in an hour that the clock repeats or skips. Give it with its offset")
    return earlier


def _counting(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the rows with one id, those of the highest revision count, and of those the last."""
    rows = rows.sort_values("revision", kind="stable")
    last = rows.groupby("id")[["revision", "state"]].transform("last")
    rows = rows[(rows.revision == last.revision) & ~last.state.isin(VOID) & ~rows.state.isin(VOID)]
    return rows.drop_duplicates(["id", "leg"], keep="last")


def _zones_of(given: list[str], zones: Sequence[str], areas: Mapping[str, str]) -> tuple[dict[str, str], list[Caution]]:
    known = {name.casefold(): zone for name, zone in (*zip(zones, zones, strict=True), *areas.items())}
    names = {name: name if name in zones else known.get(name.casefold(), name) for name in given}
    others, cautions = [name for name in given if name not in zones and name.casefold() not in known], []
    if numbers := [name for name in others if name.isdigit()]:
        if len(zones) > 1 or len(numbers) > 1 or any(name.isdigit() for name in areas):
            raise InputError(
                f"The fills name the delivery area {numbers[0]} by its number. Say which zone that is, like "
                f"--area {numbers[0]}={zones[0]}."
            )
        names[numbers[0]] = zones[0]
        message = f"Delivery area {numbers[0]} is taken to be {zones[0]}. Confirm with --area {numbers[0]}={zones[0]}."
        cautions.append(Caution("area_assumed", message))
    if strange := [name for name in given if names[name] not in zones]:
        message = f"The fills for {', '.join(strange)} are left out, as the policy is for {', '.join(zones)}."
        cautions.append(Caution("other_fills", message))
    return names, cautions


def _by_period(rows: pd.DataFrame, period: pd.Timedelta) -> pd.DataFrame:
    """An hour's trade counts in each of its quarters, and a quarter's for a fourth of its hour."""
    first = rows.time.dt.floor(period)
    rows = rows.assign(first=first).loc[rows.index.repeat((rows.end.dt.ceil(period) - first) // period)]
    step, rows = rows.groupby(level=0).cumcount().to_numpy(), rows.reset_index(drop=True)
    start = rows["first"] + pd.to_timedelta(step * period.value)
    share = (rows.end.clip(upper=start + period) - rows.time.clip(lower=start)) / period
    columns = {"time": start, "mw": rows.mw * share, "day_ahead": rows.day_ahead == 1, "firm": rows.state.isin(FIRM)}
    return rows[["zone", "price", "state"]].assign(**columns)
