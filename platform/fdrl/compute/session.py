"""A Ray connection whose chatter goes to a log file."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from fdrl.settings.model import Compute

ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the run folder is the record
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "3600",  # a run resumes from its own files, not from Tune's
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
}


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
        """How many trials run at a time."""
        import ray

        self.terminal  # noqa: B018
        cores = max(1, int(ray.cluster_resources().get("CPU", 0)))
        return min(cores, self.compute.workers or cores)

    def _connect(self) -> TextIO:
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        self._terminal = self._stack.enter_context(_output_to(self._log))
        import ray

        if not ray.is_initialized():
            self._stack.callback(ray.shutdown)
            if self._address:
                ray.init(self._address, logging_level=logging.WARNING)
            else:
                ray.init("local", num_cpus=self.compute.workers, include_dashboard=False, logging_level=logging.WARNING)
        return self._terminal


@contextmanager
def _output_to(log: Path) -> Iterator[TextIO]:
    """Ray's C++ core writes past sys.stdout, so the descriptors themselves are moved."""
    log.parent.mkdir(parents=True, exist_ok=True)
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with log.open("a") as file, os.fdopen(os.dup(2), "w") as terminal:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            yield terminal
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
