"""A run's report.html: its sections, and writing it with its tables."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fdrl.report import verdict
from fdrl.report.blocks import Absent, Answers, Chart, Section, Table
from fdrl.report.charts.canvas import house_style
from fdrl.report.sections import (
    ablations,
    data,
    day,
    execution,
    learning,
    plant,
    portfolio,
    profit,
    robustness,
    sweep,
    transfer,
    weights,
)
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from fdrl.results.sweep import SweepResults
from fdrl.runs.folder import Run, edit_run
from fdrl.settings.model import seed_numbers

PAGE, TABLES = "report.html", "report"
SECTIONS = (
    ("benchmarks", "Benchmarks", profit.benchmarks),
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


def write_report(run: str | Path) -> Path:
    """Write report.html and its CSV tables into a study's or a sweep's folder, and return the page's path.

    For a run on S3 both are stored there, and the path is that of a copy which lasts as long as this process.
    """
    with edit_run(run) as opened:
        return report_on(opened)


def section_count(run: Run) -> int:
    return len(SWEEP_SECTIONS if run.manifest.kind == "sweep" else SECTIONS)


def report_on(run: Run, on_section: Callable[[], None] = lambda: None, study: StudyFigures | None = None) -> Path:
    """The same, for a run that the caller has open as its only writer. It fills in `study`, for later use."""
    with house_style():
        if run.manifest.kind == "sweep":
            results = SweepResults(run)
            top, sections = _sweep_top(results), _sections(SWEEP_SECTIONS, results, on_section)
        else:
            study = study or StudyFigures(Daily(run))
            top, sections = _study_top(study), _sections(SECTIONS, study, on_section)
            if not study.cites_paper:
                for _, _, blocks in sections:
                    blocks[:] = [block.without_paper() if isinstance(block, Table) else block for block in blocks]
    template = _environment().get_template("page.html")
    page = template.render(run=run, **top, sections=sections, tables_folder=TABLES, written=datetime.now(UTC))
    for table in (block for section in sections for block in section.blocks if isinstance(block, Table)):
        run.write_text(f"{TABLES}/{table.name}.csv", table.csv(run.manifest.simulated))
    run.write_text(PAGE, page)
    return run.path / PAGE


def _study_top(study: StudyFigures) -> dict[str, Any]:
    daily = study.daily
    return {
        "heading": "Intraday trading of solar output",
        "zones": list(daily.books),
        "subject": f"strategy {daily.main}",
        "seeds": len(daily.run.settings.seed_numbers),
        "cautions": [*verdict.banners(daily), *verdict.cautions(study), *daily.table_warnings],
        "answers": verdict.answers(study),
        "cites_paper": study.cites_paper,
        "overview": profit.overview(study),
    }


def _sweep_top(results: SweepResults) -> dict[str, Any]:
    return {
        "heading": "A search of settings",
        "zones": list(results.run.market),
        "subject": "validation windows only",
        "seeds": len(seed_numbers(results.run.settings.sweep.seeds)),
        "cautions": list(sweep.cautions(results)),
        "answers": sweep.answers(results),
        "cites_paper": False,
        "overview": None,
    }


def _sections(
    contents: Iterable[tuple[str, str, Any]], figures: object, on_section: Callable[[], None]
) -> list[Section]:
    sections = []
    for anchor, title, blocks in contents:
        sections.append(Section(anchor, title, list(blocks(figures))))
        on_section()
    return [section for section in sections if section.blocks]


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
