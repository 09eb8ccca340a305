"""Keeping a second writer out of a run: a lock on a local folder, and a lease on S3."""

import re
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

from filelock import FileLock, Timeout

from fdrl.s3 import Remote
from zones.atomic import PARTIAL_SUFFIX
from zones.errors import InputError, RunError

LOCK, LEASES = ".lock", ".writers"
RENEWAL_SECONDS, EXPIRY_SECONDS = 30.0, 90.0  # a renewal takes five requests
LOOK_AGAIN_SECONDS = 2.0
RENEWAL_ATTEMPTS = 2  # one that was held up is stale as it ends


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
    """Each writer keeps an object of its own fresh, and enters only when a listing shows no other's.

    S3 lists what was just written, so of two writers at least one sees the other. A newcomer deletes objects that have
    expired, and lists again. A renewal therefore never rewrites its object, which would hide that it had been deleted.
    It writes a new one, and then checks that the old is still there. If so, any newcomer's next listing has the new
    one, however long the renewal was held up. If not, the lease is lost for good.
    """

    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._prefix = f"{LEASES}/{uuid4().hex}"
        self._names = (f"{self._prefix}-{number}@{quote(socket.gethostname(), safe='')}" for number in count())
        self._name, self._renewed_at, self._lost = "", 0.0, False
        self._released = threading.Event()
        self._renewing = threading.Lock()

    def __enter__(self) -> "Lease":
        self._renewed_at, self._name = time.time(), self._write()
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
            for name in self._remote.files(LEASES):
                if name.startswith(self._prefix):
                    self._remote.delete(name)

    def confirm(self) -> None:
        """Call before each write. It returns only while no other writer can enter for half the time of expiry."""
        for _ in range(RENEWAL_ATTEMPTS):
            if self._is_fresh():
                return
            self._renew()
        if not self._is_fresh():
            raise RunError(
                f"{self._remote.uri} answers too slowly to keep other writers out, so this process stops writing. "
                "Check the network, and give the command again."
            )

    def _is_fresh(self) -> bool:
        if self._lost:
            raise RunError(f"Another fdrl process took over {self._remote.uri} while this one was held up.")
        return time.time() - self._renewed_at < EXPIRY_SECONDS / 2

    def _outwait_others(self) -> None:
        first_seen: dict[str, float] = {}
        while True:
            leases = self._remote.files(LEASES)
            others = {name: written for name, written in leases.items() if not name.startswith(self._prefix)}
            if not others:
                return
            if not first_seen:
                print(
                    f"Waiting up to {EXPIRY_SECONDS:.0f} s for the last writer's lease on {self._remote.uri}.",
                    file=sys.stderr,
                )
            now = max(leases.values())  # by the server's clock, so that hosts' clocks need not agree
            for name in sorted(others, key=others.__getitem__, reverse=True):
                writer = re.split("[-@]", name)[0]
                if others[name] > first_seen.setdefault(writer, others[name]):
                    raise InputError(
                        f"Another fdrl process, on {name.partition('@')[2]}, is writing to {self._remote.uri}. "
                        "Wait for it, or use another folder."
                    )
                if now - others[name] > EXPIRY_SECONDS:
                    self._remote.delete(name)
            time.sleep(LOOK_AGAIN_SECONDS)
            self._renew()  # its time of writing tells the next round what the server's clock says
            self.confirm()

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(InputError, RunError, OSError):  # `confirm` reports a fault that lasts
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            if self._lost or self._released.is_set():
                return
            started, old, new = time.time(), self._name, self._write()
            if self._remote.has(old):
                self._name, self._renewed_at = new, started
                self._remote.delete(old)
            else:
                self._lost = True
                self._remote.delete(new)

    def _write(self) -> str:
        name = next(self._names)
        with tempfile.NamedTemporaryFile() as empty:
            self._remote.upload(Path(empty.name), name)
        return name
