"""What the policy's linear head has learned."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrl.report.blocks import RATIO, SHARE, TEXT, ZONE, Absent, Block, Chart, Column, Measure, Table
from fdrl.report.charts import policy as charts
from fdrl.report.charts.canvas import label
from fdrl.report.verdict import no_weights
from fdrl.results import paper
from fdrl.results.comparisons import ALL_ZONES
from fdrl.results.learning import LEADING_WEIGHTS, final_weights, weight_stability, weights_of
from fdrl.results.study import StudyFigures
from zones.policy.actions import GAPS_PER_UNIT
from zones.policy.actor import AT_DELIVERY, meaning_of
from zones.signals import catalogue  # noqa: F401  (registers the built-in features)
from zones.signals.features import REGISTRY
from zones.trading.state import STATE_INPUTS

DRAWN_WEIGHTS = 15
PER_DEVIATION, IN_MONEY = Measure("per deviation", "", ".4f"), Measure("EUR/MWh", "_eur_per_mwh", ",.2f")


class Reading(NamedTuple):
    """How an action's weights read: what they add to, and what a positive and a negative one does."""

    adds_to: str
    effects: tuple[str, str]
    unit: Measure = IN_MONEY


# By action, and for the volume by `training.action`.
READINGS = {
    "mwh": Reading(
        f"the recommended volume, where 1 is {GAPS_PER_UNIT:g} typical gaps",
        ("sells more, or buys less", "buys more, or sells less"),
        PER_DEVIATION,
    ),
    "share": Reading(
        "the recommended volume, where 1 is the whole gap",
        ("closes more of the gap", "closes less of the gap"),
        PER_DEVIATION,
    ),
    "edge": Reading(
        "the expected gain from closing the gap", ("closes the gap more often", "closes the gap less often")
    ),
    "run_price": Reading(
        "the least intraday price at which the park runs", ("stays off more often", "runs more often")
    ),
    "surplus_shift": Reading(
        "the imbalance price expected for a surplus",
        ("delivers a surplus more often", "holds a surplus back more often"),
    ),
    "deficit_shift": Reading(
        "the imbalance price expected for a deficit", ("covers a deficit more often", "covers a deficit less often")
    ),
    "storage_shift": Reading("what a stored MWh is worth", ("keeps the battery fuller", "keeps the battery emptier")),
}


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    if not daily.learned:
        yield Absent("This run has no learned policy, and so no weights.")
        return
    variant, weights = daily.run.settings.variant(daily.main), weights_of(daily, daily.main)
    if weights.empty:
        yield from map(Absent, no_weights(daily))
        return
    final, pooled = final_weights(weights), variant.policy.sharing == "pooled"
    readings = {name: READINGS[variant.training.action if name == "volume" else name] for name in final.action.unique()}
    effects = final.action.map(readings).map(lambda reading: reading.effects)
    final["effect"] = np.select([final.weight > 0, final.weight < 0], [effects.str[0], effects.str[1]], "does the same")
    final["meaning"] = final.feature.map(_meaning)
    yield (
        "A weight is what one standard deviation more of a feature adds to an action. Features that move together "
        "share their effect, so read a weight as what the policy does, and not as a cause in the market."
        + " This policy is pooled: within a window, all zones have the same weights."
        * pooled
    )
    yield " ".join(f"Weights of “{action}” add to {reading.adds_to}." for action, reading in readings.items())
    if state := [name for name in STATE_INPUTS if name in set(final.feature)]:
        yield (
            f"The state ({', '.join(state)}) is not counted in deviations. It stays between −1 and 1, and its weights "
            "are for a rise of 1."
        )
    distinct = final
    if pooled:
        one_zone_per_window = final.groupby("window").zone.transform("first")
        zones = final.groupby("window").zone.transform(lambda names: ", ".join(names.unique()))
        distinct = final.assign(zone=zones if final.window.nunique() > 1 else ALL_ZONES)
        distinct = distinct[final.zone == one_zone_per_window]
    panels = [
        charts.WeightPanel(
            f"{action}, {label(zone, 18)}" if len(readings) > 1 else f"{label(zone, 18)}, window from {window}",
            rows.head(DRAWN_WEIGHTS),
            readings[action].effects,
            f"{'EUR/MWh' if readings[action].unit is IN_MONEY else 'weight,'} per standard deviation",
        )
        for (zone, window, action), rows in distinct.groupby(["zone", "window", "action"], sort=False)
    ]
    yield Chart(
        "weights",
        "The largest weights in each zone's last window",
        charts.weights(panels),
        "Means over seeds, with whiskers of one standard deviation. A feature that was constant in training, such as "
        "an assumed spread or depth, has no weight."
        + study.from_paper(
            "In the paper, forecast_delta and vol_id_mid lead in DK2, and depth_bid, id_spread and vol_id_mid across "
            "zones."
        ),
    )
    units = {reading.unit for reading in readings.values()}
    unit = units.pop() if len(units) == 1 else PER_DEVIATION
    keys = [ZONE, Column("action", "Action", TEXT)] if len(readings) > 1 else [ZONE]
    columns = [
        *(*keys, Column("feature", "Feature", TEXT), Column("meaning", "With more of this", TEXT)),
        *(Column("effect", "the policy", TEXT), Column("weight", "Weight", unit)),
        *(Column("spread", "Deviation of seeds", unit), Column("relative", "Over the largest", RATIO)),
    ]
    note = "All weights but the volume's are EUR/MWh." * (len(readings) > 1 and unit is not IN_MONEY)
    leading = distinct.groupby(["zone", "action"]).head(LEADING_WEIGHTS if len(readings) == 1 else 2)
    yield Table("leading_weights", "The largest, in plain words", leading, columns, note)
    yield Table("weights", "All weights", final, columns, note, folded=True)
    yield _stability(study, weights, keys, unit)


