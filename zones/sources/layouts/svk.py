"""Svenska kraftnät's settled hourly values per bidding zone ("timvärden")."""

import re
from collections.abc import Sequence

from zones.errors import InputError
from zones.reading.header import columns_named
from zones.reading.sheet import Sheet
from zones.sources.series import Source, periods_of

KIND = "Svenska kraftnät"
CLOCK = "UTC+1"  # all year
COLUMNS = {"solkraft": "pv_actual", "vindkraft": "wind_actual"}


def recognises(header: Sequence[str]) -> bool:
    return all(columns_named(header, title) for title in COLUMNS)


def read(sheet: Sheet) -> Source:
    """The header has four rows: two of a title, the zone and the unit. Only the zones' has a label, the year."""
    solar = sheet.text(columns_named(sheet.header, "solkraft")[0]).str.upper()
    headings = solar.str.fullmatch(r"SE\d|MWH|PRODUKTION")
    columns: dict[tuple[str, str], list[int]] = {}
    for at, name in enumerate(sheet.keys):
        for title, column in COLUMNS.items():
            if title in name:
                heading = " ".join([sheet.header[at], *sheet.text(at)[headings]]).upper()
                if not (zone := re.search(r"\bSE\d\b", heading)) or "MWH" not in heading:
                    raise InputError(f"{sheet.name} lacks the header rows with the zones and MWh. Download it again.")
                columns.setdefault((zone[0], column), []).append(at)
    sheet.keep(~(headings | sheet.text(0).str.lower().str.startswith("summa")))
    sheet.drop_totals(0)
    source = Source(sheet.name, KIND)
    times = sheet.times(0, CLOCK)
    for (area, column), parts in columns.items():
        source.take(periods_of(area, times, 60), column, sheet.total(parts), unit="MWh per period")
    return source
