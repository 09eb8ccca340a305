"""CSV, JSON, workbooks and Parquet, each read into a grid."""

import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineError, CalamineWorkbook

from zones.errors import InputError
from zones.reading.delimited import delimited_grid
from zones.reading.grid import Grid, NoHeaderError, NoRowsError, as_text, grid_of_records, grid_of_rows
from zones.reading.header import SEARCH_ROWS, IsHeader, find_header
from zones.reading.json_records import record_lists
from zones.reading.limits import LIMIT_BYTES, check_unpacked_size, file_kind
from zones.reading.text import read_rows, reading

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
WORKBOOK_MEMORY_PER_BYTE = 4


def read_grid(
    path: Path, is_header: IsHeader, allows_short_rows: IsHeader = lambda header: False, live: bool = False
) -> Grid:
    """The file's kind is told from its content. Text and workbooks are searched for their header.

    A short row may have lost any cell, so it is refused, unless the layout is known to leave out the last ones.
    `live` is as for `read_rows`.
    """
    kind = file_kind(path)
    if kind == "parquet":
        grid = _parquet(path)
    elif kind == "workbook":
        grid = _workbook(path, is_header, allows_short_rows)
    else:
        text = read_rows(path, LIMIT_BYTES, live=live)
        if not text or text.isspace():
            raise NoRowsError(f"{path} is empty. Give a file with a header and rows.")
        grid = (
            _json(path, text, is_header) if kind == "json" else delimited_grid(path, text, is_header, allows_short_rows)
        )
    if not is_header(grid.header):
        raise NoHeaderError(path, grid.header)
    return grid


def _parquet(path: Path) -> Grid:
    with reading(path), path.open("rb") as source:
        try:
            table = parquet.ParquetFile(source).read(use_threads=False)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError):
            raise InputError(f"{path} is a damaged or cut-off Parquet file. Write or copy it again.") from None
    # Without pandas' metadata, a stored index is a column like any other. An unnamed one counts if it holds times.
    unnamed = [at for at, name in enumerate(table.column_names) if name.startswith("__index_level")]
    times = [at for at in unnamed if pa.types.is_timestamp(table.schema.types[at])]
    named = [at for at in range(table.num_columns) if at not in unnamed]
    header = [""] * len(times) + [table.column_names[at] for at in named]
    table = table.select(times + named).rename_columns(list(map(str, range(len(header)))))
    cells = table.to_pandas(ignore_metadata=True, use_threads=False)
    return Grid(header, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))


def _workbook(path: Path, is_header: IsHeader, allows_short_rows: IsHeader) -> Grid:
    with reading(path), path.open("rb") as file:
        try:
            sheets = [rows for rows in _sheets(path, file) if rows]
        except (CalamineError, zipfile.BadZipFile, OSError, ValueError):
            raise InputError(
                f"{path} is an archive, or a damaged or locked workbook. Unpack it, or save it again."
            ) from None
    if len(sheets) == 1 and len(sheets[0][0]) == 1:  # CSV that a spreadsheet put in one column
        return delimited_grid(path, "\n".join(as_text(row[0]) for row in sheets[0]), is_header, allows_short_rows)
    tops = [[list(map(as_text, row)) for row in rows[:SEARCH_ROWS]] for rows in sheets]
    grids = []
    for top, rows in zip(tops, sheets, strict=True):
        if found := find_header([top], is_header):
            _, place, header = found
            title = "\n".join(" ".join(dict.fromkeys(row)).strip() for row in top[: place.start])
            grid = grid_of_rows(header, rows[place.stop :], first_row=place.stop + 1)
            grids.append(grid._replace(title=title, above=top[: place.start]))
    if not grids:
        rows = [row for top in tops for row in top[:10]]
        raise NoHeaderError(path, max(rows, key=lambda row: len(set(row) - {""}), default=[]))
    if len(grids) > 1:
        raise InputError(f"{path} has {len(grids)} sheets of data. Save each as a file of its own.")
    return grids[0]


def _sheets(path: Path, file: BinaryIO) -> list[list[list[Any]]]:
    """Each sheet's rows. A heading that spans several columns is repeated in each."""
    size_bytes = path.stat().st_size
    if file.read(2) == b"PK":
        size_bytes = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
    check_unpacked_size(path, size_bytes)
    # calamine aborts the process if memory is refused, where NumPy raises MemoryError.
    np.empty(WORKBOOK_MEMORY_PER_BYTE * size_bytes, np.uint8)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = []
    for sheet in map(book.get_sheet_by_name, book.sheet_names):
        rows = sheet.to_python(skip_empty_area=False)
        for (row, first), (_, last) in sheet.merged_cell_ranges or ():
            if row < len(rows) and first < len(rows[row]) and isinstance(heading := rows[row][first], str) and first:
                rows[row][first : last + 1] = [heading] * len(rows[row][first : last + 1])
        sheets.append(rows)
    return sheets


def _json(path: Path, text: str, is_header: IsHeader) -> Grid:
    """The lists that have the header sought. If there are several, the column `list` tells them apart."""
    try:
        lists = record_lists(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or cut-off JSON ({error}). Download it again.") from None
    headers = {name: list(dict.fromkeys(field for one in records for field in one)) for name, records in lists.items()}
    # A list of sums by day has no place beside one of periods.
    fitting = [name for name in lists if is_header(headers[name])]
    fitting = [name for name in fitting if not name.endswith(" by day")] or fitting
    if len(fitting) > 1:
        return grid_of_records([record | {"list": name} for name in fitting for record in lists[name]])
    if not fitting:
        raise NoHeaderError(path, max((header[::-1] for header in headers.values()), key=len, default=[]))
    return grid_of_records(lists[fitting[0]])