def _meaning(name: str) -> str:
    """A report does not load the plugins that come with a run."""
    return meaning_of(name) if name.removesuffix(AT_DELIVERY) in {*REGISTRY, *STATE_INPUTS} else "your own feature"


def _stability(study: StudyFigures, weights: pd.DataFrame, keys: list[Column], unit: Measure) -> Table:
    shares = study.daily.run.table("linear_share")
    shares = shares[shares.strategy == study.daily.main].groupby("zone").linear_share
    by_action = {action: weight_stability(own) for action, own in weights.groupby("action", sort=False)}
    rows = pd.concat(by_action, names=["action"]).reset_index().sort_values("zone", kind="stable")
    rows = rows.join(shares.agg(linear_share="mean", linear_share_low="min", linear_share_high="max"), on="zone")
    return Table(
        "stability",
        f"How linear the policy is, and how stable its top {LEADING_WEIGHTS} weights are",
        rows.assign(paper_linear_share=paper.LINEAR_SHARE),
        [
            *(*keys, Column("linear_share", "Linear share", SHARE)),
            Column("linear_share_low", "Its range", SHARE, "linear_share_high"),
            *(Column("paper_linear_share", "Paper: linear share", SHARE), Column("size", "Mean size", unit)),
            *(Column("seed_spread", "Deviation of seeds", unit), Column("window_spread", "Deviation of windows", unit)),
            *(Column("same_sign", "Same sign", SHARE), Column("seed_rank", "Rank correlation, seeds", RATIO)),
            Column("window_rank", "Rank correlation, windows", RATIO),
            Column("all_rank", "The same, all weights and policies", RATIO),
        ],
        "The linear share is the linear head's part of the variance of both heads, on the test days; the weights "
        "explain no more than that."
        + " It is that of the policy's least linear action, in every row." * (len(by_action) > 1)
        + " The top weights are the largest on average over all windows and seeds, which favours their agreement."
        + study.from_paper("The paper has deviations below 0.05 and rank correlations above 0.85."),
    )
