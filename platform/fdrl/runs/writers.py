"""Keeping a second writer out of a run: a lock on a local folder, and a lease on S3."""

import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

from filelock import FileLock, Timeout

from fdrl.runs.remote import Remote
from zones.atomic import PARTIAL_SUFFIX
from zones.errors import InputError, RunError

LOCK, LEASES = ".lock", ".writers"
RENEWAL_SECONDS, EXPIRY_SECONDS = 5.0, 45.0


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with its process, so a killed run leaves none."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another fdrl process is writing to {folder}. Wait for it, or use another folder.") from None
    try:
        for leftover in folder.rglob(f".*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        yield
    finally:
        lock.release()


class Lease:
    """Each writer keeps renewing an object of its own, and only then looks for others.

    S3 lists what was just written, so of two writers at least one sees the other. A killed writer's lease expires.
    """

    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._name = f"{LEASES}/{uuid4().hex}@{quote(socket.gethostname(), safe='')}"
        self._renewed_at = 0.0
        self._released = threading.Event()
        self._renewing = threading.Lock()

    def __enter__(self) -> "Lease":
        self._write()
        threading.Thread(target=self._keep_renewing, daemon=True).start()
        try:
            self._outwait_others()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._released.set()
        with self._renewing, suppress(InputError, RunError):  # it expires by itself
            self._remote.delete(self._name)

    def confirm(self) -> None:
        """Call before each write: a process that was suspended may have lost its lease."""
        if time.time() - self._renewed_at > EXPIRY_SECONDS / 2:
            self._renew()

    def _outwait_others(self) -> None:
        first_seen: dict[str, float] = {}
        while True:
            others = self._remote.files(LEASES)
            now = others.pop(self._name, 0.0)  # by the server's clock, so that hosts' clocks need not agree
            if not others:
                return
            for name, written in others.items():
                if first_seen.setdefault(name, written) != written:
                    raise InputError(
                        f"Another fdrl process, on {name.partition('@')[2]}, is writing to {self._remote.uri}. "
                        "Wait for it, or use another folder."
                    )
                if now - written > EXPIRY_SECONDS:
                    self._remote.delete(name)
            time.sleep(RENEWAL_SECONDS / 5)
            self.confirm()

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(InputError, RunError, OSError):  # `confirm` reports a fault that lasts
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            if not self._remote.has(self._name):
                raise RunError(f"Another fdrl process took over {self._remote.uri} while this one was held up.")
            self._write()

    def _write(self) -> None:
        started = time.time()
        with tempfile.NamedTemporaryFile() as empty:
            self._remote.upload(Path(empty.name), self._name)
        self._renewed_at = started
