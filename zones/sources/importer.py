"""From files to a market table."""

import logging
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pandas as pd

from zones.errors import InputError, suggestion
from zones.market.files import READ_SUFFIXES, files_in, partitions
from zones.reading.formats import read_grid
from zones.reading.grid import Grid, NoHeaderError
from zones.reading.header import columns_named, key
from zones.reading.limits import check_limits
from zones.reading.options import ReadOptions
from zones.reading.scope import is_for, split_file
from zones.reading.sheet import Sheet
from zones.sources import overlay
from zones.sources.column_map import WHERE, Mapped, are_alike, assign, parse_map, parse_own_columns, parse_where
from zones.sources.layouts import energinet, entsoe, entsoe_library, entsoe_xml, esett, nordpool, own, pvgis, svk
from zones.sources.merge import ImportResult, check_choices, merge, natural_period
from zones.sources.series import Source
from zones.sources.spacing import Spacing

PUBLISHERS = (energinet, entsoe, entsoe_library, esett, nordpool, svk)
ZONE_FOLDERS = ("zone", "pricearea", "mba", "deliveryarea")

logger = logging.getLogger(__name__)


class Choices(NamedTuple):
    """What the user chose for some of the layouts."""

    forecast_1h: bool
    trades: nordpool.Trades
    own_columns: Mapping[str, str]


def import_files(
    paths: Sequence[str | Path],
    *,
    zones: Sequence[str] = (),
    period_minutes: int | None = None,
    plant_mw: float | None = None,
    gate_minutes: int | None = None,
    column_map: Sequence[str] = (),
    where: Sequence[str] = (),
    forecast_1h: bool = False,
    late_trades: bool = False,
    last_hour_average: bool = False,
    options: ReadOptions | None = None,
    file_options: Mapping[str, ReadOptions] | None = None,
    own_columns: Sequence[str] = (),
    into: pd.DataFrame | None = None,
) -> ImportResult:
    """Recognise each file by its content, and join them into a market table.

    An entry of `zones`, `column_map` or `where` may start with its file, like "meter.csv:".

    Args:
        paths: Files, or folders of them. Earlier files hold over later ones.
        zones: Limits the table to these, and names the zone of a file that has none.
        period_minutes: 60 or 15. By default, the data's longest.
        plant_mw: Scales zone totals to a plant of this size.
        gate_minutes: Keeps what is known this long before delivery. By default 60, or that of a table among the files.
        column_map: The columns of your own files, like "pv_actual=Power:kW".
        where: The rows to read, like "Register=Export".
        forecast_1h: Whether to take Energinet's 1 h forecast, although it comes out around the gate.
        late_trades: Whether to take Nord Pool's hourly averages even where they look ahead.
        last_hour_average: Whether `id_price` is Nord Pool's average of the last hour of trading, not of the last three.
        options: They settle what the files leave open.
        file_options: The same for single files, by name.
        own_columns: Further columns to keep, like "load", or with when they are first known, like "wind=gate".
        into: A table to merge into. The result is that table with the files' new rows and corrections.
    """
    check_choices(period_minutes, plant_mw, gate_minutes)
    timings = parse_own_columns([own_columns] if isinstance(own_columns, str) else own_columns)
    only_zone = []
    if into is not None:
        if plant_mw is not None:
            raise InputError("An update cannot scale new rows as the table's were. Leave out --plant-mw.")
        period_minutes = overlay.period_of(into, period_minutes)
        gate_minutes = overlay.gate_of(into) if gate_minutes is None else gate_minutes
        timings = dict.fromkeys(overlay.own_columns_of(into), "") | timings
        only_zone = list(map(str, into["zone"].unique())) if into["zone"].nunique() == 1 else []
    entries = list(dict.fromkeys([*[parse_map(entry, timings) for entry in column_map], *map(parse_where, where)]))
    named_zones, file_options, files = list(map(split_file, zones)), file_options or {}, data_files(paths)
    _check_names(files, [*[entry.file for entry in entries], *[name for name, _ in named_zones], *file_options])
    check_limits(files)
    grids = {file: _grid(file, [entry for entry in entries if is_for(entry.file, file)], timings) for file in files}
    headers = {file: grid.header for file, grid in grids.items()}
    recognised = [file for file, header in headers.items() if own.needs_no_map(header, timings) or _publisher(header)]
    maps, warnings = assign(entries, headers, recognised)
    choices = Choices(forecast_1h, nordpool.Trades(late_trades, last_hour_average), timings)

    def read(file: Path, minutes: int | None) -> Source:
        given, fallback = _options(file, headers, recognised, options or ReadOptions(), file_options)
        published = _layout(headers[file], [], timings) in PUBLISHERS
        sheet = Sheet(str(file), grids[file], given, fallback, _prefix(file, files), published)
        own_zones = [zone for name, zone in named_zones if name and is_for(name, file)]
        own_zones = own_zones or [zone for name, zone in named_zones if not name] or only_zone
        spacing = Spacing(minutes or 60, 2 if into is None else overlay.LEAST_ROWS)
        source = _read(sheet, maps[file], own_zones, choices, spacing)
        if not source.is_guessed:
            del grids[file]
        return source

    by_file = {file: read(file, period_minutes) for file in files}
    # A row that is alone lasts as long as those of the other files.
    spaced = [series for source in by_file.values() for series in source.series if not series.is_guessed]
    if period_minutes is None and spaced and natural_period(spaced) == 15:
        by_file |= {file: read(file, 15) for file in list(grids)}
    sources = list(by_file.values())
    sources[0].warnings += warnings
    kept = [zone for _, zone in named_zones] if any(not name for name, _ in named_zones) else []
    result = merge(sources, kept, period_minutes, plant_mw, gate_minutes, is_whole=into is None)
    if into is None:
        return result
    overlay.check_measured(into, sources, result.period_minutes)
    return overlay.overlaid(into, result)


