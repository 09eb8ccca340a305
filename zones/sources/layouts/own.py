"""A user's own meter, forecast or order-book file, through a column map; or a market table, which needs none."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from zones.errors import InputError
from zones.market.columns import (
    FIRST_KNOWN,
    GATE_COLUMN,
    GATE_MINUTES,
    KNOWN_AT_GATE,
    SIMULATED,
    VALUE_COLUMNS,
    parse_timing,
)
from zones.market.files import partitions, zone_names
from zones.market.headers import column_named, is_index, known_columns, unit_of
from zones.reading.header import columns_named, key
from zones.reading.sheet import Sheet
from zones.sources.column_map import WHERE, Mapped
from zones.sources.counters import counter_evidence, energy_per_period
from zones.sources.layouts.own_times import OwnPeriods, read_periods
from zones.sources.series import MEASURED, Source
from zones.sources.spacing import Spacing
from zones.sources.units import UNITS_IN_ONE, as_unit, fits, is_energy, unit_in

KIND = "your own columns"
WEATHER = ("ghi", "cloud_cover", "temperature")
OUTPUT_WORDS = r"(?i)export|produ|sol|pv|feed|einspeis|2\.8\."
UNIT_HEADER = r"units?(ofmeasure(ment)?)?|uom|(måle|mät)?enhe[dt]|einheit|currency|valuta"
MOST_UNITS = 5
ZONE_NAME = r"(?i)(?:dk|se|no)[-_ ]?\d|de[-_]?lu"
ZONE_WORDS = r"(?i)zone|area|bzn|region|country"


def recognises(header: Sequence[str], column_map: Sequence[Mapped] = (), own_columns: Collection[str] = ()) -> bool:
    columns = {column_named(name) for name in header} | {name for name in own_columns if columns_named(header, name)}
    columns |= {entry.column for entry in column_map if columns_named(header, entry.header)}
    return (bool(columns & {"time", "end"}) or is_index(header)) and bool(columns & {*VALUE_COLUMNS, *own_columns})


def needs_no_map(header: Sequence[str], own_columns: Collection[str] = ()) -> bool:
    """A meter may well have columns called Time and Temperature."""
    has_zone = "zone" in map(column_named, header)
    return recognises([name for name in header if has_zone or column_named(name) not in WEATHER], (), own_columns)


def read(
    sheet: Sheet, column_map: Sequence[Mapped], zones: Sequence[str], spacing: Spacing, own_columns: Mapping[str, str]
) -> Source:
    """`own_columns` are a team's, each with when it is first known if that was given."""
    entries = {entry.column: entry for entry in column_map if entry.column != WHERE}
    found, starts, ends = _columns(sheet, [entry for entry in column_map if entry.column != WHERE], list(own_columns))
    if "zone" not in found:
        _check_one_zone(sheet, zones)
    sheet.drop_totals(min(starts + ends))
    columns = [column for column in (*VALUE_COLUMNS, *own_columns) if column in found]
    labels = zone_names(sheet, found["zone"]) if "zone" in found else zones[0]
    own = read_periods(sheet, starts, ends, labels, [found[column] for column in columns], spacing)
    issued = sheet.times(found["issued"], repeated="later") if "issued" in found else None
    _check_one_series(sheet, own, issued, [found[column] for column in columns])
    source = Source(sheet.name, KIND, marks=own.marks, is_own=True)
    for column in columns:
        values, unit = _in_table_units(sheet, found[column], column, entries.get(column), own)
        if "end" not in own.marks and _sums_the_hour_before(sheet, found[column]):
            source.warnings.append(
                f"{sheet.name}: Open-Meteo's '{sheet.label(found[column])}' is the mean of the period before its "
                f"time. Import it by itself, with {sheet.flag('--map', f'end={sheet.label(own.columns[0])}')} in "
                "place of time."
            )
        timing = own_columns.get(column, "")
        timed = issued is not None and _is_forecast(sheet, column, timing)
        source.take(own.periods, column, values, issued=issued if timed else None, unit=unit, timing=timing)
    if SIMULATED in found:
        source.simulated_zones = set(own.periods["zone"][sheet.truths(found[SIMULATED])])
    unmapped = [found[column] for column in KNOWN_AT_GATE if column in found and column not in entries]
    source.gates = _gates(sheet, found.get(GATE_COLUMN), unmapped if issued is None else [], own.periods["zone"])
    return source


