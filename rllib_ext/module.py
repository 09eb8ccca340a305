"""The RLModule: a linear head W·x plus a small MLP, Gaussian over volume and patience, with a critic."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor

from rllib_ext.parameters import Layout
from rllib_ext.team import Team
from zones.policy.network import Weights
from zones.records import Floats


class Member(NamedTuple):
    """One policy: its team, and its place in it."""

    team: Team
    place: int


class LinearHeadModule(TorchRLModule, ValueFunctionAPI):
    """Made from `model_config={"members": [Member, ...]}`: any number of independent policies, stacked.

    `stack` is members × parameters. RLlib's own forward passes use the first member.
    """

    def setup(self) -> None:
        self.members: list[Member] = self.model_config["members"]
        first = self.members[0].team
        self.layout = Layout(first.feature_count, max(team.bias_count for team, _ in self.members), first.training)
        rows = [
            self.layout.from_weights(team.start) if team.start else self.layout.fresh(team.random(f"start {place}"))
            for team, place in self.members
        ]
        self.stack = torch.nn.Parameter(torch.from_numpy(np.stack(rows)))

    def flat(self, member: int) -> Floats:
        """A member's parameters, sharing their memory."""
        return self.stack.detach().numpy()[member]

    def weights(self, member: int, zone: int | None = None) -> Weights:
        return self.layout.to_weights(self.flat(member), zone if self.members[member].team.bias_count else None)

    def weights_by_feature(self, names: Sequence[str], member: int = 0) -> dict[str, float]:
        """W for the volume action, per training deviation of each feature."""
        return dict(zip(names, self.weights(member).network.linear[:, 0].tolist(), strict=True))

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> Tensor:
        return self.layout.parts(self.stack[0]).values(batch[Columns.OBS].double()).float()

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        parts = self.layout.parts(self.stack[0])
        mean = parts.mean_action(batch[Columns.OBS].double())
        return {Columns.ACTION_DIST_INPUTS: torch.cat([mean, parts.log_std.expand_as(mean)], dim=1).float()}
