"""`fdrl bid`."""

import json
import sys
from enum import StrEnum, auto
from typing import Annotated

import typer

from fdrl.cli.decide import parse_charges
from fdrl.cli.options import Plugins, PolicyFile, Table, Zones
from fdrl.cli.reading import DateOrder, Decimal, IgnoreColumns, Timezone, read_options
from zones.errors import InputError


class Format(StrEnum):
    TABLE = auto()
    CSV = auto()
    JSON = auto()
    NORDPOOL = auto()


def bid(
    policy: PolicyFile,
    data: Table,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The delivery day, like 2026-06-01. [default: tomorrow]")
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="nordpool gives curve orders, where buying is positive.")
    ] = Format.TABLE,
    charge: Annotated[
        list[str] | None,
        typer.Option(metavar="ZONE=MWH", help="The energy expected in a battery at midnight. Repeatable. [default: 0]"),
    ] = None,
    zones: Zones = None,
    auction: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Nord Pool's description of the auction, for its ids and price limits."),
    ] = None,
    portfolio: Annotated[str | None, typer.Option(metavar="NAME", help="Yours at Nord Pool, for its format.")] = None,
    min_price: Annotated[float | None, typer.Option(metavar="EUR", help="The auction's, if it has moved.")] = None,
    max_price: Annotated[float | None, typer.Option(metavar="EUR", help="The auction's, if it has moved.")] = None,
    plugins: Plugins = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore_columns: IgnoreColumns = "",
) -> None:
    """Print the day-ahead bid for one day. Nothing is sent to an exchange. Exits 2 if a zone gets no bid."""
    from fdrl.report.bids import as_csv, as_json, as_table
    from fdrl.report.decisions import shown, warning_lines
    from zones.policy.live import load_policy
    from zones.policy.live.curve_orders import AuctionReply, curve_orders

    if reply := None if auction is None else AuctionReply.read(auction):
        if (min_price, max_price) != (None, None):
            raise InputError("--auction gives the price limits. Leave out --min-price and --max-price.")
        min_price, max_price = reply.price_limits
    bids = load_policy(policy, plugins or ()).bid(
        data,
        day,
        charge=parse_charges(charge or []),
        zones=zones,
        min_price=min_price,
        max_price=max_price,
        reading=read_options(timezone, date_order, decimal, ignore_columns),
    )
    stopped = [shown(f"No bid for {each.zone}. {each.reason}") for each in bids if each.status != "ok"]
    if len(stopped) < len(bids):
        if output is Format.NORDPOOL:
            print(json.dumps(curve_orders(bids, portfolio, reply), indent=2), flush=True)
        else:
            print({Format.TABLE: as_table, Format.CSV: as_csv, Format.JSON: as_json}[output](bids), flush=True)
        for line in warning_lines(bids):
            print(line, file=sys.stderr)
    if stopped:
        raise InputError("\n".join(stopped))
