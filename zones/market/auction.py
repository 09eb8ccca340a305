"""The only road from a market table to a day-ahead bid: each column as it was known when the auction closed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from zones.market.columns import Publication
from zones.market.gate import published_at
from zones.market.table import ZoneMarket
from zones.records import Floats, Ints

HISTORY_DAYS = 14  # how far before the delivery day a bid reads
HISTORY = pd.Timedelta(days=HISTORY_DAYS, hours=1)  # the clock may change on the way


def auction_closes(zone: ZoneMarket) -> pd.DatetimeIndex:
    """For each period: 12:00 on the day before its delivery."""
    return published_at(zone, "price_forecast_da", Publication())


def published_to_bidder(zone: ZoneMarket, column: str, publication: Publication) -> pd.DatetimeIndex:
    """For a plant that bids, `pv_forecast_da` is the forecast that it offers, so it must be known by the auction."""
    return auction_closes(zone) if column == "pv_forecast_da" else published_at(zone, column, publication)


@dataclass(frozen=True, eq=False)
class AtAuction:
    """A zone's columns, so that element t holds only what was published when the auction for period t closed."""

    _zone: ZoneMarket
    _publication: Publication

    @property
    def days(self) -> np.ndarray:
        return self._zone.local_days

    @cached_property
    def clock_hours(self) -> Floats:
        """When each period starts, in hours after midnight by the clock."""
        return (self._zone.local_times.to_numpy() - self.days) / np.timedelta64(1, "h")

    def day_by_day(self, column: str) -> Floats:
        """Days back × periods: the column at the period's time of day, from its own day to HISTORY_DAYS before."""
        rows, published = self._rows_back, published_to_bidder(self._zone, column, self._publication)
        known = (rows >= 0) & (published.as_unit("s").asi8[rows] <= self._closes)
        return np.where(known, self._zone.values(column)[rows], np.nan)

    def newest(self, column: str) -> Floats:
        """The period's own value if it is known, or else that of the last day with one at the same time of day."""
        values = self.day_by_day(column)
        return values[np.isfinite(values).argmax(axis=0), np.arange(values.shape[1])]

    @cached_property
    def _closes(self) -> Ints:
        return auction_closes(self._zone).as_unit("s").asi8

    @cached_property
    def _rows_back(self) -> Ints:
        """−1 before the table's start, and in the hour that the clock skips."""
        day, own = (self.days - self.days[:1]).astype(int) + HISTORY_DAYS, np.arange(len(self.days))
        slot = np.rint(self.clock_hours / self._zone.period_hours).astype(int)
        grid = np.full((day.max(initial=0) + 1, slot.max(initial=0) + 1), -1)
        np.maximum.at(grid, (day, slot), own)
        return np.vstack([own, grid[day - np.arange(1, HISTORY_DAYS + 1)[:, None], slot]])
