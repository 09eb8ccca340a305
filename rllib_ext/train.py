"""Training teams to the end, each with the result that it would get alone."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import ray
from ray.rllib.utils.metrics import LEARNER_RESULTS
from threadpoolctl import threadpool_limits

from rllib_ext.algorithm import DAY_REWARD_EUR
from rllib_ext.config import config_for
from rllib_ext.env_runner import MODULE_ID
from rllib_ext.learner import BY_POLICY
from rllib_ext.progress import Progress
from rllib_ext.team import Team
from zones.policy.network import Weights

OnIteration = Callable[[int, list[dict[str, Progress]]], None]


class Trained(NamedTuple):
    weights: dict[str, Weights]  # by zone
    curves: dict[str, list[Progress]]  # by zone and iteration
    curve_eur: list[float]  # the mean reward of the portfolio's day, by iteration

    @property
    def finite(self) -> bool:
        return all(np.isfinite(array).all() for weights in self.weights.values() for array in weights.arrays().values())


def train(teams: Sequence[Team], on_iteration: OnIteration | None = None) -> list[Trained]:
    """Train teams that share their settings. `on_iteration` gets the iteration, from 1, and each team's progress."""
    if any(team.training != teams[0].training for team in teams):
        raise ValueError("Teams that train together need the same settings.")
    if not ray.is_initialized():
        raise RuntimeError("Start Ray first. RLlib would start one that asks cloud metadata addresses where it is.")
    if teams[0].training.sampler == "batched":
        return _train_stacked(teams, on_iteration or _ignore)
    # RLlib's env runners explore with torch's global stream, so each team runs by itself. All report with the last.
    done = [_train_stacked([team], _ignore)[0] for team in teams[:-1]]

    def report(iteration: int, last: list[dict[str, Progress]]) -> None:
        earlier = [{zone: curve[iteration - 1] for zone, curve in each.curves.items()} for each in done]
        (on_iteration or _ignore)(iteration, earlier + last)

    return done + _train_stacked(teams[-1:], report)


def _ignore(iteration: int, progress: list[dict[str, Progress]]) -> None:
    pass


def _train_stacked(teams: Sequence[Team], on_iteration: OnIteration) -> list[Trained]:
    stacks: dict[Hashable, list[Team]] = defaultdict(list)
    for team in teams:
        stacks[stack_shape(team)].append(team)
    curves: dict[Team, dict[str, list[Progress]]] = {team: {zone.zone: [] for zone in team.zones} for team in teams}
    # Parallel work is Tune's job, and threads change the order of sums.
    with threadpool_limits(1), ExitStack() as running:
        algorithms = [(running.enter_context(built(config_for(stack))), stack) for stack in stacks.values()]
        for iteration in range(1, teams[0].training.iterations + 1):
            for algorithm, stack in algorithms:
                result = algorithm.train()
                losses = result[LEARNER_RESULTS][MODULE_ID][BY_POLICY]
                for (team, zone, policy), reward_eur in zip(_agents(stack), result[DAY_REWARD_EUR], strict=True):
                    curves[team][zone].append(Progress(reward_eur, *losses[policy]))
            on_iteration(iteration, [{zone: curve[-1] for zone, curve in curves[team].items()} for team in teams])
        weights = {
            (team, zone): algorithm.get_module().weights(zone, policy)
            for algorithm, stack in algorithms
            for team, zone, policy in _agents(stack)
        }
    return [
        Trained(
            {zone.zone: weights[team, zone.zone] for zone in team.zones},
            curves[team],
            np.sum([zone.weight * np.array(curves[team][zone.zone])[:, 0] for zone in team.zones], axis=0).tolist(),
        )
        for team in teams
    ]


def stack_shape(team: Team) -> Hashable:
    """Teams that agree in this can share a module without changing each other's arithmetic."""
    biased_zones = team.policy_zones[0] if team.pooled and team.zone_bias else ()
    minibatches = team.minibatch_shape(team.training.days, team.training.minibatch)
    return team.zones[0].input_size, minibatches, len(team.policy_zones[0]), biased_zones


@contextmanager
def built(config: Any) -> Iterator[Any]:
    """An Algorithm that leaves nothing behind. RLlib has no public way to keep it out of ~/ray_results."""
    with tempfile.TemporaryDirectory() as scratch:

        class InScratch(config.algo_class):
            def _setup_logdir(self) -> None:
                self._logdir = scratch

        # RLlib copies the config, with all training days, into Ray's object store even if no other process reads it.
        remote = config.num_env_runners or config.evaluation_num_env_runners or config.num_learners
        with warnings.catch_warnings(), nullcontext() if remote else patch.object(ray, "put", lambda value: value):
            warnings.filterwarnings("ignore", ".*Overriding environment")  # RLlib registers each env under one name
            algorithm = InScratch(config)
        try:
            yield algorithm
        finally:
            algorithm.stop()


def _agents(teams: Sequence[Team]) -> list[tuple[Team, str, int]]:
    """Each team's zones in turn, with the place of their policy in the module."""
    policies = [(team, zones) for team in teams for zones in team.policy_zones]
    return [(team, zone, place) for place, (team, zones) in enumerate(policies) for zone in zones]
