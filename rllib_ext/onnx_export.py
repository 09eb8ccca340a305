"""A trained module's greedy action as an ONNX graph, checked against what RLlib itself does in the env."""

import copy
import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np
import torch
import tree
from ray.rllib.core import COMPONENT_ENV_TO_MODULE_CONNECTOR, COMPONENT_RL_MODULE
from ray.rllib.core.columns import Columns
from ray.rllib.utils.filter import RunningStat
from ray.rllib.utils.numpy import SMALL_NUMBER
from torch import Tensor, nn

from rllib_ext.module import LinearHeadModule
from rllib_ext.own_config import module_ids
from rllib_ext.portfolio import Portfolio, zone_slots
from rllib_ext.zone_days import Record, ZoneDays
from zones.errors import InputError
from zones.onnx_graph import OnnxGraph
from zones.policy.network import OnnxNetwork, OwnWeights

FILTER = "MeanStdFilter"
SETTLED_PUSHES = 1e18  # so many observations that further ones do not move a filter
CHECKED_STEPS, MOST_CHECKED_DAYS = 48, 200
TOLERANCE = 1e-3  # of an action, or of 1 if that is more; single precision alone gives about 1e-6


def exported(algorithm: Any, portfolio: Portfolio) -> dict[str, OwnWeights]:
    """Each zone's policy. An InputError says why it cannot be stored."""
    config, states = algorithm.config, algorithm.learner_group.get_weights()
    if not all(np.isfinite(array).all() for array in tree.flatten(states)):
        raise FloatingPointError
    connectors = copy.deepcopy(algorithm.env_runner.get_state(COMPONENT_ENV_TO_MODULE_CONNECTOR))
    filters = connectors[COMPONENT_ENV_TO_MODULE_CONNECTOR].get(FILTER, {})
    moments = {agent: _settle(state) for agent, state in filters.items()}
    alone = config.copy(copy_frozen=False).env_runners(num_env_runners=0, num_envs_per_env_runner=1)
    runner, weights = type(algorithm.env_runner)(config=alone), {}
    try:
        runner.set_state(connectors | {COMPONENT_RL_MODULE: states})
        played, slots = _played(runner, portfolio), zone_slots([portfolio])
        for zone, module_id in zip(portfolio.zones, module_ids(config, portfolio).values(), strict=True):
            module = runner.module[module_id] if config.is_multi_agent else runner.module
            one_hot, seen = np.eye(max(slots.values()) + 1)[slots[zone.zone]], moments.get(zone.zone, moments.get(None))
            network = _network(_Greedy(module.cpu().eval(), config, zone, one_hot, seen))
            _check(network, zone, played[zone])
            state = {f"module/{name}": array for name, array in states[module_id].items()}
            weights[zone.zone] = OwnWeights(network, state | ({} if seen is None else {"filter": seen}))
    finally:
        runner.stop()
    return weights


def load(algorithm: Any, weights: OwnWeights) -> None:
    """Let an algorithm go on from stored weights, with a new optimiser."""
    state = {name.removeprefix("module/"): array for name, array in weights.state.items() if name != "filter"}
    algorithm.learner_group.set_weights(dict.fromkeys(algorithm.learner_group.get_weights(), state))
    connectors = algorithm.env_runner.get_state(COMPONENT_ENV_TO_MODULE_CONNECTOR)
    for own in connectors[COMPONENT_ENV_TO_MODULE_CONNECTOR].get(FILTER, {}).values():
        statistics, (mean, deviation, pushes, *_) = (
            RunningStat.from_state(own["running_stats"][0]),
            weights.state["filter"],
        )
        statistics.num_pushes, statistics.mean_array = int(pushes[0]), mean.copy()
        statistics.sum_sq_diff_array = deviation**2 * (pushes - 1)
        own["running_stats"] = [statistics.to_state()]
    trained = connectors | {COMPONENT_RL_MODULE: algorithm.learner_group.get_weights()}
    algorithm.env_runner_group.foreach_env_runner(lambda runner: runner.set_state(trained))


def _settle(state: dict[str, Any]) -> np.ndarray:
    """Stops an observation filter. Gives rows of its mean, deviation and count, then its shift, factor and clip."""
    statistics = RunningStat.from_state(state["running_stats"][0])
    mean, deviation, ones = statistics.mean.copy(), statistics.std.astype(float), np.ones(statistics.shape)
    factor = 1 / (deviation + SMALL_NUMBER) if state["de_std_to_one"] else ones
    applied = mean * state["de_mean_to_zero"], factor, ones * (state["clip_by_value"] or np.finfo(np.float32).max)
    rows = np.stack([mean, deviation, ones * statistics.num_pushes, *applied])
    statistics.num_pushes, statistics.sum_sq_diff_array = SETTLED_PUSHES, deviation**2 * SETTLED_PUSHES
    state["running_stats"] = [statistics.to_state()]
    return rows


