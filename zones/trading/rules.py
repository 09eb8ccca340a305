"""The rules that a learned policy is compared with. Backtests and policy files share them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from zones.records import Floats, Record
from zones.signals.scaling import ridge
from zones.trading.execution import execute
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice, place_oracle
from zones.trading.settlement import Outcomes, uplift_eur

IMITATION_PENALTY = 10.0
THRESHOLD_QUANTILES = np.linspace(0, 0.95, 20)


def market_orders(volume_mw: Floats) -> Advice:
    return Advice(volume_mw, np.zeros_like(volume_mw), literal=True, forecasts=False)


def spot(market_view: MarketView) -> Advice:
    return replace(market_orders(np.zeros(len(market_view))), trades=False)


def tracking(market_view: MarketView) -> Advice:
    """Close the gap between the forecast and the commitment, whatever the price.

    A plant stays off at negative prices, and plans its battery as if later periods traded at their day-ahead prices.
    """
    return market_orders(market_view.gap_quote.gap_mw)


def rolling(market_view: MarketView) -> Advice:
    """For a plant: take each choice that the price forecasts favour, and plan the battery anew on them at each gate."""
    return replace(SignSpread(0.0).advise(market_view), forecasts=True)


@dataclass(frozen=True)
class SignSpread:
    """Tracking, but only where the quote beats the forecast imbalance price by at least a threshold."""

    threshold: float  # EUR/MWh

    @classmethod
    def fit(cls, market_view: MarketView, outcomes: Outcomes) -> "SignSpread":
        rows = market_view.decisions & outcomes.scored
        if not rows.any():
            return cls(0.0)
        gap_quote, desk, expected = market_view.gap_quote.take(rows), market_view.desk, market_view.expected_edge[rows]
        fills = execute(gap_quote.room_mw, np.zeros(rows.sum()), gap_quote, desk)
        gains_eur = uplift_eur(fills, outcomes.take(rows), desk)
        thresholds = np.quantile(expected, THRESHOLD_QUANTILES)
        return cls(float(thresholds[((expected >= thresholds[:, None]) @ gains_eur).argmax()]))

    def advise(self, market_view: MarketView) -> Advice:
        return market_orders(market_view.gap_quote.gap_mw * (market_view.expected_edge >= self.threshold))


@dataclass(frozen=True, eq=False)
class Imitation:
    """A ridge fit of the oracle's orders to the features."""

    weights: Floats
    intercept_mw: float

    @classmethod
    def fit(cls, market_view: MarketView, outcomes: Outcomes) -> "Imitation":
        rows = market_view.decisions & outcomes.scored
        target_mw = place_oracle(market_view, outcomes).order_mwh[rows] / market_view.desk.period_hours
        design = np.column_stack([market_view.features[rows], np.ones(rows.sum())])
        weights = ridge(design, target_mw, IMITATION_PENALTY)
        return cls(weights[:-1], float(weights[-1]))

    def advise(self, market_view: MarketView) -> Advice:
        return Advice(market_view.features @ self.weights + self.intercept_mw, np.zeros(len(market_view)))


def rule_names(plant: bool) -> tuple[str, ...]:
    """All but the oracle, which needs hindsight. `plant` is for one that curtails or stores."""
    return ("spot", "tracking", *(("rolling",) if plant else ("tracking_published", "sign_spread", "imitation")))


class FittedRule(Record):
    name: str
    threshold: float = 0.0  # of sign_spread, in EUR/MWh
    weights: tuple[float, ...] = ()  # of imitation, in MW for each feature
    intercept_mw: float = 0.0

    @classmethod
    def fit(cls, name: str, market_view: MarketView, outcomes: Outcomes) -> Self:
        if name == "sign_spread":
            return cls(name=name, threshold=SignSpread.fit(market_view, outcomes).threshold)
        if name == "imitation":
            fitted = Imitation.fit(market_view, outcomes)
            return cls(name=name, weights=tuple(fitted.weights.tolist()), intercept_mw=fitted.intercept_mw)
        return cls(name=name)

    def view(self, market_view: MarketView) -> MarketView:
        """The market view in which the rule advises and trades."""
        if self.name != "tracking_published":
            return market_view
        return replace(market_view, forecast_mw=np.minimum(market_view.published_mw, market_view.desk.capacity_mw))

    def advise(self, market_view: MarketView) -> Advice:
        advisers = {
            "spot": spot,
            "tracking": tracking,
            "tracking_published": tracking,
            "rolling": rolling,
            "sign_spread": SignSpread(self.threshold).advise,
            "imitation": Imitation(np.array(self.weights), self.intercept_mw).advise,
        }
        return advisers[self.name](market_view)
