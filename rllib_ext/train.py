"""Training portfolios to the end, each with the result that it would get alone."""

import math
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.rllib.utils.metrics import LEARNER_RESULTS
from threadpoolctl import threadpool_limits

from rllib_ext.algorithm import DAY_REWARD_EUR
from rllib_ext.config import config_for
from rllib_ext.env_runner import MODULE_ID
from rllib_ext.learner import BY_POLICY
from rllib_ext.portfolio import Portfolio
from rllib_ext.progress import Progress
from zones.policy.network import Weights

WIDEST_STACK = 60  # policies; a wider one is no faster, and needs more memory

OnIteration = Callable[[int, list[dict[str, Progress]]], None]


class Trained(NamedTuple):
    weights: dict[str, Weights]  # by zone
    curves: dict[str, list[Progress]]  # by zone and iteration
    curve_eur: list[float]  # the mean reward of the portfolio's day, by iteration

    @property
    def finite(self) -> bool:
        return all(np.isfinite(array).all() for weights in self.weights.values() for array in weights.arrays().values())


def train(portfolios: Sequence[Portfolio], on_iteration: OnIteration | None = None) -> list[Trained]:
    """Train portfolios that share their settings. `on_iteration` gets the iteration, from 1, and their progress."""
    if any(portfolio.training != portfolios[0].training for portfolio in portfolios):
        raise ValueError("Portfolios that train together need the same settings.")
    if not ray.is_initialized():
        raise RuntimeError("Start Ray first. RLlib would start one that asks cloud metadata addresses where it is.")
    if portfolios[0].training.sampler == "batched":
        return _train_stacked(portfolios, on_iteration or _ignore)
    # RLlib's env runners explore with torch's global stream, so each portfolio runs alone. All report with the last.
    done = [_train_stacked([portfolio], _ignore)[0] for portfolio in portfolios[:-1]]

    def report(iteration: int, last: list[dict[str, Progress]]) -> None:
        earlier = [{zone: curve[iteration - 1] for zone, curve in each.curves.items()} for each in done]
        (on_iteration or _ignore)(iteration, earlier + last)

    return done + _train_stacked(portfolios[-1:], report)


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
            on_iteration(
                iteration, [{zone: curve[-1] for zone, curve in curves[portfolio].items()} for portfolio in portfolios]
            )
        weights = {
            (portfolio, zone): algorithm.get_module().weights(zone, policy)
            for algorithm, stack in algorithms
            for portfolio, zone, policy in _agents(stack)
        }
    return [
        Trained(
            {zone.zone: weights[portfolio, zone.zone] for zone in portfolio.zones},
            curves[portfolio],
            np.sum(
                [zone.weight * np.array(curves[portfolio][zone.zone])[:, 0] for zone in portfolio.zones], axis=0
            ).tolist(),
        )
        for portfolio in portfolios
    ]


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


@contextmanager
def built(config: Any) -> Iterator[Any]:
    """An Algorithm that leaves nothing behind. RLlib has no public way to keep it out of ~/ray_results."""
    with tempfile.TemporaryDirectory() as scratch:

        class InScratch(config.algo_class):
            def _setup_logdir(self) -> None:
                self._logdir = scratch

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Overriding environment")  # RLlib registers each env under one name
            algorithm = InScratch(config)
        try:
            yield algorithm
        finally:
            algorithm.stop()


def _agents(portfolios: Sequence[Portfolio]) -> list[tuple[Portfolio, str, int]]:
    """Each portfolio's zones in turn, with the place of their policy in the module."""
    policies = [(portfolio, zones) for portfolio in portfolios for zones in portfolio.policy_zones]
    return [(portfolio, zone, place) for place, (portfolio, zones) in enumerate(policies) for zone in zones]
