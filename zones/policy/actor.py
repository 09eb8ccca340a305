"""A trained policy in one zone."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from zones.policy.network import Action, Network, advice_from
from zones.signals.model import Signals
from zones.trading.orders import Advice
from zones.trading.simulator import State, Strategy, observe
from zones.trading.situation import Situation


@dataclass(frozen=True, eq=False)
class Actor:
    signals: Signals
    network: Network
    action: Action

    def advise(self, situation: Situation) -> Strategy:
        return partial(self.act, situation)

    def act(self, situation: Situation, state: State) -> Advice:
        """The mean action. Periods too small to have been trained on get no order."""
        asked = situation.decisions[state.row]
        actions = np.zeros((len(asked), len(self.network.bias)))
        actions[asked] = self.network.mean_action(observe(situation, state.take(asked)))
        return advice_from(actions, self.action, situation, state.row)

    def weights_by_feature(self) -> dict[str, float]:
        """W for the volume action, per training deviation of each feature."""
        return dict(zip(self.signals.recipe.features, self.network.linear[:, 0].tolist(), strict=False))
