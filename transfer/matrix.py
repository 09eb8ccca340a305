"""The transfer matrix, the fine-tuning curves and the days needed, from transfer_days.parquet.

Amounts are EUR over the windows that a pair has in common, as the mean over seeds. `low` and `high` bound 95%
intervals. docs/studies.md defines the figures.
"""

import pandas as pd

from transfer.tables import UNDEFINED, Curve, curves_of
from zones.evaluation.statistics import Interval

ENOUGH_RATIO = 0.95
WAY = ["source", "target", "start"]


def learning_curves(daily: pd.DataFrame, rules: pd.DataFrame) -> pd.DataFrame:
    """A row for each source, target, start and number of target days.

    `rules` has the study's EUR by zone, window and day, with a column for each rule. A row is set beside the one that
    did best in its target. Its intervals in EUR are corrected for the number of pairs of zones, times that of the
    numbers of target days if it is fine-tuned.
    """
    curves, rows = list(curves_of(daily)), []
    abroad = [
        days for curve in curves if curve.start == "source" and curve.source != curve.target for days in curve.uplift
    ]
    for curve in curves:
        rule = rules.loc[curve.target].sum().idxmax()
        rule_eur = rules.loc[curve.target][rule].reindex(curve.test_days).to_numpy(float)[:, None]
        for days, uplift in curve.uplift.items():
            cases = sum(bool(days) == bool(other) for other in abroad)
            rows.append(
                {
                    "source": curve.source,
                    "target": curve.target,
                    "start": curve.start,
                    "days": days,
                    "windows": len(curve.test_days.unique("window")),
                    "test_days": len(uplift),
                    **_columns("ratio", curve.ratio(uplift)),
                    **_columns("uplift", curve.total(uplift, comparisons=cases), "_eur"),
                    **_columns("in_zone", curve.in_zone_total, "_eur"),
                    "rule": rule,
                    "rule_eur": rule_eur.sum(),
                    **_columns("over_rule", curve.total(uplift, rule_eur, cases), "_eur"),
                    **_against_scratch(curve, days, cases),
                }
            )
    return pd.DataFrame(rows)


def days_needed(points: pd.DataFrame) -> pd.DataFrame:
    """From `learning_curves`, for each pair and control: the fewest days tried that give ENOUGH_RATIO.

    `days_sure` asks the same of the interval's low end, and `days_scratch` of training from scratch, on the same
    windows. They are blank if no number of days tried is enough, or if the ratio is not `defined`. `days_over_rule` are
    the fewest at which the rule is clearly beaten.
    """
    points = points[points.source != points.target]
    reached = {
        "days_needed": points.ratio >= ENOUGH_RATIO,
        "days_sure": points.ratio_low >= ENOUGH_RATIO,
        "days_scratch": points.scratch_ratio >= ENOUGH_RATIO,
        "days_over_rule": points.over_rule_low_eur > 0,
    }
    days = {name: points.days.astype("Int64").where(enough) for name, enough in reached.items()}
    return points[WAY].assign(defined=points.ratio.notna(), **days).groupby(WAY, as_index=False).min()


def _against_scratch(curve: Curve, days: int, cases: int) -> dict[str, float]:
    scratch = curve.scratch.get(days)
    controlled = scratch is not None and curve.start != "scratch"
    ratio = scratch.mean() / curve.in_zone.mean() if scratch is not None and curve.defined else UNDEFINED.value
    gain = curve.total(curve.uplift[days], scratch, cases) if controlled else UNDEFINED
    return _columns("over_scratch", gain, "_eur") | {"scratch_ratio": ratio}


def _columns(name: str, interval: Interval, unit: str = "") -> dict[str, float]:
    return {f"{name}{unit}": interval.value, f"{name}_low{unit}": interval.low, f"{name}_high{unit}": interval.high}
