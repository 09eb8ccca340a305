"""A process that ends the children of a local Ray's raylet when the driver ends, however it ends.

Ray ties its own children to the driver, but not these. After a SIGKILL its agents would stay for a minute.
"""

import select
import subprocess
import sys
from contextlib import suppress

import psutil

LOOK_EVERY_SECONDS = 0.5


def watchdog() -> subprocess.Popen[bytes]:
    """Use it in a `with` block. It acts when its standard input closes, which the driver's death does too."""
    return subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE, start_new_session=True)


def _watch(driver: psutil.Process) -> None:
    seen: set[psutil.Process] = set()  # psutil tells a process from a later one with the same number
    while not select.select([sys.stdin], [], [], LOOK_EVERY_SECONDS)[0]:
        with suppress(psutil.Error):
            for child in driver.children():
                if child.name() == "raylet":
                    seen.update(child.children(recursive=True))
    for process in seen:
        with suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    _watch(psutil.Process(psutil.Process().ppid()))
