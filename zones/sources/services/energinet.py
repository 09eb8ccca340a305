"""Energinet's Energi Data Service. It allows few calls, so each asks for a year of all zones."""

import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from zones.market.table import Span
from zones.sources.layouts import energinet
from zones.sources.services.downloads import Download, Records, address_of, chunks, paged
from zones.sources.services.http import PatientSession

PAGE_ROWS = 100_000
DANISH = ("DK1", "DK2")
SWEDISH = ("SE3", "SE4")


class Dataset(NamedTuple):
    name: str
    key: str
    first: str | None = None
    end: str | None = None
    has_sweden: bool = False


DATASETS = (
    Dataset("Elspotprices", "HourUTC,PriceArea", end="2025-09-30T22:00Z", has_sweden=True),
    Dataset("DayAheadPrices", "TimeUTC,PriceArea", first="2025-09-30T22:00Z", has_sweden=True),
    Dataset("RegulatingBalancePowerdata", "HourUTC,PriceArea", end="2025-03-04T12:00Z"),
    Dataset("ImbalancePrice", "TimeUTC,PriceArea", first="2025-03-04T12:00Z"),
    Dataset("Forecasts_Hour", "HourUTC,PriceArea,ForecastType"),
    Dataset("ProductionConsumptionSettlement", "HourUTC,PriceArea"),
)


def downloads(zones: Sequence[str], span: Span, forecast_1h: bool) -> list[Download]:
    base = address_of("ENERGINET", "https://api.energidataservice.dk")
    planned = []
    for dataset in DATASETS:
        areas = sorted(zone for zone in zones if zone in DANISH or (dataset.has_sweden and zone in SWEDISH))
        url, label = f"{base}/dataset/{dataset.name}", f"{dataset.name} {','.join(areas)}"
        read = partial(energinet.read, forecast_1h=forecast_1h)
        planned += [
            Download("Energinet", label, url, chunk, partial(_get, url, dataset, areas, chunk), read)
            for chunk in chunks(span, first=dataset.first, end=dataset.end)
            if areas
        ]
    return planned


def _get(url: str, dataset: Dataset, areas: list[str], span: Span, session: PatientSession) -> Records:
    parameters = {
        "start": f"{span.start:%Y-%m-%dT%H:%M}",
        "end": f"{span.end:%Y-%m-%dT%H:%M}",
        "timezone": "UTC",
        "filter": json.dumps({"PriceArea": areas}),
        "sort": ",".join(f"{column} asc" for column in dataset.key.split(",")),
        "limit": PAGE_ROWS,
    }

    def page(offset: int) -> Records:
        reply = session.json(url, parameters | {"offset": offset})
        return [] if reply is None else reply["records"]

    return paged(page, PAGE_ROWS)
