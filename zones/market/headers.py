"""Which of the market table's columns a header names."""

import difflib
import logging
import re
from collections.abc import Collection, Sequence

from zones.errors import InputError
from zones.market.columns import GATE_COLUMN, KEY_COLUMNS, SIMULATED, SINCE_FORMAT_3, VALUE_COLUMNS
from zones.reading.header import key, one_line
from zones.reading.options import clock_named_in
from zones.reading.sheet import Sheet

COLUMNS = (*KEY_COLUMNS, *VALUE_COLUMNS, GATE_COLUMN, SIMULATED)
MISSPELT_LIKENESS = 0.8
OWN_COLUMN_HINT = "Declare a column of your own in the setting `columns`, or to `fdrl data` with --own-columns."

logger = logging.getLogger(__name__)


def unit_of(column: str) -> str:
    if column.startswith("price") or column in ("id_bid", "id_ask", "id_price"):
        return "EUR/MWh"
    others = {"time": "UTC", "ghi": "W/m²", "cloud_cover": "%", "temperature": "°C"}
    return others.get(column, "" if column in ("zone", "regulation_direction", GATE_COLUMN, SIMULATED) else "MW")


_BY_KEY = {key(column + unit): column for column in COLUMNS for unit in ("", unit_of(column))}


def column_named(header: str) -> str | None:
    """Letter case and punctuation do not count, and the column's own unit or clock may follow its name."""
    if re.fullmatch(r"time(?:utc|gmt|[cew]es?t|europe[a-z]+)+\d*", key(header)) and clock_named_in(header):
        return "time"
    return _BY_KEY.get(key(header))


def is_index(header: Sequence[str]) -> bool:
    """Whether the first column has no name, as pandas saves an index."""
    return bool(header) and key(header[0]) in ("", "unnamed0")


def known_columns(sheet: Sheet, taken: Collection[int] = (), own: Sequence[str] | None = None) -> dict[str, int]:
    """Where each column stands, among those not `taken`. One that seems misspelt is refused, and others
    are warned of, unless some are taken: a file that needs a column map has names of its own.

    `own` are a team's own columns, or None where the reader takes none.
    """
    found, unknown = located_columns(sheet, taken, own or ())
    hint = "" if own is None else f" {OWN_COLUMN_HINT}"
    if taken:
        return found
    # A table with a column like `price_forecast` has always been read, and must stay so.
    lacking = [column for column in COLUMNS if column not in (*found, *SINCE_FORMAT_3)]
    for header in unknown:
        if meant := _resembled(header, lacking):
            unit = f", in {unit_of(meant)}" if meant in VALUE_COLUMNS and unit_of(meant) else ""
            raise InputError(
                f"{sheet.name} has the unknown column '{header}'. If it is '{meant}'{unit}, rename it. "
                f"If not, leave it out with {sheet.remedy('ignore_columns', header)}.{hint}"
            )
    if unknown:
        logger.warning(
            "Warning: %s: these columns are unknown and not used: %s.%s", sheet.name, ", ".join(unknown), hint
        )
    return found


def located_columns(
    sheet: Sheet, taken: Collection[int] = (), own: Sequence[str] = ()
) -> tuple[dict[str, int], list[str]]:
    """Where each known column stands, and the other headers."""
    ignored = {key(name) for name in sheet.options.ignore_columns}
    own_by_key = {key(name): name for name in own}
    found: dict[str, int] = {}
    unknown = []
    has_plain_time = any(_BY_KEY.get(name) == "time" for name in sheet.keys)
    for at, header in enumerate(sheet.header):
        column = own_by_key.get(key(header)) or column_named(header)
        if at in taken or not header or key(header) in ignored:
            continue
        if column is None or (column == "time" and key(header) not in _BY_KEY and has_plain_time):
            unknown.append(one_line(header))
        elif found.setdefault(column, at) != at:
            raise InputError(f"{sheet.name} has the column '{column}' twice. Remove one.")
    return found, unknown


def _resembled(header: str, columns: list[str]) -> str | None:
    words = set(re.findall(r"[^\W_]+", header.casefold()))
    for column in sorted(columns, key=len, reverse=True):
        if words >= set(column.split("_")):
            return column
    by_key = {key(column): column for column in columns}
    near = difflib.get_close_matches(key(header), by_key, n=1, cutoff=MISSPELT_LIKENESS)
    return by_key[near[0]] if near else None
