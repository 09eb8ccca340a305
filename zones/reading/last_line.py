"""Whether a text's last line is whole. A file that is being written, or was cut, ends in the middle of one."""

import csv
import json
import re
from collections.abc import Sequence
from statistics import mode
from typing import Literal

Verdict = Literal["whole", "doubtful", "cut"]

ROWS_COMPARED = 200
RARE_SHARE, COMMON_SHARE = 0.03, 0.2
ENOUGH_DECIMALS = 6
_NUMBER = r"[-+−]?\d[\d.,' \xa0]*(?:[eE][-+]?\d\d)?"
_HALF_A_NUMBER = r"[-+−]|[-+−]?[\d.,]*(?:[.,]|\d[eE][-+]?|[eE][-+]\d)"


def judge_last_line(text: str) -> Verdict:
    """Of delimited text. A line with no line break after it is held against the rows above it."""
    if text.endswith("\n"):
        return "whole"
    *above, last = text.rsplit("\n", ROWS_COMPARED + 1)[-ROWS_COMPARED - 1 :]
    is_note = last.startswith("#") or (last[:1].isalpha() and not all(map(str.strip, above[-1:])))
    lines = [line for line in above if line.strip()]
    if is_note or not lines or not last.strip():
        return "whole"
    if last.count('"') % 2 and text.count('"') % 2:
        return "cut"
    readings = [[split_line(line, mark) for line in (*lines, last)] for mark in "\t;|,"]
    *rows, cells = max(readings, key=lambda rows: mode(len(row) for row in rows[-2::-1]))
    if len(cells) < min(len(rows[-1]), mode(map(len, rows))):
        return "cut"
    if last.rstrip().endswith('"'):
        return "whole"
    return _judge_cell(cells[-1].strip(), [row[-1].strip() for row in rows if len(row) == len(cells)])


def whole_documents(text: str) -> int:
    """Where the whole JSON documents end, if a log of them stops in the middle of one; else the text's length."""
    decoder, content, end = json.JSONDecoder(), re.compile(r"\S"), 0
    while start := content.search(text, end):
        try:
            _, end = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError):
            is_last = not re.search(r"\n[\[{]", text[start.start() :])
            return start.start() if end and is_last else len(text)
    return len(text)


def split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _judge_cell(cell: str, above: Sequence[str]) -> Verdict:
    if above and above[-1] == cell and above.count(cell) >= max(2, COMMON_SHARE * len(above)):
        return "whole"  # like the zeros of a night
    if not cell:
        return "whole" if "" in above else "doubtful"
    if re.fullmatch(_HALF_A_NUMBER, cell) and cell not in above:
        return "doubtful" if cell == "-" else "cut"
    if re.fullmatch(_NUMBER, cell) and not _starts_another(cell, [one for one in above if ":" in one]):
        return _judge_number(cell, [_length(one) for one in above if re.fullmatch(_NUMBER, one)])
    return "cut" if _starts_another(cell, above) else "whole"


def _judge_number(cell: str, above: Sequence[tuple[int, int]]) -> Verdict:
    """It is whole if it is written as fully as any above it, and cut if hardly any is so short."""
    length = _length(cell)
    if length[0] >= ENOUGH_DECIMALS or (above and length >= max(above)):
        return "whole"
    is_rare = sum(one <= length for one in above) <= RARE_SHARE * len(above)
    return "cut" if is_rare and len(above) >= (3 if len(set(above)) == 1 else 8) else "doubtful"


def _length(number: str) -> tuple[int, int]:
    """Its decimals, and its digits if it has none."""
    decimals = re.search(r"[.,](\d+)[^.,]*$", number)
    return (len(decimals[1]), 0) if decimals else (0, sum(map(str.isdigit, number)))


def _starts_another(cell: str, above: Sequence[str]) -> bool:
    """Whether a name or a time is shaped like the start of one above it, and like none of them whole."""
    shape, *shapes = (re.sub(r"\d", "0", text) for text in (cell, *above))
    return shape not in shapes and any(other.startswith(shape) for other in shapes)
