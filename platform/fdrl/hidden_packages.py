"""fdrl's other packages have common names, and Python looks beside the user's script first.

This module imports none of them.
"""

from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

# Each package, with a file that tells it from a user's.
PACKAGES = {"zones": "exports.py", "rllib_ext": "advantages.py", "transfer": "clusters.py", "tune_configs": "park.yaml"}


def refuse_hidden(*packages: str) -> None:
    """Raise an ImportError that names the file which Python would import in place of one of these packages."""
    for package in packages:
        if path := _in_its_place(find_spec(package)):
            raise ImportError(
                f"{path} hides fdrl's own package `{package}`. Rename it, for example to my_{path.name}, "
                "or move it out of the folder that you run from."
            )


def hides_a_package(folder: Path) -> bool:
    return any(_in_its_place(PathFinder.find_spec(package, [str(folder)])) for package in PACKAGES)


def _in_its_place(spec: ModuleSpec | None) -> Path | None:
    if not spec or not spec.origin:  # a folder without an __init__.py hides nothing
        return None
    if spec.submodule_search_locations is None:
        return Path(spec.origin)
    folder = Path(spec.origin).parent
    return None if (folder / PACKAGES[spec.name]).is_file() else folder
