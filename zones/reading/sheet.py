"""A file's header and cells, read column by column as text, numbers or times."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from zones.errors import InputError
from zones.reading.cell_error import CellError
from zones.reading.grids import Grid
from zones.reading.numbers import marks_shown, parse_numbers, tidy
from zones.reading.options import ReadOptions, remedy
from zones.reading.times import Repeated, Stamps, parse_stamps, to_utc

FIRST_TIME, LAST_TIME = pd.Timestamp("1970"), pd.Timestamp("2200")
TRUTHS = dict.fromkeys(("true", "1", "yes", "sand", "sant", "wahr"), True) | dict.fromkeys(
    ("false", "0", "no", "falsk", "falskt", "falsch", ""), False
)

logger = logging.getLogger(__name__)


def key(name: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


class Sheet:
    """Columns are given by position. All results are indexed by the file's line or row."""

    def __init__(self, name: str, grid: Grid, options: ReadOptions) -> None:
        self.name, self.options, self._grid = name, options, grid
        self.header = [cell.strip() for cell in grid.header]
        self.keys = [key(cell) for cell in self.header]
        columns = {at: _trimmed(cells) for at, (_, cells) in enumerate(grid.cells.items())}
        self._cells = pd.DataFrame(columns, index=grid.cells.index)
        blank, as_header = np.ones((2, len(self._cells)), bool)
        for at, cells in columns.items():
            blank &= (cells == "" if _is_text(cells) else cells.isna()).to_numpy(bool)
            as_header &= (
                (cells.str.lstrip("\ufeff") == self.header[at]).to_numpy(bool)
                if as_header.any() and _is_text(cells)
                else False
            )
        # Files that were pasted together repeat their header.
        self.keep(~(blank | as_header))

    def __len__(self) -> int:
        return len(self._cells)

    def keep(self, rows: pd.Series | np.ndarray) -> None:
        if not rows.all():
            self._cells = self._cells[rows]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the sheet has."""
        for name in names:
            if self.keys.count(key(name)) > 1:
                raise InputError(f"{self.name} has the column '{name}' twice. Remove one.")
            if key(name) in self.keys:
                return self.keys.index(key(name))
        return None

    def need(self, *names: str) -> int:
        at = self.find(*names)
        if at is None:
            raise InputError(f"{self.name} has no column '{names[0]}'. Export it again with that column.")
        return at

    def text(self, at: int) -> pd.Series:
        cells = self._cells[at]
        if _is_text(cells):
            return cells
        text = cells.astype("string[pyarrow]").fillna("")
        return text.str.removesuffix(".0") if cells.dtype.kind == "f" else text

    def labels(self, at: int) -> pd.Series:
        """Text that no row may lack."""
        cells = self.text(at)
        with self._blaming(at):
            if (cells == "").any():
                raise CellError(cells, cells == "", "is blank. Fill it in, or remove the row")
            if (hidden := cells.str.contains(r"[\x00-\x1f]")).any():
                raise CellError(cells, hidden, "holds a line break or another control character. Remove it")
        return cells

    def truths(self, at: int) -> pd.Series:
        if self._cells[at].dtype == bool:
            return self._cells[at]
        cells = self.text(at)
        truths = cells.str.lower().map(TRUTHS)
        with self._blaming(at):
            if truths.isna().any():
                raise CellError(cells, truths.isna(), "is neither true nor false. Give one of them")
        return truths.astype(bool)

    def numbers(self, at: int) -> pd.Series:
        if self._cells[at].dtype.kind in "fiu":
            values = self._cells[at].astype("float64")
        else:
            cells = tidy(self.text(at))
            with self._blaming(at):
                values = parse_numbers(cells, self._decimal(cells)).reindex(self._cells.index)
        with self._blaming(at):
            if np.isinf(values).any():
                raise CellError(values, np.isinf(values), "is not finite. Give a number, or leave it blank")
        return values

    def total(self, columns: Sequence[int]) -> pd.Series:
        """Their sum, blank where one is. A column with no value at all stands for something that does not exist."""
        parts = pd.concat([self.numbers(at) for at in columns], axis=1, ignore_index=True).dropna(axis=1, how="all")
        return parts.sum(axis=1, min_count=max(1, parts.shape[1]))

    def stamps(self, at: int, cells: pd.Series | None = None, date_order: str | None = None) -> Stamps:
        """Times as written. `cells` stands in for the column where only a part of it is meant."""
        column = self._cells[at]
        with self._blaming(at):
            if cells is None and column.dtype.kind == "M" and column.notna().all():
                wall = column if column.dt.tz is None else column.dt.tz_convert(None)
                stamps = Stamps(wall, pd.Series(np.nan if column.dt.tz is None else 0.0, column.index))
            else:
                column = self.labels(at) if cells is None else cells
                stamps = parse_stamps(column, date_order or self.options.date_order)
            if not (usable := stamps.wall.between(FIRST_TIME, LAST_TIME)).all():
                raise CellError(
                    column, ~usable, f"is not between {FIRST_TIME.year} and {LAST_TIME.year}. Mend the year"
                )
        return stamps

    def times(
        self,
        at: int,
        timezone: str | None = None,
        *,
        stamps: Stamps | None = None,
        series: pd.Series | None = None,
        values: Sequence[pd.Series] = (),
        repeated: Repeated = "by row order",
    ) -> pd.Series:
        """UTC times, blank for rows to leave out. `timezone` is the one that the file's layout implies.

        A time that the clock skipped is a mistake, unless the row has none of `values`.
        """
        stamps = stamps or self.stamps(at)
        naive = stamps.offset_minutes.isna()
        if (stamps.offset_minutes == 0).all():
            return stamps.wall.dt.tz_localize("UTC").dt.as_unit("ns")
        timezone = timezone or self.options.timezone
        with self._blaming(at):
            if timezone is None and naive.any():
                complaint = "has no time zone. Name it, such as UTC or Europe/Copenhagen: " + remedy("timezone", "UTC")
                raise CellError(self.text(at), naive, complaint)
            times, skipped = to_utc(stamps, timezone or "UTC", repeated, series)
            mistaken = skipped & pd.concat(values, axis=1).notna().any(axis=1) if values else skipped
            if mistaken.any():
                complaint = f"never happened in {timezone}, as the clock skipped it. For winter time all year, give "
                raise CellError(self.text(at), mistaken, complaint + remedy("timezone", "UTC+1"))
        if (unplaced := times.isna() & ~skipped).any():
            logger.warning(
                "Warning: %s: %d rows are left out, first %s %d. They lie in an hour that the clock repeated, and "
                "their order does not tell which is which. Give times in UTC, or give both hours in sorted rows.",
                *(self.name, unplaced.sum(), self._grid.unit, unplaced.idxmax()),
            )
        return times.dt.as_unit("ns")

    def _decimal(self, cells: pd.Series) -> str | None:
        """The option, else what the column shows, else what the file shows, else what its separator suggests."""
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        if not cells.str.contains("[.,]").any():
            return "."
        if marks := marks_shown(cells) or (self._file_marks if len(self._file_marks) == 1 else None):
            return max(marks)
        return None if self._file_marks or cells.str.contains(",").any() else self._grid.decimal_hint

    @cached_property
    def _file_marks(self) -> set[str]:
        return {mark for _, cells in self._cells.items() if _is_text(cells) for mark in marks_shown(tidy(cells))}

    @contextmanager
    def _blaming(self, at: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            column = repr(self.header[at]) if self.header[at] else at + 1
            raise InputError(f"{self.name}, {self._grid.unit} {error.row}, column {column}: {error}") from None


def _is_text(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, pd.StringDtype)


def _trimmed(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "fiubM":
        return cells
    try:
        return cells.astype("string[pyarrow]").fillna("").str.strip()
    except (UnicodeDecodeError, pa.ArrowException):  # a Parquet column of bytes or lists
        return cells.map(repr).astype("string[pyarrow]")
