"""From a YAML file or a shipped name, and `--set` changes, to checked settings."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from fdrl.s3 import is_remote, local_copy
from fdrl.settings.key_names import respelled, sections_of
from fdrl.settings.model import Settings, Variant, merged
from fdrl.settings.yaml_text import LIMIT_DEPTH, check_size, parse_yaml, read_yaml
from zones.errors import InputError, suggestion

SHIPPED = Path(str(files("tune_configs")))

Config = str | Path | Mapping[str, Any] | Settings
Model = TypeVar("Model", bound=BaseModel)


def load_settings(config: Config, changes: Mapping[str, Any] | None = None) -> Settings:
    """`config` is a YAML file, a shipped name or settings. `changes` maps dotted keys to values.

    A `config` may also be a dict of what a file would hold, whose keys may be dotted too.
    """
    given = list((changes or {}).items())
    if isinstance(config, Settings):
        values = config.model_dump()
    elif isinstance(config, Mapping):
        own = {str(key): value for key, value in config.items()}
        parent = next((own.pop(key) for key in list(own) if key.lower() == "extends"), None)
        values, given = _read_at(str(parent)) if parent else {}, [*own.items(), *given]
    else:
        values = _read_at(config)
    for dotted, value in given:
        for key in reversed(dotted.split(".")):
            value = {key: value}
        check_size(value, f"The setting {_brief(dotted)}")
        values = merged(values, _with_fixed_dates(respelled(value, Settings)))
    check_size(values, "The config")
    settings = validated(values, Settings)
    for name in settings.variant_changes:
        prefix = f"variant_changes.{name}."
        try:
            _check_no_truth_is_a_number(settings.variant_changes[name], settings.variant(name), prefix)
        except ValidationError as error:
            raise InputError(explain(error, Variant, prefix)) from None
    return settings


def validated(values: Mapping[str, Any], model: type[Model]) -> Model:
    try:
        result = model.model_validate(values)
    except ValidationError as error:
        raise InputError(explain(error, model)) from None
    _check_no_truth_is_a_number(values, result)
    return result


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts, whose values are YAML."""
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment} is not KEY=VALUE. Write it like --set windows.count=2.")
        changes[key.strip()] = parse_yaml(value, f"--set {assignment if len(assignment) < 100 else key[:100]}")
    return changes


def to_yaml(settings: Settings) -> str:
    return yaml.safe_dump(settings.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def explain(error: ValidationError, model: type[BaseModel], prefix: str = "") -> str:
    """The first fault, with the nearest valid key for a mistyped one."""
    fault = error.errors()[0]
    key = prefix + ".".join(str(part) for part in fault["loc"] if "constrained" not in str(part))
    if fault["type"] == "extra_forbidden":
        valid = [prefix + name for name in _dotted_keys(model)]
        section, _, last = key.rpartition(".")
        elsewhere = [name for name in valid if name.rpartition(".")[2] == last or name == f"{key}s"]
        beside = [name for name in valid if name.rpartition(".")[0] == section]
        hint = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggestion(key, beside or valid)
        return f"There is no setting '{key}'. {hint}"
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"].startswith("date"):
        message = "write a date as YYYY-MM-DD"
    return f"The setting '{key}' cannot be {_brief(fault['input'])}: {message}." if key else f"The setting {message}."


def _brief(value: Any) -> str:
    shown = reprlib.Repr()
    shown.maxstring = shown.maxother = 100
    shown.maxlevel = 3
    return shown.repr(value)


def _check_no_truth_is_a_number(given: Mapping[str, Any], result: BaseModel, prefix: str = "") -> None:
    """pydantic would read `daily_cap_mwh: false` as a cap of 0."""
    read = dict(flattened(result.model_dump()))
    for key, value in flattened(given):
        if isinstance(value, bool) and type(read.get(key)) in (int, float):
            raise InputError(f"The setting '{prefix}{key}' cannot be {str(value).lower()}: it takes a number.")


def _dotted_keys(model: type[BaseModel]) -> Iterator[str]:
    yield from model.model_fields
    for name, section in sections_of(model).items():
        yield from (f"{name}.{key}" for key in _dotted_keys(section))


def _locate(config: str | Path, folder: Path) -> Path:
    shipped = {path.stem: path for path in SHIPPED.glob("*.yaml")}
    if str(config) not in shipped and (folder / config).is_file():
        return folder / config
    if str(config).lower() in shipped:
        return shipped[str(config).lower()]
    raise InputError(f"'{config}' is no file and no shipped config. {suggestion(str(config), shipped)}")


def _read_at(location: str | Path) -> dict[str, Any]:
    with local_copy(location) as path:
        return _read(_locate(path if is_remote(location) else location, Path()), ())


def _read(path: Path, extended_by: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in extended_by:
        raise InputError(f"{path} extends itself. Remove one `extends`.")
    if len(extended_by) > LIMIT_DEPTH:
        raise InputError(f"{extended_by[0]} extends more than the limit of {LIMIT_DEPTH} files. Join some of them.")
    values = read_yaml(path)
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no settings. Write `key: value` lines, starting with `extends: recommended`.")
    values = _with_fixed_dates(respelled(values, Settings))
    if plugins := values.get("plugins"):
        listed = plugins if isinstance(plugins, list) else [plugins]
        values["plugins"] = [str((path.parent / str(plugin)).resolve()) for plugin in listed]
    if (parent := values.pop("extends", None)) is None:
        return values
    return merged(_read(_locate(str(parent), path.parent), (*extended_by, path.resolve())), values)


def _with_fixed_dates(values: dict[str, Any]) -> dict[str, Any]:
    """Whoever gives a first test day means it, whatever the config below says of its own."""
    windows = values.get("windows")
    if isinstance(windows, dict) and "first_test" in windows:
        return values | {"windows": {"dates": "fixed"} | windows}
    return values
