"""Options that settle ambiguous files, and the names of clocks."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import field_validator

from zones.records import Record

LOCAL_CLOCKS = {"CET/CEST": "Europe/Copenhagen", "EET/EEST": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon"}
# Many write CET all year and mean local time, and some mean UTC+1.
WINTER_NAMES = {names[:3]: names for names in LOCAL_CLOCKS}


class ReadOptions(Record):
    """What a file may leave open. In a study these are the settings `data.*`.

    Args:
        timezone: Of times that name none, like UTC or Europe/Oslo.
        date_order: For dates like 01/02/2024.
        decimal: The decimal mark, for numbers like 1,234.
        ignore_columns: Columns to leave out, though they look misspelt.
    """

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
    if offset := re.fullmatch(r"UTC(?:([+-])(\d\d?)(?::([0-5]\d))?)?", name, re.IGNORECASE):
        ahead = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    try:
        return ZoneInfo(LOCAL_CLOCKS.get(WINTER_NAMES.get(name, name), name))
    except (KeyError, ValueError, OSError):
        raise ValueError("give a time zone like UTC, UTC+1 or Europe/Copenhagen") from None


def clock_named_in(text: str) -> str | None:
    """The clock that a text like "MTU (CET/CEST)" or "timestampUTC" names."""
    if place := re.search(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_/]+", text):
        try:
            return str(clock(place[0]))
        except ValueError:
            return None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).upper()
    words = set(re.findall(r"[^\W\d]+", spaced))
    if words & {"CEST", "MESZ"} or re.fullmatch(r"(HOUR|TIME|MINUTES5) ?DK", spaced):
        return "CET/CEST"
    if "EEST" in words or words >= {"WET", "WEST"}:
        return "EET/EEST" if "EEST" in words else "WET/WEST"
    if offset := re.search(r"(?:UTC|GMT) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", spaced):
        return f"UTC{offset[1]}{int(offset[2])}" + (f":{offset[3]}" if int(offset[3] or 0) else "")
    if "GMT" in words or any(word.endswith("UTC") for word in words):
        return "UTC"
    return "CET" if "MEZ" in words else next((name for name in WINTER_NAMES if name in words), None)


def agrees(option: str, stated: str) -> bool:
    """Whether the clock `option` is a reading of what a file `stated`."""
    winter, summer = datetime(2025, 1, 1), datetime(2025, 7, 1)
    given, own = ([clock(name).utcoffset(day) for day in (winter, summer)] for name in (option, stated))
    return given == own or (stated in WINTER_NAMES and given == [own[0], own[0]])


def winter_time(name: str) -> str:
    """A clock's offset in January, as the name of a clock."""
    return f"UTC{(clock(name).utcoffset(datetime(2025, 1, 1)) or timedelta()) / timedelta(hours=1):+g}"
