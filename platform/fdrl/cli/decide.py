"""`fdrl decide`."""

import math
import sys
from enum import StrEnum, auto
from typing import Annotated

import typer

from fdrl.cli.options import Areas, Fills, Plugins, PolicyFile, Table, Zones
from fdrl.cli.reading import DateOrder, Decimal, IgnoreColumns, Timezone, read_options
from zones.errors import InputError


class Format(StrEnum):
    TABLE = auto()
    CSV = auto()
    JSON = auto()


def decide(
    policy: PolicyFile,
    data: Table,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The gate, like 2024-06-01T09:00Z. [default: the next gate]")
    ] = None,
    output: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    fills: Fills = None,
    areas: Areas = None,
    traded: Annotated[
        list[str] | None,
        typer.Option(metavar="ZONE=MWH", help="Already traded for this period, sales positive. Repeatable."),
    ] = None,
    traded_today: Annotated[
        list[str] | None,
        typer.Option(metavar="ZONE=MWH", help="For a daily cap: sold plus bought for the day's earlier periods."),
    ] = None,
    charge: Annotated[
        list[str] | None, typer.Option(metavar="ZONE=MWH", help="The energy in a battery at the gate. Repeatable.")
    ] = None,
    gated: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="For a plant: this command's earlier CSV or JSON output. Repeatable."),
    ] = None,
    max_position: Annotated[
        float | None, typer.Option(metavar="MW", help="Keep a period's net intraday position within this.")
    ] = None,
    max_price_distance: Annotated[
        float | None, typer.Option(metavar="EUR", help="Make no order whose limit is further from the day-ahead price.")
    ] = None,
    zones: Zones = None,
    plugins: Plugins = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore_columns: IgnoreColumns = "",
) -> None:
    """Print the orders for one gate, and the reasons for them. Nothing is sent to an exchange."""
    from fdrl.report.decisions import as_csv, as_json, as_table, warning_lines
    from zones.policy.live import load_policy

    decisions = load_policy(policy, plugins or ()).decide(
        data,
        at,
        fills=fills or None,
        areas=parse_areas(areas or []),
        traded=_volumes("--traded", traded or []),
        traded_today=_volumes("--traded-today", traded_today or []),
        charge=parse_charges(charge or []),
        gated=gated,
        max_position_mw=max_position,
        max_price_distance=max_price_distance,
        zones=zones,
        reading=read_options(timezone, date_order, decimal, ignore_columns),
    )
    formats = {Format.TABLE: as_table, Format.CSV: as_csv, Format.JSON: as_json}
    print(formats[output](decisions), flush=True)
    for line in warning_lines(decisions):
        print(line, file=sys.stderr)


def parse_areas(pairs: list[str]) -> dict[str, str]:
    if unclear := [pair for pair in pairs if not all(pair.partition("="))]:
        raise InputError(f"--area cannot be '{unclear[0]}'. Give the fills' name and the zone, like --area 3=SE3.")
    return dict(pair.split("=", 1) for pair in pairs)


def _volumes(flag: str, pairs: list[str]) -> dict[str, float]:
    texts = _by_zone(flag, pairs)
    for zone, text in texts.items():
        if math.isnan(_number(text)):
            raise _unclear(flag, f"{zone}={text}")
    return {zone: float(text) for zone, text in texts.items()}


def parse_charges(pairs: list[str]) -> dict[str, float | None]:
    """A script whose reading failed still gets the park's order."""
    return {zone: _number(text) if text.strip() else None for zone, text in _by_zone("--charge", pairs).items()}


def _by_zone(flag: str, pairs: list[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for pair in pairs:
        zone, _, text = pair.rpartition("=")
        if not zone:
            raise _unclear(flag, pair)
        if zone in texts:
            raise InputError(f"{flag} names {zone} twice. Give its total once.")
        texts[zone] = text
    return texts


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _unclear(flag: str, pair: str) -> InputError:
    return InputError(f"{flag} cannot be '{pair}'. Give a zone and its MWh, like {flag} DK1=0.4.")
