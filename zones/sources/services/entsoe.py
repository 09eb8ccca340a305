"""The ENTSO-E Transparency Platform, through entsoe-py."""

import os
import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from zones.market.table import Span
from zones.reading.sheet import Sheet
from zones.sources.series import Source, morning_of, periods_of
from zones.sources.services.downloads import Download, Records, chunks
from zones.sources.services.http import PatientSession, ServiceError, refusal
from zones.sources.services.keys import ENTSOE_TOKEN, secret

# The library can lose a row where it cuts a span at a year, so it gets short spans.
CHUNK_MONTHS = 3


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

    call = getattr(EntsoePandasClient(secret(ENTSOE_TOKEN), session=session, retry_count=1), query.method)
    session.last_reply = None
    try:
        with warnings.catch_warnings(action="ignore"):
            result = call(f"{zone[:2]}_{zone[2:]}", start=span.start, end=span.end, **query.arguments)
    except ServiceError:
        raise
    except Exception as error:  # the library's messages drop the reason, and may hold the token
        _check_last_reply(session)
        if isinstance(error, NoMatchingDataError):
            return []
        raise ServiceError(f"entsoe-py could not use its reply ({type(error).__name__})") from None
    _check_last_reply(session)
    values = (result["Solar"] if isinstance(result, pd.DataFrame) else result).dropna().tz_convert("UTC")
    # It includes the end, and repeats rows where it joins months.
    values = values[~values.index.duplicated() & (values.index >= span.start) & (values.index < span.end)]
    return [{"time": time.isoformat(), "value": float(value)} for time, value in values.items()]


def _check_last_reply(session: PatientSession) -> None:
    """A refusal is an acknowledgement with a reason, which can come with HTTP 200 too. A lack of data is no fault."""
    reply = session.last_reply
    if reply is None or b"No matching data found" in reply.content:
        return
    if not reply.ok or b"Acknowledgement_MarketDocument" in reply.content[:1000]:
        raise ServiceError(refusal(reply, ENTSOE_TOKEN)) from None


def _read(column: str, zone: str, sheet: Sheet) -> Source:
    source = Source(sheet.name)
    times = sheet.times(sheet.need("time"))
    issued = morning_of(times) if column == "pv_forecast_intraday" else None
    source.take(periods_of(zone, times), column, sheet.numbers(sheet.need("value")), issued=issued)
    return source
