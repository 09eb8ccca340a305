"""A trained policy in one zone."""

from dataclasses import dataclass

import numpy as np

from zones.policy.network import Action, Network, advice_from
from zones.signals.model import Signals
from zones.trading.orders import Advice
from zones.trading.situation import Situation


@dataclass(frozen=True, eq=False)
class Actor:
    signals: Signals
    network: Network
    action: Action

    def advise(self, situation: Situation) -> Advice:
        """The mean action. Periods too small to have been trained on get no order."""
        actions = np.zeros((len(situation), 2))
        actions[situation.decisions] = self.network.mean_action(situation.features[situation.decisions])
        return advice_from(actions, self.action, situation.opening.gap_mw, situation.typical_gap_mw)

    def weights_by_feature(self) -> dict[str, float]:
        """W for the volume action, per training deviation of each feature."""
        return dict(zip(self.signals.recipe.features, self.network.linear[:, 0].tolist(), strict=True))
