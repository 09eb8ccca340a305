"""A Ray connection whose chatter goes to a log file."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TextIO

import ray

from fdrl.compute.ray_start import join, most_on_a_node, resources_now, start_local
from fdrl.compute.watchdog import watchdog
from fdrl.hidden_packages import hides_a_package
from fdrl.settings.model import Compute
from zones.errors import InputError

ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the run folder is the record
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "3600",  # a run resumes from its own files, not from Tune's
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
}
NO_WORKER = "Waiting for a worker to join the cluster. `ray status` on the head says why none has."
UNKNOWN_CORES = 32  # assumed of an empty cluster: an autoscaler adds nodes only for trials that wait

Bundles = list[dict[str, float]]  # a trial's resources, process by process
ONE_CORE: dict[str, float] = {"CPU": 1}


class Session:
    """Connects to Ray when the first trial needs it, so that a finished run resumes at once."""

    def __init__(self, compute: Compute, address: str | None, log: Path) -> None:
        self.compute = compute
        self._address, self._log = address, log
        self._stack = ExitStack()
        self._terminal: TextIO | None = None

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    @property
    def terminal(self) -> TextIO:
        """The real standard error, for progress."""
        return self._terminal or self._connect()

    @property
    def workers(self) -> int:
        """How many trials to have work for. `compute.workers` may exceed the cores that a cluster has so far."""
        self.terminal  # noqa: B018
        (trial,) = self.bundles(1)
        room = min(int(resources_now(name) / amount) for name, amount in trial.items())
        return self.compute.workers or room or UNKNOWN_CORES

    def bundles(self, processes: int) -> Bundles:
        """For a trial that trains: its own process gets what `compute` says, and each env runner one core."""
        cores, gpus = self.compute.cpus_per_trial, self.compute.gpus_per_trial
        return [{"CPU": cores, "GPU": gpus} if gpus else {"CPU": cores}, *[ONE_CORE] * (processes - 1)]

    def check_room(self, bundles: Bundles) -> None:
        """A trial that asks for more than there is would wait for ever, unless the cluster grows."""
        own, cores = bundles[0], sum(bundle["CPU"] for bundle in bundles)
        if own.get("GPU", 0) > (most := most_on_a_node("GPU")):
            lack = f"A trial needs {own['GPU']:g} GPU, and Ray's largest node has {most:g}."
            remedy = "Lower compute.gpus_per_trial, or check that nvidia-smi lists the GPU."
        elif own["CPU"] > max(1, most := most_on_a_node("CPU")):
            lack = f"A trial needs {own['CPU']} cores, and Ray's largest node has {most:g}."
            remedy = "Lower compute.cpus_per_trial."
        elif cores > max(1, resources_now("CPU")):
            lack = f"A trial and its env runners need {cores} cores, and Ray has {resources_now('CPU'):g}."
            remedy = "Lower training.num_env_runners, or raise compute.workers."
        else:
            return
        if not self._address:
            raise InputError(f"{lack} {remedy}")
        print(f"{lack} Waiting for more to join.", file=self.terminal, flush=True)

    def _connect(self) -> TextIO:
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        self._terminal = self._stack.enter_context(_output_to(self._log))
        if not ray.is_initialized():
            if not self._address:
                self._stack.enter_context(watchdog())
            self._stack.callback(ray.shutdown)
            with _own_termination_handler():
                if self._address:
                    join(self._address, self._stack)
                else:
                    self._start_local()
        if not resources_now("CPU"):
            print(NO_WORKER, file=self._terminal, flush=True)
        return self._terminal

    def _start_local(self) -> None:
        compute, folder = self.compute, Path.cwd()
        if hides_a_package(folder):  # Ray's workers import from the folder that it was started in
            folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="fdrl-start-")))
        with chdir(folder):
            cores = compute.workers and compute.workers * compute.cpus_per_trial
            start_local(cores, gpus=None if compute.gpus_per_trial else 0)


@contextmanager
def _own_termination_handler() -> Iterator[None]:
    """`ray.init` replaces the program's handler of SIGTERM."""
    handler = signal.getsignal(signal.SIGTERM)
    yield
    if callable(handler) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


@contextmanager
def _output_to(log: Path) -> Iterator[TextIO]:
    """Ray's C++ core writes past sys.stdout, so the descriptors themselves are moved."""
    log.parent.mkdir(parents=True, exist_ok=True)
    _flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with log.open("a") as file, os.fdopen(os.dup(2), "w") as terminal:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            with redirect_stdout(sys.__stdout__):  # a notebook's does not lead to the descriptor
                yield terminal
    finally:
        _flush()
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):  # the log's disk may be full, and the terminal is needed to say so
            stream.flush()
