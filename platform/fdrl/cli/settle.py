"""`fdrl settle`."""

from pathlib import Path
from typing import Annotated

import typer

from fdrl.cli.decide import parse_areas
from fdrl.cli.options import Areas, Fills, Plugins, PolicyFile, Zones
from fdrl.cli.reading import DateOrder, Decimal, IgnoreColumns, Timezone, read_options
from zones.errors import InputError


def settle(
    policy: PolicyFile,
    data: Annotated[str, typer.Option(metavar="PATH", help="The market table, with the meter and imbalance prices.")],
    fills: Fills,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="For the row of each period: CSV or Parquet.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day. [default: the first fill's]")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The day after the last.")] = None,
    areas: Areas = None,
    zones: Zones = None,
    plugins: Plugins = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore_columns: IgnoreColumns = "",
) -> None:
    """Print the statement from fills and meter. Totals are by day and month, beside the backtest's."""
    from fdrl.report.statements import as_table
    from zones.market.files import check_destination, write_table
    from zones.policy.live import load_policy

    if out:
        check_destination(Path(out))
        for source in (data, *(fills or ())):
            if Path(out).resolve().is_relative_to(Path(source).resolve()):
                raise InputError(f"--out would write into {source}, which is an input. Give another place.")
    reading = read_options(timezone, date_order, decimal, ignore_columns)
    statement = load_policy(policy, plugins or ()).settle(
        data, fills or (), start=start, end=end, areas=parse_areas(areas or []), zones=zones, reading=reading
    )
    if out:
        write_table(statement, out)
    print(as_table(statement))
