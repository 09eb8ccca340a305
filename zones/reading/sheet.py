"""A file's header and cells, read column by column as text, numbers or times."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from zones.errors import InputError
from zones.reading.cell_error import CellError
from zones.reading.grid import Grid
from zones.reading.header import TOTAL_LABEL, columns_named, key, one_line
from zones.reading.numbers import marks_shown, parse_numbers, tidy
from zones.reading.options import WINTER_NAMES, ReadOptions, agrees, clock_named_in, winter_time
from zones.reading.preamble import CLOCK_HEADER, OFFSET_HEADER, clock_above, clock_of_offsets
from zones.reading.times import Repeated, Stamps, ends_to_utc, parse_stamps, to_utc, with_summer_offsets

FIRST_TIME, LAST_TIME = pd.Timestamp("1970"), pd.Timestamp("2200")
MARKS = {"point": ".", "comma": ","}
TRUTHS = dict.fromkeys(("true", "1", "yes", "sand", "sant", "wahr"), True) | dict.fromkeys(
    ("false", "0", "no", "falsk", "falskt", "falsch", ""), False
)


class Clock(NamedTuple):
    """The clock that times are read on, and why. It `may_be_wrong` where the file does not settle it."""

    name: str
    basis: str
    may_be_wrong: bool = False


class Sheet:
    """Columns are given by position. All results are indexed by the file's line or row.

    `options` were given for this file; `fallback` only settles what the file leaves open. An import gives `prefix`,
    which aims a flag at this file, and tells if the layout is a publisher's, whose CET is local time.
    """

    def __init__(
        self,
        name: str,
        grid: Grid,
        options: ReadOptions,
        fallback: ReadOptions | None = None,
        prefix: str | None = None,
        published: bool = False,
    ) -> None:
        self.name, self.title, self._grid = name, grid.title, grid
        self.options, self.fallback, self.prefix, self.published = options, fallback or ReadOptions(), prefix, published
        self.warnings: list[str] = []
        self.clock = ""
        self._needs_timezone = False
        self._contradiction: str | None = None
        self.header = [cell.strip() for cell in grid.header]
        self.keys = [key(cell) for cell in self.header]
        columns = {at: _trimmed(cells) for at, (_, cells) in enumerate(grid.cells.items())}
        self._cells = pd.DataFrame(columns, index=grid.cells.index)
        blank, as_header = np.ones((2, len(self._cells)), bool)
        for at, cells in columns.items():
            blank &= (cells == "" if _is_text(cells) else cells.isna()).to_numpy(bool)
            as_header &= (
                (cells.str.lstrip("\ufeff") == self.header[at].split("\n")[0]).to_numpy(bool)
                if as_header.any() and _is_text(cells)
                else False
            )
        # Files that were pasted together repeat their header.
        self.keep(~(blank | as_header))

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def rows(self) -> pd.Index:
        return self._cells.index

    def is_text(self, at: int) -> bool:
        return _is_text(self._cells[at])

    def keep(self, rows: pd.Series | np.ndarray) -> None:
        if not rows.all():
            self._cells = self._cells[rows]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the sheet has."""
        for name in names:
            found = columns_named(self.header, name)
            if len(found) > 1:
                raise InputError(f"{self.name} has the column '{name}' twice. Remove one.")
            if found:
                return found[0]
        return None

    def label(self, at: int) -> str:
        """A name that finds this column alone."""
        name = one_line(self.header[at])
        return name if name and columns_named(self.header, name) == [at] else f"#{at + 1}"

    def drop_totals(self, at: int) -> None:
        """Leave out the rows that say "Total" or the like, and have no time in this column."""
        if not self.is_text(at) and self._cells[at].notna().all():
            return
        cells = self.text(at)
        totals = cells.str.match(TOTAL_LABEL)
        if (blank := cells == "").any():
            for other in range(len(self.header)):
                totals |= blank & self.text(other).str.match(TOTAL_LABEL)
        self.leave_out(totals, "Such rows sum up others")
        self.keep(~totals)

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
        self.refuse(at, cells == "", "is blank. Fill it in, or remove the row")
        self.refuse(
            at, cells.str.contains(r"[\x00-\x1f]"), "holds a line break or another control character. Remove it"
        )
        return cells

    def refuse(self, at: int, wrong: pd.Series, complaint: str) -> None:
        """Stop at the first wrong cell of a column, and name it."""
        if wrong.any():
            with self._blaming(at):
                raise CellError(self.text(at), wrong, complaint)

    def truths(self, at: int) -> pd.Series:
        if self._cells[at].dtype == bool:
            return self._cells[at]
        truths = self.text(at).str.lower().map(TRUTHS)
        self.refuse(at, truths.isna(), "is neither true nor false. Give one of them")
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

    def as_given(self, at: int) -> pd.Series:
        """A column of unknown meaning, as numbers only where that loses nothing: 007 and long ids stay as they are."""
        cells = self._cells[at]
        if not _is_text(cells):
            return cells.convert_dtypes() if cells.dtype.kind in "iub" else cells
        if not cells.str.match(r"0\d|\+|\d{16}").any() and len(tidy(cells)) == (cells != "").sum():
            with suppress(InputError):
                return self.numbers(at).astype("Int64" if cells.str.fullmatch(r"(-?\d+)?").all() else "float64")
        return cells

    def total(self, columns: Sequence[int]) -> pd.Series:
        """Their sum, blank where one is. A column with no value at all stands for something that does not exist."""
        parts = pd.concat([self.numbers(at) for at in columns], axis=1, ignore_index=True).dropna(axis=1, how="all")
        return parts.sum(axis=1, min_count=max(1, parts.shape[1]))

    def stamps(self, at: int, cells: pd.Series | None = None, date_order: str | None = None) -> Stamps:
        """Times as written. `cells` stands in for the column, and `date_order` is the layout's."""
        column = self._cells[at]
        if spelt := re.search(r"(?i)(dd|mm)\W(mm|dd)\Wyy", self.header[at].split("\n")[-1]):
            date_order = "dmy" if spelt[1].lower() == "dd" else "mdy"
            if self.options.date_order not in (None, date_order):
                raise InputError(f"{self.name} has dates like {self.label(at)}. Leave out --date-order.")
        with self._blaming(at):
            if cells is None and column.dtype.kind == "M" and column.notna().all():
                wall = column if column.dt.tz is None else column.dt.tz_convert(None)
                stamps = Stamps(wall, pd.Series(np.nan if column.dt.tz is None else 0.0, column.index))
            else:
                column = self.labels(at) if cells is None else cells
                stamps = parse_stamps(column, self.options.date_order or date_order, self.fallback.date_order)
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
        ends: bool = False,
    ) -> pd.Series:
        """UTC times, blank for rows to leave out. `timezone` is the one that the file's layout implies.

        A time that the clock skipped is a mistake, unless the row has none of `values`.
        """
        stamps = stamps or self.stamps(at)
        naive = stamps.offset_minutes.isna()
        clock = self._clock(at, stamps, timezone) if naive.any() else Clock("UTC", "")
        if repeated == "by row order":
            self.clock = f"{clock.name} ({clock.basis})" if naive.any() else "as each time states"
        if stamps.summer is not None:
            if (placed := with_summer_offsets(stamps, stamps.summer, clock.name)) is None:
                complaint = f"is in summer time, which {clock.name} does not have. Name the local clock, like"
                with self._blaming(at):
                    raise CellError(self.text(at), stamps.summer, complaint, ("timezone", "Europe/Copenhagen"))
            stamps = placed
        if (stamps.offset_minutes == 0).all():
            return stamps.wall.dt.tz_localize("UTC").dt.as_unit("ns")
        filled = pd.concat(values, axis=1).notna().any(axis=1) if values else pd.Series(True, naive.index)
        times, skipped = (
            ends_to_utc(stamps, clock.name, series, filled) if ends else to_utc(stamps, clock.name, repeated, series)
        )
        if (mistaken := skipped & filled).any():
            if clock.may_be_wrong:
                winter = winter_time(clock.name)
                complaint = f"never happened in {clock.name}, as the clock skipped it. Remove the row, or if the file "
                with self._blaming(at):
                    raise CellError(
                        self.text(at), mistaken, complaint + "is in winter time all year, give", ("timezone", winter)
                    )
            self.leave_out(mistaken, f"They lie in the hour that {clock.name} skips")
        self.leave_out(
            times.isna() & ~skipped & filled,
            "They lie in the hour that the clock repeats, which must come exactly twice, among rows in order of time, "
            "to be placed. To keep them, export the times in UTC or with offsets",
        )
        return times.dt.as_unit("ns")

    def leave_out(self, rows: pd.Series, reason: str) -> None:
        """Warn that these rows are not used."""
        if count := rows.sum():
            where = f"{count:,} rows are left out, first" if count > 1 else "one row is left out,"
            self.warnings.append(f"{self.name}: {where} {self._grid.row_word} {rows.idxmax()}. {reason}.")

    def flag(self, flag: str, value: str) -> str:
        """A flag as it is typed to hold for this file."""
        return f"{flag} {shlex.quote((self.prefix or '') + value)}"

    def remedy(self, field: str, example: str) -> str:
        """How to give a reading option. A market table may also be read by a study."""
        flag = self.flag(f"--{field.replace('_', '-')}", example)
        value = f"[{shlex.quote(example)}]" if field == "ignore_columns" else example
        return flag if self.prefix is not None else f"{flag} (in a study: --set data.{field}={value})"

    def _clock(self, at: int, stamps: Stamps, implied: str | None) -> Clock:
        """The layout's clock, else the one that the file states, else the option's."""
        if implied:
            return Clock(implied, "the publisher's")
        option = self.options.timezone or self.fallback.timezone
        stated = stamps.clock or clock_named_in(self.header[at]) or self._clock_in_column(at)
        stated = stated or clock_above(self._grid.above)
        if stated in WINTER_NAMES and self.published:
            stated = WINTER_NAMES[stated]
        if option and (stated is None or (stated in WINTER_NAMES and agrees(option, stated))):
            self._needs_timezone = True
            return Clock(option, "from --timezone", may_be_wrong=True)
        if stated is None:
            complaint = "has no time zone. Name the file's clock, be it UTC, UTC+1 or local time like"
            with self._blaming(at):
                raise CellError(
                    self.text(at), stamps.offset_minutes.isna(), complaint, ("timezone", "Europe/Copenhagen")
                )
        if option and not agrees(option, stated):
            if self.options.timezone:
                self._contradiction = f"{self.name} says that '{self.label(at)}' is in {stated}, not {option}."
            return Clock(stated, "as the file says; --timezone is not for it", stated in WINTER_NAMES)
        summer = ", with summer time" if stated in WINTER_NAMES else ""
        return Clock(stated, f"as the file says{summer}", stated in WINTER_NAMES)

    @property
    def contradiction(self) -> str | None:
        """What the file says against a time zone that was given for it, and that none of its columns needs."""
        return None if self._needs_timezone else self._contradiction

    def _clock_in_column(self, time: int) -> str | None:
        if (at := self.find(OFFSET_HEADER)) is not None and (fixed := clock_of_offsets(list(self.text(at).unique()))):
            return fixed
        at = self.clock_column(time)
        return None if at is None else clock_named_in(" ".join(self.text(at).unique()[:10]))

    def clock_column(self, after: int) -> int | None:
        """The column that names the clock of each row's time in the column `after`: the next one, else any."""
        found = [at for at, name in enumerate(self.header) if CLOCK_HEADER.fullmatch(key(name.split("\n")[-1]))]
        return min(found, key=lambda at: at < after, default=None)

    def _decimal(self, cells: pd.Series) -> str | None:
        """The option, else what the column shows, else what the file shows, else what its separator suggests."""
        if self.options.decimal:
            return MARKS[self.options.decimal]
        if not cells.str.contains("[.,]").any():
            return "."
        if marks := marks_shown(cells) or (self._file_marks if len(self._file_marks) == 1 else None):
            return max(marks)
        hint = None if self._file_marks or cells.str.contains(",").any() else self._grid.decimal_hint
        return hint or MARKS.get(self.fallback.decimal or "")

    @cached_property
    def _file_marks(self) -> set[str]:
        return {mark for _, cells in self._cells.items() if _is_text(cells) for mark in marks_shown(tidy(cells))}

    @contextmanager
    def _blaming(self, at: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            column = repr(one_line(self.header[at])) if self.header[at] else at + 1
            remedy = f" {self.remedy(*error.option)}" if error.option else ""
            where = f"{self.name}, {self._grid.row_word} {error.row}, column {column}"
            raise InputError(f"{where}: {error}{remedy}.") from None


def _is_text(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, pd.StringDtype)


def _trimmed(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "fiubM":
        return cells
    try:
        return cells.astype("string[pyarrow]").fillna("").str.strip()
    except MemoryError:
        raise
    except (UnicodeDecodeError, pa.ArrowException):  # a Parquet column of bytes or lists
        return cells.map(repr).astype("string[pyarrow]")
