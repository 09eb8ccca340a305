"""The RLModule: a linear head W·x plus a small MLP, Gaussian over volume and patience, with a critic.

Every parameter has a leading member axis, so one module can hold many independent policies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor

from rllib_ext.team import Team
from zones.policy.network import Network, Weights
from zones.records import Floats


class Member(NamedTuple):
    """One policy: its team, and its place in it."""

    team: Team
    place: int


class ActorParts(NamedTuple):
    linear: Tensor
    zone_bias: Tensor
    bias: Tensor
    hidden: Tensor
    hidden_bias: Tensor
    output: Tensor
    log_std: Tensor


@dataclass(frozen=True)
class Layout:
    """Where each array lies in a member's flat parameters; flat, so that an optimiser step is a few operations."""

    shapes: Sequence[tuple[int, int]]

    def split(self, flat: Tensor) -> list[Tensor]:
        parts = flat.split([rows * columns for rows, columns in self.shapes], dim=1)
        return [part.view(len(flat), *shape) for part, shape in zip(parts, self.shapes, strict=True)]


class LinearHeadModule(TorchRLModule, ValueFunctionAPI):
    """Made from `model_config={"members": [Member, ...]}`.

    It computes in double precision, so that a member's result does not depend on which others share the module.
    """

    def setup(self) -> None:
        self.members: list[Member] = self.model_config["members"]
        first = self.members[0].team
        self.feature_count = features = first.feature_count
        self.bias_count = max(member.team.bias_count for member in self.members)
        units, critic_units = first.training.hidden_units, first.training.critic_units
        self._actor_layout = Layout(
            [(features, 2), (self.bias_count, 2), (1, 2), (features, units), (1, units), (units, 2), (1, 2)]
        )
        self._critic_layout = Layout([(features, critic_units), (1, critic_units), (critic_units, 1), (1, 1)])
        starts = [member.team.start or _fresh_weights(member) for member in self.members]
        self.actor = torch.nn.Parameter(torch.from_numpy(np.stack([self._flat_actor(start) for start in starts])))
        self.critic = torch.nn.Parameter(torch.from_numpy(np.stack([start.critic for start in starts])))
        self.penalty_rates = torch.zeros_like(self.actor[:1])  # L2 per parameter; none on biases and the spread
        rates = ActorParts(*self._actor_layout.split(self.penalty_rates))
        for part in (rates.linear, rates.zone_bias, rates.hidden, rates.output):
            part.fill_(first.training.l2)
        rates.output.add_(first.training.mlp_l2)

    def actor_parts(self) -> ActorParts:
        return ActorParts(*self._actor_layout.split(self.actor))

    def mean_action(self, observations: Tensor, parts: ActorParts) -> Tensor:
        """Members × rows × observation to members × rows × 2."""
        features = observations[..., : self.feature_count]
        mean = torch.baddbmm(parts.bias, features, parts.linear)
        if self.bias_count:
            mean = torch.baddbmm(mean, observations[..., self.feature_count :], parts.zone_bias)
        return torch.baddbmm(mean, torch.baddbmm(parts.hidden_bias, features, parts.hidden).relu_(), parts.output)

    def values(self, observations: Tensor) -> Tensor:
        hidden, hidden_bias, output, bias = self._critic_layout.split(self.critic)
        units = torch.baddbmm(hidden_bias, observations[..., : self.feature_count], hidden).relu_()
        return torch.baddbmm(bias, units, output)[..., 0]

    def weights(self, member: int, zone: int | None = None) -> Weights:
        """A member as plain arrays, with a zone's own bias added in. Rounding hides last-digit differences."""

        def rounded(values: Tensor) -> Floats:
            return values.detach().float().double().numpy()

        parts = ActorParts(*(part[member] for part in self.actor_parts()))
        has_bias = zone is not None and self.members[member].team.bias_count
        bias = parts.bias[0] + parts.zone_bias[zone] if has_bias else parts.bias[0]
        arrays = (parts.linear, bias, parts.hidden, parts.hidden_bias[0], parts.output)
        return Weights(Network(*map(rounded, arrays)), rounded(parts.log_std[0]), rounded(self.critic[member]))

    def weights_by_feature(self, names: Sequence[str], member: int = 0) -> dict[str, float]:
        """W for the volume action, per training deviation of each feature."""
        return dict(zip(names, self.weights(member).network.linear[:, 0].tolist(), strict=True))

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> Tensor:
        return self.values(batch[Columns.OBS].double()[None])[0].float()

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        """RLlib's own form, rows × observation, for a module with one member."""
        parts = self.actor_parts()
        mean = self.mean_action(batch[Columns.OBS].double()[None], parts)[0]
        return {Columns.ACTION_DIST_INPUTS: torch.cat([mean, parts.log_std[0].expand_as(mean)], dim=1).float()}

    def _flat_actor(self, weights: Weights) -> Floats:
        net, no_zone_bias = weights.network, np.zeros((self.bias_count, 2))
        arrays = (net.linear, no_zone_bias, net.bias, net.hidden, net.hidden_bias, net.output, weights.log_std)
        return np.concatenate([array.ravel() for array in arrays])


def _fresh_weights(member: Member) -> Weights:
    """W and the MLP's output start at 0, so the first mean action is the same in every state."""
    random, training = member.team.random(f"start {member.place}"), member.team.training
    features, units, critic_units = member.team.feature_count, training.hidden_units, training.critic_units
    network = Network(
        linear=np.zeros((features, 2)),
        bias=np.array([training.initial_action, 0.0]),
        hidden=random.normal(0, features**-0.5, (features, units)),
        hidden_bias=np.zeros(units),
        output=np.zeros((units, 2)),
    )
    critic = np.concatenate([random.normal(0, features**-0.5, features * critic_units), np.zeros(2 * critic_units + 1)])
    return Weights(network, np.full(2, math.log(training.initial_std)), critic)
