"""A trained policy in one zone."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zones.policy.actions import Action, ActionSpace
from zones.policy.network import AnyNetwork
from zones.records import Floats
from zones.signals.features import REGISTRY
from zones.signals.model import Signals
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.settlement import Outcomes
from zones.trading.simulator import play
from zones.trading.state import STATE_INPUTS, State, observe, state_inputs
from zones.trading.strategy import Part, Strategy
from zones.trading.wish import Wish

AT_DELIVERY = "_at_delivery"


@dataclass(frozen=True, eq=False)
class Actor(Strategy):
    signals: Signals
    network: AnyNetwork
    action: Action

    @property
    def first_memory(self) -> Floats:
        return self.network.first_memory

    def wish(self, market_view: MarketView, state: State) -> Wish:
        """From the network's greedy action. Its memory moves on only at gates that training has as steps."""
        space, asked = ActionSpace(self.action, market_view.desk), market_view.asked[state.gate_row]
        actions, memory = np.zeros((len(asked), len(space.names))), state.memory.copy()
        actions[asked], memory[asked] = self.network.act(observe(market_view, state)[asked], state.memory[asked])
        if memory.size:
            memory = np.where(market_view.day_has_begun[state.gate_row, None], memory, state.memory)
        return replace(space.wish(actions, market_view, state), memory=memory)

    def explain(self, market_view: MarketView, lane: State) -> dict[str, list[Part]]:
        network, desk, inputs = self.network, market_view.desk, observe(market_view, lane)
        raw = market_view.raw_features[lane.gate_row[0]], market_view.at_delivery.raw_features[lane.starting_row[0]]
        values = np.concatenate([*raw, inputs[0, inputs.shape[1] - len(state_inputs(desk)) :]]).tolist()
        addends, named = network.act(inputs, lane.memory)[0], [("network", None)]
        if len(network.linear):
            head = np.vstack([inputs[0, : len(network.linear), None] * network.linear, network.bias])
            addends = np.vstack([head, addends - head.sum(axis=0)])
            named = [*zip(self.input_names(desk), values, strict=False), ("bias", None), ("mlp", None)]
        return {
            choice: [Part(name, amount, value) for (name, value), amount in zip(named, amounts.tolist(), strict=True)]
            for choice, amounts in ActionSpace(self.action, desk).addends(addends, market_view, lane).items()
        }

    def input_names(self, desk: Desk) -> list[str]:
        """In the order of an observation."""
        recipe = self.signals.recipe
        names = [*recipe.features, *(name + AT_DELIVERY for name in recipe.delivery_features), *state_inputs(desk)]
        return names[: len(self.network.linear)]

    def weights(self, desk: Desk) -> pd.DataFrame:
        """W by `action` and `feature`, per training deviation of the feature. Actions in money are in EUR/MWh."""
        space = ActionSpace(self.action, desk)
        rows = [
            (feature, weight * space.unit(name), name)
            for name, weights in zip(space.names, self.network.linear.T, strict=True)
            for feature, weight in zip(self.input_names(desk), weights, strict=True)
            if name != "patience"
        ]
        return pd.DataFrame(rows, columns=["feature", "weight", "action"])

    def linear_share(self, market_view: MarketView, outcomes: Outcomes) -> float:
        """The linear head's part of its and the remainder's variances, for the least linear action. NaN if none."""
        network, asked = self.network, market_view.asked
        if not len(network.linear) or asked.sum() < 2:
            return float("nan")
        market_view = replace(market_view, desk=market_view.desk.with_orders(solver="closed_form"))
        states = play(self, market_view, outcomes).states[asked]
        inputs, counted = (
            observe(market_view, states),
            np.array(ActionSpace(self.action, market_view.desk).names) != "patience",
        )
        head = inputs[:, : len(network.linear)] @ network.linear
        linear, rest = (part[:, counted].var(axis=0) for part in (head, network.act(inputs, states.memory)[0] - head))
        varies = linear + rest > 1e-20
        return float((linear[varies] / (linear + rest)[varies]).min()) if varies.any() else float("nan")


def meaning_of(name: str) -> str:
    """Of any input. A plugin's feature has only its name where the plugin is not loaded."""
    if name in REGISTRY:
        return REGISTRY[name].meaning
    if name.endswith(AT_DELIVERY):
        return f"{meaning_of(name.removesuffix(AT_DELIVERY))}, for the period that starts"
    return STATE_INPUTS.get(name, name)
