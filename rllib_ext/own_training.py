"""Training one portfolio with a user's algorithm."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

import numpy as np
from ray.rllib.utils import metrics as keys
from threadpoolctl import threadpool_limits

from rllib_ext.algorithms import ALGORITHMS
from rllib_ext.building import built
from rllib_ext.onnx_export import exported, load
from rllib_ext.own_config import keeps_zones_apart, module_ids, own_config
from rllib_ext.portfolio import Portfolio
from rllib_ext.progress import Progress
from zones.plugins import plugin_errors
from zones.policy.network import OwnWeights

# For each loss of Progress, the names that RLlib's algorithms log it under.
LOSS_KEYS = (
    ("policy_loss", "pi_loss", "actor_loss"),
    ("vf_loss", "qf_loss", "critic_loss"),
    ("mean_kl_loss",),
    ("entropy",),
)
_exportable: set[tuple[Any, str]] = set()  # the functions and options that this process has checked


def check_exportable(portfolio: Portfolio) -> None:
    """Build the algorithm and export it untrained, so that a fault shows before the long work."""
    with _blamed(portfolio):
        part, config = _parts(portfolio)[0]
        with built(config) as algorithm:
            exported(algorithm, part)


def train_own(
    portfolio: Portfolio, on_iteration: Callable[[int, dict[str, list[Progress]]], None]
) -> tuple[dict[str, OwnWeights], dict[str, list[Progress]]]:
    """Each zone's weights, or none if they turned to NaN, and its curve. `on_iteration` gets the curves so far."""
    curves: dict[str, list[Progress]] = {zone.zone: [] for zone in portfolio.zones}
    weights: dict[str, OwnWeights] = {}
    if (model := (ALGORITHMS[portfolio.training.algorithm], str(portfolio.training.options))) not in _exportable:
        check_exportable(portfolio)
        _exportable.add(model)
    with _blamed(portfolio):
        for number, (part, config) in enumerate(parts := _parts(portfolio), 1):
            with _watching_threads() as train, built(config) as algorithm:
                if isinstance(part.start, OwnWeights):
                    load(algorithm, part.start)
                for iteration in range(1, part.training.iterations + 1):
                    result = train(algorithm)
                    for zone, module_id in module_ids(config, part).items():
                        curves[zone].append(_progress(result, zone, module_id, part.reward_scale_eur))
                    if number == len(parts):
                        on_iteration(iteration, curves)
                try:
                    weights |= exported(algorithm, part)
                except FloatingPointError:
                    return {}, curves
    return weights, curves


def _parts(portfolio: Portfolio) -> list[tuple[Portfolio, Any]]:
    """With their configs. If zones that are to have a policy each would share one, each trains alone."""
    config = own_config(portfolio)
    if portfolio.pooled or len(portfolio.zones) == 1 or keeps_zones_apart(config, portfolio):
        return [(portfolio, config)]
    alone = [replace(portfolio, zones=[zone], seed=f"{portfolio.seed} {zone.zone}") for zone in portfolio.zones]
    return [(each, own_config(each)) for each in alone]


@contextmanager
def _watching_threads() -> Iterator[Callable[[Any], dict[str, Any]]]:
    """Gives a `train` that raises the error of any new thread.

    APPO and IMPALA learn in a thread. If that dies, RLlib waits for it forever.
    """
    outcomes: SimpleQueue[Any] = SimpleQueue()
    usual, earlier = threading.excepthook, set(threading.enumerate())

    def iterate(algorithm: Any) -> None:
        with threadpool_limits(algorithm.config.num_cpus_for_main_process):
            outcomes.put(algorithm.train())

    def train(algorithm: Any) -> dict[str, Any]:
        threading.Thread(target=iterate, args=[algorithm], daemon=True).start()
        if isinstance(outcome := outcomes.get(), BaseException):
            raise outcome
        return outcome

    threading.excepthook = lambda fault: usual(fault) if fault.thread in earlier else outcomes.put(fault.exc_value)
    try:
        yield train
    finally:
        threading.excepthook = usual
    if not outcomes.empty():
        raise outcomes.get()


@contextmanager
def _blamed(portfolio: Portfolio) -> Iterator[None]:
    name = portfolio.training.algorithm
    with plugin_errors(f"The algorithm '{name}'", ALGORITHMS[name]):
        yield


def _progress(result: Mapping[str, Any], zone: str, module_id: str, reward_scale_eur: float) -> Progress:
    """Blank where the algorithm logs no such figure, or no day has ended yet."""
    sampled, learned = result.get(keys.ENV_RUNNER_RESULTS, {}), result.get(keys.LEARNER_RESULTS, {}).get(module_id, {})
    by_zone = sampled.get(keys.EPISODE_AGENT_RETURN_MEAN)
    day_return = by_zone.get(zone, np.nan) if by_zone else sampled.get(keys.EPISODE_RETURN_MEAN, np.nan)
    losses = (next((float(np.mean(learned[key])) for key in names if key in learned), np.nan) for names in LOSS_KEYS)
    return Progress(float(day_return) * reward_scale_eur, *losses)
