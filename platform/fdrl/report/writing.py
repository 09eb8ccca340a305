"""Writing a run's report."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from fdrl.report import verdict
from fdrl.report.blocks import Absent, Chart, Section, Table
from fdrl.report.charts.canvas import house_style
from fdrl.report.evidence import Evidence
from fdrl.report.sections import (
    day,
    execution,
    late_inputs,
    portfolio,
    profit,
    record,
    robustness,
    training,
    transfer,
    weights,
)
from fdrl.results.daily import Daily
from fdrl.runs.folder import Run, edit_run
from zones.errors import InputError

PAGE, TABLES = "report.html", "report"
SECTIONS = (
    ("zones", "Zones", profit.zones),
    ("benchmarks", "Benchmarks", profit.benchmarks),
    ("recovery", "Recovery", profit.recovery),
    ("robustness", "Robustness", robustness.blocks),
    ("late-inputs", "Late inputs", late_inputs.blocks),
    ("day", "One day", day.blocks),
    ("weights", "Weights", weights.blocks),
    ("cvar", "CVaR", training.cvar),
    ("sell-trap", "Sell trap", training.sell_trap),
    ("portfolio", "Portfolio", portfolio.blocks),
    ("transfer", "Transfer", transfer.blocks),
    ("surrogate", "Surrogate", execution.surrogate),
    ("timings", "Timings", execution.timing),
    ("data", "Data", record.blocks),
)


def write_report(run: str | Path) -> Path:
    """Write report.html and its CSV tables into a study's folder, and return the page's path.

    For a run on S3 both are stored there, and the path is that of a copy which lasts as long as this process.
    """
    with edit_run(run) as opened:
        return report_on(opened)


def section_count(run: Run) -> int:
    return len(SECTIONS)


def report_on(run: Run, on_section: Callable[[], None] = lambda: None) -> Path:
    """The same, for a run that the caller has open as its only writer."""
    if run.manifest.kind != "study":
        raise InputError(f"{run.location} holds a {run.manifest.kind}, which has no report. Give the --out of a study.")
    evidence = Evidence(Daily(run))
    with house_style():
        overview, sections = profit.overview(evidence), []
        for anchor, title, blocks in SECTIONS:
            sections.append(Section(anchor, title, list(blocks(evidence))))
            on_section()
    page = (
        _environment()
        .get_template("page.html")
        .render(
            run=run,
            main=evidence.daily.main,
            zones=list(evidence.daily.books),
            cautions=list(verdict.cautions(evidence.daily)),
            answers=verdict.answers(evidence),
            overview=overview,
            sections=sections,
            tables_folder=TABLES,
            written=datetime.now(UTC),
        )
    )
    for table in (block for section in sections for block in section.blocks if isinstance(block, Table)):
        run.write_text(f"{TABLES}/{table.name}.csv", table.csv(run.manifest.simulated))
    run.write_text(PAGE, page)
    return run.path / PAGE


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fdrl.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for kind in (Table, Chart, Absent):
        environment.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return environment
