"""Reading and writing a run folder. docs/run-folder.md gives its format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from fdrl.runs.manifest import FORMAT_VERSION, Kind, Manifest, differences
from fdrl.runs.policies import SavedPolicy
from fdrl.settings.loading import load_settings, to_yaml
from fdrl.settings.model import Settings
from zones.atomic import PARTIAL_SUFFIX, replacing
from zones.errors import InputError
from zones.market.table import Market, align

MANIFEST, SETTINGS, MARKET, LOCK = "run.json", "settings.yaml", "market.parquet", ".lock"


class Run:
    """A run folder. Every file in it is written whole or not at all."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def manifest(self) -> Manifest:
        path = self.path / MANIFEST
        if not path.is_file():
            raise InputError(f"{self.path} is no run folder: it has no {MANIFEST}. Give the --out of a study.")
        try:
            values = json.loads(path.read_bytes())
            if values["format_version"] <= FORMAT_VERSION:
                return Manifest.model_validate(values)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged. Restore it, or run the study into a new folder.") from error
        raise InputError(f"{self.path} has format {values['format_version']}, from a newer fdrl. Upgrade fdrl.")

    @cached_property
    def settings(self) -> Settings:
        return load_settings(self.path / SETTINGS)

    @cached_property
    def market(self) -> Market:
        return align(self.table("market"), self.settings.zones, self.settings.timezones)

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's Parquet files, by its name without the suffix."""
        path = self.path / f"{name}.parquet"
        if not path.is_file():
            raise InputError(f"{self.path} has no {path.name} yet. Finish the run by giving its command again.")
        try:
            return pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is damaged. Delete it, and give the run's command again.") from error

    def policy(self, name: str) -> SavedPolicy:
        return SavedPolicy.read(self.path / f"{name}.json")

    def policies(self, variant: str = "*", window: str = "*") -> list[SavedPolicy]:
        return [SavedPolicy.read(path) for path in sorted(self.path.glob(f"policies/{variant}/{window}/*.json"))]

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A scratch path that becomes the run's file `name`. All writes go through here."""
        with replacing(self.path / name) as scratch:
            yield scratch

    def write_text(self, name: str, text: str) -> None:
        with self.writing(name) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        with self.writing(f"{name}.parquet") as scratch:
            table.to_parquet(scratch, index=False)

    def write_policy(self, policy: SavedPolicy) -> None:
        """The JSON comes last, and marks the unit as done."""
        with self.writing(f"{policy.name}.npz") as scratch:
            policy.write_arrays(scratch)
        self.write_text(f"{policy.name}.json", policy.record.model_dump_json())


def open_run(location: str | Path) -> Run:
    """Open a run to read it."""
    run = Run(Path(location))
    run.manifest  # noqa: B018  (refuses what is no run, or is too new)
    return run


@contextmanager
def edit_run(location: str | Path) -> Iterator[Run]:
    """Open an existing run as its only writer."""
    run = open_run(location)
    with _only_writer(run.path):
        yield run


@contextmanager
def start_run(
    location: str | Path, kind: Kind, settings: Settings, table: pd.DataFrame, market: Market
) -> Iterator[Run]:
    """Make a run folder, or go on with one that has the same settings and data, as its only writer."""
    run, manifest = Run(Path(location)), Manifest.of(kind, settings, market)
    if (
        run.path.exists()
        and not run.has(MANIFEST)
        and not run.has(LOCK)
        and (run.path.is_file() or any(run.path.iterdir()))
    ):
        raise InputError(f"{run.path} exists and is no run folder. Give --out a new or empty folder.")
    run.path.mkdir(parents=True, exist_ok=True)
    with _only_writer(run.path):
        if run.has(MANIFEST):
            if found := differences(run.manifest, run.settings, manifest, settings):
                raise InputError(f"{run.path} holds another run: {'; '.join(found)}. Give --out a new folder.")
            if run.settings != settings:
                run.write_text(SETTINGS, to_yaml(settings))
        else:
            run.write_table("market", table)
            run.write_text(SETTINGS, to_yaml(settings))
            run.write_text(MANIFEST, manifest.model_dump_json(indent=2))
        run.settings, run.market = settings, market
        yield run


@contextmanager
def _only_writer(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with its process, so a killed run leaves none."""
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
