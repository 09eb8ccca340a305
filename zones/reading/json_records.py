"""Nested JSON as lists of flat records."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

Records = list[dict[str, Any]]


def record_lists(text: str) -> dict[str, Records]:
    """Each list of innermost objects, by its name. A record also has the plain fields of the objects around it."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = list(_documents(text))
    lists = defaultdict(list)
    is_series = _by_time(document) or (isinstance(document, list) and _are_pairs(document))
    for name, record in _records({"value": document} if is_series else document, "", {}):
        lists[name].append(record)
    return lists


def _documents(text: str) -> Iterator[Any]:
    """Of a log: one to a line, or whole replies one after the other."""
    decoder, content, end = json.JSONDecoder(), re.compile(r"\S"), 0
    while start := content.search(text, end):
        document, end = decoder.raw_decode(text, start.start())
        yield document


def _records(node: Any, name: str, inherited: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(node, list):
        for item in node:
            yield from _records(item, name, inherited)
    elif isinstance(node, dict):
        fields = dict(inherited)
        lists: dict[str, Records] = {}
        _unnest(node, (), fields, lists)
        for inner, records in lists.items():
            # A day's average must not stand in for a period that lacks its own.
            own = {field for record in records if isinstance(record, dict) for field in record}
            yield from _records(records, inner, {field: cell for field, cell in fields.items() if field not in own})
        if not lists:
            yield name, fields


def _unnest(node: dict[str, Any], path: tuple[str, ...], fields: dict[str, Any], lists: dict[str, Records]) -> None:
    """Sort an object's contents into plain `fields` and `lists` of records.

    Besides as objects, a series may come as {time: value}, as [[time, value]], or as arrays beside one of times.
    """
    arrays = {}
    timed: dict[bool, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    for name, value in node.items():
        if _by_time(value):
            for time, cell in value.items():
                # Sums by day often stand beside the values by period.
                timed[len(time) <= len("2024-06-01") and not time.isdigit()][time] |= (
                    cell if isinstance(cell, dict) else {name: cell}
                )
        elif isinstance(value, dict):
            _unnest(value, (*path, name), fields, lists)
        elif not isinstance(value, list):
            fields["\n".join((*path, name))] = value
        elif _are_pairs(value):
            lists[".".join((*path, name))] = [{"time": time, name: cell} for time, cell in value]
        elif any(isinstance(item, dict | list) for item in value):
            lists[".".join((*path, name))] = value
        elif value:
            arrays[name] = value
    for daily, rows in timed.items():
        lists[".".join(path) + " by day" * daily] = [{"time": time} | row for time, row in rows.items()]
    if times := next((cells for cells in arrays.values() if _is_time(cells[0])), None):
        columns = {name: cells for name, cells in arrays.items() if len(cells) == len(times)}
        lists[".".join(path)] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_time(value: Any) -> bool:
    return bool(re.match(r"\d{1,4}[-./]\d\d?[-./]\d|1\d{9}(000)?$", str(value)))


def _by_time(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and all(map(_is_time, value))


def _are_pairs(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, list) and len(item) == 2 and _is_time(item[0]) for item in items)
