"""Observed weather: ERA5 through Open-Meteo, and DMI's stations."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from zones.market.table import Span
from zones.reading.sheet import Sheet
from zones.sources.places import PLACES
from zones.sources.series import Source, periods_of
from zones.sources.services.downloads import Download, Records, address_of, chunks, paged
from zones.sources.services.http import PatientSession
from zones.sources.services.keys import OPEN_METEO_KEY, secret

HOUR = pd.Timedelta(hours=1)
DMI_PAGE_ROWS = 100_000
DMI_STATIONS = {"DK1": "06126", "DK2": "06188"}  # Årslev and Sjælsmark
NON_COMMERCIAL = (
    "The weather is from Open-Meteo's free tier, which is not for commercial use. "
    f"Put a subscription's key in {OPEN_METEO_KEY}."
)


class Variable(NamedTuple):
    """`of_past_hour` marks a mean that is stamped at the end of its hour."""

    column: str
    of_past_hour: bool


ERA5 = {
    "shortwave_radiation": Variable("ghi", True),
    "cloud_cover": Variable("cloud_cover", False),
    "temperature_2m": Variable("temperature", False),
}
DMI = {
    "radia_glob_past1h": Variable("ghi", True),
    "cloud_cover": Variable("cloud_cover", False),
    "temp_mean_past1h": Variable("temperature", True),
}


def era5_downloads(zones: Sequence[str], span: Span) -> list[Download]:
    host = "customer-archive-api.open-meteo.com" if secret(OPEN_METEO_KEY) else "archive-api.open-meteo.com"
    url = address_of("OPEN_METEO", f"https://{host}") + "/v1/archive"
    # The archive refuses dates to come.
    today = pd.Timestamp.now("UTC").floor("D").isoformat()
    return [
        Download(
            "Open-Meteo",
            f"ERA5 {zone}",
            url,
            chunk,
            partial(_era5, url, zone, chunk),
            partial(_read, ERA5, zone, chunk),
        )
        for zone in zones
        for chunk in chunks(span, end=today)
    ]


def dmi_downloads(zones: Sequence[str], span: Span) -> list[Download]:
    url = address_of("DMI", "https://opendataapi.dmi.dk") + "/v2/metObs/collections/observation/items"
    return [
        Download(
            "DMI", f"{name} {zone}", url, chunk, partial(_dmi, url, zone, name, chunk), partial(_read, DMI, zone, chunk)
        )
        for zone in zones
        if zone in DMI_STATIONS
        for name in DMI
        for chunk in chunks(span)
    ]


def _era5(url: str, zone: str, span: Span, session: PatientSession) -> Records:
    parameters = {"start_date": f"{span.start:%Y-%m-%d}", "end_date": f"{span.end:%Y-%m-%d}", "hourly": ",".join(ERA5)}
    choices = {"models": "era5", "timezone": "GMT", "apikey": secret(OPEN_METEO_KEY) or None}
    reply = session.json(url, PLACES[zone]._asdict() | parameters | choices, OPEN_METEO_KEY)
    hourly = {} if reply is None else reply["hourly"]
    return [dict(zip(hourly, row, strict=True)) for row in zip(*hourly.values(), strict=True)]


def _dmi(url: str, zone: str, name: str, span: Span, session: PatientSession) -> Records:
    parameters = {
        "stationId": DMI_STATIONS[zone],
        "parameterId": name,
        "datetime": "/".join(f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in span),
        "limit": DMI_PAGE_ROWS,
    }

    def page(offset: int) -> Records:
        reply = session.json(url, parameters | {"offset": offset})
        observations = [] if reply is None else [feature["properties"] for feature in reply["features"]]
        return [{"time": observation["observed"], name: observation["value"]} for observation in observations]

    return paged(page, DMI_PAGE_ROWS)


def _read(variables: dict[str, Variable], zone: str, span: Span, sheet: Sheet) -> Source:
    source = Source(sheet.name)
    stamps = sheet.times(sheet.need("time"), "UTC")
    for name, variable in variables.items():
        if (at := sheet.find(name)) is not None:
            times, values = stamps - HOUR if variable.of_past_hour else stamps, sheet.numbers(at)
            wanted = (times >= span.start) & (times < span.end) & (times.dt.minute == 0)
            if variable.column == "cloud_cover":
                wanted &= values <= 100  # more is a code for a sky that cannot be seen
            source.take(periods_of(zone, times, 60)[wanted], variable.column, values)
    return source
