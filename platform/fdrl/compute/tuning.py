"""The Tune experiment behind `run_units`."""

import logging
import tempfile
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ray
from ray import tune

from fdrl.compute.trials import Failure
from fdrl.settings.model import Compute
from zones.errors import InputError
from zones.signals.features import REGISTRY, Feature
from zones.signals.plugins import users_features

OUTCOME = "outcome"

Block = Sequence[Any]


class Outcome(NamedTuple):
    results: list[Any]  # for each unit: its result, a Failure or an InputError
    node: str


class _Task(NamedTuple):
    """What all trials share. It lies in Ray's object store, from which each node copies it once."""

    work: Callable[[Any, Block], Sequence[Any]]
    shared: Any
    blocks: Sequence[Block]
    features: list[Feature]
    retries: int

    def results(self, block: Block, retries: int) -> list[Any]:
        """If the block raises, its units run one by one, so that only those at fault fail."""
        try:
            return list(self.work(self.shared, block))
        except Exception as error:
            traceback.print_exc()
            mistake, reason = isinstance(error, InputError), " ".join(str(error).split())
            result = InputError(str(error)) if mistake else Failure(str(block[0]), f"{type(error).__name__}: {reason}")
        if len(block) > 1:
            return [result for unit in block for result in self.results([unit], retries)]
        return self.results(block, retries - 1) if retries and not mistake else [result]


class BlockTrial(tune.Trainable):
    def setup(self, config: dict[str, Any], task: _Task) -> None:
        REGISTRY.update({feature.name: feature for feature in task.features})
        self._task = task

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        return True  # the actor is reused, which saves importing torch for each trial

    def step(self) -> dict[str, Any]:
        results = self._task.results(self._task.blocks[self.config["block"]], self._task.retries)
        return {"done": True, OUTCOME: Outcome(results, ray.util.get_node_ip_address())}


class _Collector(tune.Callback, tune.Stopper):
    """Hands over each block once. An error in doing so, like a full disk, ends the experiment."""

    def __init__(self, blocks: Sequence[Block], collect: Callable[[Block, Outcome], None]) -> None:
        self.outstanding = dict(enumerate(blocks))
        self.error: Exception | None = None
        self._collect = collect

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return tune.Callback, ()  # Tune pickles its callbacks, and this one holds the terminal

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        outcome = result.pop(OUTCOME)  # or Tune would copy it into its own state
        if trial.config["block"] in self.outstanding and not self.error:
            try:
                self._collect(self.outstanding.pop(trial.config["block"]), outcome)
            except Exception as error:
                self.error = error

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self.error is not None


def run_blocks(
    compute: Compute,
    work: Callable[[Any, Block], Sequence[Any]],
    shared: Any,
    blocks: Sequence[Block],
    collect: Callable[[Block, Outcome], None],
) -> list[Block]:
    """Run a trial for each block, and return the blocks whose worker died every time."""
    logging.getLogger("ray.tune.analysis").setLevel(logging.ERROR)  # it misses the files of Tune's own loggers
    collector = _Collector(blocks, collect)
    task = _Task(work, shared, blocks, users_features(), compute.retries)
    with tempfile.TemporaryDirectory(prefix="fdrl-tune-", ignore_cleanup_errors=True) as scratch:
        tune.Tuner(
            tune.with_parameters(BlockTrial, task=task),
            param_space={"block": tune.grid_search(list(range(len(blocks))))},
            tune_config=tune.TuneConfig(reuse_actors=True, max_concurrent_trials=compute.workers),
            run_config=tune.RunConfig(
                storage_path=scratch,
                callbacks=[collector],
                stop=collector,
                failure_config=tune.FailureConfig(max_failures=compute.retries),
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                verbose=0,
            ),
        ).fit()
    if collector.error:
        raise collector.error
    return list(collector.outstanding.values())
