"""The training reward."""

from dataclasses import replace
from typing import Literal

import numpy as np

from zones.records import Floats, Record
from zones.trading.desk import Desk, NonNegative, Positive
from zones.trading.settlement import Outcomes
from zones.trading.simulator import Flows


class Reward(Record):
    kind: Literal["corrected", "absolute"] = "corrected"
    beta: NonNegative = 0.0  # EUR/h per MW² of the imbalance that is left
    edge_clip: Positive | None = None  # EUR/MWh: how far imbalance prices may lie from the quote, in training only
    # The paper pays imbalances at the day's end. Under a discount, that rewards any sale whether it gains or not.
    settlement: Literal["with_trade", "day_end"] = "with_trade"

    def corrected_eur(self, flows: Flows, desk: Desk) -> Floats:
        """The reward relative to not trading, which therefore earns exactly 0."""
        return flows.uplift_eur + self._risk_eur(flows.imbalance_cut_mwh2, desk)

    def offset_eur(self, outcomes: Outcomes, desk: Desk) -> Floats:
        """What the absolute reward adds to the corrected one, whatever the policy does."""
        error_mwh = outcomes.error_mwh
        if self.kind == "corrected":
            return np.zeros_like(error_mwh)
        fees = desk.imbalance_fee * np.abs(error_mwh)
        return outcomes.settlement_eur(error_mwh) - fees - self._risk_eur(error_mwh**2, desk)

    def tamed(self, outcomes: Outcomes, quote: Floats) -> Outcomes:
        """Outcomes with price spikes cut back, so that a few hours do not decide what is learned."""
        if self.edge_clip is None:
            return outcomes
        low, high = quote - self.edge_clip, quote + self.edge_clip
        return replace(
            outcomes, price_long=outcomes.price_long.clip(low, high), price_short=outcomes.price_short.clip(low, high)
        )

    def _risk_eur(self, imbalance_mwh2: Floats, desk: Desk) -> Floats:
        return self.beta / 2 * imbalance_mwh2 / desk.period_hours
