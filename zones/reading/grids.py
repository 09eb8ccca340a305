"""The cells of a CSV, JSON, xlsx or Parquet file, before anything is known of what they mean."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from zones.errors import InputError
from zones.reading.text import read_head, read_text, reading

# Ten years of 15-minute data for 50 zones are 17.5 million rows: about 3 GB of CSV, or 7 GB with every digit.
LIMIT_BYTES = 16 * 10**9
LIMIT_ROWS = 50_000_000
LIMIT_BYTES_JSON_XLSX = 2 * 10**9
HEADER_SEARCH_ROWS = 50
SEPARATORS = (",", ";", "\t", "|")

IsHeader = Callable[[Sequence[str]], bool]


class Grid(NamedTuple):
    """The columns of `cells` go with the header by position. Its index is the line or row of the file."""

    header: list[str]
    cells: pd.DataFrame
    decimal_hint: str | None = "."
    unit: str = "row"


class NoHeaderError(InputError):
    """No row near the top is the header sought. `first_row` is the likeliest one."""

    def __init__(self, path: Path, first_row: Sequence[str]) -> None:
        self.first_row = ", ".join(cell.strip()[:30] for cell in first_row[:12] if cell.strip()) or "nothing"
        super().__init__(f"{path} has no known header. It starts with: {self.first_row}.")


def read_grid(path: Path, is_header: IsHeader, allows_short_rows: IsHeader = lambda header: False) -> Grid:
    """The file's kind is told from its content. Text and workbooks are searched for their header.

    A short row may have lost any cell, so it is refused, unless the layout is known to leave out the last ones.
    """
    head = read_head(path, LIMIT_BYTES)
    if head.startswith(b"PAR1"):
        grid = _parquet(path)
    elif head.startswith(b"PK\x03\x04"):
        grid = _workbook(path, is_header)
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel workbook. Save it as .xlsx or CSV.")
    else:
        text = read_text(path, LIMIT_BYTES)
        if not text or text.isspace():
            raise InputError(f"{path} is empty. Give a file with a header and rows.")
        is_json = re.match(r"\s*(\{|\[\s*[{\]])", text)
        grid = _json(path, text) if is_json else _delimited(path, text, is_header, allows_short_rows)
    if not is_header(grid.header):
        raise NoHeaderError(path, grid.header)
    return grid


def grid_of_records(records: Sequence[Mapping[str, Any]]) -> Grid:
    header = list(dict.fromkeys(name for record in records for name in record))
    return _grid_of_rows(header, [[record.get(name) for name in header] for record in records], first_row=1)


def check_row_count(path: Path, rows: int) -> None:
    if rows > LIMIT_ROWS:
        raise InputError(f"{path} has {rows:,} rows, and the limit is {LIMIT_ROWS:,}. Give fewer zones or years.")


def _parquet(path: Path) -> Grid:
    with reading(path), path.open("rb") as source:
        try:
            file = parquet.ParquetFile(source)
            check_row_count(path, file.metadata.num_rows)
            table = file.read()
        except (pa.ArrowException, OSError):
            raise InputError(f"{path} is a damaged or cut-off Parquet file. Write or copy it again.") from None
    # Without pandas' metadata, a stored index is a column like any other.
    table = table.select([at for at, name in enumerate(table.column_names) if not name.startswith("__index_level")])
    cells = table.rename_columns(list(map(str, range(table.num_columns)))).to_pandas(ignore_metadata=True)
    return Grid(table.column_names, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))


def _workbook(path: Path, is_header: IsHeader) -> Grid:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if unpacked_bytes <= LIMIT_BYTES_JSON_XLSX:
                sheets = []
                for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                    sheet.reset_dimensions()
                    sheets.append(list(sheet.values))
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path} is an archive or a damaged workbook. Unpack it, or save it again.") from None
    if unpacked_bytes > LIMIT_BYTES_JSON_XLSX:
        raise InputError(f"{path} unpacks to more than the limit of {LIMIT_BYTES_JSON_XLSX // 10**9} GB. Save as CSV.")
    tops = [[[_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]] for rows in sheets]
    grids = []
    for top, rows in zip(tops, sheets, strict=True):
        at = next((at for at, row in enumerate(top) if is_header(row)), None)
        if at is not None:
            grids.append(_grid_of_rows(top[at], rows[at + 1 :], first_row=at + 2))
    if not grids:
        raise NoHeaderError(path, max((row for top in tops for row in top), key=len, default=[]))
    if len(grids) > 1:
        raise InputError(f"{path} has {len(grids)} sheets of data. Save each as a file of its own.")
    return grids[0]


def _json(path: Path, text: str) -> Grid:
    if len(text) > LIMIT_BYTES_JSON_XLSX:
        raise InputError(f"{path} is over the limit for JSON of {LIMIT_BYTES_JSON_XLSX // 10**9} GB. Split it.")
    try:
        return grid_of_records(list(_records(json.loads(text), {})))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or cut-off JSON ({error}). Download it again.") from None


def _records(node: Any, inherited: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The innermost objects, each with the plain fields of those around it."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, inherited)
    elif isinstance(node, dict):
        fields = inherited | {name: value for name, value in node.items() if not isinstance(value, list | dict)}
        lists = [value for value in node.values() if isinstance(value, list) and all(type(v) is dict for v in value)]
        if lists:
            yield from _records(lists, fields)
        else:
            yield fields


def _grid_of_rows(header: list[str], rows: Sequence[Sequence[Any]], first_row: int) -> Grid:
    """A column of numbers stays numbers; any other becomes text."""
    columns = {}
    for at in range(len(header)):
        values = [row[at] if at < len(row) else None for row in rows]
        numeric = all(value is None or type(value) in (int, float) for value in values)
        columns[str(at)] = np.array(values, float) if numeric else pd.array(list(map(_text, values)), "string[pyarrow]")
    return Grid(header, pd.DataFrame(columns, index=pd.RangeIndex(first_row, first_row + len(rows))), None)


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # a workbook holds times as fractions of a day, which miss by a little
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return "" if value is None else str(value)


def _delimited(path: Path, text: str, is_header: IsHeader, allows_short_rows: IsHeader) -> Grid:
    top = [line[0] for line in islice(re.finditer(r".*\n?", text), HEADER_SEARCH_ROWS)]
    for at, line in enumerate(top):
        for separator in sorted(SEPARATORS, key=line.count, reverse=True):
            header = _split(line, separator)
            if len(header) > 1 and is_header(header):
                body = text[sum(map(len, top[: at + 1])) :]
                if allows_short_rows(header):
                    body = _padded(body, separator, len(header))
                cells = _body(path, body, separator, header, first_line=at + 2)
                return Grid(header, cells, "." if separator == "," else None, "line")
    raise NoHeaderError(path, max((_split(line, mark) for line in top[:5] for mark in SEPARATORS), key=len))


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _padded(body: str, separator: str, width: int) -> str:
    lines = body.split("\n")
    widths = [len(_split(line, separator)) for line in lines]
    if len(lines) > 1 and widths[-1] < widths[-2]:
        widths[-1] = width  # a last line that was cut off stays short
    return "\n".join(line + separator * (width - own) for line, own in zip(lines, widths, strict=True))


def _is_filler(line: str) -> bool:
    return not line.strip(' \t\n\xa0,;|"') or line.startswith("#")


def _body(path: Path, body: str, separator: str, header: list[str], first_line: int) -> pd.DataFrame:
    lines = (line[0] for line in re.finditer(r".*\n?", body))
    first = next((line for line in lines if not _is_filler(line)), None)
    if first is None:
        raise InputError(f"{path} has a header and no rows. Give a file with data.")
    named = max(at + 1 for at, name in enumerate(header) if name.strip())
    width = max(len(_split(first, separator)), named)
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
    check_row_count(path, len(table))
    numbers = np.delete(np.arange(len(table) + len(skipped)), [row.number - 1 for row in skipped]) + first_line
    cells = table.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get).set_axis(numbers)
    for name in names[named:]:
        if (stray := cells[name].str.strip() != "").any():
            raise InputError(
                f"{path}, line {stray.idxmax()} has more cells than the header. "
                "Name the column, or put quotation marks around numbers with a comma."
            )
    return cells.iloc[:, :named]
