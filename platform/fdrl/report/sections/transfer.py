"""What a policy earns in a zone that it was not trained on."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import COUNT, EUR, RATIO, TEXT, Absent, Answers, Block, Chart, Column, Table
from fdrl.report.charts import transfer as charts
from fdrl.report.transfer_verdict import OVER_RULE, RATIOS, UNDEFINED, transfer_answers, transfer_cautions
from fdrl.results.study import StudyFigures
from fdrl.results.transfer import TransferFigures
from transfer.matrix import ENOUGH_RATIO

WAY = (Column("origin", "Trained on", TEXT), Column("target", "Trades in", TEXT))
VARIANT = Column("variant", "Variant", TEXT)
DAY_COUNTS = {"days_needed": "Days needed", "days_sure": "For the interval's low end", "days_scratch": "From scratch"}


def blocks(study: StudyFigures) -> Iterator[Block]:
    if not study.transfers:
        yield Absent(
            "This run has no finished transfer study. “fdrl transfer RUN” adds one, if there are two zones or more and "
            "a variant with policy.sharing: single."
        )
        return
    for transfer in study.transfers:
        yield from _of_variant(study, transfer)
    curves = pd.concat(transfer.curves for transfer in study.transfers)
    if (curves.days > 0).any():
        yield _days_needed(study, pd.concat((each.days_needed for each in study.transfers), ignore_index=True))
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
            *(Column("rule", "Best rule", TEXT), Column("rule_eur", "Its uplift", EUR)),
            Column("over_rule_eur", "Over the rule", EUR),
            *(Column("over_rule_low_eur", "95% interval", EUR, "over_rule_high_eur"), VARIANT),
        ],
        folded=True,
    )


def _of_variant(study: StudyFigures, transfer: TransferFigures) -> Iterator[Block]:
    variant = transfer.variant
    yield (
        f"The policies of {variant} trade in other zones. Each is set beside the rule that did best there, and beside "
        f"the zone's own policy, on the windows that both zones have. A ratio is {UNDEFINED} where the zone's own "
        "uplift is not clearly above zero."
    ) + study.from_paper("The paper finds two clusters: DK1 + DK2, and SE3 + SE4.")
    yield Answers(transfer_answers(transfer))
    yield from transfer_cautions(transfer)
    yield Chart(
        f"transfer_over_rule_{variant}",
        f"What {variant} adds to the target's best rule, with no data from the target",
        charts.heat_map(transfer.zero_shot, OVER_RULE),
        "EUR over the common windows, with 95% intervals that are corrected for the number of pairs.",
    )
    yield Chart(
        f"transfer_ratio_{variant}",
        "The same policies beside the target's own",
        charts.heat_map(transfer.zero_shot, RATIOS),
        "Ratios with their 95% intervals, and both uplifts over the common windows."
        + study.from_paper("The paper has 1.66 from DK1 to DK2."),
    )
    adapted = transfer.curves[transfer.curves.source != transfer.curves.target]
    if (adapted.days > 0).any():
        yield Chart(
            f"fine_tuning_{variant}",
            "Fine-tuning, and its two controls",
            charts.fine_tuning(adapted),
            "Each solid line starts from the named zone's policy. (scratch) is a new policy trained on the same target "
            "days, and (all others) starts from one pooled over the other zones. A source helps only where it lies "
            "above (scratch). Lines can rest on different windows; the last table compares like with like.",
        )
    else:
        yield Absent("This transfer study has no fine-tuning.")


def _days_needed(study: StudyFigures, rows: pd.DataFrame) -> Table:
    rows = rows[rows.start != "scratch"].sort_values(["variant", "target"], kind="stable")
    counts = DAY_COUNTS | {"days_over_rule": "To beat the rule clearly"}
    for key in counts:
        reached = rows[key].astype(object).where(rows[key].notna(), "not reached")
        rows[key] = reached.where(rows.defined, UNDEFINED) if key in DAY_COUNTS else reached
    return Table(
        "transfer_days_needed",
        f"Target days needed for {ENOUGH_RATIO:.0%} of the in-zone uplift",
        rows,
        [*WAY, *(Column(key, label, COUNT) for key, label in counts.items()), VARIANT],
        "The fewest days tried that reach it; more days can be worse again."
        + study.from_paper("The paper needs 30 from DK2 to SE4."),
    )
