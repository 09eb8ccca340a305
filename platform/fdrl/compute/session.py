"""A Ray connection whose chatter goes to a log file."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TextIO

from fdrl.compute.watchdog import watchdog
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
        from fdrl.compute.ray_start import cores_now

        return self.compute.workers or cores_now() or UNKNOWN_CORES

    def check_cores(self, cores: int) -> None:
        """A trial that asks for more than there are would wait for ever, unless the cluster grows."""
        from fdrl.compute.ray_start import cores_now

        if cores > max(1, cores_now()):
            lack = f"A trial and its env runners need {cores} cores, and Ray has {cores_now()}."
            if not self._address:
                raise InputError(f"{lack} Lower training.num_env_runners, or raise compute.workers.")
            print(f"{lack} Waiting for more to join.", file=self.terminal, flush=True)

    def _connect(self) -> TextIO:
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        self._terminal = self._stack.enter_context(_output_to(self._log))
        import ray

        from fdrl.compute.ray_start import cores_now, join, start_local

        if not ray.is_initialized():
            if not self._address:
                self._stack.enter_context(watchdog())
            self._stack.callback(ray.shutdown)
            with _own_termination_handler():
                if self._address:
                    join(self._address, self._stack)
                else:
                    start_local(self.compute.workers)
        if not cores_now():
            print(NO_WORKER, file=self._terminal, flush=True)
        return self._terminal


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
