"""What a run folder says about itself, and whether a command may go on with it."""

import hashlib
import platform
import sys
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Literal
from uuid import uuid4

import pandas as pd

from fdrl.runs.versions import UNRECORDED, code_version
from fdrl.settings.config_files import flattened
from fdrl.settings.key_names import respelled_key
from fdrl.settings.model import Settings
from zones.market.columns import SINCE_FORMAT_3
from zones.market.table import Market
from zones.plugin_files import Plugin
from zones.records import Record

FORMAT_VERSION = 3
PACKAGES = ("fdrl", "ray", "torch", "numpy", "pandas", "pyarrow", "scipy", "pyomo", "highspy")
SHOWN_BY_DIGESTS = {"data", "simulate", "simulation", "plugins", "zones"}
WITHOUT_EFFECT = {"compute", "wandb", "raised_delays", *SHOWN_BY_DIGESTS}

Kind = Literal["study", "sweep"]


class Manifest(Record):
    format_version: int
    kind: Kind
    run_id: str
    created: datetime
    simulated: bool
    data_digests: dict[str, str]  # by zone
    plugin_digests: list[str]
    versions: dict[str, str]
    code: str = UNRECORDED  # that which started the run
    # Of each settings.yaml that it has had, by top-level key. All give the same results. Formats 1 and 2 have none.
    settings_digests: tuple[dict[str, str], ...] = ()

    @classmethod
    def of(cls, kind: Kind, settings: Settings, market: Market) -> "Manifest":
        return cls(
            format_version=FORMAT_VERSION,
            kind=kind,
            run_id=uuid4().hex,
            created=datetime.now(UTC),
            simulated=any(zone.simulated for zone in market.values()),
            data_digests={name: _digest(zone.frame) for name, zone in market.items()},
            plugin_digests=[Plugin.read(path).digest for path in settings.plugins],
            versions={"python": platform.python_version()} | {name: version(name) for name in PACKAGES},
            code=code_version(),
        )


def differences(stored: Manifest, stored_settings: Settings, given: Manifest, settings: Settings) -> list[str]:
    """All that would make the run's old and new results disagree."""
    if stored.kind != given.kind:
        return [f"it holds a {stored.kind}, not a {given.kind}"]
    ignored = WITHOUT_EFFECT | ({"sweep"} if given.kind == "study" else set())
    old, new = (_effective(each, ignored) for each in (stored_settings, settings))
    found = [
        f"{key} was {old.get(key)}, and is now {new.get(key)}" for key in old | new if old.get(key) != new.get(key)
    ]
    if list(stored.data_digests) != list(given.data_digests):
        found.append(f"zones were {', '.join(stored.data_digests)}, and are now {', '.join(given.data_digests)}")
    elif changed := [zone for zone, digest in given.data_digests.items() if stored.data_digests[zone] != digest]:
        found.append(f"the market table has other data for {', '.join(changed)}")
    if stored.simulated != given.simulated:
        found.append("one market table is labelled simulated, and the other is not")
    plugins = list(map(Plugin.read, settings.plugins))
    if len(plugins) != len(stored.plugin_digests) or not all(map(Plugin.has_digest, plugins, stored.plugin_digests)):
        found.append("the plugin files have changed, or the modules beside them")
    return found


def as_first_read(stored: Manifest, market: Market) -> Market:
    """Formats 1 and 2 left out some columns that are read now. A run that was started without them goes on so."""
    without = {
        name: replace(zone, frame=zone.frame.drop(columns=list(SINCE_FORMAT_3), errors="ignore"))
        for name, zone in market.items()
    }
    left_out = [column for column in SINCE_FORMAT_3 if any(column in zone.frame for zone in market.values())]
    if not left_out or {name: _digest(zone.frame) for name, zone in without.items()} != stored.data_digests:
        return market
    print(f"Note: the run was started without {', '.join(left_out)}, and goes on without.", file=sys.stderr)
    return without


def _effective(settings: Settings, ignored: set[str]) -> dict[str, Any]:
    """By dotted key. A variant that is defined but not run changes no result."""
    values = settings.model_dump(mode="json", exclude=ignored)
    values["variant_changes"] = {name: values["variant_changes"].get(name, {}) for name in settings.variants}
    if sweep := values.get("sweep"):
        sweep["space"] = {respelled_key(key, Settings): search for key, search in sweep["space"].items()}
    return dict(flattened(values))


def _digest(frame: pd.DataFrame) -> str:
    """Of the values, so that the same data in another file format or row order is the same."""
    digest = hashlib.sha256(frame.index.asi8.tobytes())
    for column in sorted(frame):
        digest.update(column.encode() + frame[column].isna().to_numpy().tobytes())
        digest.update((frame[column].fillna(0).to_numpy() + 0.0).tobytes())
    return digest.hexdigest()
