"""The process that runs the SDK, seen from outside. Whatever it does, the caller's waits are bounded."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

import psutil

from fdrl.publishing.account import Account
from fdrl.publishing.messages import Event, PublishResult, Target, Update
from zones.errors import InputError, RunError

# The user's other WANDB_ variables describe a run of their own, and would rename or merge ours.
CONNECTION_VARIABLES = ("WANDB_APP_URL", "WANDB_INSECURE_DISABLE_SSL", "WANDB_HTTP_TIMEOUT", "WANDB_X_", "WANDB__")


class SdkProcess:
    def __init__(self, process: subprocess.Popen[bytes], account: Account | None) -> None:
        self._process, self._account = process, account
        self._updates: SimpleQueue[Update | None] = SimpleQueue()
        self._events: SimpleQueue[Event] = SimpleQueue()
        for relay in (self._speak, self._listen):
            threading.Thread(target=relay, daemon=True).start()

    def tell(self, update: Update) -> None:
        """Never blocks or fails."""
        self._updates.put(update)

    def finish(self, silence_seconds: float, total_seconds: float, show: Callable[[Event], None]) -> PublishResult:
        """Have all that the run holds sent, and wait for as long as that makes progress."""
        self.tell(Update())
        deadline = time.monotonic() + total_seconds
        while (left := deadline - time.monotonic()) > 0:
            try:
                event = self._events.get(timeout=min(silence_seconds, left))
            except Empty:
                if left > silence_seconds:
                    raise RunError(f"W&B made no progress for {silence_seconds:.0f} seconds.") from None
                break
            if event.result:
                return event.result
            if event.error:
                key = self._account and self._account.key
                text = event.error.replace(key, "(the key)") if key else event.error
                raise InputError(text) if event.users_mistake else RunError(text)
            show(event)
        raise RunError(f"W&B needed more than {total_seconds:.0f} seconds.")

    def end(self) -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(self._process.pid)
            process.suspend()  # or it could start another meanwhile
            kill_descendants(process)
        self._process.kill()
        self._process.wait()
        self._updates.put(None)

    def _speak(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as lines:
            for update in iter(self._updates.get, None):
                lines.write(f"{update.model_dump_json()}\n".encode())
                lines.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # a library's own output
                    self._events.put(Event.model_validate_json(line))
        self._events.put(Event(error="The process that runs the W&B SDK ended early."))


@contextmanager
def started(target: Target, account: Account | None) -> Iterator[SdkProcess]:
    """The process has its own session, so Ctrl-C reaches only the caller, who then ends it."""
    with tempfile.TemporaryDirectory(prefix="fdrl-wandb-", ignore_cleanup_errors=True) as scratch:
        process = subprocess.Popen(
            [sys.executable, "-m", "fdrl.publishing.uploader", target.model_dump_json(), scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=scratch,
            env=_environment(account, scratch),
            start_new_session=True,
        )
        sdk = SdkProcess(process, account)
        try:
            yield sdk
        finally:
            sdk.end()


def kill_descendants(process: psutil.Process) -> None:
    """The SDK starts its own service in a new session, out of reach of a signal to the group."""
    for descendant in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            descendant.kill()


def _environment(account: Account | None, scratch: str) -> dict[str, str]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("WANDB_") or name.startswith(CONNECTION_VARIABLES)
    }
    return {
        **inherited,
        **(account.variables if account else {}),
        **dict.fromkeys(("TMPDIR", "WANDB_DIR", "WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR"), scratch),
        "WANDB_MODE": "online" if account else "offline",
        "WANDB_ERROR_REPORTING": "false",
        "WANDB_SILENT": "true",
        "PYTHONPATH": os.pathsep.join(filter(os.path.isabs, sys.path)),
    }
