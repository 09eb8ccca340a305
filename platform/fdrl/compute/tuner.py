"""One Tune experiment, whose trials hand their results to the driver. So nodes need no shared folder."""

import gc
import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import ray
from ray import cloudpickle, tune
from ray.tune.logger import CSVLoggerCallback, JsonLoggerCallback, TBXLoggerCallback
from ray.tune.search import ConcurrencyLimiter, Searcher

from fdrl.compute.session import Bundles
from fdrl.settings.model import Compute
from zones.plugins import Parcel

PAYLOAD = "payload"

TrialConfig = dict[str, Any]


class TrialResult(NamedTuple):
    """One call of `report`, as the driver sees it."""

    config: TrialConfig
    metrics: dict[str, Any]
    payload: Any
    node: str
    last: bool  # the trial has ended, or its scheduler stops it


@dataclass(frozen=True, repr=False)  # Tune turns each result into text for its debug log, even with that off
class _Report:
    metrics: dict[str, Any]
    payload: Any


def report(metrics: Mapping[str, Any], payload: Any = None, *, last: bool = False) -> None:
    """In a trial: give Tune the metrics, and the driver the payload too. It does not return if the trial is over."""
    tune.report({**metrics, PAYLOAD: _Report(dict(metrics), payload), "done": last})


def run_experiment(
    name: str,
    compute: Compute,
    trial: Callable[[Any, TrialConfig], None],
    shared: Any,
    on_result: Callable[[TrialResult], None],
    bundles: Callable[[TrialConfig], Bundles],
    trial_name: Callable[[TrialConfig], str],
    **tune_config: Any,
) -> None:
    """Call `trial(shared, config)` on the cluster for each config of the `search_alg` in `tune_config`.

    `shared` goes to each node once. An error in `on_result`, like a full disk, ends the experiment and is raised.
    `trial_name` names a trial's folder, and so its run in TensorBoard.
    """
    logging.getLogger("ray.tune.analysis").setLevel(logging.ERROR)  # it misses the files of Tune's own loggers
    receiver = _Receiver(on_result)
    loggers = [JsonLoggerCallback(), CSVLoggerCallback(), TBXLoggerCallback()] if compute.tune_dir else []
    with tempfile.TemporaryDirectory(prefix="fdrl-tune-", ignore_cleanup_errors=True) as scratch:
        stored = [ray.put((shared, Parcel.pack(cloudpickle.dumps)))]
        trainable = tune.with_parameters(_run_trial, trial=trial, stored=stored)
        trainable.__name__ = name  # Tune names the experiment and its trials after it
        tune.Tuner(
            tune.with_resources(trainable, lambda config: tune.PlacementGroupFactory(bundles(config))),
            # A reused actor has torch imported already.
            tune_config=tune.TuneConfig(
                reuse_actors=True, trial_dirname_creator=lambda each: trial_name(each.config), **tune_config
            ),
            run_config=tune.RunConfig(
                storage_path=str(Path(compute.tune_dir or scratch).expanduser().resolve()),
                callbacks=[receiver, *loggers],
                stop=receiver,
                failure_config=tune.FailureConfig(max_failures=compute.retries),
                verbose=0,
            ),
        ).fit()
    if receiver.error:
        raise receiver.error


def listed(configs: Sequence[TrialConfig], workers: int) -> dict[str, Any]:
    """The `tune_config` that runs these configs in their order, `workers` at a time."""
    return {"search_alg": ConcurrencyLimiter(_ListSearcher(configs), workers), "num_samples": len(configs)}


def _run_trial(config: TrialConfig, trial: Callable[[Any, TrialConfig], None], stored: list[ray.ObjectRef]) -> None:
    gc.collect()  # the last trial's RLlib objects hold their data in cycles
    trial(_shared(stored[0]), config)


@lru_cache(maxsize=1)
def _shared(stored: ray.ObjectRef) -> Any:
    """A worker keeps its copy from trial to trial, and with it the forecasts that it has fitted."""
    shared, plugins = ray.get(stored)
    for module in plugins.unpack():
        cloudpickle.register_pickle_by_value(module)  # for the actors that a trial starts, like RLlib's env runners
    return shared


class StatelessSearcher(Searcher):
    """A run resumes from its own files, so Tune has nothing of a searcher to save."""

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        pass

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).touch()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return StatelessSearcher, ()


class _ListSearcher(StatelessSearcher):
    def __init__(self, configs: Sequence[TrialConfig]) -> None:
        super().__init__()
        self._configs = iter(configs)

    def suggest(self, trial_id: str) -> TrialConfig:
        return next(self._configs)


class _Receiver(tune.Callback, tune.Stopper):
    def __init__(self, on_result: Callable[[TrialResult], None]) -> None:
        self.error: Exception | None = None
        self._on_result = on_result

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return tune.Callback, ()  # Tune pickles its callbacks, and this one holds the terminal

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        reported = result.pop(PAYLOAD)  # or Tune would copy it into its own state
        try:
            if not self.error:
                node, last = result["node_ip"], result["done"]
                self._on_result(TrialResult(trial.config, reported.metrics, reported.payload, node, last))
        except Exception as error:
            self.error = error

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self.error is not None
