"""The ENTSO-E Transparency Platform, through entsoe-py."""

import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import pandas as pd
import requests

from zones.market.table import Span
from zones.reading.sheet import Sheet
from zones.sources.series import Source, morning_of, periods_of
from zones.sources.services.downloads import Download, Records, chunks
from zones.sources.services.http import PatientSession, ServiceError

TOKEN_VARIABLE = "ENTSOE_API_KEY"
# The library can lose a row where it cuts a span at a year, so it gets short spans.
CHUNK_MONTHS = 3
LOGGERS_OF_ADDRESSES = ("entsoe.entsoe", "entsoe.decorators", "urllib3.connectionpool", "urllib3.connection")


class Query(NamedTuple):
    column: str
    method: str
    arguments: dict[str, object]


QUERIES = (
    Query("price_da", "query_day_ahead_prices", {}),
    Query("pv_forecast_da", "query_wind_and_solar_forecast", {"psr_type": "B16"}),
    Query("pv_forecast_intraday", "query_intraday_wind_and_solar_forecast", {"psr_type": "B16"}),
    Query("pv_actual", "query_generation", {"psr_type": "B16", "nett": True}),
)


def token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()


def downloads(zones: Sequence[str], span: Span, production_zones: Sequence[str]) -> list[Download]:
    address = os.environ.get("ENTSOE_ENDPOINT_URL", "")
    return [
        Download(
            "ENTSO-E",
            f"{query.column} {zone}",
            address,
            chunk,
            partial(_get, query, zone, chunk),
            partial(_read, query.column, zone),
        )
        for query in QUERIES
        for zone in (production_zones if query.column == "pv_actual" else zones)
        for chunk in chunks(span, CHUNK_MONTHS)
    ]


def _get(query: Query, zone: str, span: Span, session: PatientSession) -> Records:
    from entsoe import EntsoePandasClient
    from entsoe.exceptions import NoMatchingDataError

    call = getattr(EntsoePandasClient(token(), session=session, retry_count=1), query.method)
    try:
        with _addresses_unlogged(), warnings.catch_warnings(action="ignore"):
            result = call(f"{zone[:2]}_{zone[2:]}", start=span.start, end=span.end, **query.arguments)
    except NoMatchingDataError:
        return []
    except ServiceError:
        raise
    except requests.HTTPError as error:
        status = error.response.status_code
        hint = f"; check the token in {TOKEN_VARIABLE}" if status in (401, 403) else ""
        raise ServiceError(f"it answered HTTP {status}{hint}") from None
    except Exception as error:  # the library's messages may hold the token
        raise ServiceError(f"entsoe-py could not use its reply ({type(error).__name__})") from None
    values = (result["Solar"] if isinstance(result, pd.DataFrame) else result).dropna().tz_convert("UTC")
    # It includes the end, and repeats rows where it joins months.
    values = values[~values.index.duplicated() & (values.index >= span.start) & (values.index < span.end)]
    return [{"time": time.isoformat(), "value": float(value)} for time, value in values.items()]


def _read(column: str, zone: str, sheet: Sheet) -> Source:
    source = Source(sheet.name)
    times = sheet.times(sheet.need("time"))
    issued = morning_of(times) if column == "pv_forecast_intraday" else None
    source.take(periods_of(zone, times), column, sheet.numbers(sheet.need("value")), issued=issued)
    return source


@contextmanager
def _addresses_unlogged() -> Iterator[None]:
    def without_token(record: logging.LogRecord) -> bool:
        return "securityToken" not in record.getMessage()

    for name in LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).addFilter(without_token)
    try:
        yield
    finally:
        for name in LOGGERS_OF_ADDRESSES:
            logging.getLogger(name).removeFilter(without_token)
