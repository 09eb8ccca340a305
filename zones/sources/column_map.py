"""The entries of --map and --where, and which of an import's files each is for."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from zones.errors import InputError, suggestion
from zones.market.columns import FIRST_KNOWN, check_own_names, parse_timing
from zones.market.headers import COLUMNS, column_named
from zones.reading.header import columns_named, key
from zones.reading.scope import is_for, split_file
from zones.sources.units import as_unit

TARGETS = (*COLUMNS, "end", "issued")
WHERE = "where"


class Mapped(NamedTuple):
    """Our `column` is under `header` in the files that fit `file`. `as_typed` is the flag, for messages.

    `kind` is "counter" or "period" if the user says which. For WHERE, rows with `value` under `header` are kept.
    """

    as_typed: str
    file: str
    column: str
    header: str
    unit: str = ""
    kind: str = ""
    value: str = ""


def parse_own_columns(entries: Sequence[str]) -> dict[str, str]:
    """When each is first known, or nothing, from entries like `load` and `wind_forecast=gate`."""
    timings = {name.strip(): timing.strip() for name, _, timing in (entry.partition("=") for entry in entries)}
    check_own_names(timings)
    for name, timing in timings.items():
        if name in TARGETS:
            raise InputError(f"'{name}' has a meaning of its own in --map. Give the column another name.")
        try:
            parse_timing(timing or "gate")
        except ValueError as error:
            raise InputError(f"--own-columns {name}={timing}: {error}.") from None
    return timings


def parse_map(entry: str, own_columns: Collection[str] = ()) -> Mapped:
    """An entry like `time=Timestamp`, `pv_actual=Energy:kWh` or `meter.csv:pv_actual=Total:kWh:counter`."""
    file, rest = split_file(entry)
    column, _, header = (side.strip() for side in rest.partition("="))
    if not header:
        raise InputError(f"--map {entry} names no header. Write COLUMN=HEADER, like pv_actual=Power.")
    if column not in (targets := (*TARGETS, *own_columns)):
        hint = f"{suggestion(column, targets)} If it is a column of your own, add --own-columns {column}."
        hint = f"Turn it round: {header}={column}." if header in targets else hint
        raise InputError(f"--map {entry}: the market table has no column '{column}'. {hint}")
    kind = unit = ""
    if with_kind := re.fullmatch(r"(.+):\s*(counter|period)", header):
        header, kind = with_kind.groups()
    if (with_unit := re.fullmatch(r"(.+):(.+)", header)) and (unit := as_unit(with_unit[2])):
        header = with_unit[1]
    if column in own_columns and (unit or kind):
        raise InputError(f"--map {entry}: a column of your own is taken as it stands. Give --map '{column}={header}'.")
    return Mapped(f"--map {entry}", file, column, header, unit, kind)


def parse_where(entry: str) -> Mapped:
    """An entry like `Register=Export`."""
    file, rest = split_file(entry)
    header, equals, value = (side.strip() for side in rest.partition("="))
    if not (header and equals):
        raise InputError(f"--where {entry} needs a header and a value, like Register=Export.")
    return Mapped(f"--where {entry}", file, WHERE, header, value=value)


def assign(
    entries: Sequence[Mapped], headers: Mapping[Path, Sequence[str]], recognised: Collection[Path]
) -> tuple[dict[Path, list[Mapped]], list[str]]:
    """Each file's entries, and warnings.

    An entry that names no file is for those that need it, which the `recognised` ones do not. It goes to one of those
    only if it can have been meant for no other.
    """
    one_layout = are_alike(headers.values())
    assigned: dict[Path, list[Mapped]] = {file: [] for file in headers}
    warnings = []
    for entry in sorted(entries, key=lambda entry: not entry.file):
        having = [file for file in headers if is_for(entry.file, file) and columns_named(headers[file], entry.header)]
        files = having
        if not entry.file:
            files = [file for file in having if not any(_overrides(other, entry) for other in assigned[file])]
        if not entry.file and not one_layout:
            spare = [file for file in files if file in recognised and not column_named(entry.header)]
            files = [file for file in files if file not in recognised] or spare or _sole_owners(entry, files, headers)
            warnings += [
                f"{entry.as_typed} is not used for {file}, which is read without it. If it is meant for that file "
                f"too, add {_for_file(entry, file)}."
                for file in spare
                if file not in files and entry.column in ("issued", WHERE)
            ]
        if not entry.file:
            _check_unambiguous(entry, entries, files, headers)
        if not files:
            raise _unused(entry, having)
        for file in files:
            assigned[file].append(entry)
    return assigned, warnings


def are_alike(headers: Collection[Sequence[str]]) -> bool:
    return len({tuple(map(key, header)) for header in headers}) == 1


def _unused(entry: Mapped, having: Sequence[Path]) -> InputError:
    if not having:
        return InputError(f"No file has the header '{entry.header}' that {entry.as_typed} names. Check its spelling.")
    return InputError(
        f"{entry.as_typed} would change {having[0]}, which is read without it. Leave it out, or name the file that "
        f"it is for, like {_for_file(entry, having[0])}."
    )


def _sole_owners(entry: Mapped, files: list[Path], headers: Mapping[Path, Sequence[str]]) -> list[Path]:
    """Files with a header named like a column, if the entry changes nothing or they are all one meter's."""
    idle = entry.column == column_named(entry.header) and not (entry.unit or entry.kind)
    is_table = any("zone" in map(column_named, headers[file]) for file in files)
    return files if idle or (not is_table and are_alike([headers[file] for file in files])) else []


def _overrides(named: Mapped, general: Mapped) -> bool:
    columns = {named.column, general.column}
    same_role = len(columns) == 1 or columns == {"time", "end"}
    return bool(named.file) and WHERE not in columns and (same_role or key(named.header) == key(general.header))


def _check_unambiguous(
    entry: Mapped, entries: Sequence[Mapped], files: Sequence[Path], headers: Mapping[Path, Sequence[str]]
) -> None:
    """A header that several files have may mean one thing in each: an end or a start, a forecast or its outcome."""
    rivals = [other.column for other in entries if not other.file and key(other.header) == key(entry.header)]
    clashes = len({FIRST_KNOWN.get(column, column) for column in rivals if column != WHERE}) > 1
    shifts = entry.column == "end" and column_named(entry.header) and not are_alike([headers[file] for file in files])
    if len(files) > 1 and (clashes or shifts):
        raise InputError(
            f"{entry.as_typed} fits both {files[0]} and {files[-1]}, and may be meant for only one. Name each file "
            f"that it is for, like {_for_file(entry, files[0])}; * names all."
        )


def _for_file(entry: Mapped, file: Path) -> str:
    flag, _, value = entry.as_typed.partition(" ")
    return f"{flag} {shlex.quote(f'{file.name}:{value}')}"
