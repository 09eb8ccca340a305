"""Settings as people type them. What is ambiguous is left as it is, for the checks to refuse."""

import re
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from zones.errors import InputError

DATE_FORMS = ("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d %B %Y", "%B %d, %Y")


def sections_of(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    return {
        name: field.annotation
        for name, field in model.model_fields.items()
        if not get_args(field.annotation) and isinstance(field.annotation, type)
        if issubclass(field.annotation, BaseModel)
    }


def respelled(values: dict[Any, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Former keys, keys and choices in any letter case, decimal commas and other dates. Users' own names stay."""
    result, sections = {}, sections_of(model)
    for given, value in values.items():
        key = _field_name(str(given), model)
        if key in result:
            first = next(each for each in values if _field_name(str(each), model) == key)
            raise InputError(f"The setting '{key}' is given twice, as '{first}' and '{given}'. Keep one.")
        if key in sections and isinstance(value, dict):
            value = respelled(value, sections[key])
        elif key == "variant_changes" and isinstance(value, dict):
            value = {name: respelled(own, model) if isinstance(own, dict) else own for name, own in value.items()}
        elif key in model.model_fields and isinstance(value, str):
            value = _value(value, model.model_fields[key].annotation)
        result[key] = value
    return result


def respelled_key(dotted: str, model: type[BaseModel]) -> str:
    """A dotted key as the model spells it: `Training.passes` gives `training.num_epochs`."""
    first, dot, rest = dotted.partition(".")
    section = sections_of(model).get(key := _field_name(first, model))
    return key + dot + (respelled_key(rest, section) if section else rest)


def _field_name(given: str, model: type[BaseModel]) -> str:
    former = {field.validation_alias: name for name, field in model.model_fields.items()}
    key = former.get(given.lower(), given.lower())
    return key if key in (*model.model_fields, "extends") else given


def _value(text: str, kind: Any) -> Any:
    if get_origin(kind) is Literal:
        return text.lower()
    if kind in (date, date | None):
        return _date(text)
    # 1,000 may be one or a thousand.
    if "float" in str(kind) and re.fullmatch(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))", text):
        return text.replace(",", ".")
    return text


def _date(text: str) -> date | str:
    readings = set()
    for form in DATE_FORMS:
        with suppress(ValueError):
            readings.add(datetime.strptime(text, form).date())
    return readings.pop() if len(readings) == 1 else text
