"""Energinet's Energi Data Service. It allows few calls, so each asks for months of all zones."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from zones.market.table import Span
from zones.reading.sheet import Sheet
from zones.sources.layouts import energinet
from zones.sources.series import Source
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
    months: int = 12  # in one download
    only: tuple[str, ...] | None = None  # the columns to take from it


PRICES = (
    Dataset("Elspotprices", "HourUTC,PriceArea", end="2025-09-30T22:00Z", has_sweden=True),
    Dataset("DayAheadPrices", "TimeUTC,PriceArea", first="2025-09-30T22:00Z", has_sweden=True),
    Dataset("RegulatingBalancePowerdata", "HourUTC,PriceArea", end="2025-03-04T12:00Z"),
    Dataset("ImbalancePrice", "TimeUTC,PriceArea", first="2025-03-04T12:00Z"),
)
HOURLY_FORECASTS = Dataset("Forecasts_Hour", "HourUTC,PriceArea,ForecastType")
HOURLY_POWER = (HOURLY_FORECASTS, Dataset("ProductionConsumptionSettlement", "HourUTC,PriceArea"))
# Settled output has another level than the real-time estimate, so it fills none of its gaps. The 5-minute forecasts
# have no morning issue, and their 1 h values for a quarter's later minutes come after its gate.
QUARTER_HOUR_POWER = (
    Dataset(
        "Forecasts_5Min",
        "Minutes5UTC,PriceArea,ForecastType",
        months=3,
        only=("pv_forecast_da", "pv_forecast_5h", "wind_forecast_da"),
    ),
    HOURLY_FORECASTS._replace(only=("pv_forecast_intraday", "pv_forecast_1h")),
    Dataset("ElectricityProdex5MinRealtime", "Minutes5UTC,PriceArea", months=3),
)


def downloads(zones: Sequence[str], span: Span, forecast_1h: bool, period_minutes: int | None) -> list[Download]:
    base = address_of("ENERGINET", "https://api.energidataservice.dk")
    planned = []
    for dataset in PRICES + (QUARTER_HOUR_POWER if period_minutes == 15 else HOURLY_POWER):
        areas = sorted(zone for zone in zones if zone in DANISH or (dataset.has_sweden and zone in SWEDISH))
        url, label = f"{base}/dataset/{dataset.name}", f"{dataset.name} {','.join(areas)}"
        read = partial(_read, dataset, forecast_1h)
        planned += [
            Download("Energinet", label, url, chunk, partial(_get, url, dataset, areas, chunk), read)
            for chunk in chunks(span, dataset.months, dataset.first, dataset.end)
            if areas
        ]
    return planned


def _read(dataset: Dataset, forecast_1h: bool, sheet: Sheet) -> Source:
    source = energinet.read(sheet, forecast_1h=forecast_1h)
    return replace(source, series=[one for one in source.series if not dataset.only or one.column in dataset.only])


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
