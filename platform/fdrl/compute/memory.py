"""Handing back memory that a process has finished with."""

import ctypes
import gc
import sys
from contextlib import suppress

import pyarrow as pa

# One heap for all threads, which keeps its pages from one minibatch to the next. That saves memory and page faults.
WORKER_MALLOC = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}


def trim_heap() -> None:
    """glibc keeps freed memory that lies between blocks in use, and Arrow has a heap of its own."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def clear_worker() -> None:
    """Between trials. RLlib's objects hold their data in cycles, which Python would collect only much later."""
    gc.set_threshold(100_000)  # by default, a quarter of torch's import is spent searching for garbage
    gc.collect()
    gc.freeze()  # what is left stays, torch's modules above all, so later collections need not search it
    trim_heap()
