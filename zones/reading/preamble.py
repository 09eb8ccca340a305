"""What a file says of its clock outside its rows: above its header, or in fields that hold for all of it."""

import re
from collections.abc import Sequence
from itertools import takewhile

from zones.reading.header import key
from zones.reading.options import clock_named_in

CLOCK_HEADER = re.compile("tz|timezone|zeitzone(von|bis)?|tidszone?|tidssone")
OFFSET_HEADER = "utcoffsetseconds"


def clock_above(rows: Sequence[Sequence[str]]) -> str | None:
    """The clock in a line like "Time zone: UTC", or in a small table of its own.

    An offset holds over a name, as Open-Meteo names a local clock but keeps one offset all year.
    """
    named = None
    for number, row in enumerate(rows):
        for at, cell in enumerate(row):
            name, _, inline = cell.partition(":")
            below = [later[at] for later in takewhile(any, rows[number + 1 :]) if at < len(later)]
            beside = " ".join([inline, *row[at + 1 : at + 2]]).strip()
            if key(name) == OFFSET_HEADER:
                return clock_of_offsets([beside]) or clock_of_offsets(below)
            if CLOCK_HEADER.fullmatch(key(name)):
                named = named or clock_named_in(beside) or clock_named_in(" ".join(below[:1]))
    return named


def clock_of_offsets(seconds: Sequence[str]) -> str | None:
    """The clock that is this many seconds ahead of UTC, if all the cells agree."""
    given = {re.sub(r"[.,]0{0,2}$|[\s.,]", "", cell).replace("−", "-") for cell in seconds if re.search(r"\d", cell)}
    if len(given) != 1 or not (whole := re.fullmatch(r"([+-]?)(\d{1,5})", given.pop())):
        return None
    hours, minutes = divmod(int(whole[2]) // 60, 60)
    return clock_named_in(f"UTC{whole[1] or '+'}{hours}:{minutes:02}")
