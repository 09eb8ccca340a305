"""A member's parameters: one flat vector, so that an optimiser step is a few operations, and named views into it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rllib_ext.settings import Training
from zones.policy.network import Network, Weights
from zones.records import Floats


class Parts(NamedTuple):
    """Views into a flat torch tensor or numpy array. An observation is the features, a 1, and the zone's one-hot."""

    linear: Any  # observation × 2: W, then the bias, then each zone's bias
    hidden: Any  # (features + 1) × units
    output: Any  # units × 2
    log_std: Any
    critic_hidden: Any  # (features + 1) × critic units
    critic_output: Any
    critic_bias: Any

    def mean_action(self, observations: Any) -> Any:
        units = (observations[:, : len(self.hidden)] @ self.hidden).clip(min=0)
        return observations @ self.linear[: observations.shape[1]] + units @ self.output

    def values(self, observations: Any) -> Any:
        units = (observations[:, : len(self.hidden)] @ self.critic_hidden).clip(min=0)
        return units @ self.critic_output + self.critic_bias


@dataclass(frozen=True)
class Layout:
    features: int
    zone_biases: int
    training: Training

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        inputs, units, critic_units = self.features + 1, self.training.hidden_units, self.training.critic_units
        actor: list[tuple[int, ...]] = [(inputs + self.zone_biases, 2), (inputs, units), (units, 2), (2,)]
        return [*actor, (inputs, critic_units), (critic_units,), (1,)]

    @property
    def actor_size(self) -> int:
        """The actor's parameters come first, and the critic's after them."""
        return sum(map(math.prod, self.shapes[:4]))

    def parts(self, flat: Any) -> Parts:
        ends = np.cumsum([0, *map(math.prod, self.shapes)])
        return Parts(*(flat[ends[n] : ends[n + 1]].reshape(shape) for n, shape in enumerate(self.shapes)))

    def zeros(self) -> Floats:
        return np.zeros(sum(map(math.prod, self.shapes)))

    def fresh(self, random: np.random.Generator) -> Floats:
        """The first mean action is the same in every state. Small hidden weights let W learn ahead of the MLP."""
        flat = self.zeros()
        parts, features, training = self.parts(flat), self.features, self.training
        parts.linear[features, 0] = training.initial_action
        parts.hidden[:features] = random.normal(0, 1, (features, training.hidden_units))
        parts.hidden[:] /= math.sqrt(features * training.hidden_units)
        parts.log_std[:] = math.log(training.initial_std)
        parts.critic_hidden[:features] = random.normal(0, features**-0.5, (features, training.critic_units))
        return flat

    def from_weights(self, weights: Weights) -> Floats:
        net, no_zone_bias = weights.network, np.zeros((self.zone_biases, 2))
        actor = (net.linear, net.bias, no_zone_bias, net.hidden, net.hidden_bias, net.output, weights.log_std)
        return np.concatenate([array.ravel() for array in (*actor, weights.critic)])

    def to_weights(self, flat: Floats, zone: int | None) -> Weights:
        """With a zone's own bias added in. Rounding hides last-digit differences between processors."""
        flat, features = flat.copy(), self.features
        parts = self.parts(flat)
        if zone is not None:
            parts.linear[features] += parts.linear[features + 1 + zone]
        flat[:] = flat.astype(np.float32)
        linear, hidden = parts.linear, parts.hidden
        network = Network(linear[:features], linear[features], hidden[:features], hidden[features], parts.output)
        return Weights(network, parts.log_std, flat[self.actor_size :])

    def l2_rates(self) -> Floats:
        """Per parameter. The common biases, the spread and the critic go free."""
        rates = self.zeros()
        parts = self.parts(rates)
        parts.linear[:] = parts.hidden[:] = self.training.l2
        parts.linear[self.features] = parts.hidden[self.features] = 0
        parts.output[:] = self.training.l2 + self.training.mlp_l2
        return rates
