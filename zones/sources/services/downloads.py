"""One download, and the cache that lets a fetch resume."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from zones.atomic import write_text
from zones.errors import InputError
from zones.market.table import Span
from zones.reading.sheet import Sheet
from zones.sources.series import Source
from zones.sources.services.http import PatientSession, ServiceError

Records = list[dict[str, Any]]

SETTLED_AFTER = pd.Timedelta(days=30)
FRESH_FOR, FRESH_WHILE_RUNNING = pd.Timedelta(hours=1), pd.Timedelta(minutes=5)


@dataclass(frozen=True)
class Download:
    """`get` asks `address` for a dataset's records in `span`, and `read` makes sense of them."""

    service: str
    dataset: str
    address: str
    span: Span
    get: Callable[[PatientSession], Records]
    read: Callable[[Sheet], Source]

    @property
    def name(self) -> str:
        return f"{self.service} {self.dataset}"


def address_of(service: str, default: str) -> str:
    """FDRL_<SERVICE>_URL points a service at a mirror or a stand-in."""
    return os.environ.get(f"FDRL_{service}_URL", default).rstrip("/")


def chunks(span: Span, months: int = 12, first: str | None = None, end: str | None = None) -> Iterator[Span]:
    """The part of `span` in a dataset's life, cut at calendar bounds so that other fetches find it in the cache."""
    start = max(span.start, pd.Timestamp(first or span.start))
    stop = min(span.end, pd.Timestamp(end or span.end))
    if start < stop:
        bounds = pd.date_range(f"{start.year}-01-01", stop.tz_localize(None), freq=f"{months}MS", tz="UTC")
        # A local year starts an hour before the UTC one, which is not worth a call of its own.
        inner = [bound for bound in bounds - pd.Timedelta(hours=1) if start < bound < stop]
        yield from (Span(*pair) for pair in pairwise([start, *inner, stop]))


class Cache:
    """Replies as JSON files. Those that are empty, or were fetched soon after delivery, last only an hour.

    Those whose span was still running last only minutes, or a live table would lack the latest output.
    """

    def __init__(self, folder: str | Path | None) -> None:
        self.folder = Path(folder or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fdrl")

    def load(self, download: Download) -> Records | None:
        try:
            saved = json.loads(self._path(download).read_bytes())
            fetched, records = pd.Timestamp(saved["fetched"]), saved["records"]
            final = bool(records) and fetched - download.span.end > SETTLED_AFTER
        except (OSError, ValueError, KeyError, TypeError):
            return None
        life = FRESH_WHILE_RUNNING if fetched < download.span.end else FRESH_FOR
        return records if final or pd.Timestamp.now("UTC") - fetched < life else None

    def save(self, download: Download, records: Records) -> None:
        saved = {"fetched": pd.Timestamp.now("UTC").isoformat(), "records": records}
        try:
            write_text(self._path(download), json.dumps(saved))
        except OSError as error:
            raise InputError(f"The cache {self.folder} cannot be written: {error.strerror}. Give --cache.") from None

    def _path(self, download: Download) -> Path:
        identity = f"{download.address} {download.name} {download.span.start} {download.span.end}"
        return self.folder / download.service / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.json"


def paged(page: Callable[[int], Records], size: int) -> Records:
    """Pages by offset until a short one, as neither `total` nor a `next` link can be trusted."""
    records: Records = []
    while len(last := page(len(records))) == size:
        if last == records[-size:]:
            raise ServiceError("it gives the same page again")
        records += last
    return records + last
