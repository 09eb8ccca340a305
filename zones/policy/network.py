"""The actor as plain arrays: a linear head W·x plus a small MLP. It needs no torch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zones.records import Floats
from zones.trading.orders import Advice

Action = Literal["mwh", "share"]
GAPS_PER_UNIT = 10.0  # one unit of the `mwh` action in typical gaps: about the plant's size, whatever that is
MOST_PATIENCE = 4.0  # δ in half spreads; it fills under 2% of an order


def advice_from(actions: Floats, action: Action, gap_mw: Floats, typical_gap_mw: float) -> Advice:
    """Read raw actions (..., 2) as a volume and a patience. A share of 1 closes the gap."""
    return Advice(
        recommendation_mw=actions[..., 0] * (gap_mw if action == "share" else typical_gap_mw * GAPS_PER_UNIT),
        patience=actions[..., 1].clip(0, MOST_PATIENCE),
    )


@dataclass(frozen=True, eq=False)
class Network:
    """Column 0 of `linear`, `bias` and `output` is the volume action, and column 1 the patience."""

    linear: Floats  # features × 2
    bias: Floats
    hidden: Floats  # features × units
    hidden_bias: Floats
    output: Floats  # units × 2

    def linear_part(self, features: Floats) -> Floats:
        return features @ self.linear + self.bias

    def mlp_part(self, features: Floats) -> Floats:
        return np.maximum(features @ self.hidden + self.hidden_bias, 0) @ self.output

    def mean_action(self, features: Floats) -> Floats:
        return self.linear_part(features) + self.mlp_part(features)

    def linear_share(self, features: Floats) -> float:
        """The linear head's part of the two heads' variances, for the volume action."""
        if len(features) < 2:
            return float("nan")
        linear, mlp = self.linear_part(features)[:, 0].var(), self.mlp_part(features)[:, 0].var()
        return float(linear / (linear + mlp)) if linear + mlp else float("nan")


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
    critic: Floats  # flat

    def arrays(self) -> dict[str, Floats]:
        return vars(self.network) | {"log_std": self.log_std, "critic": self.critic}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> "Weights":
        rest = dict(arrays)
        return cls(log_std=rest.pop("log_std"), critic=rest.pop("critic"), network=Network(**rest))
