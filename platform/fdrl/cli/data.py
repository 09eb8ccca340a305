"""`fdrl data`: make and inspect market tables."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdrl.cli.reading import (
    DateOrder,
    DateOrders,
    Decimal,
    Decimals,
    IgnoreColumnLists,
    IgnoreColumns,
    Timezone,
    Timezones,
    listed_names,
    options_by_file,
    read_options,
)
from zones.errors import InputError

if TYPE_CHECKING:
    from zones.sources.merge import ImportResult

app = typer.Typer(help="Make and inspect market tables.", no_args_is_help=True, rich_markup_mode=None)

GATE_HELP = "Keep what is known this long before delivery."
Table = Annotated[Path, typer.Option(metavar="TABLE", help="The table to write: a .csv or .parquet file.")]
Period = Annotated[int | None, typer.Option(metavar="MINUTES", help="60 or 15. [default: the data's longest]")]
PlantMw = Annotated[float | None, typer.Option(metavar="MW", help="Bring zone totals to a plant of this size.")]
Forecast1h = Annotated[
    bool, typer.Option("--forecast-1h", help="Take Energinet's Forecast1Hour, which may look ahead.")
]


@app.command("import")
def import_(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders. Earlier ones hold.")],
    out: Table,
    update: Annotated[
        bool, typer.Option("--update", help="Merge new rows and corrections into TABLE, and keep the rest.")
    ] = False,
    zones: Annotated[
        list[str] | None,
        typer.Option(
            "--zones", "--zone", metavar="[FILE:]A,B", help="Keep only these; names the zone of your own file."
        ),
    ] = None,
    period: Period = None,
    plant_mw: PlantMw = None,
    gate_minutes: Annotated[
        int | None, typer.Option(metavar="MINUTES", help=f"{GATE_HELP} [default: 60, or an imported table's]")
    ] = None,
    column_map: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="[FILE:]COLUMN=HEADER[:UNIT]", help="A column of your own file. Repeatable."),
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="[FILE:]HEADER=VALUE", help="Read only these rows. Repeatable.")
    ] = None,
    own_columns: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B[=WHEN]", help="Columns of your own to keep, and when each is first known."),
    ] = None,
    forecast_1h: Forecast1h = False,
    late_trades: Annotated[
        bool, typer.Option("--late-trades", help="Take Nord Pool's hourly averages even where they look ahead.")
    ] = False,
    last_hour_average: Annotated[
        bool, typer.Option("--last-hour-average", help="Take Nord Pool's average of the last hour, not the last 3.")
    ] = False,
    timezone: Timezones = None,
    date_order: DateOrders = None,
    decimal: Decimals = None,
    ignore_columns: IgnoreColumnLists = None,
) -> None:
    """Join exported files into a market table.

    A flag that starts with a file's name, like --timezone meter.csv:UTC, holds for that file alone.
    """
    from zones.market.files import check_destination
    from zones.sources.importer import import_files
    from zones.sources.update import update_table

    check_destination(out)
    if not update and out.exists() and any(out.resolve().is_relative_to(file.resolve()) for file in files):
        raise InputError(
            f"{out} is one of the files to import, and would be lost. "
            "Give --out another place, or merge the other files into it with --update."
        )
    options = options_by_file(timezone, date_order, decimal, ignore_columns)
    result = (partial(update_table, out) if update else import_files)(
        files,
        own_columns=listed_names(",".join(own_columns or ())),
        zones=listed_names(",".join(zones or ())),
        period_minutes=period,
        plant_mw=plant_mw,
        gate_minutes=gate_minutes,
        column_map=column_map or (),
        where=where or (),
        forecast_1h=forecast_1h,
        late_trades=late_trades,
        last_hour_average=last_hour_average,
        options=options.pop(""),
        file_options=options,
    )
    _write(result, out, is_written=update)


@app.command()
def fetch(
    zones: Annotated[str, typer.Option(metavar="A,B", help="Of DK1, DK2, NO5, SE3 and SE4.")],
    first_day: Annotated[str, typer.Option("--from", metavar="DATE", help="The first delivery day.")],
    last_day: Annotated[str, typer.Option("--to", metavar="DATE", help="The last delivery day, included.")],
    out: Table,
    services: Annotated[
        str, typer.Option(metavar="A,B", help="Of energinet, esett and entsoe. [default: all that need no missing key]")
    ] = "",
    weather: Annotated[str, typer.Option(metavar="A,B", help="Of dmi and era5. [default: none]")] = "",
    period: Period = None,
    plant_mw: PlantMw = None,
    gate_minutes: Annotated[int, typer.Option(metavar="MINUTES", help=GATE_HELP)] = 60,
    forecast_1h: Forecast1h = False,
    cache: Annotated[Path | None, typer.Option(metavar="DIR", help="For replies. [default: ~/.cache/fdrl]")] = None,
) -> None:
    """Download a market table. Run again, it resumes. ENTSO-E's token is read from ENTSOE_API_KEY."""
    from zones.market.files import check_destination
    from zones.sources.fetcher import fetch_table

    check_destination(out)
    result = fetch_table(
        listed_names(zones),
        first_day,
        last_day,
        services=listed_names(services.lower()),
        weather=listed_names(weather.lower()),
        period_minutes=period,
        plant_mw=plant_mw,
        gate_minutes=gate_minutes,
        forecast_1h=forecast_1h,
        cache=cache,
        progress=lambda line: print(line, file=sys.stderr),
    )
    _write(result, out)


