"""The actor as plain arrays: a linear head W·x plus a small MLP. It needs no torch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zones.records import Floats, Ints
from zones.trading.orders import Advice
from zones.trading.situation import Situation

Action = Literal["mwh", "share"]
GAPS_PER_UNIT = 10.0  # one unit of the `mwh` action in typical gaps: about the plant's size, whatever that is
MOST_PATIENCE = 4.0  # δ in half spreads; it fills under 2% of an order


def action_bounds(action: Action) -> Floats:
    """Lows and highs beyond which a raw action has no further effect, or hardly any."""
    return np.array([(-1.0, 2.0) if action == "share" else (-1.0, 1.0), (0.0, MOST_PATIENCE)]).T


def advice_from(actions: Floats, action: Action, situation: Situation, rows: Ints) -> Advice:
    """Read raw actions, one for each of `rows`, as a volume and a patience. A share of 1 closes the gap."""
    unit_mw = situation.opening.gap_mw[rows] if action == "share" else situation.typical_gap_mw * GAPS_PER_UNIT
    return Advice(recommendation_mw=actions[:, 0] * unit_mw, patience=actions[:, 1].clip(0, MOST_PATIENCE))


@dataclass(frozen=True, eq=False)
class Network:
    """Column 0 of `linear`, `bias` and `output` is the volume action, and column 1 the patience.

    Inputs are the features and then the state. A network of format 1 has no rows for the state, and ignores it.
    """

    linear: Floats  # inputs × actions
    bias: Floats
    hidden: Floats  # inputs × units
    hidden_bias: Floats
    output: Floats  # units × actions

    def linear_part(self, inputs: Floats) -> Floats:
        return _weighted(inputs, self.linear) + self.bias

    def mlp_part(self, inputs: Floats) -> Floats:
        return np.maximum(_weighted(inputs, self.hidden) + self.hidden_bias, 0) @ self.output

    def mean_action(self, inputs: Floats) -> Floats:
        return self.linear_part(inputs) + self.mlp_part(inputs)

    def linear_share(self, features: Floats) -> float:
        """The linear head's part of the two heads' variances, for the volume action."""
        if len(features) < 2:
            return float("nan")
        linear, mlp = self.linear_part(features)[:, 0].var(), self.mlp_part(features)[:, 0].var()
        return float(linear / (linear + mlp)) if linear + mlp else float("nan")


def _weighted(inputs: Floats, weights: Floats) -> Floats:
    """State that one of the two lacks counts as 0."""
    return inputs[..., : len(weights)] @ weights[: inputs.shape[-1]]


def average(networks: Sequence[Network]) -> Network:
    """One network whose action is exactly the mean of theirs: their hidden units stand side by side."""
    return Network(
        linear=np.mean([network.linear for network in networks], axis=0),
        bias=np.mean([network.bias for network in networks], axis=0),
        hidden=np.concatenate([network.hidden for network in networks], axis=1),
        hidden_bias=np.concatenate([network.hidden_bias for network in networks]),
        output=np.concatenate([network.output for network in networks]) / len(networks),
    )


@dataclass(frozen=True, eq=False)
class Weights:
    """A network with the rest of what training needs to go on from it."""

    network: Network
    log_std: Floats
    critic: Floats  # flat: the hidden weights and bias, then the output weights and bias

    def arrays(self) -> dict[str, Floats]:
        return vars(self.network) | {"log_std": self.log_std, "critic": self.critic}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> "Weights":
        rest = dict(arrays)
        return cls(log_std=rest.pop("log_std"), critic=rest.pop("critic"), network=Network(**rest))
