"""What a policy earns in a zone that it was not trained on."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import COUNT, EUR, RATIO, TEXT, Absent, Answers, Block, Chart, Column, Table
from fdrl.report.charts import transfer as charts
from fdrl.report.charts.canvas import house_style
from fdrl.report.verdict import UNDEFINED, transfer_answers, transfer_cautions
from fdrl.results.study import StudyFigures
from fdrl.results.transfer import TransferFigures, with_origins
from fdrl.runs.transfer_settings import stored_settings
from transfer.matrix import ENOUGH_RATIO

WAY = (Column("origin", "Trained on", TEXT), Column("target", "Trades in", TEXT))
DAY_COUNTS = {"days_needed": "Days needed", "days_sure": "For the interval's low end", "days_scratch": "From scratch"}


def blocks(study: StudyFigures) -> Iterator[Block]:
    run = study.daily.run
    if not run.has("transfer_days.parquet"):
        yield Absent(
            "This run has no finished transfer study. “fdrl transfer RUN” adds one, if there are two zones or more and "
            "a variant with policy.sharing: single."
        )
        return
    transfer, settings = TransferFigures(run), stored_settings(run)
    curves = transfer.curves
    yield Answers(transfer_answers(transfer))
    yield from transfer_cautions(transfer)
    whose = f"The policies of {settings.variant}" if settings else "The policies"
    yield (
        f"{whose} trade in other zones. A ratio is their uplift over that of the zone's own policy, on the windows "
        f"that both zones have. It is {UNDEFINED} where the zone's own uplift is not clearly above zero."
    ) + study.from_paper("The paper finds two clusters: DK1 + DK2, and SE3 + SE4.")
    yield Chart(
        "Zero-shot: with no data from the target",
        charts.heat_map(transfer.zero_shot).address(),
        f"Ratios with their 95% intervals, and both uplifts over the common windows. Colours end at "
        f"±{charts.LARGEST_RATIO}.{study.from_paper('The paper has 1.66 from DK1 to DK2.')}",
    )
    adapted = curves[curves.source != curves.target]
    if (adapted.days > 0).any():
        yield Chart(
            "Fine-tuning, and its two controls",
            charts.fine_tuning(adapted),
            "Each solid line starts from the named zone's policy. (scratch) is a new policy trained on the same target "
            "days, and (all others) starts from one pooled over the other zones. A source helps only where it lies "
            "above (scratch). Lines can rest on different windows; the last table compares like with like.",
        )
        yield _days_needed(study, transfer.days_needed)
    else:
        yield Absent("This transfer study has no fine-tuning.")
    yield Table(
        "transfer",
        "All points, with their intervals",
        curves,
        [
            *(*WAY, Column("days", "Target days", COUNT), Column("windows", "Windows", COUNT)),
            Column("test_days", "Test days", COUNT),
            *(Column("ratio", "Ratio", RATIO), Column("ratio_low", "95% interval", RATIO, "ratio_high")),
            *(Column("uplift_eur", "Uplift", EUR), Column("in_zone_eur", "In-zone", EUR)),
            Column("over_scratch_eur", "Over scratch", EUR),
            Column("over_scratch_low_eur", "95% interval", EUR, "over_scratch_high_eur"),
        ],
        folded=True,
    )


def heat_map_png(zero_shot: pd.DataFrame, simulated: bool) -> bytes:
    """The page's figure, for W&B, which has no heat map of ratios."""
    with house_style():
        title = "Zero-shot transfer" + " (SIMULATED DATA)" * simulated
        return charts.heat_map(with_origins(zero_shot), title).picture(format="png", dpi=120)


def _days_needed(study: StudyFigures, rows: pd.DataFrame) -> Table:
    rows = rows[rows.start != "scratch"].sort_values("target", kind="stable")
    for key in DAY_COUNTS:
        rows[key] = rows[key].astype(object).where(rows[key].notna(), "not reached").where(rows.defined, UNDEFINED)
    return Table(
        "transfer_days_needed",
        f"Target days needed for {ENOUGH_RATIO:.0%} of the in-zone uplift",
        rows,
        [*WAY, *(Column(key, label, COUNT) for key, label in DAY_COUNTS.items())],
        "The fewest days tried that reach it; more days can be worse again."
        + study.from_paper("The paper needs 30 from DK2 to SE4."),
    )
