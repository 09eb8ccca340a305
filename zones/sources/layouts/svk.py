"""Svenska kraftnät's settled hourly values per bidding zone ("timvärden")."""

from collections.abc import Sequence

from zones.errors import InputError
from zones.reading.sheet import Sheet
from zones.sources.series import Source, periods_of

KIND = "Svenska kraftnät"
CLOCK = "UTC+1"  # all year
COLUMNS = {"solkraft": "pv_actual", "vindkraft": "wind_actual"}


def recognises(keys: Sequence[str]) -> bool:
    return "solkraft" in keys


def read(sheet: Sheet) -> Source:
    """Under the header come three more rows of it: a second line of the title, the zone and the unit."""
    solar = sheet.text(sheet.keys.index("solkraft")).str.upper()
    zone_rows, unit_rows = solar.str.fullmatch(r"SE\d"), solar == "MWH"
    if not (zone_rows.any() and unit_rows.any()):
        raise InputError(f"{sheet.name} lacks the header rows with the zones and MWh. Download it again.")
    columns: dict[tuple[str, str], list[int]] = {}
    for at, name in enumerate(sheet.keys):
        for title, column in COLUMNS.items():
            if title in name:
                columns.setdefault((sheet.text(at)[zone_rows.idxmax()].upper(), column), []).append(at)
    sums = sheet.text(0).str.lower().str.startswith("summa")
    sheet.keep(~(zone_rows | unit_rows | sums | (solar == "PRODUKTION")))
    source = Source(sheet.name, KIND)
    times = sheet.times(0, CLOCK)
    for (zone, column), parts in columns.items():
        source.take(periods_of(zone, times, 60), column, sheet.total(parts))
    return source
