"""Finding a file's header, and a column in it.

A header on several rows, or the path of a nested JSON field, is held as one text per column, with a line for each part.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import zip_longest

SEARCH_ROWS = 50
MOST_ROWS = 8
TOTAL_LABEL = r"(?i:\W*(?:(?:grand |sub)?total[et]?|sum(?:ma|me)?|i ?alt|gesamt\w*|average|mean|min|max)(?:\W|$))"

IsHeader = Callable[[Sequence[str]], bool]


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def one_line(name: str) -> str:
    return " ".join(name.split())


def words(name: str) -> list[str]:
    """Those of "Delivery start", "delivery_start" and "deliveryStart" are the same."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def columns_named(header: Sequence[str], name: str) -> list[int]:
    """The columns that fit a name best: as spelt, by `key`, by their last lines, or by any. `#3` is the third."""
    if position := re.fullmatch(r"#([1-9]\d*)", name):
        at = int(position[1]) - 1
        return [at] if at < len(header) and not re.fullmatch(r"[\d\W]*\d[\d\W]*", header[at]) else []
    if not key(name):
        return [at for at, cell in enumerate(header) if cell.strip() == name]
    fits = [0 if one_line(cell) == name else _fit(cell, key(name)) for cell in header]
    best = min((fit for fit in fits if fit is not None), default=-1)
    return [at for at, fit in enumerate(fits) if fit == best]


def _fit(cell: str, wanted: str) -> int | None:
    if wanted not in key(cell):
        return None
    lines = [key(line) for line in cell.split("\n")]
    runs = [(first, stop) for stop in range(len(lines), 0, -1) for first in range(stop)]
    fitting = (
        1 + (first > 0) + 2 * (stop < len(lines)) for first, stop in runs if "".join(lines[first:stop]) == wanted
    )
    return next(fitting, None)


def find_header(
    readings: Sequence[Sequence[Sequence[str]]], is_header: IsHeader
) -> tuple[int, range, list[str]] | None:
    """The fewest rows that make a header, with the rows of units and the like under them.

    `readings` are ways to split the file's top into cells. Gives the one that served, the rows and the header.
    """
    for height in range(1, MOST_ROWS + 1):
        for first in range(max(map(len, readings)) - height + 1):
            for which, rows in sorted(enumerate(readings), key=lambda reading: -len(reading[1][first])):
                stop = first + height
                if all(len(row) > 1 and any(row) for row in rows[first:stop]) and is_header(_stacked(rows[first:stop])):
                    while stop < len(rows) and _continues(rows[first], rows[stop:]):
                        if not is_header(_stacked(rows[first : stop + 1])):
                            break
                        stop += 1
                    return which, range(first, stop), _stacked(rows[first:stop])
    return None


def _stacked(rows: Sequence[Sequence[str]]) -> list[str]:
    return ["\n".join(dict.fromkeys(filter(None, map(str.strip, cells)))) for cells in zip_longest(*rows, fillvalue="")]


def _continues(first: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether the next row is more of the header: it has no number, save in names like DK1.

    Serial numbers may stand there too, in the rows before a first column of times gets its name.
    """
    row, text = below[0], " ".join(below[0])
    if not text.strip() or row[0].startswith("#") or list(row) == list(first):
        return False
    unnamed = not (first[0].strip() or row[0].strip()) and any(later and later[0].strip() for later in below)
    return not re.search(r"\d:\d\d|\d[-./]\d+[-./]\d" if unnamed else r"(?<![^\W_])\d", text)
