"""The command line. Commands import what they need when they run, so that start-up stays fast."""

import sys

import typer

from fdrl.cli import data
from zones.errors import InputError

app = typer.Typer(
    help="Learn, test and deploy intraday trading policies for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(data.app, name="data")


def main() -> None:
    try:
        app(prog_name="fdrl")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
