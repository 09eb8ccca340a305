"""The forecast of a day's day-ahead prices on which its bid is planned."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from zones.market.auction import HISTORY_DAYS, AtAuction
from zones.records import Floats, Mask, Record
from zones.signals.scaling import ridge

HALF_LIFE_DAYS = 7
SAME_KIND_WEIGHT = 3  # of working days for a working day, and of weekends for a weekend
LARGEST_MISS = 100.0  # EUR/MWh; a spike does not set the weights
PRIOR_DAYS = 30  # shrinks toward the usual price while there is little data


class PriceShape(NamedTuple):
    """One zone's periods, as known at their auctions. A battery earns on a day's shape, so inputs have no level."""

    usual: Floats  # EUR/MWh at this time of day, of late
    inputs: Floats  # periods × (the last day's unusual price, the usual price, the unusual PV forecast)

    @classmethod
    def at(cls, auction: AtAuction) -> "PriceShape":
        prices, pv_mw = auction.day_by_day("price_da"), auction.day_by_day("pv_forecast_da")
        usual = _usual(prices, auction.days)
        inputs = prices[1] - usual, usual, pv_mw[0] - _usual(pv_mw, auction.days)
        return cls(usual, np.column_stack([np.nan_to_num(_less_daily_mean(each, auction.days)) for each in inputs]))


class DayAheadForecast(Record):
    weights: list[float] = Field(min_length=3, max_length=3)
    last_day: date | None  # the last whose prices the fit has seen

    @classmethod
    def fit(cls, stretches: Sequence[tuple[AtAuction, Floats]]) -> Self:
        """Each stretch comes with its day-ahead prices, which are blank outside the training span."""
        inputs, misses, days = [], [], []
        for auction, price in stretches:
            shape = PriceShape.at(auction)
            miss = _less_daily_mean(price - shape.usual, auction.days).clip(-LARGEST_MISS, LARGEST_MISS)
            inputs.append(shape.inputs[np.isfinite(miss)])
            misses.append(miss[np.isfinite(miss)])
            days += np.unique(auction.days[np.isfinite(miss)]).tolist()
        rows = np.concatenate(inputs)
        weights = ridge(rows, np.concatenate(misses), (rows**2).sum(axis=0) / max(1, len(days)) * PRIOR_DAYS)
        return cls(weights=weights.tolist(), last_day=max(days, default=None))

    def prices(self, auction: AtAuction) -> Floats:
        """EUR/MWh. A day for which the table has a whole `price_forecast_da` takes that.

        The fit has seen the training days' prices, so their bids do without it. Otherwise a policy would learn to
        trade after better bids than it will ever have.
        """
        shape, given = PriceShape.at(auction), auction.day_by_day("price_forecast_da")[0]
        unseen = auction.days > np.datetime64(self.last_day or date.min)
        return np.where(_whole_days(given, auction.days), given, shape.usual + unseen * (shape.inputs @ self.weights))


def _usual(by_day: Floats, days: np.ndarray) -> Floats:
    """A weighted mean over the earlier days that have a value."""
    back = np.arange(1, HISTORY_DAYS + 1)[:, None]
    same_kind = np.is_busday(days - back) == np.is_busday(days)
    weights = 0.5 ** (back / HALF_LIFE_DAYS) * np.where(same_kind, SAME_KIND_WEIGHT, 1) * np.isfinite(by_day[1:])
    total = weights.sum(axis=0)
    return (weights * np.nan_to_num(by_day[1:])).sum(axis=0) / np.where(total > 0, total, np.nan)


def _less_daily_mean(values: Floats, days: np.ndarray) -> Floats:
    day = days.searchsorted(days)
    return values - np.bincount(day, np.nan_to_num(values))[day] / np.bincount(day, np.isfinite(values)).clip(1)[day]


def _whole_days(values: Floats, days: np.ndarray) -> Mask:
    return ~np.isin(days, days[np.isnan(values)])
