"""A file's cells, before anything is known of what they mean."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.reading.header import columns_named, one_line
from zones.reading.numbers import EITHER_MARK


class Grid(NamedTuple):
    """The columns of `cells` go with the header by position. Its index is the line or row of the file.

    `title` is the text above the header, and `above` is its cells.
    """

    header: list[str]
    cells: pd.DataFrame
    decimal_hint: str | None = "."
    row_word: str = "row"
    title: str = ""
    above: Sequence[Sequence[str]] = ()

    def with_constants(self, constants: Mapping[str, str]) -> "Grid":
        """With a column for each of these texts, unless it has one of that name."""
        new = {name: text for name, text in constants.items() if not columns_named(self.header, name)}
        columns = {f"constant {name}": text for name, text in new.items()}
        return self._replace(header=[*self.header, *new], cells=self.cells.assign(**columns))


class NoRowsError(InputError):
    """A text file is empty, or has only its header."""


class NoHeaderError(InputError):
    """No row near the top is the header sought. `first_row` is the likeliest one."""

    def __init__(self, path: Path, first_row: Sequence[str]) -> None:
        self.cells = first_row
        self.first_row = ", ".join(one_line(cell)[:40] for cell in first_row[:12] if cell.strip()) or "nothing"
        super().__init__(f"{path} has no known header. It starts with: {self.first_row}.")


def grid_of_records(records: Sequence[Mapping[str, Any]]) -> Grid:
    header = list(dict.fromkeys(name for record in records for name in record))
    return grid_of_rows(header, [[record.get(name) for name in header] for record in records], first_row=1)


def grid_of_rows(header: list[str], rows: Sequence[Sequence[Any]], first_row: int) -> Grid:
    """A column of numbers stays numbers; any other becomes text."""
    columns = {}
    for at in range(len(header)):
        values = [row[at] if at < len(row) and row[at] != "" else None for row in rows]
        # A float would round a meter's 18-digit number.
        numeric = all(
            value is None or type(value) is float or (type(value) is int and abs(value) < 2**53) for value in values
        )
        columns[str(at)] = (
            np.array(values, float) if numeric else pd.array(list(map(as_text, values)), "string[pyarrow]")
        )
    return Grid(header, pd.DataFrame(columns, index=pd.RangeIndex(first_row, first_row + len(rows))), None)


def as_text(value: Any) -> str:
    if isinstance(value, datetime):  # a workbook holds times as fractions of a day, which miss by a little
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, timedelta):  # a time of day like 24:00
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):  # 1.234 must not pass for a thousand
        text = repr(value).removesuffix(".0")
        return text + "0" if re.fullmatch(EITHER_MARK, text) else text
    return "" if value is None else str(value)
