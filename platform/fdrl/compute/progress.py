"""Progress as a bar on a terminal, and as lines in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from fdrl.compute.connecting import cores_now


@contextmanager
def showing_progress(stream: TextIO, label: str, total: int) -> Iterator[Callable[[int, str], None]]:
    """Yields a function to call with the amount just done, and the node that did it."""
    if not cores_now():
        print("Waiting for a worker to join the cluster. `ray status` on the head says why none has.", file=stream)
    console = Console(file=stream)
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
    bar = Progress(*columns, console=console, refresh_per_second=2, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(label, total=total)

    def advance_in_lines(amount: int, node: str) -> None:
        bar.advance(task, amount)
        print(f"{label}: {bar.tasks[0].completed:.0f}/{total}, the last on {node}", file=stream, flush=True)

    if console.is_interactive:
        with bar:
            yield lambda amount, node: bar.advance(task, amount)
    else:
        print(f"{label}: 0/{total}", file=stream, flush=True)
        yield advance_in_lines