def position(sheet: Sheet, entry: Mapped) -> int:
    found = columns_named(sheet.header, entry.header)
    if len(found) > 1:
        names = [sheet.label(at) for at in found]
        raise InputError(
            f"{sheet.name} has {len(found)} columns that fit {entry.as_typed}. Name one of them in place of "
            f"'{entry.header}': {', '.join(map(repr, names))}. A name like '#2' is the second column."
        )
    return found[0]


def _is_forecast(sheet: Sheet, column: str, timing: str) -> bool:
    """Whether a value that was issued too late must be dropped."""
    if column not in FIRST_KNOWN and not timing:
        raise InputError(
            f"{sheet.name} says when each {column} was issued, so late ones can be dropped. Say when it must be known, "
            f"as in the setting `columns`, like --own-columns {column}=gate."
        )
    return column != "price_da" and (parse_timing(timing).known if timing else FIRST_KNOWN[column]) not in MEASURED


def _sums_the_hour_before(sheet: Sheet, at: int) -> bool:
    name = sheet.header[at]
    return (
        bool(re.match(r"(shortwave|direct|diffuse|global)_\w*(radiation|irradiance)", name)) and "_instant" not in name
    )


def _check_one_zone(sheet: Sheet, zones: Sequence[str]) -> None:
    """A file with no zone takes the one that was given, unless its folder names another."""
    for name, value in partitions(Path(sheet.name)).items():
        is_zone = re.fullmatch(ZONE_NAME, value) or re.search(ZONE_WORDS, name)
        if is_zone and list(map(key, zones)) != [key(value)]:
            raise InputError(
                f"{sheet.name} has no column 'zone', and lies in the folder {name}={value}. If that is its zone, give "
                f"--map zone={name}. If not, rename the folder."
            )
    if len(zones) != 1:
        raise InputError(
            f"{sheet.name} has no column 'zone'. Name its one zone, like {sheet.flag('--zones', 'DK1')}, or use "
            "--map zone=HEADER."
        )


def _columns(
    sheet: Sheet, entries: Sequence[Mapped], own_columns: Sequence[str]
) -> tuple[dict[str, int], list[int], list[int]]:
    """Where each of our columns is, and apart from them, the columns of the periods' starts and ends."""
    mapped: dict[str, list[int]] = {}
    for entry in entries:
        mapped[entry.column] = sorted({*mapped.get(entry.column, []), position(sheet, entry)})
    taken = [at for places in mapped.values() for at in places]
    starts, ends = mapped.pop("time", []), mapped.pop("end", [])
    for column, places in mapped.items():
        if len(places) > 1:
            raise InputError(
                f"{sheet.name} has two headers that --map gives to {column}. Map only one, or name the file that each "
                f"is for, like --map FILE:{column}=HEADER."
            )
    if "issued" not in mapped and (at := sheet.find("issued")) is not None:
        mapped["issued"] = [at]
        taken.append(at)
    found = known_columns(sheet, taken, own_columns) | {column: at for column, (at,) in mapped.items()}
    if not starts and not ends:
        starts = [found.get("time", 0)]
    return found, starts, ends


