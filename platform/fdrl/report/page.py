"""A page of results: a run's report.html, or a comparison's."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from fdrl.report import verdict
from fdrl.report.blocks import Absent, Answer, Answers, Block, Chart, Section, Table, as_csv
from fdrl.report.charts.canvas import house_style
from fdrl.report.comparison_verdict import comparison_answers, comparison_cautions
from fdrl.report.sections import (
    ablations,
    comparison,
    data,
    day,
    execution,
    learning,
    plant,
    portfolio,
    profit,
    revenue,
    robustness,
    sweep,
    transfer,
    weights,
)
from fdrl.results.daily import Daily
from fdrl.results.pairing import Pairing
from fdrl.results.study import StudyFigures
from fdrl.results.sweep import SweepResults
from fdrl.runs.folder import Run, edit_run
from fdrl.settings.model import seed_numbers

PAGE, TABLES = "report.html", "report"
SECTIONS = (
    ("", "", revenue.overview),
    ("", "", profit.overview),
    ("revenue", "Revenue", revenue.blocks),
    ("benchmarks", "Benchmarks", profit.benchmarks),
    ("variants", "Variants", comparison.variants),
    ("plant", "Plant", plant.blocks),
    ("zones", "Zones", profit.zones),
    ("recovery", "Recovery", profit.recovery),
    ("robustness", "Robustness", robustness.blocks),
    ("late-inputs", "Late inputs", robustness.late_inputs),
    ("day", "One day", day.blocks),
    ("weights", "Weights", weights.blocks),
    ("learning", "Learning", learning.blocks),
    ("cvar", "CVaR", ablations.cvar),
    ("sell-trap", "Sell trap", ablations.sell_trap),
    ("portfolio", "Portfolio", portfolio.blocks),
    ("transfer", "Transfer", transfer.blocks),
    ("surrogate", "Surrogate", execution.surrogate),
    ("timings", "Timings", execution.timing),
    ("data", "Data", data.blocks),
)
SWEEP_SECTIONS = (
    ("settings", "Settings", sweep.settings),
    ("candidates", "Candidates", sweep.candidates),
    ("data", "Data", sweep.data),
)


@dataclass(frozen=True, eq=False)
class Report:
    """What a page shows. Its sections are worked out when they are first asked for."""

    heading: str
    subject: str
    zones: Sequence[str]
    runs: Sequence[Run]
    cautions: Sequence[str]
    answers: Sequence[Answer]
    make_sections: Callable[[], Iterable[Section]]  # one without an anchor stands beside the verdict
    cites_paper: bool = False

    @property
    def simulated(self) -> bool:
        return any(run.manifest.simulated for run in self.runs)

    @cached_property
    def sections(self) -> list[Section]:
        with house_style():
            sections = [section for section in self.make_sections() if section.blocks]
        for _, _, blocks in () if self.cites_paper else sections:
            blocks[:] = [block.without_paper() if isinstance(block, Table) else block for block in blocks]
        return sections

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table by the name of its CSV file, with the same columns."""
        return {block.name: block.frame(self.simulated) for block in self._blocks() if isinstance(block, Table)}

    @property
    def figures(self) -> dict[str, Figure]:
        """Each chart by name, as a Matplotlib figure."""
        return {block.name: block.figure for block in self._blocks() if isinstance(block, Chart)}

    def html(self, tables_folder: str | None = None) -> str:
        with house_style():
            template = _environment().get_template("page.html")
            return template.render(report=self, tables_folder=tables_folder, written=datetime.now(UTC))

    def _repr_html_(self) -> str:
        """The verdict alone, without styles that would change the notebook around it."""
        return _environment().get_template("verdict.html").render(report=self)

    def __repr__(self) -> str:
        return f"<Report: {self.heading}, {self.subject}>"

    def _blocks(self) -> Iterator[Block]:
        return (block for section in self.sections for block in section.blocks)


def write_report(run: str | Path) -> Path:
    """Write report.html and its CSV tables into a study's or a sweep's folder, and return the page's path.

    Args:
        run: The run folder. For an `s3://` address both are stored there, and the path is that of a copy which lasts as
            long as this process.
    """
    with edit_run(run) as opened:
        return report_on(opened)


def section_count(run: Run) -> int:
    return len(SWEEP_SECTIONS if run.manifest.kind == "sweep" else SECTIONS)


def report_on(run: Run, on_section: Callable[[], None] = lambda: None, study: StudyFigures | None = None) -> Path:
    """The same, for a run that the caller has open as its only writer. It fills in `study`, for later use."""
    report = report_of(run, study, on_section)
    page = report.html(TABLES)
    for name, rows in report.tables.items():
        run.write_text(f"{TABLES}/{name}.csv", as_csv(rows))
    run.write_text(PAGE, page)
    return run.path / PAGE


def report_of(
    run: Run, study: StudyFigures | None = None, on_section: Callable[[], None] = lambda: None, folder: str = "RUN"
) -> Report:
    """`folder` stands for the run in commands. A page does not name it, as pages are passed on."""
    if run.manifest.kind == "sweep":
        results = SweepResults(run)
        return Report(
            heading="A search of settings",
            subject=f"validation windows only · {_seeds(run.settings.sweep.seeds)}",
            zones=list(run.market),
            runs=[run],
            cautions=list(sweep.cautions(results)),
            answers=sweep.answers(results),
            make_sections=lambda: _sections(SWEEP_SECTIONS, results, on_section),
        )
    study = study or StudyFigures(Daily(run))
    daily = study.daily
    return Report(
        heading="Day-ahead bids and intraday trading" if study.revenue else "Intraday trading of solar output",
        subject=f"strategy {daily.judged} · {_seeds(run.settings.seeds)}",
        zones=list(daily.books),
        runs=[run],
        cautions=[*verdict.banners(daily), *verdict.cautions(study), *daily.table_warnings],
        answers=verdict.answers(study, folder),
        make_sections=lambda: _sections(SECTIONS, study, on_section),
        cites_paper=study.cites_paper,
    )


def comparison_report(pairing: Pairing) -> Report:
    return Report(
        heading="A comparison of strategies",
        subject=f"{pairing.measure} beside {pairing.baseline.label}",
        zones=list(pairing.zone_leads.zone.unique()),
        runs=[daily.run for daily in pairing.runs],
        cautions=list(comparison_cautions(pairing)),
        answers=comparison_answers(pairing),
        make_sections=lambda: [Section("leads", "Leads", list(comparison.blocks(pairing)))],
    )


def _seeds(seeds: int | tuple[int, ...]) -> str:
    count = len(seed_numbers(seeds))
    return f"{count} seed{'s' * (count > 1)}"


def _sections(
    contents: Iterable[tuple[str, str, Any]], figures: object, on_section: Callable[[], None]
) -> Iterator[Section]:
    for anchor, title, blocks in contents:
        yield Section(anchor, title, list(blocks(figures)))
        on_section()


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fdrl.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for kind in (Table, Chart, Absent, Answers):
        environment.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return environment
