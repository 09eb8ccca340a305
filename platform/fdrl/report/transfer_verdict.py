"""The verdict on a transfer, and the two matrices that the page, the console and W&B all show."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from fdrl.report.blocks import EUR, RATIO, SHARE, Answer, Measure, Tone, between, shown
from fdrl.results.transfer import TransferFigures

UNDEFINED = "undefined"


class Matrix(NamedTuple):
    """Columns of `learning_curves`, to be shown by source and target."""

    key: str
    low: str
    high: str
    yardstick: str  # the column of the EUR that the uplift is set beside
    quantity: str
    unit: Measure
    centre: float  # the value at which both are level

    def reach(self, rows: pd.DataFrame) -> float:
        """How far the values lie from the centre, so that colours can span them."""
        return float((rows[self.key] - self.centre).abs().fillna(0).max()) or 1.0

    def amounts(self, row: Mapping[str, Any]) -> str:
        return f"{shown(row['uplift_eur'], EUR)} beside {shown(row[self.yardstick], EUR)} EUR"


RATIOS = Matrix("ratio", "ratio_low", "ratio_high", "in_zone_eur", "ratio to in-zone", RATIO, 1)
OVER_RULE = Matrix("over_rule_eur", "over_rule_low_eur", "over_rule_high_eur", "rule_eur", "EUR over the rule", EUR, 0)


def transfer_answers(transfer: TransferFigures) -> list[Answer]:
    pairs = transfer.abroad[transfer.abroad.days == 0]
    if pairs.empty:
        return [Answer("Does a policy earn in other zones?", "No two zones share a test window", "plain", [])]
    return [_earning(pairs), _beating(pairs), _clusters(transfer.clusters), *_fine_tuning(transfer)]


def transfer_cautions(transfer: TransferFigures) -> Iterator[str]:
    own = transfer.zero_shot[transfer.zero_shot.source == transfer.zero_shot.target]
    if level := ", ".join(own.target[~(own.over_rule_low_eur > 0)]):
        yield (
            f"In {level}, the zone's own policy does not clearly beat the rule. A ratio near 1 or a cluster does not "
            "show there that anything learned carries over."
        )
    tuned = transfer.fine_tuned
    if short := (tuned.scored_days < tuned.days).sum():
        yield f"{short} of {len(tuned)} fine-tuned policies had data on fewer target days than were asked for."
    if idle := (tuned.decisions == 0).sum():
        yield f"{idle} of {len(tuned)} policies had no order to learn from on their target days, and count untuned."


def _earning(pairs: pd.DataFrame) -> Answer:
    clear, ratios = (pairs.uplift_low_eur > 0).sum(), pairs.ratio.dropna()
    details = ["That is without data from the target zone, and corrected for the number of pairs."]
    if len(ratios):
        span = f", and pairs range from {between(ratios.min(), ratios.max(), SHARE)}" * (len(ratios) > 1)
        details.append(f"The median ratio to the target's own policy is {shown(ratios.median(), SHARE)}{span}.")
    headline = f"Clearly in {clear} of {len(pairs)} pairs of zones"
    return Answer("Does a policy earn in other zones?", headline, "plain", details)


def _beating(pairs: pd.DataFrame) -> Answer:
    ahead, added = pairs.over_rule_low_eur > 0, pairs.over_rule_eur
    details = [
        f"It adds {between(added.min(), added.max(), EUR)} EUR to the rule that did best in the target "
        f"({', '.join(pairs.rule.unique())}). That rule is fitted on the target's own history."
    ]
    tone: Tone = "good" if ahead.all() else "open" if ahead.any() else "plain"
    return Answer("Does it beat the best rule there?", _counted(pairs, "over_rule", "pairs"), tone, details)


def _clusters(clusters: pd.DataFrame) -> Answer:
    question, groups = "Which zones can share a policy?", [rows for _, rows in clusters.groupby("cluster")]
    if not groups:
        return Answer(question, "No clusters", "plain", ["Clusters need two zones that clearly earn on their own."])
    support = " and ".join(shown(rows.support.iloc[0], SHARE) for rows in groups)
    details = [f"Bootstrap draws give {'these clusters' if len(groups) > 1 else 'this cluster'} {support} of the time."]
    if unplaced := ", ".join(clusters.zone[clusters.cluster.isna()]):
        details.append(f"Not placed, as their own uplift is not clearly above zero: {unplaced}.")
    return Answer(question, "; ".join(" + ".join(rows.zone) for rows in groups), "plain", details)


def _fine_tuning(transfer: TransferFigures) -> Iterator[Answer]:
    points = transfer.abroad.dropna(subset="over_scratch_eur")
    if len(points):
        details = ["A case is a pair of zones and a number of target days. It is corrected for the number of cases."]
        for rival, name in (("a fresh start", "over_scratch"), ("the rule", "over_rule")):
            yield Answer(f"Does fine-tuning beat {rival}?", _counted(points, name, "cases"), "plain", details)


def _counted(points: pd.DataFrame, name: str, things: str) -> str:
    better, worse = (points[f"{name}_low_eur"] > 0).sum(), (points[f"{name}_high_eur"] < 0).sum()
    return f"Clearly in {better} of {len(points)} {things}, and clearly worse in {worse}"
