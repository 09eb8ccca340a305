"""What the run rests on: its data, what was left out, and its settings."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import COUNT, SHARE, TEXT, ZONE, Block, Column, Measure, Table
from fdrl.results import paper
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from fdrl.results.trading import data_table, fault_counts, missing_policies
from fdrl.settings.config_files import flattened

WINDOW = Column("window", "Window", TEXT)
FINE_SHARE = SHARE._replace(form=".1%")
SHOWN_SETTINGS = {
    "seeds",
    "windows",
    "common_columns",
    "gate_minutes",
    "publication",
    "execution",
    "orders",
    "forecast",
    "plant",
}


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    yield Table(
        "data",
        "The test data",
        data_table(daily).join(paper.ZONES).reset_index(),
        [
            *(ZONE, Column("first_day", "First day", TEXT), Column("last_day", "Last day", TEXT)),
            *(Column("book", "Book", TEXT), Column("period_minutes", "Period", Measure("minutes", "", ".0f"))),
            *(Column("scored", "Periods scored", COUNT), Column("unscored", "Left out", COUNT)),
            Column("peak_mw", "Peak output", Measure("MW", "", ",.1f")),
            Column("capacity_factor", "Mean over peak", FINE_SHARE),
            Column("paper_capacity_factor", "Paper: capacity factor", FINE_SHARE),
        ],
        "A quoted book has bids and asks. A traded one is the intraday price, and a proxy the day-ahead price, each "
        "with an assumed spread. A period that lacks a required value is left out"
        f"{', and with a battery its whole day' * daily.run.settings.plant.stores}. The peak is the 99th percentile.",
    )
    coverage = daily.run.table("coverage")
    if len(skipped := coverage[coverage.skipped != ""]):
        yield Table(
            "skipped_windows", "Windows that were skipped", skipped, [ZONE, WINDOW, Column("skipped", "Why", TEXT)]
        )
    faults = fault_counts(daily)
    yield Table(
        "faults",
        "Scored periods in which no order could be made",
        faults.rename_axis("zone").reset_index(),
        [ZONE, *(Column(status, status.replace("_", " ").capitalize(), COUNT) for status in faults)],
        "A fault of the data or the book counts once per period, if it stopped any strategy. "
        "A fault of the solver counts for every strategy and seed that it stopped.",
    )
    if len(missing := missing_policies(daily)):
        columns = [Column("variant", "Variant", TEXT), ZONE, WINDOW, Column("seed", "Seed", COUNT)]
        yield Table("missing_policies", "Policies that are missing", missing, columns)
    yield _settings(daily)


def _settings(daily: Daily) -> Table:
    settings = daily.run.settings
    values = settings.model_dump(mode="json", include=SHOWN_SETTINGS)
    if daily.learned:
        values |= settings.variant(daily.main).model_dump(mode="json")
    rows = [(key, "none" if value is None else str(value), paper.SETTINGS.get(key)) for key, value in flattened(values)]
    return Table(
        "settings",
        f"The settings of {daily.main}",
        pd.DataFrame(rows, columns=["setting", "value", "paper_value"]),
        [
            Column("setting", "Setting", TEXT),
            Column("value", "This run", TEXT),
            Column("paper_value", "Paper", Measure("", "", "g")),
        ],
        "The run's settings.yaml has them all.",
        folded=True,
    )
