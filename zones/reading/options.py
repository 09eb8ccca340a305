"""Options that settle ambiguous files."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import field_validator

from zones.records import Record


class ReadOptions(Record):
    """What a file may leave open. In a study these are the settings `data.*`."""

    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    ignore_columns: tuple[str, ...] = ()

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is not None:
            clock(name)
        return name


def clock(name: str) -> tzinfo:
    """A time zone from its name, or from a fixed offset like UTC+1."""
    if offset := re.fullmatch(r"UTC(?:([+-]\d\d?)(?::00)?)?", name, re.IGNORECASE):
        return timezone(timedelta(hours=int(offset[1] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("give a time zone like UTC, UTC+1 or Europe/Copenhagen") from None


def remedy(field: str, example: str) -> str:
    """How to give an option, both to `fdrl data` and to a study."""
    value = f"[{example}]" if field == "ignore_columns" else example
    return f"--{field.replace('_', '-')} {example} (in a study: --set data.{field}={value})"
