"""The RLModule: a Gaussian policy whose mean is a linear head W·x plus a small MLP, and a critic."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from rllib_ext.portfolio import random_stream
from zones.policy.network import Network, Weights


class PolicySpec(NamedTuple):
    """One of a module's independent policies."""

    seed: str
    zones: tuple[str, ...]  # those that it trades
    zone_bias: bool
    start: Weights | None


class StackedLinear(nn.Module):
    """`nn.Linear` for each of several policies: policies × rows × inputs to policies × rows × outputs."""

    def __init__(self, weight: Tensor, bias: bool = True, relu: bool = False) -> None:
        super().__init__()
        self.weight = nn.Parameter(weight)  # policies × outputs × inputs
        self.bias = nn.Parameter(weight.new_zeros(*weight.shape[:2], 1)) if bias else None
        self.relu = relu

    def forward(self, inputs: Tensor) -> Tensor:
        # With rows as the outputs' last axis in memory, a layer of few outputs is five times as fast.
        bias = self.bias
        outputs = torch.bmm(self.weight, inputs.mT) if bias is None else torch.baddbmm(bias, self.weight, inputs.mT)
        return (outputs.relu_() if self.relu else outputs).mT


class LinearHeadModule(TorchRLModule, ValueFunctionAPI):
    """Independent policies, stacked on the first axis of every parameter so that one update trains them all.

    It takes observations as rows × inputs, and answers each with the first policy that trades its zone. The batched
    sampler and the Learner give rows × policies × inputs, with a column for each policy.

    A subclass may replace `build_residual` and `build_critic`. If it also has `get_initial_state`, it holds one policy,
    and its residual maps inputs of days × steps × features and a state to its outputs and the next state.
    """

    def setup(self) -> None:
        self.policies: Sequence[PolicySpec] = self.model_config["policies"]
        self.slots: Mapping[str, int] = self.model_config["zones"]  # each zone's place in the one-hot
        self.zones = list(self.slots)[: max(self.slots.values()) + 1]
        self._streams = [random_stream(policy.seed, "start") for policy in self.policies]
        self._inputs = inputs = self.observation_space.shape[0] - len(self.zones)
        actions = self.action_space.shape[0]

        self.linear = self.layer(inputs, actions, gain=0)
        self.residual = self.build_residual(inputs, actions)
        self.critic = self.build_critic(inputs)
        self.zone_bias = (
            self.layer(len(self.zones), actions, gain=0, bias=False) if self.policies[0].zone_bias else None
        )
        self.log_std = nn.Parameter(torch.full_like(self.linear.bias, math.log(self.model_config["initial_std"])))
        traders = [[zone in policy.zones for policy in self.policies].index(True) for zone in self.zones]
        self.register_buffer("policy_of_zone", torch.tensor(traders), persistent=False)

        if len(self.policies) > 1 and any(isinstance(layer, nn.Linear | nn.LayerNorm) for layer in self.modules()):
            raise ValueError(
                f"This module holds {len(self.policies)} policies, which would share a plain torch layer. "
                "Make layers with self.layer(inputs, outputs)."
            )
        with torch.no_grad():
            self.linear.bias[:, 0, 0] = self.model_config["initial_action"]
            for index, policy in enumerate(self.policies):
                if policy.start:
                    self._load(index, policy.start)

    def build_residual(self, inputs: int, actions: int) -> nn.Module:
        """What is added to the linear head. It starts at 0, and its small weights let W learn ahead of it.

        Args:
            inputs: The size of an observation, without the zone's one-hot.
            actions: The size of an action.
        """
        units = self.model_config["hidden_units"]
        hidden = self.layer(inputs, units, gain=units**-0.5, relu=True)
        return nn.Sequential(hidden, self.layer(units, actions, gain=0, bias=False))

    def build_critic(self, inputs: int) -> nn.Module:
        """The network that gives an observation's value, in the units of the env's rewards.

        Args:
            inputs: The size of an observation, without the zone's one-hot.
        """
        units = self.model_config["critic_units"]
        return nn.Sequential(self.layer(inputs, units, relu=True), self.layer(units, 1, gain=0))

    def layer(self, inputs: int, outputs: int, gain: float = 1.0, bias: bool = True, relu: bool = False) -> Any:
        """A linear layer for each policy, with weights drawn from the policy's own stream.

        Args:
            inputs: How many numbers it takes.
            outputs: How many it gives.
            gain: The weights start with a deviation of gain / √inputs.
            bias: Whether it has one.
            relu: Whether to add that activation in place, which is faster than an `nn.ReLU` after the layer.
        """
        shape = (outputs, inputs)
        draws = [
            stream.normal(0, gain / math.sqrt(inputs), shape) if gain else np.zeros(shape) for stream in self._streams
        ]
        return StackedLinear(torch.tensor(np.stack(draws), dtype=torch.float32), bias, relu)

    def actor_parameters(self) -> list[nn.Parameter]:
        return [parameter for name, parameter in self.named_parameters() if not name.startswith("critic.")]

    def l2_penalty(self, l2: float, mlp_l2: float) -> Tensor:
        """Summed over policies. `mlp_l2` falls on the residual's last layer, which keeps the policy linear."""
        *others, output = (weight.flatten() for weight in self._penalised)
        return l2 * torch.cat(others).square().sum() + (l2 + mlp_l2) * output.square().sum()

    @cached_property
    def _penalised(self) -> list[Tensor]:
        residual = [weight for name, weight in self.residual.named_parameters() if name.endswith("weight")]
        return [self.linear.weight, *([self.zone_bias.weight] if self.zone_bias else []), *residual]

    def compute_values(self, batch: dict[str, Any], embeddings: Tensor | None = None) -> Tensor:
        observations = batch[Columns.OBS]
        rows = observations.flatten(0, 1) if self.is_stateful() else observations
        inputs = self._by_policy(rows[..., : self._inputs]) if embeddings is None else embeddings
        return self._by_row(self.critic(inputs), rows).reshape(observations.shape[:-1])

    def linear_part(self, observations: Tensor) -> Tensor:
        """The mean action without the residual.

        Args:
            observations: Rows × inputs, as the env gives them.
        """
        inputs = self._by_policy(observations[..., : self._inputs])
        return self._by_row(self._with_zone_bias(self.linear(inputs), observations), observations)

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        return {key: value for key, value in self._forward_train(batch).items() if key != Columns.EMBEDDINGS}

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        observations = batch[Columns.OBS]
        if self.is_stateful():
            residual, state = self.residual(observations[..., : self._inputs], batch[Columns.STATE_IN])
            mean = self.linear_part(observations.flatten(0, 1)).reshape(residual.shape) + residual
            dist_inputs = torch.cat([mean, self.log_std.flatten().expand_as(mean)], dim=-1)
            return {Columns.ACTION_DIST_INPUTS: dist_inputs, Columns.STATE_OUT: state}
        inputs = self._by_policy(observations[..., : self._inputs])
        mean = self._with_zone_bias(self.linear(inputs) + self.residual(inputs), observations).mT
        dist_inputs = torch.cat([mean, self.log_std.expand_as(mean)], dim=1).mT
        return {Columns.ACTION_DIST_INPUTS: self._by_row(dist_inputs, observations), Columns.EMBEDDINGS: inputs}

    def _with_zone_bias(self, mean: Tensor, observations: Tensor) -> Tensor:
        return mean + self.zone_bias(self._by_policy(observations[..., self._inputs :])) if self.zone_bias else mean

    def _by_policy(self, rows: Tensor) -> Tensor:
        return rows.expand(len(self.policies), -1, -1) if rows.dim() == 2 else rows.permute(1, 2, 0).contiguous().mT

    def _by_row(self, outputs: Tensor, observations: Tensor) -> Tensor:
        if observations.dim() == 3:
            if outputs.requires_grad:
                # Summed across the policies' columns, a gradient's last digits would depend on how many there are.
                outputs.register_hook(lambda gradient: gradient.mT.contiguous().mT)
            return outputs.transpose(0, 1)
        if len(self.policies) == 1:
            return outputs[0]
        policies = self.policy_of_zone[observations[:, self._inputs :].argmax(dim=1)]
        return outputs[policies, torch.arange(policies.shape[0], device=policies.device)]

    def weights(self, zone: str, policy: int | None = None) -> Weights:
        """A zone's policy as plain arrays, with the zone's own bias added in.

        Args:
            zone: One of the env's agents.
            policy: Its place in the stack; by default, the first that trades the zone.
        """
        return self.weights_of([(zone, int(self.policy_of_zone[self.slots[zone]]) if policy is None else policy)])[0]

    @torch.no_grad()
    def weights_of(self, wanted: Sequence[tuple[str, int]]) -> list[Weights]:
        """The residual is written in torch and in NumPy. An edit to one alone would trade what was never trained."""
        found = [self._arrays(self.slots[zone], policy) for zone, policy in wanted]
        rows = np.random.default_rng(0).normal(size=(8, self._inputs))
        trained = self.residual(self._by_policy(self.log_std.new_tensor(rows))).cpu().numpy()
        for weights, (_, policy) in zip(found, wanted, strict=True):
            error = np.abs(weights.network.mlp_part(rows) - trained[policy]).max()
            if error > 1e-3 * np.abs(trained[policy]).max() + 1e-6:
                raise ValueError(
                    "The module's residual and Network.mlp_part give different actions. "
                    "Give rllib_ext/module.py and zones/policy/network.py the same layers."
                )
        return found

    def _arrays(self, place: int, policy: int) -> Weights:
        *actor, log_std, hidden, hidden_bias, output, bias = (
            parameter[policy].detach().cpu().numpy().T.copy() for parameter in self._stored_parameters()
        )
        actor[1], actor[3] = actor[1][0], actor[3][0]
        if self.zone_bias:
            actor[1] += self.zone_bias.weight[policy, :, place].detach().cpu().numpy()
        critic = np.concatenate([part.ravel() for part in (hidden, hidden_bias, output, bias)])
        network = Network(*(array.astype(float) for array in actor))
        return Weights(network, log_std[0].astype(float), critic.astype(float))

    def _load(self, policy: int, weights: Weights) -> None:
        """Inputs that the stored network lacks start with weights of 0."""
        units = self.model_config["critic_units"]
        hidden, hidden_bias, output, bias = np.split(weights.critic, [-2 * units - 1, -units - 1, -1])
        arrays = (*vars(weights.network).values(), weights.log_std, hidden, hidden_bias, output, bias)
        for parameter, array in zip(self._stored_parameters(), arrays, strict=True):
            rows = torch.as_tensor(np.array(array)).reshape(-1, parameter.shape[1])
            parameter[policy] = 0
            parameter[policy, :, : len(rows)] = rows.T

    def _stored_parameters(self) -> list[Any]:
        """In the order of `Weights`."""
        kind = type(self)
        if (kind.build_residual, kind.build_critic) != (LinearHeadModule.build_residual, LinearHeadModule.build_critic):
            raise ValueError(
                f"{kind.__name__} has layers that plain arrays cannot hold. Train it in a study, "
                "with @fdrl.algorithm, which stores it as ONNX."
            )
        return [*self.linear.parameters(), *self.residual.parameters(), self.log_std, *self.critic.parameters()]
