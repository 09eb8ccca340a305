"""`fdrl compare`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from fdrl.cli.options import Changes
from fdrl.cli.publish import Offline, outcome
from zones.errors import InputError


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def compare(
    runs: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="Run folders, the baseline first. RUN:NAME picks a strategy.")
    ],
    strategy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take this from each run. Repeatable. [default: what export writes]"),
    ] = None,
    on: Annotated[
        str | None,
        typer.Option(metavar="uplift|revenue", help="[default: revenue if plants or day-ahead positions differ]"),
    ] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print the leads.")] = Format.table,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a page (.html), or the chart (.png, .svg, .pdf).")
    ] = None,
    publish: Annotated[bool, typer.Option("--publish", help="Send it to W&B as a Report.")] = False,
    offline: Offline = False,
    changes: Changes = None,
) -> None:
    """Compare strategies of one or more runs. Each is paired with the first, on the days and zones that they share."""
    from fdrl import comparing
    from fdrl.report.blocks import as_csv
    from fdrl.settings.config_files import parse_changes

    if (offline or changes) and not publish:
        raise InputError("--offline and --set are for W&B. Add --publish, or leave them out.")
    comparison = comparing.compare(*runs, strategies=strategy or (), on=on)
    if out:
        comparison.write(out)
    if form is Format.table:
        print(f"{comparison}\n\n" + (f"The chart is in {out}." if out else "For the chart, add --out comparison.html."))
    else:
        leads = comparison.leads
        print(as_csv(leads).rstrip("\n") if form is Format.csv else leads.to_json(orient="records", indent=2))
        print(*comparison.report.cautions, sep="\n", end="\n" * bool(comparison.report.cautions), file=sys.stderr)
    if publish:
        print(outcome(comparison.publish(offline=offline, changes=parse_changes(changes or []))), file=sys.stderr)