@app.command()
def check(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="CSV, Parquet or a folder of them.")],
    plant_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="The most that the plant delivers. [default: by its past]")
    ] = None,
    own_columns: Annotated[str, typer.Option(metavar="A,B", help="Columns of your own to check too.")] = "",
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore_columns: IgnoreColumns = "",
) -> None:
    """Show what a table covers, and warn of common mistakes."""
    from zones.market.files import read_table
    from zones.sources.check import check_table, describe_check

    own = listed_names(own_columns)
    rows = read_table(table, read_options(timezone, date_order, decimal, ignore_columns), own_columns=own)
    print(describe_check(check_table(rows, plant_mw=plant_mw, own_columns=own)))


@app.command()
def simulate(
    out: Table,
    zones: Annotated[str, typer.Option(metavar="A,B")] = "DK1,DK2,SE3,SE4",
    market: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="paper: hourly. parks: every 15 minutes. today: with day-ahead prices too by the quarter.",
        ),
    ] = "paper",
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first day. [default: the market's]")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day after the last. [default: the market's]")
    ] = None,
    period: Annotated[int | None, typer.Option(metavar="MINUTES", help="60 or 15. [default: the market's]")] = None,
    seed: int = 0,
    regime_change: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Not for paper: start=DATE, and what changes then. Repeatable."),
    ] = None,
    gate_minutes: Annotated[int, typer.Option(metavar="MINUTES", help="From the last order to delivery.")] = 60,
) -> None:
    """Write a simulated market table, labelled as such."""
    from zones.market.files import check_destination, write_table
    from zones.market.simulate import simulate

    check_destination(out)
    change = {}
    for assignment in regime_change or ():
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or key in change:
            raise InputError(f"--regime-change {assignment} is not a new KEY=VALUE. Write it like start=2025-07-01.")
        change[key] = value
    table = simulate(
        seed,
        start,
        end,
        period,
        listed_names(zones),
        market=market.lower(),
        regime_change=change,
        gate_minutes=gate_minutes,
    )
    write_table(table, out)
    print(f"Wrote {len(table):,} periods of SIMULATED data to {out}.")


def _write(result: "ImportResult", out: Path, is_written: bool = False) -> None:
    from zones.market.files import write_table
    from zones.sources.summary import describe

    if not is_written:
        write_table(result.table, out)
    print(describe(result))
    print(f"Wrote {out}. Look it over with `fdrl data check`.")
