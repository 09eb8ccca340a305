"""From files to a market table."""

from collections.abc import Sequence
from pathlib import Path

from zones.errors import InputError
from zones.market.files import READ_SUFFIXES, files_in
from zones.reading.grids import NoHeaderError, read_grid
from zones.reading.options import ReadOptions
from zones.reading.sheet import Sheet, key
from zones.sources.layouts import energinet, entsoe, esett, nordpool, own, svk
from zones.sources.merge import ImportResult, check_choices, join
from zones.sources.series import Source

PUBLISHERS = (energinet, entsoe, esett, nordpool, svk)


def import_files(
    paths: Sequence[str | Path],
    *,
    zones: Sequence[str] = (),
    period_minutes: int | None = None,
    plant_mw: float | None = None,
    column_map: Sequence[str] = (),
    forecast_1h: bool = False,
    options: ReadOptions | None = None,
) -> ImportResult:
    """Recognise each file, or each in a folder, by its content, and join them. Earlier files hold over later ones.

    `column_map` has entries like "pv_actual=Power:kW". `zones` limits the table, and names the zone of a file that
    has none.
    """
    check_choices(period_minutes, plant_mw)
    mapped = own.parse_map(column_map)
    files = dict.fromkeys(file for path in paths for file in files_in(Path(path), (*READ_SUFFIXES, ".json")))
    sources, unused = [], set(mapped)
    for file in files:
        sheet = _sheet(file, mapped, options or ReadOptions())
        publisher = next((publisher for publisher in PUBLISHERS if publisher.recognises(sheet.keys)), None)
        if own.recognises(sheet.keys, mapped) or publisher is None:
            sources.append(own.read(sheet, mapped, zones))
            unused -= {entry for entry in mapped if key(entry.header) in sheet.keys}
        else:
            sources.append(energinet.read(sheet, forecast_1h) if publisher is energinet else publisher.read(sheet))
    if unused:
        raise InputError(f"None of your own files has the header '{min(unused).header}' that --map names. Check it.")
    return join([_with_warning_if_empty(source) for source in sources], zones, period_minutes, plant_mw)


def _sheet(file: Path, mapped: Sequence[own.Mapped], options: ReadOptions) -> Sheet:
    def is_header(cells: Sequence[str]) -> bool:
        keys = [key(cell) for cell in cells]
        return own.recognises(keys, mapped) or any(publisher.recognises(keys) for publisher in PUBLISHERS)

    try:
        sheet = Sheet(str(file), read_grid(file, is_header, _allows_short_rows), options)
    except NoHeaderError as error:
        raise InputError(
            f"{file} is not in a known layout. It has: {error.first_row}. For a file of your own, name its time and "
            "value columns, like --map time=HEADER --map pv_actual=HEADER."
        ) from None
    if not len(sheet):
        raise InputError(f"{file} has a header and no rows. Give a file with data.")
    return sheet


def _allows_short_rows(header: Sequence[str]) -> bool:
    keys = [key(cell) for cell in header]
    return entsoe.recognises(keys) or nordpool.recognises(keys)


def _with_warning_if_empty(source: Source) -> Source:
    if not source.series:
        source.warnings.append(f"{source.name} has no values that a market table uses. Prices must be in EUR.")
    return source