def data_files(paths: Sequence[str | Path]) -> list[Path]:
    """The files themselves, and those in folders that may hold data. Of XML files, only ENTSO-E's do."""
    files = []
    for path in map(Path, paths):
        for file in files_in(path, (*READ_SUFFIXES, ".json", ".xml")):
            if file == path or file.suffix.lower() != ".xml" or entsoe_xml.is_document(file):
                files.append(file)
            else:
                logger.warning("Warning: %s is not read, as it is no document of ENTSO-E's.", file)
    return list(dict.fromkeys(files))


def _check_names(files: Sequence[Path], patterns: Sequence[str]) -> None:
    if not files:
        raise InputError("No file was given. Give the files or folders to import.")
    for pattern in patterns:
        if not any(is_for(pattern, file) for file in files):
            hint = suggestion(pattern, [file.name for file in files[:50]])
            raise InputError(f"A flag is for '{pattern}', which is none of the files to import. {hint}")


def _layout(header: Sequence[str], entries: Sequence[Mapped], own_columns: Collection[str]) -> ModuleType | None:
    """A whole map makes any file the user's own."""
    return own if own.recognises(header, entries, own_columns) else _publisher(header)


def _publisher(header: Sequence[str]) -> ModuleType | None:
    return next((publisher for publisher in PUBLISHERS if publisher.recognises(header)), None)


