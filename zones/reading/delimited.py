"""The cells of CSV and other delimited text."""

import io
import logging
import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from zones.errors import InputError
from zones.reading.grid import Grid, NoHeaderError, NoRowsError
from zones.reading.header import SEARCH_ROWS, TOTAL_LABEL, IsHeader, find_header, key
from zones.reading.last_line import split_line

SEPARATORS = (",", ";", "\t", "|")

logger = logging.getLogger(__name__)


def delimited_grid(path: Path, text: str, is_header: IsHeader, allows_short_rows: IsHeader) -> Grid:
    top = [line[0] for line in islice(re.finditer(r".*\n?", text), SEARCH_ROWS)]
    lines = ["" if re.match(r'"?sep=', line) else line.removesuffix("\n") for line in top]
    separators = [mark for mark in SEPARATORS if top[0].strip('"\n') == f"sep={mark}"] or SEPARATORS
    readings = [[split_line(_unwrapped(line, mark), mark) for line in lines] for mark in separators]
    found = find_header(readings, is_header)
    if found is None:
        raise NoHeaderError(path, max((row for rows in readings for row in rows[:10]), key=len))
    which, rows, header = found
    separator, body = separators[which], text[sum(map(len, top[: rows.stop])) :]
    if any(_unwrapped(line, separator) != line for line in lines[rows.start :]):
        body = _unwrapped(body, separator)
    body = _first_table(path, body, separator, header, is_header)
    if allows_short_rows(header):
        body = _padded(body, separator, len(header))
    cells = _body(path, body, separator, header, first_line=rows.stop + 1)
    title, above = "\n".join(lines[: rows.start]), readings[which][: rows.start]
    return Grid(header[: cells.shape[1]], cells, "." if separator == "," else None, "line", title, above)


def _unwrapped(text: str, separator: str) -> str:
    """A spreadsheet that expected another separator saves each row as one quoted cell."""
    others = re.escape("".join(set(SEPARATORS) - {separator}))
    wrapped = rf'(?m)^"((?:[^"\n]|"")*+)"[{others}]*$'
    return re.sub(wrapped, lambda row: row[1].replace('""', '"') if separator in row[1] else row[0], text)


def _first_table(path: Path, body: str, separator: str, header: list[str], is_header: IsHeader) -> str:
    """Without what follows an empty line and is no rows: another table, like sums by day, or a legend."""
    for gap in re.finditer(rf"\n[ {re.escape(separator)}]*\n(?=\"?[^\W\d])", body):
        lines = [line[0] for line in islice(re.compile(".+").finditer(body, gap.end()), SEARCH_ROWS)]
        first = split_line(lines[0], separator)
        same = [key(cell) == key(name.split("\n")[0]) for cell, name in zip(first, header, strict=False)]
        if is_table := len(same) > 1 and same[0] and not all(same) and not is_header(first):
            logger.warning("Warning: %s: a second table is not read. Its header is %r.", path, lines[0][:60])
        if is_table or (len(lines) < SEARCH_ROWS and all(_is_prose(line, separator) for line in lines)):
            return body[: gap.start() + 1]
    return body


def _is_prose(line: str, separator: str) -> bool:
    """No cell of it is a number, or starts like a time."""
    cells = split_line(line, separator)
    return not any(re.match(r"[-+]?[\d.,]+$|\d+[-./:]\d+[-./: ]|\d+[- ]\w{3,9}[- ]\d", cell.strip()) for cell in cells)


def _padded(body: str, separator: str, width: int) -> str:
    return "\n".join(line + separator * (width - len(split_line(line, separator))) for line in body.split("\n"))


def _is_filler(line: str) -> bool:
    return not line.strip(' \t\n\xa0,;|"') or line.startswith("#") or bool(re.match(TOTAL_LABEL, line))


def _body(path: Path, body: str, separator: str, header: list[str], first_line: int) -> pd.DataFrame:
    lines = (line[0] for line in re.finditer(r".*\n?", body))
    first = next((line for line in lines if not _is_filler(line)), None)
    if first is None:
        raise NoRowsError(f"{path} has a header and no rows. Give a file with data.")
    named = max(at + 1 for at, name in enumerate(header) if name.strip())
    width = max(len(split_line(first, separator)), named)
    names = list(map(str, range(width)))
    skipped: list[Any] = []

    def skip(row: Any) -> str:
        skipped.append(row)
        return "skip" if _is_filler(row.text) else "error"

    if f'{separator} "' in first:
        body = body.replace(f'{separator} "', f'{separator}"')
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=skip
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        if not skipped or _is_filler(skipped[-1].text):
            raise InputError(
                f"{path} has a quotation mark that is never closed, or an endless line. Mend it."
            ) from None
        row = skipped[-1]
        raise InputError(
            f"{path}, line {first_line + row.number - 1} has {row.actual_columns} cells, where {width} are expected: "
            f"{row.text[:60]!r}. Mend or remove the line; a number with a comma may need quotation marks."
        ) from None
    if body.count('"') % 2 and len(table) + len(skipped) < body.count("\n"):
        raise InputError(f"{path} has a quotation mark that is never closed. Close or remove it.")
    numbers = np.delete(np.arange(len(table) + len(skipped)), [row.number - 1 for row in skipped]) + first_line
    cells = table.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get).set_axis(numbers)
    for name in names[named:]:
        if (stray := cells[name].str.strip() != "").any():
            raise InputError(
                f"{path}, line {stray.idxmax()} has more cells than the header. "
                "Name the column, or put quotation marks around numbers with a comma."
            )
    return cells.iloc[:, :named]
