"""What late and missing inputs cost."""

from collections.abc import Iterator

from fdrl.report.blocks import INTERVAL, RATIO, SHARE, TEXT, Absent, Block, Column, Table
from fdrl.report.evidence import Evidence
from fdrl.results.late_inputs import late_input_costs


def blocks(evidence: Evidence) -> Iterator[Block]:
    daily = evidence.daily
    if not daily.run.has("late_inputs.parquet") or (costs := late_input_costs(daily)).empty:
        yield Absent("This needs all seeds of the main variant. If the study has them, give its command again.")
        return
    yield Table(
        "late_inputs",
        "What a late or missing input costs, without retraining",
        costs,
        [
            *(Column("input", "At every gate", TEXT), Column("zones", "Zones", TEXT), Column("cost", "Uplift lost")),
            *(Column("cost_without", "The same without top days"), INTERVAL),
            Column("correlation", "Correlation with on-time orders", RATIO),
            Column("reversed", "Orders that change side", SHARE),
        ],
        f"For {daily.run.table('late_inputs').strategy[0]}, the policy that fdrl export writes, with the estimates "
        "that fdrl decide would use. Late means later than the study's publication delays. A negative loss is a gain. "
        "If an input is always late, set its delay and train for it.",
    )
