"""Reading and writing a run folder. docs/run-folder.md gives its format."""

import atexit
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import pandas as pd

from fdrl.runs.locks import LEASES, Lease, locked
from fdrl.runs.manifest import FORMAT_VERSION, Kind, Manifest, as_first_read, differences
from fdrl.runs.policies import SavedPolicy
from fdrl.runs.settings_check import Digests, checked_settings, settings_digests
from fdrl.s3 import Remote, is_remote
from fdrl.settings.config_files import to_yaml
from fdrl.settings.model import Settings
from fdrl.settings.yaml_text import parse_yaml
from zones.atomic import replacing
from zones.errors import InputError, RunError
from zones.market.table import Market, align
from zones.plugin_files import Plugin

MANIFEST, SETTINGS, MARKET, LOG = "run.json", "settings.yaml", "market.parquet", "ray.log"
PLUGINS = "plugins"


class Run:
    """A run folder. Every file in it is written whole or not at all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.location = str(path)  # what the user calls it

    @cached_property
    def manifest(self) -> Manifest:
        path = self.path / MANIFEST
        if not path.is_file():
            raise InputError(f"{self.location} is no run folder: it has no {MANIFEST}. Give the --out of a study.")
        try:
            values = json.loads(path.read_bytes())
            if values["format_version"] <= FORMAT_VERSION:
                return Manifest.model_validate(values)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.location}/{MANIFEST} is damaged. Restore it, or run the study into a new folder."
            ) from error
        raise InputError(f"{self.location} has format {values['format_version']}, from a newer fdrl. Upgrade fdrl.")

    @cached_property
    def settings(self) -> Settings:
        """Those that the results were made with. A file that has come to say otherwise is refused."""
        kind, recorded = self.manifest.kind, self.manifest.settings_digests
        remedy = "Restore it" + ", or give the run's first command again" * bool(recorded)
        if not self.has(SETTINGS):
            raise InputError(f"{self.location} has lost its {SETTINGS}. {remedy}.")
        try:
            return checked_settings(self.path / SETTINGS, kind, recorded)
        except InputError as error:
            raise InputError(
                f"{self.location}/{SETTINGS} was cut or edited: {error} {remedy}. Other settings need a new --out."
            ) from None

    @cached_property
    def market(self) -> Market:
        return align(
            self.table("market"), timezones=self.settings.zone_timezones, own_columns=list(self.settings.columns)
        )

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's Parquet files. docs/run-folder.md gives their columns and units.

        Args:
            name: The file's name without the suffix, like `trades`.
        """
        path = self.path / f"{name}.parquet"
        if not path.is_file():
            raise InputError(f"{self.location} has no {path.name} yet. Finish the run by giving its command again.")
        try:
            return pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.location}/{path.name} is damaged. Delete it, and give the run's command again."
            ) from error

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

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def write_settings(self, name: str, settings: Settings, heading: str = "") -> None:
        """A config with copies of its plugins and their modules, so that it works wherever the folder goes."""
        for place, plugin in enumerate(map(Plugin.read, settings.plugins)):
            for file, source in {plugin.path.name: plugin.source, **plugin.modules}.items():
                with self.writing(f"{PLUGINS}/{place}/{file}") as scratch:
                    scratch.write_bytes(source)
        # The new digests come first and the old ones stay, so the run is whole between the two writes.
        if name == SETTINGS and (digests := self._digests_of(settings)) not in self.manifest.settings_digests:
            self._update_manifest(settings_digests=(*self.manifest.settings_digests, digests))
        self.write_text(name, heading + _as_stored(settings))

    def _digests_of(self, settings: Settings) -> Digests:
        return settings_digests(parse_yaml(_as_stored(settings), SETTINGS), self.manifest.kind)

    def _update_manifest(self, **changes: object) -> None:
        manifest = self.manifest.model_copy(update=changes)
        self.write_text(MANIFEST, manifest.model_dump_json(indent=2))
        self.manifest = manifest

    def _refresh(self) -> None:
        """Make `path` hold what the run holds now."""

    def _is_empty(self) -> bool:
        """Hidden files, such as the lock, do not count."""
        return not self.path.is_file() and all(entry.name.startswith(".") for entry in self.path.glob("*"))

    @contextmanager
    def _as_only_writer(self) -> Iterator[None]:
        with locked(self.path):
            yield


