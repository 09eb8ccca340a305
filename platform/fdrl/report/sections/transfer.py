"""What a policy earns in a zone that it was not trained on."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import COUNT, EUR, RATIO, TEXT, Absent, Block, Chart, Column, Table
from fdrl.report.charts import transfer as charts
from fdrl.report.charts.canvas import house_style
from fdrl.report.evidence import Evidence
from fdrl.transfer_study.console import CONTROL_NAMES, UNDEFINED
from fdrl.transfer_study.settings import stored_settings
from transfer.clusters import zone_clusters
from transfer.matrix import ENOUGH_RATIO, days_needed, learning_curves

WAY = (Column("origin", "Trained on", TEXT), Column("target", "Trades in", TEXT))
DAY_COUNTS = {"days_needed": "Days needed", "days_sure": "For the interval's low end", "days_scratch": "From scratch"}


def blocks(evidence: Evidence) -> Iterator[Block]:
    run = evidence.daily.run
    if not run.has("transfer_days.parquet"):
        yield Absent("This run has no finished transfer study. With two zones or more, “fdrl transfer RUN” adds one.")
        return
    days, settings = run.table("transfer_days"), stored_settings(run)
    curves = _with_origins(learning_curves(days))
    whose = f"The policies of {settings.variant}" if settings else "The policies"
    yield (
        f"{whose} trade in other zones. A ratio is their uplift over that of the zone's own policy, on the windows "
        f"that both zones have. It is {UNDEFINED} where the zone's own uplift is not clearly above zero."
    )
    yield Chart(
        "Zero-shot: with no data from the target",
        charts.heat_map(curves[curves.days == 0]).address(),
        f"Ratios with their 95% intervals, and both uplifts over the common windows. Colours end at "
        f"±{charts.LARGEST_RATIO}.{evidence.from_paper('The paper has 1.66 from DK1 to DK2.')}",
    )
    yield _clusters(zone_clusters(days)) + evidence.from_paper("The paper finds two: DK1 + DK2, and SE3 + SE4.")
    adapted = curves[curves.source != curves.target]
    if (adapted.days > 0).any():
        yield Chart(
            "Fine-tuning, and its two controls",
            charts.fine_tuning(adapted),
            "Each solid line starts from the named zone's policy. (scratch) is a new policy trained on the same target "
            "days, and (all others) starts from one pooled over the other zones. A source helps only where it lies "
            "above (scratch). Lines can rest on different windows; the last table compares like with like.",
        )
        yield _days_needed(evidence, days)
    else:
        yield Absent("This transfer study has no fine-tuning.")
    training = run.table("transfer_training")
    tuned = training[training.days > 0]
    if idle := (tuned.decisions == 0).sum():
        yield f"{idle} of {len(tuned)} policies had no order to learn from on their target days, and count untuned."
    yield Table(
        "transfer",
        "All points, with their intervals",
        curves,
        [
            *(*WAY, Column("days", "Target days", COUNT), Column("test_days", "Test days", COUNT)),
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
        return charts.heat_map(_with_origins(zero_shot), title).picture(format="png", dpi=120)


def _with_origins(rows: pd.DataFrame) -> pd.DataFrame:
    """Sources first and controls last, each with a name."""
    rows = rows.assign(origin=rows.start.map(CONTROL_NAMES).fillna(rows.source))
    return rows.sort_values(["start", "source"], ascending=[False, True], kind="stable", ignore_index=True)


def _clusters(clusters: pd.DataFrame) -> str:
    groups = [
        f"{' + '.join(rows.zone)} (in {rows.support.iloc[0]:.0%} of bootstrap draws)"
        for _, rows in clusters.groupby("cluster")
    ]
    if not groups:
        return "There are no clusters, as they need two zones whose own uplift is clearly above zero."
    unplaced = ", ".join(clusters.zone[clusters.cluster.isna()])
    return f"Clusters found, {len(groups)} in all: {'; '.join(groups)}." + (
        f" Not placed, for want of a ratio: {unplaced}." if unplaced else ""
    )


def _days_needed(evidence: Evidence, days: pd.DataFrame) -> Table:
    rows = _with_origins(days_needed(days))
    rows = rows[rows.start != "scratch"].sort_values("target", kind="stable")
    for key in DAY_COUNTS:
        rows[key] = rows[key].astype(object).where(rows[key].notna(), "not reached").where(rows.defined, UNDEFINED)
    return Table(
        "transfer_days_needed",
        f"Target days needed for {ENOUGH_RATIO:.0%} of the in-zone uplift",
        rows,
        [*WAY, *(Column(key, label, COUNT) for key, label in DAY_COUNTS.items())],
        "The fewest days tried that reach it; more days can be worse again."
        + evidence.from_paper("The paper needs 30 from DK2 to SE4."),
    )
