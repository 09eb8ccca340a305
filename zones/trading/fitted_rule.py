"""A rule that a desk can follow, with all that was fitted for it. Backtests and policy files share it."""

from dataclasses import replace
from typing import Self

import numpy as np

from zones.records import Record
from zones.trading import rules
from zones.trading.orders import Advice
from zones.trading.settlement import Outcomes
from zones.trading.situation import Situation


def rule_names(plant: bool) -> tuple[str, ...]:
    """All but the oracle, which needs hindsight. `plant` is for one that curtails or stores."""
    return ("spot", "tracking", *(("rolling",) if plant else ("tracking_published", "sign_spread", "imitation")))


class FittedRule(Record):
    name: str
    threshold: float = 0.0  # of sign_spread, in EUR/MWh
    weights: tuple[float, ...] = ()  # of imitation, in MW for each feature
    intercept_mw: float = 0.0

    @classmethod
    def fit(cls, name: str, situation: Situation, outcomes: Outcomes) -> Self:
        if name == "sign_spread":
            return cls(name=name, threshold=rules.SignSpread.fit(situation, outcomes).threshold)
        if name == "imitation":
            fitted = rules.Imitation.fit(situation, outcomes)
            return cls(name=name, weights=tuple(fitted.weights.tolist()), intercept_mw=fitted.intercept_mw)
        return cls(name=name)

    def view(self, situation: Situation) -> Situation:
        """The situation in which the rule advises and trades."""
        if self.name != "tracking_published":
            return situation
        return replace(situation, forecast_mw=np.minimum(situation.published_mw, situation.desk.capacity_mw))

    def advise(self, situation: Situation) -> Advice:
        advisers = {
            "spot": rules.spot,
            "tracking": rules.tracking,
            "tracking_published": rules.tracking,
            "rolling": rules.rolling,
            "sign_spread": rules.SignSpread(self.threshold).advise,
            "imitation": rules.Imitation(np.array(self.weights), self.intercept_mw).advise,
        }
        return advisers[self.name](situation)
