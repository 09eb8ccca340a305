"""A user's own meter, forecast or order-book file, through a column map; or a market table, which needs none."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from zones.errors import InputError, suggestion
from zones.market.columns import FIRST_KNOWN, SIMULATED, VALUE_COLUMNS, Known
from zones.market.files import zone_names
from zones.market.headers import COLUMNS, column_named, known_columns, stated_timezone, unit_of
from zones.reading.sheet import Sheet, key
from zones.sources.series import Source, periods_of

KIND = "your own columns"
TARGETS = (*COLUMNS, "end", "issued")
UNITS_IN_ONE = {
    "MW": {"w": 1e6, "kw": 1e3, "mw": 1.0, "gw": 1e-3, "wh": 1e6, "kwh": 1e3, "mwh": 1.0, "gwh": 1e-3},
    "EUR/MWh": {"eur/mwh": 1.0, "€/mwh": 1.0, "eur": 1.0, "eur/kwh": 1e-3, "€/kwh": 1e-3, "ct/kwh": 0.1},
}
_UNIT = r"(?:[a-zøö€]+[/_](?:per_)?[km]wh|[kmg]?wh?|eur|dkk|sek|nok)"
KNOWN_BY_THE_GATE = (Known.DAY_BEFORE, Known.FOUR_HOURS_AHEAD, Known.GATE)


class Mapped(NamedTuple):
    """Our `column` is under `header` in the user's file, in `unit` if that is given."""

    column: str
    header: str
    unit: str = ""


def parse_map(entries: Sequence[str]) -> list[Mapped]:
    """Entries like `time=Timestamp` and `pv_actual=Energy:kWh`."""
    mapped = []
    for entry in entries:
        column, _, header = (side.strip() for side in entry.partition("="))
        if not header:
            raise InputError(f"--map {entry} names no header. Write COLUMN=HEADER, like pv_actual=Power.")
        if column not in TARGETS:
            hint = f"Turn it round: {header}={column}." if header in TARGETS else suggestion(column, TARGETS)
            raise InputError(f"--map {entry}: the market table has no column '{column}'. {hint}")
        with_unit = re.fullmatch(rf"(?i)(.+):\s*({_UNIT})", header)
        mapped.append(Mapped(column, with_unit[1], with_unit[2].lower()) if with_unit else Mapped(column, header))
    return mapped


def recognises(keys: Sequence[str], column_map: Sequence[Mapped]) -> bool:
    columns = {column_named(name) for name in keys} | {
        entry.column for entry in column_map if key(entry.header) in keys
    }
    return bool(columns & {"time", "end"}) and bool(columns & set(VALUE_COLUMNS))


def read(sheet: Sheet, column_map: Sequence[Mapped], zones: Sequence[str]) -> Source:
    entries = [entry for entry in column_map if sheet.find(entry.header) is not None]
    found = {entry.column: sheet.need(entry.header) for entry in entries}
    if len(found) < len(set(entries)):
        raise InputError(f"{sheet.name} has two headers that --map gives to the same column. Map only one.")
    if "issued" not in found and (at := sheet.find("issued")) is not None:
        found["issued"] = at
    found = known_columns(sheet, taken=found.values()) | found
    units = {entry.column: entry.unit or _unit_in(entry.header) for entry in entries}
    values = {column: sheet.numbers(found[column]) for column in VALUE_COLUMNS if column in found}
    periods = _periods(sheet, found, zones, list(values.values()))
    issued = None
    if (at := found.get("issued")) is not None:
        issued = sheet.times(at, stated_timezone(sheet.header[at]), repeated="later")
    source = Source(sheet.name, KIND)
    for column, numbers in values.items():
        header = sheet.header[found[column]]
        unit = units.get(column) or _unit_in(header)
        divisor = _divisor(f"{sheet.name}: '{header}'", column, unit, periods["minutes"])
        timed = FIRST_KNOWN[column] in KNOWN_BY_THE_GATE and column != "price_da"
        source.take(periods, column, numbers / divisor, issued=issued if timed else None)
    if SIMULATED in found:
        source.simulated_zones = set(periods["zone"][sheet.truths(found[SIMULATED])])
    return source


def _periods(sheet: Sheet, found: dict[str, int], zones: Sequence[str], values: list[pd.Series]) -> pd.DataFrame:
    if "zone" not in found and len(zones) != 1:
        raise InputError(
            f"{sheet.name} has no column 'zone'. Name its one zone with --zones, or use --map zone=HEADER."
        )
    labels = zone_names(sheet, found["zone"]) if "zone" in found else None
    at = found["time" if "time" in found else "end"]
    times = sheet.times(at, stated_timezone(sheet.header[at]), series=labels, values=values)
    periods = periods_of(zones[0] if labels is None else labels, times)
    if "time" in found:
        return periods
    step = periods.groupby("zone")["minutes"].transform("min")
    if (periods["minutes"] > step).any():
        raise InputError(f"{sheet.name} mixes period lengths and gives only their ends. Split it where they change.")
    return periods.assign(time=times - pd.to_timedelta(step, unit="min"))


def _unit_in(header: str) -> str:
    named = re.search(rf"(?:^|[\s(\[_])({_UNIT})\s*[)\]]?$", unicodedata.normalize("NFKC", header).lower())
    return named[1] if named else ""


def _divisor(subject: str, column: str, unit: str, minutes: pd.Series) -> pd.Series | float:
    """How many of `unit` make one of the column's own."""
    units = UNITS_IN_ONE.get(unit_of(column))
    if not unit or units is None:
        return 1.0
    unit = re.sub("_(per_)?", "/", unit)
    if unit not in units:
        raise InputError(f"{subject} is in {unit}, and {column} must be in {unit_of(column)}. Convert it.")
    is_energy = unit_of(column) == "MW" and unit.endswith("h")
    return units[unit] * minutes / 60 if is_energy else units[unit]
