"""The process that runs the SDK. Updates come on stdin, and events go to stdout."""

import os
import shutil
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import Any

import psutil
import wandb

from fdrl.publishing.comparison_contents import comparison_content
from fdrl.publishing.contents import RunContent, study_contents, training_content, trial_content
from fdrl.publishing.destinations import OfflineFolder, Service, log_row
from fdrl.publishing.messages import Event, PublishResult, Target, Update
from fdrl.publishing.sdk_process import kill_descendants
from fdrl.publishing.sweep_contents import candidate_content, sweep_contents
from fdrl.publishing.transfer_contents import transfer_contents
from fdrl.results.daily import Daily
from fdrl.results.pairing import Entrant, Pairing
from fdrl.results.study import StudyFigures
from fdrl.runs.candidates import read_candidate
from fdrl.runs.folder import Run
from zones.errors import InputError

RUNS_AT_A_TIME = 8  # a run mostly waits for the server
REFUSALS = (401, 403)


def main(target: Target, scratch: str) -> None:
    updates: SimpleQueue[Update] = SimpleQueue()
    threading.Thread(target=_take_updates, args=(updates, scratch), daemon=True).start()
    try:
        run = Run(target.folder)
        destination = Service(target, run) if target.online else OfflineFolder(target, run)
        _log_live(run, destination, updates)
        _emit(Event(result=_publish(target, run, destination)))
    except InputError as error:
        _emit(Event(error=str(error), users_mistake=True))
    except OSError as error:
        _emit(Event(error=f"The W&B runs could not be written: {error}."))
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        refused = _is_refusal(error)
        remedy = "the key, wandb.project and wandb.entity" if refused else "the network and W&B's status"
        _emit(Event(error=f"W&B failed: {reason}. Check {remedy}.", users_mistake=refused))


def _is_refusal(error: BaseException | None) -> bool:
    """The SDK wraps a wrong key and an outage in the same error. The HTTP status of its cause tells them apart."""
    if error is None:
        return False
    status = getattr(getattr(error, "response", None), "http_status", None)
    return isinstance(error, wandb.errors.UsageError) or status in REFUSALS or _is_refusal(error.__context__)


def _take_updates(updates: SimpleQueue[Update], scratch: str) -> None:
    """The pipe closes only if the parent has been killed. Then nobody else is left to clean up."""
    with os.fdopen(os.dup(0), encoding="utf-8") as lines, suppress(ValueError):  # its last line may be cut
        for line in lines:
            updates.put(Update.model_validate_json(line))
    kill_descendants(psutil.Process())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _log_live(run: Run, destination: Service | OfflineFolder, updates: SimpleQueue[Update]) -> None:
    """Until the run is complete. Policies and candidates that fail here, or still wait, are sent with the results."""
    complete = threading.Event()
    open_trials: dict[int, wandb.Run] = {}

    def log_policy(name: str) -> None:
        if not complete.is_set():
            destination.write(training_content(run, run.policy(name)))
            _emit(Event())

    def log_candidate(number: int) -> None:
        if not complete.is_set() and (candidate := read_candidate(run, number)):
            destination.write(candidate_content(run, candidate))
            _emit(Event())

    def log_iteration(trial: dict[str, Any], update: Update) -> None:
        block = trial["block"]
        if update.metrics["iteration"] == 1 and not complete.is_set():
            if block in open_trials:
                open_trials.pop(block).finish(1)
            open_trials[block] = destination.start(trial_content(trial))
        if block in open_trials:
            names = {name: name if name == "iteration" else f"train/{name}" for name in update.metrics}
            log_row(open_trials[block], {names[name]: value for name, value in update.metrics.items()})
            if update.last:
                open_trials.pop(block).finish()
            _emit(Event())

    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(RUNS_AT_A_TIME))
        # A trial or a candidate keeps to one lane, so its updates stay in order and wait for no policy's files.
        lanes = [stack.enter_context(ThreadPoolExecutor(1)) for _ in range(RUNS_AT_A_TIME)]
        for update in iter(updates.get, Update()):
            if update.trial:
                lanes[update.trial["block"] % len(lanes)].submit(log_iteration, update.trial, update)
            elif update.candidate is not None:
                lanes[update.candidate % len(lanes)].submit(log_candidate, update.candidate)
            elif update.policy:
                pool.submit(log_policy, update.policy)
        complete.set()
    for unfinished in open_trials.values():
        unfinished.finish(1)


def _stages(target: Target, run: Run) -> Iterator[list[RunContent]]:
    if run.manifest.kind == "sweep":
        yield list(sweep_contents(run))
        return
    if target.compared:
        runs = {folder: Daily(Run(folder)) for _, folder, _ in target.compared}
        entrants = [Entrant(label, runs[folder], strategy) for label, folder, strategy in target.compared]
        yield [comparison_content(Pairing(entrants, target.measure))]
        return
    study = StudyFigures(Daily(run))
    yield study_contents(study, target.wandb.upload_table)
    if study.transfers:  # after the study's policies, as they refer to them
        yield [content for transfer in study.transfers for content in transfer_contents(transfer)]


def _publish(target: Target, run: Run, destination: Service | OfflineFolder) -> PublishResult:
    held, stages = destination.digests(), []
    _emit(Event())
    for stage in _stages(target, run):
        stages.append(stage)
        _emit(Event())
    due = [[each for each in stage if held.get(each.id) != destination.digest(each)] for stage in stages]
    done, total = 0, sum(map(len, due))
    for stage in due:
        pool = ThreadPoolExecutor(RUNS_AT_A_TIME)
        try:
            for _ in pool.map(destination.write, stage):
                done += 1
                _emit(Event(done=done, total=total))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # a fault is reported at once
    report_url = None
    if isinstance(destination, OfflineFolder):
        destination.close()
    else:
        report_url = destination.save_report(run, stages[-1])
    return PublishResult(
        online=target.online,
        location=destination.location,
        runs=sum(map(len, stages)),
        written=total,
        report_url=report_url,
    )


def _emit(event: Event) -> None:
    with suppress(BrokenPipeError):
        os.write(1, f"{event.model_dump_json()}\n".encode())


if __name__ == "__main__":
    main(Target.model_validate_json(sys.argv[1]), sys.argv[2])
