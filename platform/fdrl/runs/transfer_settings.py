"""The settings of a run's transfers, one for each variant, which it keeps in a file of their own."""

from collections.abc import Mapping
from typing import Any

import yaml

from fdrl.runs.folder import Run
from fdrl.settings.config_files import flattened, validated
from fdrl.settings.model import MAIN_VARIANT, Compute, Settings, merged
from fdrl.settings.yaml_text import check_size, read_yaml
from transfer.settings import TransferSettings
from zones.errors import InputError, suggestion
from zones.records import Record

SETTINGS_FILE = "transfer.yaml"
SECTIONS = ("transfer", "compute")


class Options(Record):
    """All that `fdrl transfer --set` can change. `compute` holds for one call only."""

    transfer: TransferSettings
    compute: Compute


def stored_settings(run: Run) -> dict[str | None, TransferSettings]:
    """By variant, in the order in which they were started."""
    if not run.has(SETTINGS_FILE):
        return {}
    try:
        values = read_yaml(run.path / SETTINGS_FILE)
        stored = [TransferSettings.model_validate(each) for each in [values["transfer"], *values.get("further", [])]]
    except (InputError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{run.location}/{SETTINGS_FILE} is damaged. Delete it, and run the transfer again."
        ) from error
    return {settings.variant: settings for settings in stored}


def store_settings(run: Run, settings: TransferSettings) -> None:
    stored = stored_settings(run) | {settings.variant: settings}
    first, *further = (each.model_dump(mode="json") for each in stored.values())
    values = {"transfer": first} | ({"further": further} if further else {})
    run.write_text(SETTINGS_FILE, yaml.safe_dump(values, sort_keys=False))


def transfer_folder(run: Run, variant: str | None) -> str:
    """Where a variant's entries lie. The run's first transfer has the place that a run's only one always had."""
    return "transfer" if variant == next(iter(stored_settings(run)), variant) else f"transfer/{variant}"


def load_options(run: Run, changes: Mapping[str, Any]) -> Options:
    """The changes on top of the variant's stored settings, so that a transfer resumes without repeating them.

    A further variant starts from the settings of the first, so that the two can be compared.
    """
    check_size(changes, "The list of changes")
    stored = stored_settings(run)
    options = _changed(run, next(iter(stored.values()), TransferSettings()), changes)
    return _changed(run, stored[options.transfer.variant], changes) if options.transfer.variant in stored else options


def _changed(run: Run, settings: TransferSettings, changes: Mapping[str, Any]) -> Options:
    values = Options(transfer=settings, compute=run.settings.compute).model_dump()
    for dotted, value in flattened(changes):
        keys = dotted.lower().split(".")
        if keys[0] not in SECTIONS and keys[0] in Settings.model_fields:
            raise InputError(f"'{dotted}' is a setting of the study. Run a new study with it, and transfer from that.")
        for key in reversed(keys):
            value = {key: value}
        check_size(value, "A change")
        values = merged(values, value)
    options = validated(values, Options)
    variant = _source_variant(run.settings, options.transfer.variant)
    return Options(transfer=options.transfer.model_copy(update={"variant": variant}), compute=options.compute)


def _source_variant(study: Settings, wish: str | None) -> str:
    alone = [name for name in study.variants if study.variant(name).policy.sharing == "single"]
    if not alone:
        raise InputError(
            "No variant of this run trains each zone alone, and a portfolio's policy has already seen every target. "
            "Run a study with such a variant, for example with --set policy.sharing=single."
        )
    if wish is None:
        return MAIN_VARIANT if MAIN_VARIANT in alone else alone[0]
    if wish not in study.variants:
        raise InputError(f"transfer.variant: the run has no variant '{wish}'. {suggestion(wish, alone)}")
    if wish not in alone:
        raise InputError(
            f"transfer.variant: '{wish}' trains a portfolio, so it has already seen every target. "
            f"Give one of {', '.join(alone)}."
        )
    return wish
