"""A policy's actions as sums of terms: in MWh for a volume, and in EUR/MWh for an action in money."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from zones.policy.actor import meaning_of
from zones.trading.market_view import MarketView
from zones.trading.strategy import Part

LARGEST_TERMS = 4
NOTABLE_SHARE = 0.05  # a term under this share of the largest did not matter
MEANINGS = {
    "bias": "the linear head with every feature at its training mean",
    "mlp": "the MLP's remainder",
    "other_features": "the rest of the linear head",
    "threshold": "the least gain for which the rule trades",
    "network": "the output of your network",
    "wish": "what the strategy asks for",
}
Explained = Mapping[str, Sequence[Part]]  # from `Strategy.explain`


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
    decided_by: tuple[str, ...] = ()  # the limit and the terms that mattered; none if nothing was at stake


def volume_terms(explained: Explained, market_view: MarketView, row: int, wish_mwh: float) -> tuple[Term, ...]:
    """They add up to the wish for one period's gap. A gap too small for any order has none."""
    if not market_view.decisions[row]:
        return ()
    if "volume" not in explained:
        whole = np.isclose(wish_mwh, market_view.gap_quote.gap_mw[row] * market_view.desk.period_hours)
        term = Term("gap", "the whole forecast gap", wish_mwh) if whole else Term("wish", MEANINGS["wish"], wish_mwh)
        return (term,) if wish_mwh else ()
    return tuple(Term(*term) for term in _largest(explained["volume"], market_view.desk.period_hours))


def money_terms(start: MoneyTerm, parts: Sequence[Part]) -> tuple[float, tuple[MoneyTerm, ...]]:
    """`start`, then what a strategy adds to it. Gives their sum too."""
    terms = start, *(MoneyTerm(*term) for term in _largest(parts))
    return sum(term.eur_per_mwh for term in terms), terms


def gap_reason(explained: Explained, market_view: MarketView, row: int) -> Reason | None:
    """For a strategy that closes all of the gap or none of it, by the expected gain."""
    if not ("edge" in explained and market_view.decisions[row]):
        return None
    meaning = "the quote against the forecast imbalance price, after fees"
    start = MoneyTerm("expected_gain", meaning, float(market_view.expected_edge[row]))
    gain, terms = money_terms(start, explained["edge"])
    gap_mwh = market_view.gap_quote.gap_mw[row] * market_view.desk.period_hours
    verdict = "is worth closing" if gain >= 0 else "is left to settlement"
    text = f"The gap of {gap_mwh:+.3f} MWh {verdict}, at a gain of {gain:+.2f} EUR/MWh."
    return priced("gap", text, terms, overruled=(gain >= 0) != (start.eur_per_mwh >= 0))


def priced(choice: str, text: str, terms: Sequence[MoneyTerm], overruled: bool) -> Reason:
    """The strategy's terms matter only if they have `overruled` the choice that the first term alone would give."""
    start, *added = terms
    total, shift = sum(term.eur_per_mwh for term in terms), sum(term.eur_per_mwh for term in added)
    if not (overruled and shift):
        return Reason(choice, text, total, tuple(terms), (start.name,))
    leading = max(added, key=lambda term: term.eur_per_mwh * shift)
    notable = (term.name for term in added if abs(term.eur_per_mwh) >= NOTABLE_SHARE * abs(leading.eur_per_mwh))
    text += f" The policy's {shift:+.2f} changed this choice, mostly through {leading.name}."
    return Reason(choice, text, total, tuple(terms), (start.name, *notable))


def _largest(parts: Sequence[Part], scale: float = 1.0) -> list[tuple[str, str, float, float | None]]:
    """The inputs' largest terms, the sum of their others, and then the terms that belong to no input."""
    inputs = sorted((part for part in parts if part.value is not None), key=lambda part: -abs(part.amount))
    rest = [Part("other_features", sum(part.amount for part in inputs[LARGEST_TERMS:]))] if inputs else []
    shown = [part for part in inputs[:LARGEST_TERMS] if part.amount]
    return [
        (name, MEANINGS.get(name) or meaning_of(name), amount * scale + 0.0, value if _known(value) else None)
        for name, amount, value in (*shown, *rest, *(part for part in parts if part.value is None))
    ]


def _known(value: float | None) -> bool:
    return value is not None and bool(np.isfinite(value))
