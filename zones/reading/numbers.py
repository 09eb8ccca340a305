"""Numbers with either decimal mark, and with thousands separators."""

import pandas as pd

from zones.reading.cell_error import CellError

BLANKS = ("", "-", "–", "—", "--", "n/e", "n/a", "na", "n.a.", "n.e.", "nan", "null", "none", "#n/a", "<na>")
_SPACES = "[ \u00a0\u202f\u2009'’]"
# 1,234 and 1.234 are a thousand or one, depending on who wrote them.
EITHER_MARK = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _pattern(decimal: str) -> str:
    group = "," if decimal == "." else r"\."
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]{{0,2}}(?:{_SPACES}[0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


def tidy(cells: pd.Series) -> pd.Series:
    """The cells that are not blank, with plain minus signs."""
    filled = cells[~cells.str.lower().isin(BLANKS)]
    return filled.str.replace("^[−–]", "-", regex=True)


def marks_shown(cells: pd.Series) -> set[str]:
    """The decimal marks under which alone some tidy cell is a number."""
    point, comma = cells.str.fullmatch(_pattern(".")), cells.str.fullmatch(_pattern(","))
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(cells: pd.Series, decimal: str | None) -> pd.Series:
    """Tidy cells as floats. With no decimal mark, only those that are the same under both can be read."""
    if decimal is None:
        unclear = cells.str.fullmatch(EITHER_MARK)
        if unclear.any():
            complaint = (
                "may have a decimal mark or a thousands separator. Say which is the decimal mark, point or comma:"
            )
            raise CellError(
                cells, unclear, complaint, ("decimal", "comma" if "," in cells[unclear].iloc[0] else "point")
            )
        decimal = "."
    valid = cells.str.fullmatch(_pattern(decimal))
    if not valid.all():
        mark = "point" if decimal == "." else "comma"
        raise CellError(cells, ~valid, f"is not a number with a decimal {mark}. Give a plain number, or leave it blank")
    plain = cells.str.replace(f"{_SPACES}|^\\+|[{',' if decimal == '.' else '.'}]", "", regex=True)
    # Arrow's parser gives the nearest float, which pandas' own does not always.
    return plain.str.replace(",", ".").astype("float64[pyarrow]").astype("float64")
