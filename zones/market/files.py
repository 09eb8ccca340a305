"""Reading and writing market tables."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from zones.atomic import replacing
from zones.errors import InputError
from zones.market.columns import GATE_COLUMN, KEY_COLUMNS, SIMULATED, VALUE_COLUMNS, check_own_names
from zones.market.headers import COLUMNS, column_named, is_index, known_columns, located_columns
from zones.reading.formats import WORKBOOK_SUFFIXES, read_grid
from zones.reading.grid import Grid, NoHeaderError
from zones.reading.header import one_line
from zones.reading.limits import LIMIT_BYTES, check_limits
from zones.reading.options import ReadOptions
from zones.reading.sheet import Sheet
from zones.reading.text import read_head, reading

READ_SUFFIXES = (".csv", ".tsv", ".parquet", ".pq", *WORKBOOK_SUFFIXES)
WRITE_SUFFIXES = (".csv", ".parquet")
# A spreadsheet would run a cell that starts with one of these, so CSV has an apostrophe before it.
_FORMULA_START = r"'*[=+\-@]"

logger = logging.getLogger(__name__)


def read_table(
    path: str | Path, options: ReadOptions | None = None, *, own_columns: Sequence[str] = (), live: bool = False
) -> pd.DataFrame:
    """A market table by zone and time: `time` in UTC, `zone` as text, numbers as floats, and `simulated` if given.

    Args:
        path: A file, or a folder of them.
        options: They settle what a file leaves open.
        own_columns: Further columns of numbers to keep, where the table has them.
        live: Whether to leave out a last row that may be cut short. One that surely is, is always left out with a
            warning.
    """
    check_own_names(own_columns := [own_columns] if isinstance(own_columns, str) else own_columns)
    options = options or ReadOptions()
    files = files_in(Path(path), READ_SUFFIXES)
    check_limits(files)
    table = pd.concat([_read_file(file, options, own_columns, live) for file in files], ignore_index=True)
    if SIMULATED in table:
        table[SIMULATED] = table[SIMULATED].eq(True)
    return table.filter([*COLUMNS, *own_columns]).sort_values(["zone", "time"], ignore_index=True)


def read_whole_table(path: Path, options: ReadOptions | None) -> pd.DataFrame:
    """One file with all its columns, known or not, to be written back. It is refused if a row would be lost."""
    check_limits([path])
    options = options or ReadOptions()
    sheet = _sheet(path, options, (), live=False, prefix=f"{path.name}:")
    known = {at: column for column, at in located_columns(sheet)[0].items()}
    if "time" not in known.values() and is_index(sheet.header):
        known[0] = "time"
    table = _rows(sheet, {column: at for at, column in known.items()}, ())
    if sheet.warnings:
        raise InputError(f"{sheet.warnings[0]} An update would lose that, so mend the table first.")
    names = [known.get(at) or one_line(name) for at, name in enumerate(sheet.header)]
    for at, name in enumerate(names):
        if names.count(name) > 1:
            raise InputError(f"{path} has the column '{name}' twice. Rename one.")
        if at not in known:
            table[name] = sheet.as_given(at)
    return table[names].reset_index(drop=True)


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write a market table, whole or not at all.

    Args:
        table: Its `time` must have a time zone.
        path: A .csv or .parquet file.
    """
    path = Path(path)
    check_destination(path)
    if "time" not in table or not isinstance(table["time"].dtype, pd.DatetimeTZDtype):
        raise InputError("The market table needs a column 'time' with a time zone. Give times in UTC.")
    table = table.assign(time=table["time"].dt.tz_convert("UTC"))
    try:
        with replacing(path) as scratch:
            if path.suffix.lower() == ".parquet":
                table.to_parquet(scratch, index=False)
            else:
                _as_text(table).to_csv(scratch, index=False, lineterminator="\n")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.") from None


def check_destination(path: Path) -> None:
    """Refuse a name that `write_table` could not write, before any long work."""
    if path.suffix.lower() not in WRITE_SUFFIXES or os.path.isdir(path):  # noqa: PTH112 (Path.is_dir may raise)
        raise InputError(f"The table cannot be written to {path}. Give a file name that ends in .csv or .parquet.")