class _Greedy(nn.Module):
    """From the simulator's observation and a flat memory to the action that the env gets, and the next memory."""

    def __init__(
        self, module: Any, config: Any, zone: ZoneDays, one_hot: np.ndarray, moments: np.ndarray | None
    ) -> None:
        super().__init__()
        self.module, self.inputs, self.one_hot = module, zone.input_size, _tensor(one_hot)
        width = self.inputs + len(one_hot)
        if (shape := module.observation_space.shape) != (width,):
            raise InputError(f"its module takes observations of shape {shape}, and the env's have {width} values.")
        plain = np.outer([0, 1, np.finfo(np.float32).max], np.ones(width))
        self.shift, self.factor, self.clip = map(_tensor, plain if moments is None else moments[3:])
        low, high = zone.action_space.bounds
        self.low, self.high, self.clips = _tensor(low), _tensor(high), config.normalize_actions or config.clip_actions
        scaled = ((low + high) / 2, (high - low) / 2) if config.normalize_actions else (0 * low, 0 * low + 1)
        self.middle, self.half_range = map(_tensor, scaled)
        self.first_state = tree.map_structure(_tensor, module.get_initial_state())

    def forward(self, observations: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        rows = self._filtered(observations).clamp(-self.clip, self.clip)
        batch, leaves = {Columns.OBS: rows}, tree.flatten(self.first_state)
        if leaves:
            parts = memory.split([leaf.numel() for leaf in leaves], dim=1)
            state = [part.reshape(-1, *leaf.shape) for part, leaf in zip(parts, leaves, strict=True)]
            batch = {Columns.OBS: rows[:, None], Columns.STATE_IN: tree.unflatten_as(self.first_state, state)}
        outputs = self.module.forward_inference(batch)
        if Columns.ACTIONS in outputs:
            actions = outputs[Columns.ACTIONS]
        else:
            distribution = self.module.get_inference_action_dist_cls().from_logits(outputs[Columns.ACTION_DIST_INPUTS])
            actions = distribution.to_deterministic().sample()
        actions = self.middle + self.half_range * actions.flatten(1)
        if leaves:
            memory = torch.cat([leaf.flatten(1) for leaf in tree.flatten(outputs[Columns.STATE_OUT])], dim=1)
        return actions.clamp(self.low, self.high) if self.clips else actions, memory.clone()

    def first_memory(self) -> Tensor:
        """Never empty, as ONNX graphs take no empty input."""
        return torch.cat([leaf.flatten() for leaf in tree.flatten(self.first_state)] or [torch.zeros(1)])

    @torch.no_grad()
    def linear_head(self) -> tuple[np.ndarray, np.ndarray]:
        """Inputs × actions and the bias, in the units of the env. A module without a linear head has no rows."""
        if not isinstance(self.module, LinearHeadModule):
            return np.zeros((0, len(self.low))), np.zeros(len(self.low))
        basis = torch.cat([torch.eye(self.inputs), torch.zeros(1, self.inputs)])
        actions = (self.middle + self.half_range * self.module.linear_part(self._filtered(basis))).double().numpy()
        return actions[:-1] - actions[-1], actions[-1]

    def _filtered(self, observations: Tensor) -> Tensor:
        rows = torch.cat([observations, self.one_hot.expand(observations.shape[0], -1)], dim=1)
        return (rows - self.shift) * self.factor


def _tensor(values: Any) -> Tensor:
    return torch.as_tensor(values, dtype=torch.float32).detach().cpu()


def _network(greedy: _Greedy) -> OnnxNetwork:
    """For one lane at a time, so that no action depends on how many days are played beside it."""
    memory = greedy.first_memory()
    try:
        with _quiet():
            program: Any = torch.onnx.export(
                greedy.eval(),
                (torch.zeros(1, greedy.inputs), memory[None]),
                input_names=["observations", "memory"],
                output_names=["actions", "next_memory"],
                dynamo=True,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = error.__cause__ or error
        while isinstance(cause, torch.onnx.OnnxExporterError) and cause.__cause__:
            cause = cause.__cause__
        raise InputError(f"torch cannot export its module to ONNX: {str(cause).strip().splitlines()[0]}") from error
    model = program.model_proto
    for part in (*model.graph.node, *model.graph.input, *model.graph.output, *model.graph.value_info, model.graph):
        del part.metadata_props[:]  # tracebacks, with the paths of the machine that trained it
    first_memory = memory.double().numpy() if greedy.module.is_stateful() else np.zeros(0)
    return OnnxNetwork((OnnxGraph.of(model.SerializeToString()),), first_memory, *greedy.linear_head())


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter logs pages about operators that no policy uses, and prints a graph that it fails on."""
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(disabled)


def _played(runner: Any, portfolio: Portfolio) -> dict[ZoneDays, list[Record]]:
    """What each zone's days show and are given when RLlib does not explore, through all its connectors and wrappers."""
    records: dict[ZoneDays, list[Record]] = {zone: [] for zone in portfolio.zones}
    try:
        for zone, own in records.items():
            zone.records = own
        for _ in range(MOST_CHECKED_DAYS):
            runner.sample(num_episodes=1, explore=False)
            if not any(records.values()) or all(
                len(own) >= CHECKED_STEPS for zone, own in records.items() if len(zone.dates)
            ):
                break
    finally:
        for zone in records:
            zone.records = None
    if not any(records.values()):
        raise InputError("it does not play the study's days. Give its config env_config=study.env_config.")
    return records


def _check(network: OnnxNetwork, zone: ZoneDays, records: list[Record]) -> None:
    memory = first_memory = network.first_memory[None]
    for starts, observation, action in records:
        (ours,), memory = network.act(observation[None], first_memory if starts else memory)
        if not (np.abs(ours - action) <= TOLERANCE * np.maximum(np.abs(action), 1)).all():
            raise InputError(
                f"its exported network acts otherwise than in RLlib: in {zone.zone} it gives {ours.round(4)}, and "
                f"RLlib {action.round(4)}. An export holds the module, a MeanStdFilter and RLlib's scaling of actions. "
                "Move other connectors and env wrappers into the module, and draw no random numbers in inference."
            )