class _S3Run(Run):
    """`path` is a mirror that lasts as long as this process. A file is in it only once it is on S3."""

    def __init__(self, uri: str) -> None:
        self._remote = Remote(uri)
        self._mirrored: dict[str, float] = {}
        self._lease: Lease | None = None
        super().__init__(Path(tempfile.mkdtemp(prefix="fdrl-run-")))
        atexit.register(shutil.rmtree, self.path, ignore_errors=True)
        self.location = self._remote.uri

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        with super().writing(name) as scratch:
            yield scratch
            if self._lease:
                self._lease.confirm()
            self._remote.upload(scratch, name)

    def remove(self, name: str) -> None:
        if self._lease:
            self._lease.confirm()
        self._remote.delete(name)
        super().remove(name)

    def _refresh(self) -> None:
        if self._remote.has(MANIFEST):  # or a mistyped address would download a whole bucket
            files = self._files()
            self._remote.download_all([name for name in files if files[name] != self._mirrored.get(name)], self.path)
            self._mirrored = files

    def _is_empty(self) -> bool:
        return not self._files() and not self._remote.has("")

    @contextmanager
    def _as_only_writer(self) -> Iterator[None]:
        with Lease(self._remote) as self._lease:
            self._refresh()
            try:
                yield
            finally:
                if self.has(LOG):
                    with suppress(InputError, RunError):  # the run's own error says more
                        self._lease.confirm()
                        self._remote.upload(self.path / LOG, LOG)
        self._lease = None

    def _files(self) -> dict[str, float]:
        return {name: written for name, written in self._remote.files().items() if not name.startswith(LEASES)}


def open_run(location: str | Path) -> Run:
    """Open a run to read it. `location` is a folder or an s3:// address."""
    run = _run_at(location)
    run.manifest  # noqa: B018  (refuses what is no run, or is too new)
    return run


@contextmanager
def edit_run(location: str | Path) -> Iterator[Run]:
    """Open an existing run as its only writer."""
    run = open_run(location)
    with run._as_only_writer():
        yield run


@contextmanager
def run_or_empty(location: str | Path) -> Iterator[Run]:
    """Be the only writer of a folder that holds a run, or nothing yet."""
    run = _run_at(location)
    if not run.has(MANIFEST) and not run._is_empty():
        raise InputError(f"{run.location} exists and is no run folder. Give --out a new or empty folder.")
    with run._as_only_writer():
        yield run


@contextmanager
def start_run(
    location: str | Path, kind: Kind, settings: Settings, table: pd.DataFrame, market: Market
) -> Iterator[Run]:
    """Make a run folder, or go on with one that has the same settings and data, as its only writer.

    Its `market` is the one to work on.
    """
    with run_or_empty(location) as run:
        # The manifest comes first and marks the folder as ours, so that a start cut short can be taken up.
        stored = run.manifest if run.has(MANIFEST) else None
        market = as_first_read(stored, market) if stored and run.has(MARKET) else market
        manifest = Manifest.of(kind, settings, market)
        if not stored or {entry.name for entry in run.path.glob("[!.]*")} <= {MANIFEST, PLUGINS}:
            run.write_text(MANIFEST, manifest.model_dump_json(indent=2))
            run.manifest = manifest
        else:
            if run._digests_of(settings) in stored.settings_digests:
                run.settings = settings  # whatever has become of the file
            if found := differences(stored, run.settings, manifest, settings):
                raise InputError(f"{run.location} holds another run: {'; '.join(found)}. Give --out a new folder.")
            if kind == "sweep":  # its candidates are stored under the keys of its space, as it first spelled them
                settings = settings.model_copy(update={"sweep": run.settings.sweep})
            if stored.format_version < FORMAT_VERSION:  # an older fdrl cannot read what is written from here on
                run._update_manifest(format_version=FORMAT_VERSION)
        if kind == "sweep" and run.manifest.code != manifest.code:  # it keeps scores, and no policies to ask
            print(
                f"Warning: {run.location} was started by {run.manifest.code}, and this is {manifest.code}. "
                "Its scores may mix versions. To train all candidates again, give --out a new folder.",
                file=sys.stderr,
            )
        run.write_settings(SETTINGS, settings)
        if not run.has(MARKET):
            run.write_table("market", table)
        run.settings, run.market = settings, market
        yield run


def _as_stored(settings: Settings) -> str:
    copies = tuple(f"{PLUGINS}/{place}/{Path(path).name}" for place, path in enumerate(settings.plugins))
    return to_yaml(settings.model_copy(update={"plugins": copies}))


def _run_at(location: str | Path) -> Run:
    run = _S3Run(str(location)) if is_remote(location) else Run(Path(location))
    run._refresh()
    return run
