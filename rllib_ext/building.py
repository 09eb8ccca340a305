"""Building an Algorithm inside a trial."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def built(config: Any) -> Iterator[Any]:
    """An Algorithm that leaves nothing behind. RLlib has no public way to keep it out of ~/ray_results."""
    with tempfile.TemporaryDirectory() as scratch:

        class InScratch(config.algo_class):
            def _setup_logdir(self) -> None:
                self._logdir = scratch

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Overriding environment")  # RLlib registers each env under one name
            algorithm = InScratch(config)
        try:
            yield algorithm
        finally:
            algorithm.stop()
