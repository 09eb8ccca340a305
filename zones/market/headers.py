"""Which of the market table's columns a header names."""

import difflib
import logging
import re
from collections.abc import Collection

from zones.errors import InputError
from zones.market.columns import GATE_COLUMN, KEY_COLUMNS, SIMULATED, VALUE_COLUMNS
from zones.reading.options import remedy
from zones.reading.sheet import Sheet, key

COLUMNS = (*KEY_COLUMNS, *VALUE_COLUMNS, GATE_COLUMN, SIMULATED)
MISSPELT_LIKENESS = 0.8

logger = logging.getLogger(__name__)


def unit_of(column: str) -> str:
    if column.startswith("price") or column in ("id_bid", "id_ask", "id_price"):
        return "EUR/MWh"
    others = {"time": "UTC", "ghi": "W/m²", "cloud_cover": "%", "temperature": "°C"}
    return others.get(column, "" if column in ("zone", "regulation_direction", GATE_COLUMN, SIMULATED) else "MW")


_BY_KEY = {key(column + unit): column for column in COLUMNS for unit in ("", unit_of(column))}


def column_named(header: str) -> str | None:
    """Letter case and punctuation do not count, and the column's own unit may follow its name."""
    return _BY_KEY.get(key(header))


def stated_timezone(header: str) -> str | None:
    return "UTC" if key(header).endswith("utc") else None


def known_columns(sheet: Sheet, taken: Collection[int] = ()) -> dict[str, int]:
    """Where each column stands, among those not `taken`. One that seems misspelt is refused, unless some are
    taken: a file that needs a column map has names of its own.
    """
    ignored = {key(name) for name in sheet.options.ignore_columns}
    found: dict[str, int] = {}
    unknown = []
    for at, header in enumerate(sheet.header):
        column = column_named(header)
        if at in taken or not header or key(header) in ignored:
            continue
        if column is None:
            unknown.append(header)
        elif found.setdefault(column, at) != at:
            raise InputError(f"{sheet.name} has the column '{column}' twice. Remove one.")
    for header in unknown:
        if not taken and (meant := _resembled(header, [column for column in COLUMNS if column not in found])):
            unit = f", in {unit_of(meant)}" if meant in VALUE_COLUMNS and unit_of(meant) else ""
            quoted = header if header.isidentifier() else f"'{header}'"
            raise InputError(
                f"{sheet.name} has the unknown column '{header}'. If it is '{meant}'{unit}, rename it. "
                f"If not, leave it out with {remedy('ignore_columns', quoted)}."
            )
    if unknown:
        logger.warning("Warning: %s: these columns are unknown and not used: %s.", sheet.name, ", ".join(unknown))
    return found


def _resembled(header: str, columns: list[str]) -> str | None:
    words = set(re.findall(r"[^\W_]+", header.casefold()))
    for column in sorted(columns, key=len, reverse=True):
        if words >= set(column.split("_")):
            return column
    by_key = {key(column): column for column in columns}
    near = difflib.get_close_matches(key(header), by_key, n=1, cutoff=MISSPELT_LIKENESS)
    return by_key[near[0]] if near else None
