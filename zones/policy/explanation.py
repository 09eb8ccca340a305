"""A policy's actions as sums of terms: in MWh for a volume, and in EUR/MWh for an action in money."""

from typing import NamedTuple

import numpy as np

from zones.policy.actor import Actor, meaning_of
from zones.policy.network import EUR_PER_MWH_PER_UNIT, action_names, advice_from
from zones.records import Floats
from zones.trading.market_view import MarketView
from zones.trading.rules import FittedRule
from zones.trading.simulator import State, observe, state_inputs

LARGEST_TERMS = 4
BIAS = "bias", "the linear head with every feature at its training mean"
MLP = "mlp", "the MLP's remainder"
Adviser = Actor | FittedRule


class Term(NamedTuple):
    name: str
    meaning: str
    mwh: float  # sales positive
    value: float | None = None  # a feature's, in its own units; None where the training median stood in


class MoneyTerm(NamedTuple):
    name: str
    meaning: str
    eur_per_mwh: float
    value: float | None = None


class Reason(NamedTuple):
    """Why one choice fell as it did. The first term is what the rule starts from, and the rest is the policy's."""

    choice: str  # gap, park, battery, surplus or deficit
    text: str
    eur_per_mwh: float | None = None  # the figure that decided it, which the terms add up to
    terms: tuple[MoneyTerm, ...] = ()


_Part = tuple[str, str, float, float | None]  # the fields of either kind of term


def volume_terms(
    adviser: Adviser, features: tuple[str, ...], market_view: MarketView, state: State, recommendation_mwh: float
) -> tuple[Term, ...]:
    """They add up to one lane's recommendation. A gap too small for any order has none."""
    (row,), hours = state.row, market_view.desk.period_hours
    if not market_view.decisions[row]:
        return ()
    if isinstance(adviser, Actor) and adviser.action != "edge":
        actions = _action_parts(adviser, market_view, state)
        mwh = advice_from(actions, adviser.action, market_view, np.full(len(actions), row)).recommendation_mw * hours
        return tuple(Term(*part) for part in _network_terms(adviser, market_view, state, mwh))
    if isinstance(adviser, FittedRule) and adviser.weights:
        linear = _largest(features, market_view.features[row] * adviser.weights * hours, market_view.raw_features[row])
        return *(Term(*part) for part in linear), Term(*BIAS, adviser.intercept_mw * hours)
    return (Term("gap", "the whole forecast gap", recommendation_mwh),) if recommendation_mwh else ()


def money_terms(
    adviser: Adviser, action: str, start: MoneyTerm, market_view: MarketView, state: State
) -> tuple[float, tuple[MoneyTerm, ...]]:
    """`start`, then what one lane's action adds to it. Gives their sum too."""
    terms = [start]
    if isinstance(adviser, Actor):
        parts = _action_parts(adviser, market_view, state)[:, action_names(market_view.desk).index(action)]
        terms += [
            MoneyTerm(*part) for part in _network_terms(adviser, market_view, state, parts * EUR_PER_MWH_PER_UNIT)
        ]
    elif action == "volume" and adviser.threshold:
        terms.append(MoneyTerm("threshold", "the least gain for which the rule trades", -adviser.threshold))
    return sum(term.eur_per_mwh for term in terms), tuple(terms)


def gap_reason(adviser: Adviser, market_view: MarketView, state: State) -> Reason | None:
    """For a strategy that closes all of the gap or none of it, by the expected gain."""
    (row,) = state.row
    by_gain = adviser.action == "edge" if isinstance(adviser, Actor) else adviser.name in ("sign_spread", "rolling")
    if not (by_gain and market_view.decisions[row]):
        return None
    meaning = "the quote against the forecast imbalance price, after fees"
    start = MoneyTerm("expected_gain", meaning, float(market_view.expected_edge[row]))
    gain, terms = money_terms(adviser, "volume", start, market_view, state)
    gap_mwh = market_view.gap_quote.gap_mw[row] * market_view.desk.period_hours
    verdict = "is worth closing" if gain >= 0 else "is left to settlement"
    return Reason("gap", f"The gap of {gap_mwh:+.3f} MWh {verdict}, at a gain of {gain:+.2f} EUR/MWh.", gain, terms)


def _action_parts(actor: Actor, market_view: MarketView, state: State) -> Floats:
    """Rows for each input, the bias and the MLP, which add up to the raw actions."""
    network, (inputs,) = actor.network, observe(market_view, state)[:, : len(actor.network.linear)]
    return np.vstack([inputs[:, None] * network.linear, network.bias, network.mlp_part(inputs)])


def _network_terms(actor: Actor, market_view: MarketView, state: State, amounts: Floats) -> list[_Part]:
    (inputs,), raw = observe(market_view, state), [market_view.raw_features[state.gate_row[0]]]
    if market_view.outlook:
        raw.append(market_view.outlook.at_delivery.raw_features[max(state.delivery_row[0], state.first_row[0])])
    values = np.concatenate([*raw, inputs[len(inputs) - len(state_inputs(market_view.desk)) :]])
    bias, mlp = (amounts[-2:] + 0.0).tolist()
    linear = _largest(tuple(actor.input_meanings(market_view.desk)), amounts[:-2], values)
    return [*linear, (*BIAS, bias, None), (*MLP, mlp, None)]


def _largest(names: tuple[str, ...], amounts: Floats, values: Floats) -> list[_Part]:
    """The largest terms of a linear head, and the sum of the others."""
    parts = [
        (name, meaning_of(name), amount, value if np.isfinite(value) else None)
        for name, amount, value in zip(names, amounts.tolist(), values.tolist(), strict=False)
        if amount
    ]
    parts.sort(key=lambda part: -abs(part[2]))
    rest = sum((amount for _, _, amount, _ in parts[LARGEST_TERMS:]), 0.0)
    return [*parts[:LARGEST_TERMS], ("other_features", "the rest of the linear head", rest, None)]
