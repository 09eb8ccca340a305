"""Loading users' features from their Python files."""

import runpy
from collections.abc import Iterable
from pathlib import Path

from zones.errors import InputError
from zones.signals.features import REGISTRY, Feature


def load_plugins(paths: Iterable[str | Path]) -> None:
    """Run each file, so that its `@feature` functions register."""
    for path in paths:
        if not Path(path).is_file():
            raise InputError(f"The plugin file {path} does not exist. Give a Python file that uses zones.feature.")
        try:
            runpy.run_path(str(path), run_name="fdrl_plugin")
        except Exception as error:
            raise InputError(f"The plugin file {path} failed: {type(error).__name__}: {error}") from error


def users_features() -> list[Feature]:
    """The registered features that a worker process does not have by itself."""
    return [feature for feature in REGISTRY.values() if not feature.compute.__module__.startswith("zones.")]
