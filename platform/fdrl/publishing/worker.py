"""The child process: `python -m fdrl.publishing.worker JOB SCRATCH`. Orders come on stdin, and events go to stdout."""

import os
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue

import psutil
import wandb

from fdrl.publishing.child import kill_descendants
from fdrl.publishing.contents import study_contents, training_content
from fdrl.publishing.destinations import OfflineFolder, Service
from fdrl.publishing.messages import FINISH, Event, Job, Publication
from fdrl.publishing.transfer_contents import entry_contents, transfer_content
from fdrl.results.daily import Daily
from fdrl.runs.folder import Run
from zones.errors import InputError

RUNS_AT_A_TIME = 8  # a run mostly waits for the server
REFUSALS = (401, 403)


def main(job: Job, scratch: str) -> None:
    orders: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_take_orders, args=(orders, scratch), daemon=True).start()
    try:
        run = Run(job.folder)
        destination = Service(job, run) if job.online else OfflineFolder(job, run)
        _log_policies(run, destination, orders)
        _emit(Event(publication=_publish(job, run, destination)))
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


def _take_orders(orders: SimpleQueue[str], scratch: str) -> None:
    """The pipe closes only if the parent has been killed. Then nobody else is left to clean up."""
    with os.fdopen(os.dup(0), encoding="utf-8") as lines:
        for line in lines:
            orders.put(line.rstrip("\n"))
    kill_descendants(psutil.Process())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _log_policies(run: Run, destination: Service | OfflineFolder, orders: SimpleQueue[str]) -> None:
    """Until the order to finish. Those that fail or still wait are sent with the results."""

    def log(name: str) -> None:
        destination.write(training_content(run, run.policy(name)))
        _emit(Event())

    with ThreadPoolExecutor(RUNS_AT_A_TIME) as pool:
        for name in iter(orders.get, FINISH):
            pool.submit(log, name)
        pool.shutdown(cancel_futures=True)


def _publish(job: Job, run: Run, destination: Service | OfflineFolder) -> Publication:
    held = destination.digests()
    _emit(Event())
    daily = Daily(run)
    stages = [study_contents(daily, job.upload_table)]
    _emit(Event())
    transfer = transfer_content(daily) if run.has("transfer_days.parquet") else None
    if transfer:  # after the study's policies, as it refers to them
        stages.append([transfer, *entry_contents(run)])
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
    elif transfer:
        report_url = destination.save_report(transfer)
    return Publication(
        online=job.online,
        location=destination.location,
        runs=sum(map(len, stages)),
        written=total,
        report_url=report_url,
    )


def _emit(event: Event) -> None:
    with suppress(BrokenPipeError):
        os.write(1, f"{event.model_dump_json()}\n".encode())


if __name__ == "__main__":
    main(Job.model_validate_json(sys.argv[1]), sys.argv[2])
