"""Progress as bars on a terminal, and as lines in a log."""

import time
from collections.abc import Hashable, Mapping
from typing import Self, TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

LINE_EVERY_SECONDS = 10.0


class ProgressBars:
    """One for each label in `totals`. A log gets a line for each finished trial, and otherwise few."""

    def __init__(self, stream: TextIO, totals: Mapping[str, int]) -> None:
        console = Console(file=stream)
        label = TextColumn("{task.description}", markup=False)
        columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
        self._bars = Progress(
            *columns, console=console, refresh_per_second=2, redirect_stdout=False, redirect_stderr=False
        )
        self._log = None if console.is_interactive else stream
        self._totals = totals
        self._tasks = {label: self._bars.add_task(label, total=total) for label, total in totals.items()}
        self._done = dict.fromkeys(totals, 0)
        self._under_way: dict[str, dict[Hashable, float]] = {label: {} for label in totals}
        self._printed_at = time.monotonic()

    def __enter__(self) -> Self:
        if not self._log:
            self._bars.start()
        for label in self._totals:
            self._show(label, always=True)
        return self

    def __exit__(self, *error: object) -> None:
        if not self._log:
            self._bars.stop()

    def advance(self, label: str, amount: int = 1, *, part: Hashable = None, node: str = "") -> None:
        """`amount` is done. It replaces what `part` had under way."""
        self._done[label] += amount
        self._under_way[label].pop(part, None)
        finished = self._done[label] == self._totals[label]
        self._show(label, f", the last on {node}" if node else "", always=finished or bool(node))

    def show_under_way(self, label: str, part: Hashable, amount: float) -> None:
        self._under_way[label][part] = amount
        self._show(label)

    def _show(self, label: str, note: str = "", *, always: bool = False) -> None:
        done, total, under_way = self._done[label], self._totals[label], sum(self._under_way[label].values())
        self._bars.update(self._tasks[label], completed=done + under_way)
        if self._log and (always or time.monotonic() - self._printed_at > LINE_EVERY_SECONDS):
            self._printed_at = time.monotonic()
            note = note or (f", {(done + under_way) / total:.0%} with the work under way" if under_way else "")
            print(f"{label}: {done}/{total}{note}", file=self._log, flush=True)
