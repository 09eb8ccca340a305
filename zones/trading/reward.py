"""The training reward. Each period's part is paid with its trade (mend 3)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from zones.records import Floats, Record
from zones.trading.desk import Desk, NonNegative, Positive
from zones.trading.execution import Fills
from zones.trading.settlement import Outcomes, uplift_eur


class Reward(Record):
    kind: Literal["corrected", "absolute"] = "corrected"
    beta: NonNegative = 0.0  # EUR/h per MW² of the imbalance that is left
    edge_clip: Positive | None = None  # EUR/MWh: how far imbalance prices may lie from the quote, in training only

    def corrected_eur(self, fills: Fills, outcomes: Outcomes, desk: Desk) -> Floats:
        """The reward relative to not trading, which therefore earns exactly 0."""
        left_mwh = outcomes.error_mwh - fills.volume_mwh
        risk_removed = self._risk_eur(outcomes.error_mwh, desk) - self._risk_eur(left_mwh, desk)
        return uplift_eur(fills, outcomes, desk) + risk_removed

    def offset_eur(self, outcomes: Outcomes, desk: Desk) -> Floats:
        """What the absolute reward adds to the corrected one, whatever the policy does."""
        error_mwh = outcomes.error_mwh
        if self.kind == "corrected":
            return np.zeros_like(error_mwh)
        fees = desk.imbalance_fee * np.abs(error_mwh)
        return outcomes.settlement_eur(error_mwh) - fees - self._risk_eur(error_mwh, desk)

    def tamed(self, outcomes: Outcomes, quote: Floats) -> Outcomes:
        """Outcomes with price spikes cut back, so that a few hours do not decide what is learned."""
        if self.edge_clip is None:
            return outcomes
        low, high = quote - self.edge_clip, quote + self.edge_clip
        return replace(
            outcomes, price_long=outcomes.price_long.clip(low, high), price_short=outcomes.price_short.clip(low, high)
        )

    def _risk_eur(self, imbalance_mwh: Floats, desk: Desk) -> Floats:
        return self.beta / 2 * imbalance_mwh**2 / desk.period_hours