def _check_one_series(sheet: Sheet, own: OwnPeriods, issued: pd.Series | None, value_columns: list[int]) -> None:
    """Refuse periods with several values, where another column tells them apart."""
    keys = own.periods[["zone", "time"]].assign(issued=0 if issued is None else issued).dropna(subset="time")
    if not keys.duplicated().any():
        return
    values = pd.concat([sheet.numbers(at) for at in value_columns], axis=1, ignore_index=True).loc[keys.index]
    rows = pd.concat([keys, values], axis=1)[values.notna().any(axis=1)].drop_duplicates()
    keys = rows[keys.columns]
    repeats = keys.duplicated().sum()
    others = [at for at in range(len(sheet.header)) if at not in (*own.columns, *value_columns)]
    cells = {at: sheet.text(at)[keys.index] for at in others}
    # A label names many rows, and leaves fewer repeats. Another measurement would leave none, but names few rows.
    ranked = sorted(
        (labels.nunique(), at)
        for at, labels in cells.items()
        if keys.assign(label=labels).duplicated().sum() < 0.75 * repeats
    )
    if repeats * 10 < len(keys) or not ranked:
        return  # such periods are left blank, with a warning
    at = ranked[0][1]
    names, header = list(cells[at].unique()), sheet.label(at)
    if re.match(r"\d+[-./]\d+[-./]\d+.\d", names[0]):
        remedy = f"If that is when each was issued, give {sheet.flag('--map', f'issued={header}')}"
    else:
        likeliest = next((name for name in names if re.search(OUTPUT_WORDS, name)), names[0])
        remedy = f"Choose one, like {sheet.flag('--where', f'{header}={likeliest}')}"
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    raise InputError(f"{sheet.name} has several values for a period, by '{header}': {listed}. {remedy}.")


def _in_table_units(sheet: Sheet, at: int, column: str, entry: Mapped | None, own: OwnPeriods) -> tuple[pd.Series, str]:
    """A column's values, and how they were read."""
    values, target = sheet.numbers(at), unit_of(column) if column in FIRST_KNOWN else ""
    if target not in UNITS_IN_ONE:
        return values, target
    units, basis = _units(sheet, at, column, entry)
    units = units.where(values.notna())
    named = list(units.dropna().unique())
    for unit in named:
        if unit not in UNITS_IN_ONE[target]:
            raise InputError(
                f"{sheet.name}: '{sheet.label(at)}' is in {unit or 'no unit in some rows'}, and {column} must be "
                f"in {target}. Convert it, or export it in {target}."
            )
    if basis == "assumed" and target == "MW":
        sheet.warnings.append(
            f"{sheet.name} names no unit for '{sheet.label(at)}', which is read as MW. Add its unit to its --map, "
            "like ':MW', ':kW' or ':kWh'."
        )
    energy = units.isin([unit for unit in named if is_energy(unit)])
    way = " per period" * bool(energy.any())
    if (guessed := own.periods["minutes"][energy & own.periods.get("guessed", False)]).any():
        sheet.warnings.append(
            f"{sheet.name} has too few rows to show how long they last, so '{sheet.label(at)}' is read as the energy "
            f"of {guessed.iloc[0]:g} minutes. If that is wrong, give more rows, or both their starts and their ends."
        )
    if entry and _is_counter(sheet, at, entry, own, values, named, basis == "assumed"):
        values, way = energy_per_period(own.periods, values, read_at_end="end" in own.marks), " on a running counter"
    hours = (own.periods["minutes"] / 60).where(energy, 1.0)
    return values / (units.map(UNITS_IN_ONE[target]).astype(float) * hours), f"{' and '.join(named)}{way}, {basis}"


def _units(sheet: Sheet, at: int, column: str, entry: Mapped | None) -> tuple[pd.Series, str]:
    """Each row's unit, and where it comes from. The header holds over a column of units."""
    given, target = entry.unit if entry else "", unit_of(column)
    rows = sheet.rows
    stated = None
    in_header = unit_in(sheet.header[at], only_if_sure=bool(given))
    if in_header.startswith("CURRENCY/"):
        if (currency := sheet.find("currency")) is not None:
            stated = sheet.text(currency).str.upper().astype(object) + in_header.removeprefix("CURRENCY")
        elif not given:
            stated = pd.Series(in_header, rows)
    elif in_header:
        stated = pd.Series(in_header, rows)
    elif entry:
        stated = _unit_column(sheet, at, target, bool(given))
    if stated is None:
        default = next(unit for unit, size in UNITS_IN_ONE[target].items() if size == 1)
        basis = "from --map" if given else "assumed" if entry else "by the column's name"
        return pd.Series(given or default, rows), basis
    if not entry or not given:
        return stated, "as the file says"
    for unit in stated[sheet.numbers(at).notna()].unique():
        if unit and not fits(given, unit):
            raise InputError(
                f"{sheet.name} says that '{sheet.label(at)}' is in {unit}, and {entry.as_typed} says {given}. "
                f"Leave out ':{given}', or correct the file if it is wrong."
            )
    return pd.Series(given, rows), "as the file says"


