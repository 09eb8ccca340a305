"""From files to a market table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType

from zones.errors import InputError, suggestion
from zones.market.files import READ_SUFFIXES, files_in, partitions
from zones.reading.formats import read_grid
from zones.reading.grid import Grid, NoHeaderError
from zones.reading.header import columns_named, key
from zones.reading.limits import check_limits
from zones.reading.options import ReadOptions
from zones.reading.scope import is_for, split_file
from zones.reading.sheet import Sheet
from zones.sources.column_map import WHERE, Mapped, are_alike, assign, parse_map, parse_where
from zones.sources.layouts import energinet, entsoe, esett, nordpool, own, svk
from zones.sources.merge import ImportResult, check_choices, merge
from zones.sources.series import Source

PUBLISHERS = (energinet, entsoe, esett, nordpool, svk)
ZONE_FOLDERS = ("zone", "pricearea", "mba", "deliveryarea")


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
) -> ImportResult:
    """Recognise each file, or each in a folder, by its content, and join them. Earlier files hold over later ones.

    `column_map` has entries like "pv_actual=Power:kW", and `where` like "Register=Export". `zones` limits the table,
    and names the zone of a file that has none. An entry of these three may start with its file, like "meter.csv:";
    `file_options` are by such a name too. The gate is by default 60 minutes, or that of a table among the files.
    With `last_hour_average`, `id_price` is Nord Pool's average of the last hour of trading, not of the last three.
    """
    check_choices(period_minutes, plant_mw, gate_minutes)
    entries = list(dict.fromkeys([*map(parse_map, column_map), *map(parse_where, where)]))
    named_zones, file_options = list(map(split_file, zones)), file_options or {}
    files = list(dict.fromkeys(file for path in paths for file in files_in(Path(path), (*READ_SUFFIXES, ".json"))))
    _check_names(files, [*[entry.file for entry in entries], *[name for name, _ in named_zones], *file_options])
    check_limits(files)
    grids = {file: _grid(file, [entry for entry in entries if is_for(entry.file, file)]) for file in files}
    headers = {file: grid.header for file, grid in grids.items()}
    recognised = [
        file
        for file, header in headers.items()
        if own.needs_no_map(header) or any(publisher.recognises(header) for publisher in PUBLISHERS)
    ]
    maps, warnings = assign(entries, headers, recognised)
    sources, trades = [], nordpool.Trades(late_trades, last_hour_average)
    for file in files:
        given, fallback = _options(file, headers, recognised, options or ReadOptions(), file_options)
        published = _layout(headers[file], []) in PUBLISHERS
        sheet = Sheet(str(file), grids.pop(file), given, fallback, _prefix(file, files), published)
        own_zones = [zone for name, zone in named_zones if name and is_for(name, file)]
        own_zones = own_zones or [zone for name, zone in named_zones if not name]
        sources.append(_read(sheet, maps[file], own_zones, forecast_1h, trades))
    sources[0].warnings += warnings
    kept = [zone for _, zone in named_zones] if any(not name for name, _ in named_zones) else []
    return merge(sources, kept, period_minutes, plant_mw, gate_minutes)


def _check_names(files: Sequence[Path], patterns: Sequence[str]) -> None:
    if not files:
        raise InputError("No file was given. Give the files or folders to import.")
    for pattern in patterns:
        if not any(is_for(pattern, file) for file in files):
            hint = suggestion(pattern, [file.name for file in files[:50]])
            raise InputError(f"A flag is for '{pattern}', which is none of the files to import. {hint}")


def _layout(header: Sequence[str], entries: Sequence[Mapped]) -> ModuleType | None:
    """A whole map makes any file the user's own."""
    if own.recognises(header, entries):
        return own
    return next((publisher for publisher in PUBLISHERS if publisher.recognises(header)), None)


def _grid(file: Path, entries: Sequence[Mapped]) -> Grid:
    wanted = {*ZONE_FOLDERS, *[key(entry.header) for entry in entries]}
    folders = {name: value for name, value in partitions(file).items() if key(name) in wanted}
    try:
        grid = read_grid(
            file,
            is_header=lambda header: bool(_layout([*header, *folders], entries)),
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
    return grid.with_constants(folders)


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


def _read(
    sheet: Sheet, entries: Sequence[Mapped], zones: Sequence[str], forecast_1h: bool, trades: nordpool.Trades
) -> Source:
    if not len(sheet):
        raise InputError(f"{sheet.name} has a header and no rows. Give a file with data.")
    for entry in entries:
        if entry.column == WHERE:
            _keep_where(sheet, entry)
    layout, mapped = _layout(sheet.header, entries), [entry for entry in entries if entry.column != WHERE]
    if layout is own:
        source = own.read(sheet, mapped, zones)
    elif layout is None or mapped:
        raise InputError(
            f"{sheet.name} has only a part of a column map: {', '.join(entry.as_typed for entry in mapped) or 'none'}. "
            f"Map both its time and a value, like {sheet.flag('--map', 'time=HEADER')}"
            + (f", or neither, as {layout.KIND}'s files need no map." if layout else ".")
        )
    elif layout is energinet:
        source = energinet.read(sheet, forecast_1h)
    else:
        source = nordpool.read(sheet, trades) if layout is nordpool else layout.read(sheet)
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