def _grid(file: Path, entries: Sequence[Mapped], own_columns: Collection[str]) -> Grid:
    if entsoe_xml.is_document(file):
        return entsoe_xml.read_document(file)
    wanted = {*ZONE_FOLDERS, *[key(entry.header) for entry in entries]}
    folders = {name: value for name, value in partitions(file).items() if key(name) in wanted}
    try:
        grid = read_grid(
            file,
            is_header=lambda header: bool(_layout([*header, *folders], entries, own_columns)),
            allows_short_rows=lambda header: entsoe.recognises(header) or nordpool.recognises(header),
        )
    except NoHeaderError as error:
        # A map that fits in part was probably meant for this file.
        lacking = [entry for entry in entries if not columns_named(error.cells, entry.header)]
        unfit = f" No header fits {', '.join(one.as_typed for one in lacking)}." * (0 < len(lacking) < len(entries))
        raise InputError(
            f"{file} is not in a known layout. It has: {error.first_row}.{unfit} For a file of your own, name its "
            "time and value columns, like --map time=HEADER --map pv_actual=HEADER."
        ) from None
    return (pvgis.restated(grid) if pvgis.recognises(grid.header) else grid).with_constants(folders)


def _options(
    file: Path,
    headers: Mapping[Path, Sequence[str]],
    recognised: Sequence[Path],
    general: ReadOptions,
    by_file: Mapping[str, ReadOptions],
) -> tuple[ReadOptions, ReadOptions]:
    """The options that hold for a file, and those that only settle what it leaves open, as they may be another's."""
    given = general.model_dump()
    if not are_alike(headers.values()):
        given["timezone"] = None
        if file in recognised:
            others = [header for other, header in headers.items() if other not in recognised]
            ignored = [name for name in general.ignore_columns if not any(columns_named(one, name) for one in others)]
            given = {"ignore_columns": ignored}
    for pattern, options in by_file.items():
        if is_for(pattern, file):
            given |= options.model_dump(exclude_defaults=True)
    return ReadOptions(**given), general


def _prefix(file: Path, files: Sequence[Path]) -> str:
    """What aims a flag at this file alone."""
    if len(files) == 1:
        return ""
    name = file.name if sum(other.name == file.name for other in files) == 1 else str(file)
    return f"{name}:" if split_file(f"{name}:x")[0] else f"{name}*:"


def _read(sheet: Sheet, entries: Sequence[Mapped], zones: Sequence[str], choices: Choices, spacing: Spacing) -> Source:
    if not len(sheet):
        raise InputError(f"{sheet.name} has a header and no rows. Give a file with data.")
    for entry in entries:
        if entry.column == WHERE:
            _keep_where(sheet, entry)
    if entsoe_library.recognises(sheet.header):
        entsoe_library.keep_usable_rows(sheet)
    if pvgis.recognises(sheet.header):
        sheet.warnings.append(f"{sheet.name} {pvgis.WARNING}")
    layout = _layout(sheet.header, entries, choices.own_columns)
    mapped = [entry for entry in entries if entry.column != WHERE]
    if layout is own:
        source = own.read(sheet, mapped, zones, spacing, choices.own_columns)
    elif layout is None or mapped:
        raise InputError(
            f"{sheet.name} has only a part of a column map: {', '.join(entry.as_typed for entry in mapped) or 'none'}. "
            f"Map both its time and a value, like {sheet.flag('--map', 'time=HEADER')}"
            + (f", or neither, as {layout.KIND}'s files need no map." if layout else ".")
        )
    elif layout is energinet:
        source = energinet.read(sheet, choices.forecast_1h)
    elif layout is esett:
        source = esett.read(sheet, spacing._replace(least_rows=2))
    else:
        source = nordpool.read(sheet, choices.trades) if layout is nordpool else layout.read(sheet)
    if sheet.contradiction:
        raise InputError(f"{sheet.contradiction} Leave out --timezone, or correct the file if it is wrong.")
    source.clock = sheet.clock
    source.warnings += sheet.warnings
    if not source.series:
        source.warnings.append(f"{sheet.name} has no values that a market table uses. Prices must be in EUR.")
    return source


def _keep_where(sheet: Sheet, entry: Mapped) -> None:
    cells = sheet.text(own.position(sheet, entry))
    wanted = cells.str.lower() == entry.value.lower()
    if not wanted.any():
        raise InputError(
            f"{sheet.name} has no row for {entry.as_typed}. {suggestion(entry.value, cells.unique()[:20])}"
        )
    sheet.keep(wanted)
