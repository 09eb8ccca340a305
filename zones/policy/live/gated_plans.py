"""The desk's record of what it has gated: earlier decisions handed back, or a table by time and zone."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from zones.errors import InputError
from zones.escaping import inert_cell
from zones.policy.live.decision import Decision
from zones.policy.live.gates import EXAMPLE, parsed_time
from zones.reading.text import read_text

Source: TypeAlias = str | Path | pd.DataFrame | Decision
Gated: TypeAlias = Source | Iterable[Source] | None
REMEDY = "Give earlier CSV or JSON output of `fdrl decide`, or a table like it; see docs/deploy.md."
FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class RowError(ValueError):
    """A row cannot be used. It stops only what needs that row."""


class Row:
    def __init__(self, cells: Mapping[str, Any], place: str, decimal: str = ".", whole: bool = True) -> None:
        self._cells, self.place, self._decimal, self._whole = cells, place, decimal, whole

    def text(self, name: str) -> str:
        cell = self._cells.get(name)
        return "" if cell is None or pd.isna(cell) is True else str(cell).strip()

    def number(self, name: str) -> float | None:
        if not self._whole:
            raise RowError(f"{self.place} has another number of cells than its header")
        if not (text := self.text(name)):
            return None
        try:
            number = float(text.replace(self._decimal, ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise RowError(f"{self.place} has {text!r} for {name}, which is no number")
        return number

    def flag(self, name: str) -> bool | None:
        if (text := self.text(name)) and text.lower() not in FLAGS:
            raise RowError(f"{self.place} has {text!r} for {name}, and not true or false")
        return FLAGS.get(text.lower())


class GatedRecord:
    def __init__(self, gated: Gated) -> None:
        self._rows: dict[tuple[str, datetime], list[Row]] = {}
        for source in () if gated is None else [gated] if isinstance(gated, Source) else gated:
            for row in _rows(source):
                self._rows.setdefault(_key(row), []).append(row)

    def rows(self, zone: str, time: pd.Timestamp) -> list[Row]:
        """In the order in which they were given."""
        names = dict.fromkeys([zone, inert_cell(zone)])
        return [row for name in names for row in self._rows.get((name, time.to_pydatetime()), [])]

    def newest(self, zone: str) -> datetime | None:
        return max((time for name, time in self._rows if name in (zone, inert_cell(zone))), default=None)


def _key(row: Row) -> tuple[str, datetime]:
    zone, time = row.text("zone"), parsed_time(row.text("time"))
    if not zone or time is None or time.tzinfo is None:
        raise InputError(
            f"{row.place} has the zone {zone!r} and the time {row.text('time')!r}. "
            f"Give each gated period its zone, and its start with the time zone, {EXAMPLE}."
        )
    return zone, time


def _rows(source: Source) -> Iterator[Row]:
    if isinstance(source, Decision):
        cells = {"time": source.time, "zone": source.zone, "order": source.order}
        yield Row(cells | (source.plant.fields() if source.plant else {}), f"The decision for {source.time}")
    elif isinstance(source, pd.DataFrame):
        for number, record in enumerate(source.to_dict("records"), 1):
            yield Row(record, f"Row {number} of the gated table")
    elif isinstance(source, str | Path):
        text = read_text(source)
        yield from (_json_rows if text.lstrip().startswith(("[", "{")) else _csv_rows)(text, source)
    else:
        raise InputError(f"`gated` cannot hold a {type(source).__name__}. Give decisions, DataFrames or files.")


def _json_rows(text: str, path: str | Path) -> Iterator[Row]:
    """Any number of documents, as a log that is appended to holds."""
    decoder, content, end, count = json.JSONDecoder(), re.compile(r"\S"), 0, 0
    while start := content.search(text, end):
        try:
            document, end = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is cut short, or is no JSON: {error}. {REMEDY}") from None
        for record in document if isinstance(document, list) else [document]:
            count += 1
            if not isinstance(record, dict):
                raise InputError(f"{path}, record {count} has no named fields. {REMEDY}")
            yield Row(record, f"{path}, record {count}")


def _csv_rows(text: str, path: str | Path) -> Iterator[Row]:
    """The header may come again, as it does in a log that is appended to."""
    header: list[str] = []
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            names = [cell.strip().lower() for cell in cells] if not header or "zone" in map(str.lower, cells) else []
            if {"time", "zone"} <= set(names):
                header = names
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise InputError(f"{path} has the column '{twice[0]}' twice. Keep one.")
            elif any(map(str.strip, cells)):
                if not header:
                    raise InputError(f"{path} does not start with a header that has 'time' and 'zone'. {REMEDY}")
                whole = len(cells) >= len(header) and not any(cells[len(header) :])
                place, decimal = f"{path}, line {reader.line_num}", "." if delimiter == "," else ","
                yield Row(dict(zip(header, cells, strict=False)), place, decimal, whole)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num} is no CSV: {error}. {REMEDY}") from None
