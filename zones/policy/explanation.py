"""A recommendation as a sum of terms."""

from typing import NamedTuple

import numpy as np

from zones.policy.actor import Actor
from zones.policy.network import advice_from
from zones.signals.features import lookup
from zones.trading.simulator import STATE_INPUTS, State, observe, state_inputs
from zones.trading.situation import Situation

LARGEST_TERMS = 4


class Term(NamedTuple):
    name: str
    meaning: str
    mwh: float  # sales positive
    value: float | None = None  # a feature's, in its own units; None where the training median stood in


def explain(actor: Actor, situation: Situation, state: State) -> tuple[Term, ...]:
    """One lane's largest terms of W·x, the other features', the bias and the MLP's remainder.

    They add up to the recommendation. A period too small for the policy to be asked has none.
    """
    (row,) = state.row
    if not situation.decisions[row]:
        return ()
    network, (inputs,) = actor.network, observe(situation, state)[:, : len(actor.network.linear)]
    actions = np.vstack([inputs[:, None] * network.linear, network.bias, network.mlp_part(inputs)])
    advice = advice_from(actions, actor.action, situation, np.full(len(actions), row))
    *linear, bias, mlp = (advice.recommendation_mw * situation.desk.period_hours + 0.0).tolist()
    meanings = {name: lookup(name).meaning for name in actor.signals.recipe.features}
    meanings |= {name: STATE_INPUTS[name] for name in state_inputs(situation.desk)}
    values = [*situation.raw_features[row].tolist(), *inputs[situation.features.shape[1] :].tolist()]
    terms = [
        Term(name, meaning, mwh, value if np.isfinite(value) else None)
        for (name, meaning), mwh, value in zip(meanings.items(), linear, values, strict=False)
        if mwh
    ]
    terms.sort(key=lambda term: -abs(term.mwh))
    return (
        *terms[:LARGEST_TERMS],
        Term("other_features", "the rest of the linear head", sum((term.mwh for term in terms[LARGEST_TERMS:]), 0.0)),
        Term("bias", "the linear head with every feature at its training mean", bias),
        Term("mlp", "the MLP's remainder", mlp),
    )