def files_in(path: Path, suffixes: Sequence[str]) -> list[Path]:
    """The file itself, or a folder's files at any depth, without hidden ones and Excel's lock files.

    Files of other kinds are named in a warning.
    """
    with reading(path):
        if not path.is_dir():
            return [path]
        visible = [
            file
            for file in sorted(path.rglob("*"))
            if not file.is_dir()
            and not any(part.startswith((".", "~$", "__MACOSX")) for part in file.relative_to(path).parts)
        ]
    files = [file for file in visible if file.suffix.lower() in suffixes]
    if not files:
        raise InputError(f"The folder {path} has no {', '.join(suffixes)} files. Check the path, or name a file.")
    # Writers of Parquet folders leave marks like _SUCCESS.
    if skipped := [file.name for file in visible if file.suffix.lower() not in suffixes and file.name[0] != "_"]:
        names = ", ".join(skipped[:10]) + f" and {len(skipped) - 10:,} more" * (len(skipped) > 10)
        logger.warning("Warning: %s: these files are not read, as their names end otherwise: %s.", path, names)
    return files


def partitions(path: Path) -> dict[str, str]:
    """The columns that a file has only in the names of its folders, like `zone=DK1/`."""
    pairs = (part.partition("=") for part in path.parent.parts if "=" in part)
    return {name: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for name, _, value in pairs}


def zone_names(sheet: Sheet, at: int) -> pd.Series:
    return sheet.labels(at).str.replace(f"^'({_FORMULA_START})", r"\1", regex=True).astype(str)


def _read_file(path: Path, options: ReadOptions, own: Sequence[str], live: bool) -> pd.DataFrame:
    sheet = _sheet(path, options, own, live)
    table = _rows(sheet, ({"time": 0} if is_index(sheet.header) else {}) | known_columns(sheet, own=own), own)
    for warning in sheet.warnings + ([f"{sheet.contradiction} The file holds."] if sheet.contradiction else []):
        logger.warning("Warning: %s", warning)
    return table


def _sheet(path: Path, options: ReadOptions, own: Sequence[str], live: bool, prefix: str | None = None) -> Sheet:
    try:
        grid = _clean_csv(path, options, own) or read_grid(path, _is_header, live=live)
    except NoHeaderError as error:
        raise InputError(
            f"{path} is no market table: it needs the columns 'time' and 'zone', and has {error.first_row}. "
            "Make one from it with `fdrl data import`."
        ) from None
    folder = {name: value for name, value in partitions(path).items() if column_named(name) == "zone"}
    return Sheet(str(path), grid.with_constants(folder), options, prefix=prefix)


def _rows(sheet: Sheet, found: dict[str, int], own: Sequence[str]) -> pd.DataFrame:
    for column in KEY_COLUMNS:
        if column not in found:
            raise InputError(f"{sheet.name} has no column '{column}'. Add it, or make a table with `fdrl data import`.")
    sheet.drop_totals(found["time"])
    zones = zone_names(sheet, found["zone"])
    values = {column: sheet.numbers(found[column]) for column in (*VALUE_COLUMNS, *own, GATE_COLUMN) if column in found}
    times = sheet.times(found["time"], series=zones, values=list(values.values()))
    labels = {SIMULATED: sheet.truths(found[SIMULATED])} if SIMULATED in found else {}
    return pd.DataFrame({"time": times, "zone": zones, **values, **labels}).dropna(subset="time")


def _is_header(cells: Sequence[str]) -> bool:
    return len({column_named(cell) for cell in cells} - {None}) >= 2


def _clean_csv(path: Path, options: ReadOptions, own: Sequence[str]) -> Grid | None:
    """A file as `write_table` writes it, parsed in one pass. None for any other, which is then read with care."""
    header = read_head(path, LIMIT_BYTES).split(b"\n")[0].decode("latin-1").strip().split(",")
    if options.decimal == "comma" or not set(KEY_COLUMNS) <= set(header) <= {*COLUMNS, *own}:
        return None
    types = dict.fromkeys([*VALUE_COLUMNS, *own], pa.float64())
    types |= {"time": pa.timestamp("us", "UTC"), "zone": pa.string()}
    try:
        with pa.OSFile(str(path)) as file:
            size = file.size()  # it may grow while it is read
            if file.read_at(1, max(0, size - 1)) != b"\n":
                return None
            table = arrow_csv.read_csv(
                file.get_stream(0, size),
                parse_options=arrow_csv.ParseOptions(ignore_empty_lines=False),
                convert_options=arrow_csv.ConvertOptions(column_types=types, null_values=[""]),
            )
    except MemoryError:
        raise
    except (pa.ArrowException, UnicodeError):
        return None
    cells = table.rename_columns(list(map(str, range(len(header))))).to_pandas()
    return Grid(header, cells.set_axis(pd.RangeIndex(2, len(cells) + 2)), row_word="line") if len(cells) else None


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    times = np.datetime_as_string(table["time"].dt.tz_localize(None).to_numpy(), unit="s", timezone="UTC")
    return table.assign(
        time=times, zone=table["zone"].astype(str).str.replace(f"^({_FORMULA_START})", r"'\1", regex=True)
    )
