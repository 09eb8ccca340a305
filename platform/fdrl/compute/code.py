"""The code that travels to a cluster, from a checkout or from an installed wheel."""

import shutil
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from zones.plugin_files import PACKAGES


def copy_code(folder: Path) -> None:
    """Only fdrl's own packages, so no .git, .venv or runs folder can come along."""
    for package in PACKAGES:
        shutil.copytree(str(files(package)), folder / package, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    # A run records the version of the code that made it, not of one that the cluster has installed.
    metadata = folder / f"fdrl-{version('fdrl')}.dist-info" / "METADATA"
    metadata.parent.mkdir()
    metadata.write_text(f"Metadata-Version: 2.1\nName: fdrl\nVersion: {version('fdrl')}\n", encoding="utf-8")
