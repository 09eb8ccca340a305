"""Training teams with RLlib, under either sampler."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.core import ALL_MODULES, DEFAULT_MODULE_ID
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.metrics import LEARNER_RESULTS
from threadpoolctl import threadpool_limits

from rllib_ext.batched import BatchedPPO
from rllib_ext.connector import MEAN_DAY_EUR, DaysToBatch, module_id
from rllib_ext.env import ACTION_SPACE, IntradayEnv, observation_space
from rllib_ext.learner import CvarPPOLearner
from rllib_ext.module import LinearHeadModule, Member
from rllib_ext.team import Team
from zones.policy.network import Weights


class Trained(NamedTuple):
    weights: dict[str, Weights]  # by zone
    curve_eur: list[float]  # the mean reward of a sampled day, by iteration

    @property
    def finite(self) -> bool:
        return all(np.isfinite(array).all() for weights in self.weights.values() for array in weights.arrays().values())


def train(teams: Sequence[Team]) -> list[Trained]:
    """Train teams that share their settings and features. Each gets the result that it would get alone."""
    if any(team.training != teams[0].training or team.feature_count != teams[0].feature_count for team in teams):
        raise ValueError("Teams that train together need the same settings and the same number of features.")
    with threadpool_limits(1):  # parallel work is Tune's job, and threads change the order of sums
        return [_train_in_env(team) for team in teams] if teams[0].training.sampler == "env" else _train_batched(teams)


def _train_batched(teams: Sequence[Team]) -> list[Trained]:
    with built(BatchedPPO, batched_config(teams)) as algorithm:
        for _ in range(teams[0].training.iterations):
            algorithm.train()
    module: LinearHeadModule = algorithm.stacked
    first_members = [index for index, member in enumerate(module.members) if member.place == 0]
    return [
        Trained(
            {zone.zone: module.weights(first + team.member_of(index), index) for index, zone in enumerate(team.zones)},
            list(curve),
        )
        for team, first, curve in zip(teams, first_members, zip(*algorithm.curves, strict=True), strict=True)
    ]


def batched_config(teams: Sequence[Team]) -> PPOConfig:
    spec = module_spec([Member(team, place) for team in teams for place in range(team.member_count)])
    config = _base_config().environment(observation_space=spec.observation_space, action_space=ACTION_SPACE)
    config._is_online = False  # RLlib's switch for "make no env runners"
    return config.rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs={DEFAULT_MODULE_ID: spec}))


def env_config(team: Team) -> PPOConfig:
    """Stock PPO and env runners on IntradayEnv. The policy mapping gives a module per zone, or one for all."""
    specs = {module_id(place): module_spec([Member(team, place)]) for place in range(team.member_count)}
    mapping = {zone.zone: module_id(team.member_of(index)) for index, zone in enumerate(team.zones)}
    return (
        on_env(_base_config(), team)
        .multi_agent(policies=set(specs), policy_mapping_fn=lambda agent, *args, **kwargs: mapping[agent])
        .rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs=specs))
        .learners(learner_connector=lambda *spaces: DaysToBatch(team), add_default_connectors_to_learner_pipeline=False)
    )


def on_env(config: Any, team: Team) -> Any:
    """Point any RLlib config at the team's env, for about `training.days` whole days an iteration."""
    every_day = np.arange(len(team.dates))
    steps_per_day = np.max([team.rows_of(zone, every_day)[1] for zone in range(len(team.zones))], axis=0).mean()
    # With several envs, RLlib ends an iteration on the first days to finish and drops the rest: the long ones.
    return (
        config.environment(IntradayEnv, env_config={"team": team}, normalize_actions=False, disable_env_checking=True)
        .env_runners(num_env_runners=0, num_envs_per_env_runner=1, batch_mode="complete_episodes")
        .training(train_batch_size_per_learner=round(team.training.days * steps_per_day), minibatch_size=None)
        .debugging(seed=int(team.random("rllib").integers(2**30)))
    )


@contextmanager
def built(algorithm_class: type[PPO], config: PPOConfig) -> Iterator[Any]:
    """An Algorithm that leaves nothing behind; by itself it would make a folder in ~/ray_results."""
    with tempfile.TemporaryDirectory() as scratch:

        class InScratch(algorithm_class):
            def _setup_logdir(self) -> None:
                self._logdir = scratch

        algorithm = InScratch(config)
        try:
            yield algorithm
        finally:
            algorithm.stop()


def _train_in_env(team: Team) -> Trained:
    with built(PPO, env_config(team)) as algorithm:
        results = [algorithm.train() for _ in range(team.training.iterations)]
        modules = algorithm.learner_group._learner.module
        weights = {
            zone.zone: modules[module_id(team.member_of(index))].weights(0, index)
            for index, zone in enumerate(team.zones)
        }
    return Trained(weights, [float(result[LEARNER_RESULTS][ALL_MODULES][MEAN_DAY_EUR]) for result in results])


def _base_config() -> PPOConfig:
    return PPOConfig().learners(learner_class=CvarPPOLearner).debugging(log_sys_usage=False)


def module_spec(members: list[Member]) -> RLModuleSpec:
    size = max(team.observation_size for team, _ in members)
    return RLModuleSpec(LinearHeadModule, observation_space(size), ACTION_SPACE, model_config={"members": members})
