"""A run as Python users get it: its folder, with the report's verdict, tables and figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from fdrl.hidden_packages import refuse_hidden
from fdrl.runs import folder
from zones.errors import InputError

if TYPE_CHECKING:  # the report imports `transfer`, which a user's file may hide
    from fdrl.report.page import Report


class Run(folder.Run):
    """A run to read. Printing or displaying it shows its verdict."""

    _report: tuple[list[int], "Report"] | None = None

    @classmethod
    def of(cls, opened: folder.Run) -> "Run":
        run = cls(opened.path)
        run.location = opened.location
        return run

    @property
    def report(self) -> "Report":
        """Its `tables` are DataFrames and its `figures` Matplotlib figures, both by name. Nothing is written."""
        refuse_hidden("transfer")
        from fdrl.report.page import report_of

        written = [path.stat().st_mtime_ns for path in sorted(self.path.glob("*.*"))]
        if not self._report or self._report[0] != written:  # a transfer may have been added since
            self._report = written, report_of(self, folder=self.location)
        return self._report[1]

    def __repr__(self) -> str:
        try:
            refuse_hidden("transfer")
            from fdrl.report.console import study_summary, sweep_summary

            return sweep_summary(self) if self.manifest.kind == "sweep" else study_summary(self)
        except (InputError, ImportError) as error:
            return str(error)

    def _repr_html_(self) -> str | None:
        try:
            return self.report._repr_html_()
        except (InputError, ImportError):
            return None  # a notebook then shows the text, which names the cause


def open_run(location: str | Path) -> Run:
    """Open a run to read it.

    Args:
        location: The run folder, local or an `s3://` address.
    """
    return Run.of(folder.open_run(location))
