"""Training portfolios to the end, each with the result that it would get alone."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.rllib.utils.metrics import LEARNER_RESULTS
from threadpoolctl import threadpool_limits

from rllib_ext.algorithm import DAY_REWARD_EUR
from rllib_ext.building import built
from rllib_ext.config import config_for
from rllib_ext.env_runner import MODULE_ID
from rllib_ext.learner import BY_POLICY
from rllib_ext.portfolio import Portfolio
from rllib_ext.progress import Progress
from zones.policy.network import OwnWeights, Weights

WIDEST_STACK = 60  # policies; a wider one is no faster, and needs more memory

OnIteration = Callable[[int, list[dict[str, Progress]]], None]


class Trained(NamedTuple):
    weights: Mapping[str, Weights | OwnWeights]  # by zone; none if they turned to NaN
    curves: dict[str, list[Progress]]  # by zone and iteration
    curve_eur: list[float]  # the mean reward of the portfolio's day, by iteration

    @classmethod
    def of(cls, portfolio: Portfolio, weights: Mapping[str, Any], curves: dict[str, list[Progress]]) -> "Trained":
        finite = all(np.isfinite(array).all() for each in weights.values() for array in each.arrays().values())
        rewards_eur = [zone.weight * np.array(curves[zone.zone])[:, 0] for zone in portfolio.zones if curves[zone.zone]]
        return cls(weights if finite else {}, curves, np.sum(rewards_eur, axis=0).tolist())

    @property
    def finite(self) -> bool:
        return bool(self.weights)


def train(portfolios: Sequence[Portfolio], on_iteration: OnIteration | None = None) -> list[Trained]:
    """Train portfolios that share their settings. `on_iteration` gets the iteration, from 1, and their progress."""
    training, on_iteration = portfolios[0].training, on_iteration or _ignore
    if any((each.training, each.lr_factor) != (training, portfolios[0].lr_factor) for each in portfolios):
        raise ValueError("Portfolios that train together need the same settings.")
    if not ray.is_initialized():
        raise RuntimeError("Start Ray first. RLlib would start one that asks cloud metadata addresses where it is.")
    if training.stacks:
        return _train_stacked(portfolios, on_iteration)
    # RLlib's env runners explore with torch's global stream, so each portfolio runs alone. All report with the last.
    done = [_train_alone(portfolio, _ignore) for portfolio in portfolios[:-1]]

    def report(iteration: int, last: list[dict[str, Progress]]) -> None:
        on_iteration(iteration, [_at(iteration, each.curves) for each in done] + last)

    return [*done, _train_alone(portfolios[-1], report)]


def _train_alone(portfolio: Portfolio, on_iteration: OnIteration) -> Trained:
    if not portfolio.training.own:
        return _train_stacked([portfolio], on_iteration)[0]
    from rllib_ext.own_training import train_own  # torch's exporter takes seconds to import

    return Trained.of(portfolio, *train_own(portfolio, lambda at, curves: on_iteration(at, [_at(at, curves)])))


def _at(iteration: int, curves: Mapping[str, Sequence[Progress]]) -> dict[str, Progress]:
    return {zone: curve[iteration - 1] for zone, curve in curves.items() if len(curve) >= iteration}


def _ignore(iteration: int, progress: list[dict[str, Progress]]) -> None:
    pass


def _train_stacked(portfolios: Sequence[Portfolio], on_iteration: OnIteration) -> list[Trained]:
    curves: dict[Portfolio, dict[str, list[Progress]]] = {
        portfolio: {zone.zone: [] for zone in portfolio.zones} for portfolio in portfolios
    }
    configs = [(config_for(stack), stack) for stack in _stacks(portfolios)]
    # A thread for each of the trial's cores. More than one changes the order of sums.
    with threadpool_limits(configs[0][0].num_cpus_for_main_process), ExitStack() as running:
        algorithms = [(running.enter_context(built(config)), stack) for config, stack in configs]
        for iteration in range(1, portfolios[0].training.iterations + 1):
            for algorithm, stack in algorithms:
                result = algorithm.train()
                losses = result[LEARNER_RESULTS][MODULE_ID][BY_POLICY]
                for (portfolio, zone, policy), reward_eur in zip(_agents(stack), result[DAY_REWARD_EUR], strict=True):
                    curves[portfolio][zone].append(Progress(reward_eur, *losses[policy]))
            on_iteration(iteration, [_at(iteration, curves[portfolio]) for portfolio in portfolios])
        weights: dict[Portfolio, dict[str, Weights]] = defaultdict(dict)
        for algorithm, stack in algorithms:
            found = algorithm.get_module().weights_of([(zone, policy) for _, zone, policy in _agents(stack)])
            for (portfolio, zone, _), own in zip(_agents(stack), found, strict=True):
                weights[portfolio][zone] = own
    return [Trained.of(portfolio, weights[portfolio], curves[portfolio]) for portfolio in portfolios]


def _stacks(portfolios: Sequence[Portfolio]) -> Iterator[list[Portfolio]]:
    alike: dict[Hashable, list[Portfolio]] = defaultdict(list)
    for portfolio in portfolios:
        alike[stack_shape(portfolio)].append(portfolio)
    for group in alike.values():
        count = math.ceil(sum(len(portfolio.policy_zones) for portfolio in group) / WIDEST_STACK)
        length = math.ceil(len(group) / count)
        yield from (group[start : start + length] for start in range(0, len(group), length))


def stack_shape(portfolio: Portfolio) -> Hashable:
    """Portfolios that agree in this can share a module without changing each other's arithmetic."""
    biased_zones = portfolio.policy_zones[0] if portfolio.pooled and portfolio.zone_bias else ()
    minibatches = portfolio.minibatch_shape(portfolio.training.days, portfolio.training.minibatch_size)
    return portfolio.zones[0].input_size, minibatches, len(portfolio.policy_zones[0]), biased_zones


def _agents(portfolios: Sequence[Portfolio]) -> list[tuple[Portfolio, str, int]]:
    """Each portfolio's zones in turn, with the place of their policy in the module."""
    policies = [(portfolio, zones) for portfolio in portfolios for zones in portfolio.policy_zones]
    return [(portfolio, zone, place) for place, (portfolio, zones) in enumerate(policies) for zone in zones]
