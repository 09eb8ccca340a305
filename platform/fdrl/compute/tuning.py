"""The Tune experiment behind `run_units`."""

import tempfile
from collections.abc import Callable, Sequence
from typing import Any

from ray import tune
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from fdrl.compute.session import Session
from fdrl.compute.trials import Failure
from zones.signals.features import REGISTRY
from zones.signals.plugins import users_features

RESULTS = "results"


class BlockTrial(tune.Trainable):
    def setup(self, config: dict[str, Any], work: Any, shared: Any, blocks: Any, features: Any) -> None:
        REGISTRY.update({feature.name: feature for feature in features})
        self._run_block = lambda index: work(shared, blocks[index])

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        return True  # the actor is reused, which saves importing torch for each trial

    def step(self) -> dict[str, Any]:
        return {"done": True, RESULTS: list(self._run_block(self.config["block"]))}


class _Collector(tune.Callback):
    def __init__(self, on_block: Callable[[int, list[Any]], None]) -> None:
        self._on_block = on_block

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return tune.Callback, ()  # Tune pickles its callbacks, and this one holds the terminal

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        # Taken out, so that Tune does not copy them into its own state.
        self._on_block(trial.config["block"], result.pop(RESULTS))


def run_blocks(
    session: Session,
    work: Callable[..., Any],
    shared: Any,
    blocks: Sequence[Sequence[Any]],
    keep: Callable[[Any, Any], None],
    size: Callable[[Any], int],
    label: str,
) -> list[Failure]:
    failures: list[Failure] = []
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
    console = Console(file=session.terminal)
    progress = Progress(*columns, console=console, refresh_per_second=2, redirect_stdout=False, redirect_stderr=False)
    task = progress.add_task(label, total=sum(size(unit) for block in blocks for unit in block))

    def on_block(index: int, results: list[Any]) -> None:
        for unit, result in zip(blocks[index], results, strict=True):
            if isinstance(result, Failure):
                failures.append(result)
            else:
                keep(unit, result)
        progress.advance(task, sum(map(size, blocks[index])))

    with progress, tempfile.TemporaryDirectory(prefix="fdrl-tune-") as scratch:
        outcome = tune.Tuner(
            tune.with_parameters(BlockTrial, work=work, shared=shared, blocks=blocks, features=users_features()),
            param_space={"block": tune.grid_search(list(range(len(blocks))))},
            tune_config=tune.TuneConfig(reuse_actors=True, max_concurrent_trials=session.compute.workers),
            run_config=tune.RunConfig(
                storage_path=scratch,
                callbacks=[_Collector(on_block)],
                failure_config=tune.FailureConfig(max_failures=session.compute.retries),
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                verbose=0,
            ),
        ).fit()
        for trial in outcome:
            if trial.error:
                reason = str(trial.error).strip().splitlines()[-1]
                failures += [Failure(str(unit), reason) for unit in blocks[trial.config["block"]]]
    return failures
