"""The command line. Commands import what they need when they run, so that start-up stays fast."""

import errno
import io
import os
import re
import signal
import sys
from typing import Annotated, NoReturn

import typer

from fdrl.cli import audit, bid, compare, data, decide, export, publish, report, settle, study, submit, sweep, transfer
from zones.errors import InputError, RunError

INTERRUPTED = 130  # Typer's exit code after Ctrl-C
RESUMING = "Finished work is kept, and the same command goes on from there."
OUT_OF_MEMORY = (
    "There is not enough memory. Give fewer zones or years, or more memory. A large table needs least as Parquet."
)

app = typer.Typer(
    help="Learn, test and deploy intraday trading policies for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(study.study)
app.command()(transfer.transfer)
app.command()(sweep.sweep)
app.command()(audit.audit)
app.command()(report.report)
app.command()(compare.compare)
app.command()(publish.publish)
app.command()(export.export)
app.command()(bid.bid)
app.command()(decide.decide)
app.command()(settle.settle)
app.add_typer(submit.app, name="submit")
app.add_typer(data.app, name="data")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fdrl {version('fdrl')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Options that come before any command."""


def main() -> None:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # on matrices this small, further threads only spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a zone's name must not crash an ASCII terminal
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # like Ctrl-C; Ray would swallow a SystemExit
    try:
        app(prog_name="fdrl")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            print(f"\nStopped. {RESUMING}", file=sys.stderr)
        raise
    except (InputError, RunError) as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except ModuleNotFoundError as error:  # as on a desk's machine, which has only what its commands need
        _fail(f"This needs '{error.name}', which is not installed. `pip install .` in fdrl's folder gives all.", 2)
    except Exception as error:
        if _is_out_of_memory(error):
            _fail(OUT_OF_MEMORY, 1)
        if cause := _system_error(error):
            _fail(_explained(cause), 1)
        raise


def _is_out_of_memory(error: BaseException | None) -> bool:
    """torch, Arrow and the loader of libraries tell of it only in their messages."""
    if error is None:
        return False
    signs = r"(?i)(can't|cannot|failed to) (allocate memory|map segment|launch worker thread)|bad_alloc|out ?of ?memory"
    return isinstance(error, MemoryError) or bool(re.search(signs, repr(error))) or _is_out_of_memory(error.__cause__)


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
