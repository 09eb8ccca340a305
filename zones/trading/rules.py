"""The rule strategies that a learned policy is compared with."""

from dataclasses import dataclass, replace

import numpy as np

from zones.records import Floats
from zones.signals.scaling import ridge
from zones.trading.execution import execute
from zones.trading.orders import Advice, place_oracle
from zones.trading.settlement import Outcomes, uplift_eur
from zones.trading.situation import Situation

IMITATION_PENALTY = 10.0
THRESHOLD_QUANTILES = np.linspace(0, 0.95, 20)


def market_orders(volume_mw: Floats) -> Advice:
    return Advice(volume_mw, np.zeros_like(volume_mw), literal=True, forecasts=False)


def spot(situation: Situation) -> Advice:
    return replace(market_orders(np.zeros(len(situation))), trades=False)


def tracking(situation: Situation) -> Advice:
    """Close the gap between the forecast and the commitment, whatever the price.

    A plant stays off at negative prices, and plans its battery as if later periods traded at their day-ahead prices.
    """
    return market_orders(situation.opening.gap_mw)


def rolling(situation: Situation) -> Advice:
    """For a plant: take each choice that the price forecasts favour, and plan the battery anew on them at each gate."""
    return replace(SignSpread(0.0).advise(situation), forecasts=True)


@dataclass(frozen=True)
class SignSpread:
    """Tracking, but only where the quote beats the forecast imbalance price by at least a threshold."""

    threshold: float  # EUR/MWh

    @classmethod
    def fit(cls, situation: Situation, outcomes: Outcomes) -> "SignSpread":
        rows = situation.decisions & outcomes.scored
        if not rows.any():
            return cls(0.0)
        opening, desk, expected = situation.opening.take(rows), situation.desk, situation.expected_edge[rows]
        fills = execute(opening.room_mw, np.zeros(rows.sum()), opening, desk)
        gains_eur = uplift_eur(fills, outcomes.take(rows), desk)
        thresholds = np.quantile(expected, THRESHOLD_QUANTILES)
        return cls(float(thresholds[((expected >= thresholds[:, None]) @ gains_eur).argmax()]))

    def advise(self, situation: Situation) -> Advice:
        return market_orders(situation.opening.gap_mw * (situation.expected_edge >= self.threshold))


@dataclass(frozen=True, eq=False)
class Imitation:
    """A ridge fit of the oracle's orders to the features."""

    weights: Floats
    intercept_mw: float

    @classmethod
    def fit(cls, situation: Situation, outcomes: Outcomes) -> "Imitation":
        rows = situation.decisions & outcomes.scored
        target_mw = place_oracle(situation, outcomes).order_mwh[rows] / situation.desk.period_hours
        design = np.column_stack([situation.features[rows], np.ones(rows.sum())])
        weights = ridge(design, target_mw, IMITATION_PENALTY)
        return cls(weights[:-1], float(weights[-1]))

    def advise(self, situation: Situation) -> Advice:
        return Advice(situation.features @ self.weights + self.intercept_mw, np.zeros(len(situation)))
