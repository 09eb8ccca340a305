"""The transfer matrix, the fine-tuning curves and the days needed, from transfer_days.parquet.

Amounts are EUR over the windows that a pair has in common, as the mean over seeds. `low` and `high` bound 95%
intervals. docs/transfer.md lists the columns.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from transfer.tables import UNDEFINED, Curve, Estimate, curves_of

ENOUGH_RATIO = 0.95


def learning_curves(daily: pd.DataFrame) -> pd.DataFrame:
    """A row for each source, target, start and number of target days."""
    return pd.DataFrame([_point(curve, days) for curve in curves_of(daily) for days in curve.uplift])


def transfer_matrix(daily: pd.DataFrame) -> pd.DataFrame:
    """The zero-shot rows of `learning_curves`: one for each ordered pair, the diagonal too."""
    return learning_curves(daily[(daily.start == "source") & (daily.days == 0)])


def days_needed(daily: pd.DataFrame, enough: float = ENOUGH_RATIO) -> pd.DataFrame:
    """For each pair and control, the fewest target days tried that give `enough` of the in-zone uplift.

    `days_sure` asks the same of the interval's low end, and `days_scratch` of training from scratch, on the same
    windows. They are blank if no number of days tried is enough, or if the ratio is not `defined`.
    """

    def fewest(ratios: Mapping[int, float]) -> int | None:
        return min((days for days, ratio in ratios.items() if ratio >= enough), default=None)

    rows = []
    for curve in curves_of(daily):
        if curve.source == curve.target:
            continue
        ratios = {days: curve.ratio(uplift) for days, uplift in curve.uplift.items()}
        needed = fewest({days: ratio.value for days, ratio in ratios.items()})
        sure = fewest({days: ratio.low for days, ratio in ratios.items()})
        scratch = fewest({days: curve.ratio(uplift).value for days, uplift in curve.scratch.items()})
        rows.append((curve.source, curve.target, curve.start, curve.defined, needed, sure, scratch))
    counts = ["days_needed", "days_sure", "days_scratch"]
    table = pd.DataFrame(rows, columns=["source", "target", "start", "defined", *counts])
    return table.astype(dict.fromkeys(counts, "Int64"))


def _point(curve: Curve, days: int) -> dict[str, Any]:
    uplift = curve.uplift[days]
    controlled = curve.start != "scratch" and days in curve.scratch
    return {
        "source": curve.source,
        "target": curve.target,
        "start": curve.start,
        "days": days,
        "windows": len(uplift.index.unique("window")),
        "test_days": len(uplift),
        **_columns("ratio", curve.ratio(uplift)),
        **_columns("uplift", curve.total(uplift), "_eur"),
        **_columns("in_zone", curve.in_zone_total, "_eur"),
        **_columns("over_scratch", curve.total(uplift - curve.scratch[days]) if controlled else UNDEFINED, "_eur"),
    }


def _columns(name: str, estimate: Estimate, unit: str = "") -> dict[str, float]:
    return dict(zip((f"{name}{unit}", f"{name}_low{unit}", f"{name}_high{unit}"), estimate, strict=True))
