"""The command line. Commands import what they need when they run, so that start-up stays fast."""

import errno
import signal
import sys
from importlib import import_module
from typing import NoReturn

import typer

from fdrl.cli import data, submit
from zones.errors import InputError, RunError

COMMANDS = ("study", "transfer", "sweep", "audit", "report", "publish", "export", "decide")
INTERRUPTED = 130  # Typer's exit code after Ctrl-C
RESUMING = "Finished work is kept, and the same command goes on from there."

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
app.add_typer(submit.app, name="submit")
app.add_typer(data.app, name="data")


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # like Ctrl-C; Ray would swallow a SystemExit
    try:
        app(prog_name="fdrl")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            print(f"\nStopped. {RESUMING}", file=sys.stderr)
        raise
    except (InputError, RunError) as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if cause := _system_error(error):
            _fail(_explained(cause), 1)
        raise


def _system_error(error: BaseException | None) -> OSError | None:
    """Libraries wrap a full disk in errors of their own."""
    if error is None or isinstance(error, OSError):
        return error
    return _system_error(error.__cause__)


def _explained(error: OSError) -> str:
    where = f" ({error.filename})" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"The disk is full{where}. Free some space. {RESUMING}"
    return f"{str(error.strerror or error).rstrip('.')}{where}. Mend that, and give the command again."


def _fail(message: str, code: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
