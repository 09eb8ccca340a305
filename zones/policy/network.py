"""The actor as plain arrays: a linear head W·x plus a small MLP. It needs no torch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zones.records import Floats


@dataclass(frozen=True, eq=False)
class Network:
    """The columns of `linear`, `bias` and `output` are the actions.

    Inputs are an observation of the simulator. A network of format 1 has no rows for the state, and ignores it.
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

    def linear_share(self, inputs: Floats, actions: Sequence[int] = (0,)) -> float:
        """The linear head's part of the two heads' variances: the least among these actions, by default the volume."""
        if len(inputs) < 2:
            return float("nan")
        linear, mlp = (part(inputs)[:, list(actions)].var(axis=0) for part in (self.linear_part, self.mlp_part))
        varies = linear + mlp > 0
        return float((linear[varies] / (linear + mlp)[varies]).min()) if varies.any() else float("nan")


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
