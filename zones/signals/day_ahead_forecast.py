"""The forecast of a day's day-ahead prices on which its bid is planned."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from zones.errors import InputError
from zones.market.auction import HISTORY_DAYS, AtAuction
from zones.market.columns import Publication
from zones.records import Floats, Mask, Record
from zones.signals.own_forecasts import FORECASTS, FittedForecast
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
    own: FittedForecast | None = None  # a team's

    @classmethod
    def fit(cls, stretches: Sequence[tuple[AtAuction, Floats]], own: str | None = None) -> Self:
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
        built_in = cls(weights=weights.tolist(), last_day=max(days, default=None))
        if own is None:
            return built_in
        rows = np.concatenate([built_in._own_inputs(auction, FORECASTS[own].inputs) for auction, _ in stretches])
        price = np.concatenate([price for _, price in stretches])
        fitted = FittedForecast.fit(own, rows[np.isfinite(price)], price[np.isfinite(price)])
        return built_in.model_copy(update={"own": fitted})

    def prices(self, auction: AtAuction) -> Floats:
        """EUR/MWh. A team's own forecast comes first, then `price_forecast_da` on the days that it covers whole.

        The fit has seen the training days' prices, so their bids do without it. Otherwise a policy would learn to
        trade after better bids than it will ever have.
        """
        shape, given = PriceShape.at(auction), auction.day_by_day("price_forecast_da")[0]
        unseen = auction.days > np.datetime64(self.last_day or date.min)
        price = np.where(_whole_days(given, auction.days), given, shape.usual + unseen * (shape.inputs @ self.weights))
        if not self.own:
            return price
        return np.where(unseen, self.own.predict(self._own_inputs(auction, self.own.inputs), unseen), price)

    def _own_inputs(self, auction: AtAuction, columns: Sequence[str]) -> Floats:
        shape = PriceShape.at(auction)
        weekday = (auction.days - np.datetime64("2024-01-01")).astype(int) % 7
        built_in = shape.usual + shape.inputs @ self.weights
        return np.column_stack([*map(auction.newest, columns), built_in, auction.clock_hours, weekday])


def check_own_forecast(name: str, publication: Publication) -> None:
    """Features are computed at an intraday gate, so a bid can read columns only."""
    FORECASTS[name].check(publication)
    for column in FORECASTS[name].inputs:
        if column not in publication.value_columns or column == "commitment":
            raise InputError(
                f"The forecast '{name}' reads '{column}', which does not exist until after the auction. "
                "For plant.bid.forecast, give only columns of the market table as inputs."
            )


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
