"""What the policy's linear head has learned."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fdrl.report.blocks import RATIO, SHARE, TEXT, ZONE, Absent, Block, Chart, Column, Table, Unit
from fdrl.report.charts import policy as charts
from fdrl.report.evidence import Evidence
from fdrl.results import paper
from fdrl.results.learning import LEADING_WEIGHTS, final_weights, weight_stability
from zones.policy.network import GAPS_PER_UNIT
from zones.signals import catalogue  # noqa: F401  (registers the built-in features)
from zones.signals.features import REGISTRY

DRAWN_WEIGHTS = 15
WEIGHT = Unit("per deviation", "", ".4f")
EFFECTS = {
    "mwh": ("sells more, or buys less", "buys more, or sells less"),
    "share": ("closes more of the gap", "closes less of the gap"),
}
ACTION_UNITS = {"mwh": f"{GAPS_PER_UNIT:g} typical gaps", "share": "the whole gap"}


def blocks(evidence: Evidence) -> Iterator[Block]:
    daily = evidence.daily
    if not daily.learned:
        yield Absent("This run has no learned policy, and so no weights.")
        return
    variant = daily.run.settings.variant(daily.main)
    action, weights = variant.training.action, daily.run.table("weights")
    weights = weights[weights.strategy == daily.main]
    final = final_weights(weights)
    final["meaning"] = [REGISTRY[name].meaning if name in REGISTRY else "your own feature" for name in final.feature]
    final["effect"] = np.select([final.weight > 0, final.weight < 0], EFFECTS[action], "does the same")
    yield (
        f"A weight is what one standard deviation more of a feature adds to the volume that {daily.main} recommends, "
        f"where 1 is {ACTION_UNITS[action]}. Features that move together share their effect, so read a weight as "
        "what the policy does, and not as a cause in the market."
    )
    if variant.policy.sharing == "pooled":
        yield "This policy is pooled: within a window, all zones have the same weights."
    yield Chart(
        "The largest weights in each zone's last window",
        charts.weights(final.groupby("zone").head(DRAWN_WEIGHTS), EFFECTS[action], "weight, per standard deviation"),
        "Means over seeds, with whiskers of one standard deviation. In the paper, forecast_delta and vol_id_mid lead "
        "in DK2, and depth_bid, id_spread and vol_id_mid across zones. A feature that was constant in training, such "
        "as an assumed spread or depth, has no weight.",
    )
    columns = [
        *(ZONE, Column("feature", "Feature", TEXT), Column("meaning", "With more of this", TEXT)),
        *(Column("effect", "the policy", TEXT), Column("weight", "Weight", WEIGHT)),
        *(Column("spread", "Deviation of seeds", WEIGHT), Column("relative", "Over the largest", RATIO)),
    ]
    yield Table("leading_weights", "In plain words", final.groupby("zone").head(LEADING_WEIGHTS), columns)
    yield Table("weights", "All weights", final, columns, folded=True)
    yield _stability(evidence, weights)


def _stability(evidence: Evidence, weights: pd.DataFrame) -> Table:
    shares = evidence.daily.run.table("linear_share")
    shares = shares[shares.strategy == evidence.daily.main].groupby("zone").linear_share
    rows = weight_stability(weights).assign(
        linear_share=shares.mean(),
        linear_share_low=shares.min(),
        linear_share_high=shares.max(),
        paper_linear_share=paper.LINEAR_SHARE,
    )
    return Table(
        "stability",
        f"How linear the policy is, and how stable its top {LEADING_WEIGHTS} weights are",
        rows.reset_index(),
        [
            *(ZONE, Column("linear_share", "Linear share", SHARE)),
            Column("linear_share_low", "Its range", SHARE, "linear_share_high"),
            *(Column("paper_linear_share", "Paper: linear share", SHARE), Column("size", "Mean size", WEIGHT)),
            Column("seed_spread", "Deviation of seeds", WEIGHT),
            Column("window_spread", "Deviation of windows", WEIGHT),
            *(Column("same_sign", "Same sign", SHARE), Column("seed_rank", "Rank correlation, seeds", RATIO)),
            Column("window_rank", "Rank correlation, windows", RATIO),
            Column("all_rank", "The same, all weights and policies", RATIO),
        ],
        "The linear share is the linear head's part of the variance of both heads, on the test days; the weights "
        "explain no more than that. The top weights are the largest on average over all windows and seeds, which "
        "favours their agreement. The paper has deviations below 0.05 and rank correlations above 0.85.",
    )
