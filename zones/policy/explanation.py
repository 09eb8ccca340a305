"""A recommendation as a sum of terms."""

from typing import NamedTuple

import numpy as np

from zones.policy.actor import Actor
from zones.policy.network import advice_from
from zones.signals.features import lookup
from zones.trading.situation import Situation

LARGEST_TERMS = 4


class Term(NamedTuple):
    name: str
    meaning: str
    mwh: float  # sales positive
    value: float | None = None  # a feature's, in its own units; None where the training median stood in


def explain(actor: Actor, situation: Situation) -> tuple[Term, ...]:
    """The first period's largest terms of W·x, the other features', the bias and the MLP's remainder.

    They add up to the recommendation. A period too small for the policy to be asked has none.
    """
    if not situation.decisions[0]:
        return ()
    network, features, names = actor.network, situation.features[0], actor.signals.recipe.features
    actions = np.vstack([features[:, None] * network.linear, network.bias, network.mlp_part(features)])
    advice = advice_from(actions, actor.action, situation.opening.gap_mw[:1], situation.typical_gap_mw)
    *linear, bias, mlp = (advice.recommendation_mw * situation.desk.period_hours + 0.0).tolist()
    values = [value if np.isfinite(value) else None for value in situation.raw_features[0].tolist()]
    terms = [
        Term(name, lookup(name).meaning, mwh, value)
        for name, mwh, value in zip(names, linear, values, strict=True)
        if mwh
    ]
    terms.sort(key=lambda term: -abs(term.mwh))
    return (
        *terms[:LARGEST_TERMS],
        Term("other_features", "the rest of the linear head", sum((term.mwh for term in terms[LARGEST_TERMS:]), 0.0)),
        Term("bias", "the linear head with every feature at its training mean", bias),
        Term("mlp", "the MLP's remainder", mlp),
    )
