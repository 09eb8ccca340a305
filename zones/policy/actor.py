"""A trained policy in one zone."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from zones.policy.network import EUR_PER_MWH_PER_UNIT, Action, Network, action_names, advice_from
from zones.signals.features import REGISTRY
from zones.signals.model import Signals
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice
from zones.trading.settlement import Outcomes
from zones.trading.simulator import STATE_INPUTS, State, Strategy, has_state, observe, play, state_inputs

AT_DELIVERY = "_at_delivery"


@dataclass(frozen=True, eq=False)
class Actor:
    signals: Signals
    network: Network
    action: Action

    def advise(self, market_view: MarketView) -> Strategy:
        return partial(self.act, market_view)

    def act(self, market_view: MarketView, state: State) -> Advice:
        """The mean action. A plain park is not asked in periods too small to have been trained on."""
        rows = state.gate_row
        asked = market_view.decisions[rows] | bool(market_view.outlook)
        actions = np.zeros((len(asked), len(self.network.bias)))
        actions[asked] = self.network.mean_action(observe(market_view, state.take(asked)))
        return advice_from(actions, self.action, market_view, rows)

    def input_meanings(self, desk: Desk) -> dict[str, str]:
        """By name, in the order of an observation."""
        recipe = self.signals.recipe
        later = recipe.delivery_features if desk.plant else ()
        names = [*recipe.features, *(name + AT_DELIVERY for name in later), *state_inputs(desk)]
        return {name: meaning_of(name) for name in names[: len(self.network.linear)]}

    def weights(self, desk: Desk) -> pd.DataFrame:
        """W by `action` and `feature`, per training deviation of the feature. Actions in money are in EUR/MWh."""
        rows = []
        for column, name in enumerate(action_names(desk)):
            unit = 1.0 if name == "volume" and self.action != "edge" else EUR_PER_MWH_PER_UNIT
            weights = zip(self.input_meanings(desk), self.network.linear[:, column] * unit, strict=True)
            rows += [(feature, weight, name) for feature, weight in weights if name != "patience"]
        return pd.DataFrame(rows, columns=["feature", "weight", "action"])

    def linear_share(self, market_view: MarketView, outcomes: Outcomes) -> float:
        """Over the gates at which it is asked. For a plant, that of its least linear action."""
        inputs = market_view.features
        if has_state(market_view.desk):
            inputs = play(self.advise(market_view), market_view, outcomes).observations
        if market_view.outlook:
            return self.network.linear_share(inputs, range(len(self.network.bias)))
        return self.network.linear_share(inputs[market_view.decisions])


def meaning_of(name: str) -> str:
    """Of any input. A plugin's feature has only its name where the plugin is not loaded."""
    if name in REGISTRY:
        return REGISTRY[name].meaning
    if name.endswith(AT_DELIVERY):
        return f"{meaning_of(name.removesuffix(AT_DELIVERY))}, for the period that starts"
    return STATE_INPUTS.get(name, name)
