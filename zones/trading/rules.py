"""The rules that a learned policy is compared with. Backtests and policy files share them."""

from dataclasses import replace
from typing import Self

import numpy as np

from zones.records import Floats, Record
from zones.signals.scaling import ridge
from zones.trading.execution import execute
from zones.trading.market_view import MarketView
from zones.trading.orders import place_oracle
from zones.trading.rolling import Shifts, on_prices
from zones.trading.settlement import Outcomes, uplift_eur
from zones.trading.state import State
from zones.trading.strategy import Part, Strategy
from zones.trading.wish import Wish

IMITATION_PENALTY = 10.0
THRESHOLD_QUANTILES = np.linspace(0, 0.95, 20)


def rule_names(flexible: bool) -> tuple[str, ...]:
    """All but the oracle, which needs hindsight. `flexible` is for a plant that curtails or stores."""
    return ("spot", "tracking", *(("rolling",) if flexible else ("tracking_published", "sign_spread", "imitation")))


class Rule(Record, Strategy):
    """One of these, with what it has fitted:

    spot                does not trade.
    tracking            closes the gap whatever the price, and plans a battery on the day-ahead prices.
    tracking_published  does so on the published forecast, which no meter has corrected.
    sign_spread         closes the gap where the expected edge is at least a threshold.
    rolling             takes each choice that the price forecasts favour, and plans a battery anew on them.
    imitation           is a ridge fit of the oracle's orders to the features.
    """

    name: str
    threshold: float = 0.0  # EUR/MWh
    weights: tuple[float, ...] = ()  # of imitation, in MW for each feature
    intercept_mw: float = 0.0

    @classmethod
    def fit(cls, name: str, market_view: MarketView, outcomes: Outcomes) -> Self:
        if name == "sign_spread":
            return cls(name=name, threshold=_best_threshold(market_view, outcomes))
        if name == "imitation":
            *weights, intercept_mw = _imitation(market_view, outcomes).tolist()
            return cls(name=name, weights=tuple(weights), intercept_mw=intercept_mw)
        return cls(name=name)

    def sees(self, market_view: MarketView) -> MarketView:
        if self.name != "tracking_published":
            return market_view
        return replace(market_view, forecast_mw=np.minimum(market_view.published_mw, market_view.desk.capacity_mw))

    def wish(self, market_view: MarketView, state: State) -> Wish:
        rows = state.gate_row
        if self.name == "spot":
            return Wish(trades=False)
        if self.name == "imitation":
            return Wish(market_view.features[rows] @ self.weights + self.intercept_mw, literal=False)
        pays = self._tracks | (market_view.expected_edge[rows] >= self.threshold)
        wish = Wish(market_view.gap_quote.gap_mw[rows] * pays)
        return on_prices(wish, market_view, state, Shifts(), forecasts=not self._tracks)

    def explain(self, market_view: MarketView, lane: State) -> dict[str, list[Part]]:
        (row,) = lane.gate_row
        if self.name == "spot":
            return {}
        if self.name == "imitation":
            amounts, values = (
                (market_view.features[row] * self.weights).tolist(),
                market_view.raw_features[row].tolist(),
            )
            return {"volume": [*map(Part, market_view.feature_names, amounts, values), Part("bias", self.intercept_mw)]}
        if self._tracks:
            return {"run_price": [], "storage_shift": []}
        return {name: [] for name in Shifts._fields} | {
            "edge": [Part("threshold", -self.threshold)] * bool(self.threshold)
        }

    @property
    def _tracks(self) -> bool:
        return self.name in ("tracking", "tracking_published")


def _best_threshold(market_view: MarketView, outcomes: Outcomes) -> float:
    rows = market_view.decisions & outcomes.scored
    if not rows.any():
        return 0.0
    gap_quote, desk, expected = market_view.gap_quote.take(rows), market_view.desk, market_view.expected_edge[rows]
    gains_eur = uplift_eur(execute(gap_quote.room_mw, np.zeros(rows.sum()), gap_quote, desk), outcomes.take(rows), desk)
    thresholds = np.quantile(expected, THRESHOLD_QUANTILES)
    return float(thresholds[((expected >= thresholds[:, None]) @ gains_eur).argmax()])


def _imitation(market_view: MarketView, outcomes: Outcomes) -> Floats:
    """The features' weights, and last the intercept."""
    rows = market_view.decisions & outcomes.scored
    target_mw = place_oracle(market_view, outcomes).order_mwh[rows] / market_view.desk.period_hours
    return ridge(np.column_stack([market_view.features[rows], np.ones(rows.sum())]), target_mw, IMITATION_PENALTY)
