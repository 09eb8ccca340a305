"""eSett's open data. A year of one zone stays well under its limit of 100,000 rows."""

from collections.abc import Sequence
from functools import partial

from zones.market.table import Span
from zones.sources.layouts import esett
from zones.sources.layouts.energinet import SINGLE_PRICE_FROM
from zones.sources.services.downloads import Download, Records, address_of, chunks
from zones.sources.services.http import PatientSession


def downloads(zones: Sequence[str], span: Span, production_zones: Sequence[str]) -> list[Download]:
    base = address_of("ESETT", "https://api.opendata.esett.com")
    change = SINGLE_PRICE_FROM.isoformat()
    endpoints = (
        ("EXP08/Prices", zones, None, change),
        ("EXP14/Prices", zones, change, None),
        ("EXP16/Volumes", production_zones, None, None),
    )
    return [
        Download("eSett", f"{path} {zone}", base, chunk, partial(_get, f"{base}/{path}", zone, chunk), esett.read)
        for path, areas, first, end in endpoints
        for zone in areas
        for chunk in chunks(span, first=first, end=end)
    ]


def _get(url: str, zone: str, span: Span, session: PatientSession) -> Records:
    start, end = (f"{time:%Y-%m-%dT%H:%M:%S}.000Z" for time in span)
    return session.json(url, {"start": start, "end": end, "mba": esett.AREA_CODES[zone]}) or []
