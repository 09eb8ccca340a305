"""Walk-forward windows: what is trained on, and what is tested."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from zones.market.columns import Publication
from zones.market.table import Market, Span, ZoneMarket
from zones.records import Record

FIRST_YEAR, LAST_YEAR = 1970, 2200  # with any training span, well within what pandas' times can hold


def local_midnight(day: date, timezone: str) -> pd.Timestamp:
    return pd.Timestamp(day).tz_localize(timezone, nonexistent="shift_forward", ambiguous=True).tz_convert("UTC")


@dataclass(frozen=True)
class Window:
    """Local dates. The test runs from `start` up to, not including, `end`."""

    start: date
    end: date
    first_training_day: date | None

    @property
    def name(self) -> str:
        return self.start.isoformat()

    def test(self, zone: ZoneMarket) -> Span:
        return Span(local_midnight(self.start, zone.timezone), local_midnight(self.end, zone.timezone))

    def training(self, market: Market, publication: Publication) -> Span:
        """Ends so early that all its outcomes are published by the first gate of any zone's test."""
        first = min(market.values(), key=lambda zone: self.test(zone).start)
        embargo = pd.Timedelta(minutes=publication.embargo_minutes(first.period_minutes))
        if self.first_training_day is None:
            start = min(zone.times[0] for zone in market.values())
        else:
            start = local_midnight(self.first_training_day, first.timezone)
        return Span(start, self.test(first).start - embargo)


class WalkForward(Record):
    """`count` test windows of `months` each. Training rolls over `train_months`, or expands if that is null."""

    first_test: date = date(2023, 1, 1)
    # `preferred` dates give way to the latest on a table that they do not fit. A run stores `fixed` ones.
    dates: Literal["fixed", "preferred", "latest"] = "preferred"
    months: int = Field(default=6, ge=1, le=120)
    count: int = Field(default=4, ge=1, le=600)
    train_months: int | None = Field(default=24, ge=1, le=720)
    min_train_days: int = Field(default=28, ge=1)

    @model_validator(mode="after")
    def _within_the_calendar(self) -> "WalkForward":
        if not FIRST_YEAR <= self.first_test.year <= LAST_YEAR - self.months * self.count / 12:
            raise ValueError(f"the tests must lie between {FIRST_YEAR} and {LAST_YEAR}. Check first_test and count")
        return self

    def windows(self) -> list[Window]:
        return [
            Window(
                start=self._after(months),
                end=self._after(months + self.months),
                first_training_day=self._after(months - self.train_months) if self.train_months else None,
            )
            for months in range(0, self.months * self.count, self.months)
        ]

    def preceding(self, count: int, months: int) -> Self:
        """`count` windows of `months` each that end where these begin."""
        return self.model_copy(update={"first_test": self._after(-count * months), "count": count, "months": months})

    def obstacle(
        self, window: Window, market: Market, zone: str, publication: Publication, whole_days: bool = False
    ) -> str | None:
        """Why a zone cannot run a window, or None if it can."""
        if not scored_days(market[zone], window.test(market[zone]), whole_days):
            what = "whole day" if whole_days else "period"
            return f"no {what} from {window.start} to {window.end} has prices, output and a forecast"
        training_days = scored_days(market[zone], window.training(market, publication), whole_days)
        if training_days < self.min_train_days:
            return f"{training_days} days to train on before {window.start}, and {self.min_train_days} are needed"
        return None

    def _after(self, months: int) -> date:
        return (pd.Timestamp(self.first_test) + pd.DateOffset(months=months)).date()


def scored_days(zone: ZoneMarket, span: Span, whole_days: bool = False) -> int:
    if whole_days:
        zone = zone.between(*span)
        return len(np.unique(zone.local_days[zone.scored_in_whole_days]))
    return len(np.unique(zone.local_days[zone.scored & (zone.times >= span.start) & (zone.times < span.end)]))