def _unit_column(sheet: Sheet, at: int, target: str, is_given: bool) -> pd.Series | None:
    """The column that holds nothing but units of the right kind. Of several, the one named after or beside ours."""
    found = {}
    for other in filter(sheet.is_text, range(len(sheet.header))):
        cells = sheet.text(other)
        if len(names := cells.unique()) <= MOST_UNITS:
            units = {name: as_unit(name) for name in names if name}
            is_money = [not re.fullmatch(r"(?i)[kmg]?(wh?|var?h?|j)(/.*)?", unit) for unit in units.values()]
            if units and all(units.values()) and any(money == (target == "EUR/MWh") for money in is_money):
                found[other] = cells.map(units).astype(object).fillna("")
    named = [other for other in found if sheet.keys[at] and sheet.keys[other].endswith(sheet.keys[at])]
    named = named or [other for other in found if sheet.keys[at] and sheet.keys[at] in sheet.keys[other]]
    chosen = named or [other for other in found if other == at + 1] or list(found)
    if any(not found[other].equals(found[chosen[0]]) for other in chosen):
        if is_given:
            return None
        raise InputError(
            f"{sheet.name} has several columns of units. Say which unit '{sheet.label(at)}' is in, by adding it to its "
            f"--map like ':{found[chosen[0]].max()}'."
        )
    if chosen or is_given:
        return found[chosen[0]] if chosen else None
    for other, name in enumerate(sheet.header):
        cells = sheet.text(other) if re.fullmatch(UNIT_HEADER, key(name.split("\n")[-1])) else ()
        if unknown := [cell for cell in set(cells) if cell and not as_unit(cell)]:
            raise InputError(
                f"{sheet.name} has the unknown unit {min(unknown)!r} in '{sheet.label(other)}'. Add the unit of "
                f"'{sheet.label(at)}' to its --map, like ':{target}', or leave such rows out with --where."
            )
    return None


def _is_counter(
    sheet: Sheet, at: int, entry: Mapped, own: OwnPeriods, values: pd.Series, units: list[str], assumed: bool
) -> bool:
    in_energy = len(units) == 1 and is_energy(units[0])
    if entry.kind == "period" or not (entry.kind or in_energy or (assumed and unit_of(entry.column) == "MW")):
        return False
    evidence = "sure" if entry.kind else counter_evidence(sheet.header[at], own.periods, values)
    if evidence == "none" or (evidence == "sure" and in_energy):
        return evidence == "sure"
    mapping = f"{entry.column}={entry.header}"
    as_counter = sheet.flag("--map", f"{mapping}:{units[0] if in_energy else 'kWh'}:counter")
    as_periods = sheet.flag("--map", f"{mapping}{f':{entry.unit}' if entry.unit else ''}:period")
    if entry.kind:
        raise InputError(f"{sheet.name}: a counter needs one unit of energy. Name it, like {as_counter}.")
    doubt = (
        f"{sheet.name}: '{sheet.label(at)}' never falls, like a running counter. If it is one, map it with its unit, "
        f"like {as_counter}. If it holds each period's own value, map it as {as_periods}."
    )
    if evidence != "weak":
        raise InputError(doubt)
    sheet.warnings.append(doubt)
    return False


def _gates(sheet: Sheet, at: int | None, undated: list[int], zones: pd.Series) -> dict[str, float]:
    """Each zone's latest gate in a market table. Quotes and the like with no stated gate have the usual one."""
    minutes = pd.Series(float("nan"), zones.index) if at is None else sheet.numbers(at)
    if (minutes < 0).any():
        raise InputError(f"{sheet.name} has a negative {GATE_COLUMN}. Give the minutes from the gate to delivery.")
    for column in undated:
        minutes = minutes.mask(minutes.isna() & sheet.numbers(column).notna(), GATE_MINUTES)
    return minutes.groupby(zones).min().dropna().to_dict()
