"""The desk's record of what it has gated: earlier decisions handed back, or a table by time and zone."""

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
from zones.policy.live.decision import Caution, Decision
from zones.policy.live.gates import EXAMPLE, parsed_time
from zones.reading.last_line import split_line
from zones.reading.text import read_text

Source: TypeAlias = str | Path | pd.DataFrame | Decision
Gated: TypeAlias = Source | Iterable[Source] | None
REMEDY = "Give earlier CSV or JSON output of `fdrl decide`, or a table like it; see docs/deploy.md."
FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
RECORD_START = re.compile(r'\{\s*"time"')


class RowError(ValueError):
    """A row cannot be used. It stops only what needs that row."""


class Row:
    def __init__(self, cells: Mapping[str, Any], place: str, decimal: str = ".", whole: bool = True) -> None:
        self._cells, self.place, self._decimal, self.whole = cells, place, decimal, whole

    @property
    def has_plan(self) -> bool:
        return bool(self.text("park_mw") or self.text("battery_mw"))

    def text(self, name: str) -> str:
        cell = self._cells.get(name)
        return "" if cell is None or pd.isna(cell) is True else str(cell).strip()

    def number(self, name: str) -> float | None:
        if not self.whole:
            raise RowError(f"{self.place} is cut short, or has more cells than its header")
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
        self.cautions: list[Caution] = []
        for source in () if gated is None else [gated] if isinstance(gated, Source) else gated:
            rows = list(_rows(source))
            for row in rows:
                if key := _key(row):
                    self._rows.setdefault(key, []).append(row)
            if rows and not rows[-1].whole:
                self.cautions.append(Caution("log_cut", f"{rows[-1].place} is cut short, and is not used."))

    def rows(self, zone: str, time: pd.Timestamp) -> list[Row]:
        """In the order in which they were given."""
        names = dict.fromkeys([zone, inert_cell(zone)])
        return [row for name in names for row in self._rows.get((name, time.to_pydatetime()), [])]

    def last(self, zone: str, time: pd.Timestamp) -> Row | None:
        """The row that counts. A call that failed, or was cut short, does not take back an earlier one's plan."""
        rows = self.rows(zone, time)
        telling = [row for row in rows if row.whole and (row.has_plan or row.text("status") in ("", "ok"))]
        return (telling or rows)[-1] if rows else None

    def newest(self, zone: str) -> datetime | None:
        return max((time for name, time in self._rows if name in (zone, inert_cell(zone))), default=None)


def _key(row: Row) -> tuple[str, datetime] | None:
    zone, time = row.text("zone"), parsed_time(row.text("time"))
    if not zone or time is None or time.tzinfo is None:
        if not row.whole:
            return None
        raise InputError(
            f"{row.place} has the zone {zone!r} and the time {row.text('time')!r}. "
            f"Give each gated period its zone, and its start with the time zone, {EXAMPLE}."
        )
    return zone, time


def _rows(source: Source) -> Iterator[Row]:
    if isinstance(source, Decision):
        cells = {"time": source.time, "zone": source.zone, "order": source.order, "status": source.status}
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
    """Any number of documents, as a log that is appended to holds. After a cut, reading goes on at the next record."""
    decoder, content, end, count = json.JSONDecoder(), re.compile(r"[^\s\[\],]"), 0, 0
    while start := content.search(text, end):
        count += 1
        try:
            record, end = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError):
            yield Row({}, f"{path}, record {count}", whole=False)
            end = following.start() if (following := RECORD_START.search(text, start.end())) else len(text)
            continue
        if not isinstance(record, dict):
            raise InputError(f"{path}, record {count} has no named fields. {REMEDY}")
        yield Row(record, f"{path}, record {count}")


def _csv_rows(text: str, path: str | Path) -> Iterator[Row]:
    """The header may come again, as it does in a log that is appended to, even at the end of a line that was cut."""
    header: list[str] = []
    delimiter = ","
    for number, whole_line in enumerate(text.split("\n"), 1):
        place = f"{path}, line {number}"
        for line in filter(str.strip, re.split("(?=time,zone,side,order,)", whole_line)):
            if "zone" in line.lower():
                mark = max(",;\t", key=line.count)
                if {"time", "zone"} <= set(names := [cell.strip().lower() for cell in split_line(line, mark)]):
                    header, delimiter = names, mark
                    if twice := [name for name in names if name and names.count(name) > 1]:
                        raise InputError(f"{path} has the column '{twice[0]}' twice. Keep one.")
                    continue
            if not header and not "time,zone".startswith(line):
                raise InputError(f"{path} does not start with a header that has 'time' and 'zone'. {REMEDY}")
            if any(cells := [cell.strip() for cell in split_line(line, delimiter)]):
                yield _csv_row(header, cells, place, "." if delimiter == "," else ",")


def _csv_row(header: list[str], cells: list[str], place: str, decimal: str) -> Row:
    named = dict(zip(header, cells, strict=False))
    rest = [cell for name, cell in named.items() if name not in ("time", "zone") and cell not in ("", "none")]
    if len(cells) < len(header) and rest in (["0"], ["0.0"]):  # added by hand, to say that nothing was traded
        return Row({"time": named.get("time"), "zone": named.get("zone"), "order": 0}, place)
    return Row(named, place, decimal, len(cells) >= len(header) and not any(cells[len(header) :]))
