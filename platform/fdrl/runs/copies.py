"""Bringing one copy of a run up to date from another."""

import shutil
from pathlib import Path

from fdrl.runs.folder import MANIFEST, SETTINGS, Run, run_or_empty
from zones.errors import InputError


def run_files(folder: Path) -> list[str]:
    """In an order in which a copy that is cut short still resumes: a unit's JSON marks it as done."""
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    names = [path.as_posix() for path in paths if not any(part.startswith(".") for part in path.parts)]
    return sorted(names, key=lambda name: (name != MANIFEST, name != SETTINGS, name.endswith(".json"), name))


def copy_run(source: Run, location: str | Path, *, overwrite: bool) -> Run:
    """Copy into an empty folder, or into another copy of the same run."""
    names = run_files(source.path)
    with run_or_empty(location) as target:
        if target.has(MANIFEST) and target.manifest.run_id != source.manifest.run_id:
            raise InputError(f"{target.location} holds another run. Give --out a new folder.")
        if overwrite and (extra := _units_beyond(names, run_files(target.path))):
            raise InputError(
                f"{target.location} is further on than the cluster's copy, which lacks {min(extra)}. "
                "To have both, give --out a new folder."
            )
        for name in names:
            if overwrite or not target.has(name):
                with target.writing(name) as scratch:
                    shutil.copyfile(source.path / name, scratch)
    return target


def _units_beyond(source: list[str], target: list[str]) -> set[str]:
    """Tables from the source would leave these out."""
    folders = tuple({name.partition("/")[0] + "/" for name in source if "/" in name})
    return {name for name in target if name.startswith(folders)} - set(source)
