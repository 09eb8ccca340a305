"""The command line. Commands import what they need when they run, so that start-up stays fast."""

import sys
from importlib import import_module

import typer

from fdrl.cli import data
from zones.errors import InputError, RunError

COMMANDS = ("study", "transfer", "sweep", "audit", "report", "publish", "export", "decide", "submit")

app = typer.Typer(
    help="Learn, test and deploy intraday trading policies for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    try:
        module = import_module(f"fdrl.cli.{name}")
    except ModuleNotFoundError:
        continue
    app.command()(getattr(module, name))
app.add_typer(data.app, name="data")


def main() -> None:
    try:
        app(prog_name="fdrl")
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
