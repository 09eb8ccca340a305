"""The value of stored energy until midnight, as it looks from each gate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zones.plant.battery import Battery
from zones.plant.planner import Terms, ValueCurve, one_period_earlier, value_by_period
from zones.plant.schedule import day_grid, on_grid
from zones.records import Floats, Ints

DAYS_AT_ONCE = 32  # bounds the memory that planning takes


@dataclass(frozen=True, eq=False)
class PricePaths:
    """Forecasts of a day's later intraday prices, from each of its gates."""

    usual: Floats  # by period: the day-ahead price, plus the premium that is usual for its time and ramp
    news: Floats  # gates × inputs
    # Periods ahead × inputs; the first row is for the next period. None if the news is itself by periods ahead.
    weights: Floats | None

    def at(self, gates: Ints, later: Ints) -> Floats:
        if self.weights is None:
            return self.usual[later] + self.news[gates, np.clip(later - gates - 1, 0, self.news.shape[1] - 1)]
        ahead = np.clip(later - gates - 1, 0, len(self.weights) - 1)
        return self.usual[later] + (self.news[gates] * self.weights[ahead]).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class StorageValue:
    """For one battery. Each curve is by period, and gives the value of the energy that is left at its end."""

    battery: Battery
    hours: float
    days: np.ndarray
    trading_cost: float  # EUR/MWh, expected of a later order: the half spread and the fee
    day_ahead: Terms
    scheduled_mw: Floats
    prices: PricePaths

    def later_terms(self, rows: Ints, price: Floats) -> Terms:
        """Of periods still to come, if they trade at `price`. To leave the schedule costs an order."""
        terms = on_grid(self.day_ahead, rows)
        bid, ask = price - self.trading_cost, price + self.trading_cost
        return replace(terms, bid=bid, ask=ask, neutral_mw=self.scheduled_mw[rows])

    def at_prices(self, price: Floats) -> ValueCurve:
        """If the day's later periods trade at `price`."""
        rows = day_grid(self.days)
        return value_by_period(self.later_terms(rows, price[rows]), self.battery, self.hours)[rows >= 0]

    def curves(self, forecasts: bool) -> ValueCurve:
        """On the price forecasts of each period's own gate, or else on the day-ahead prices."""
        return self._on_forecasts if forecasts else self._on_day_ahead_prices

    @cached_property
    def _on_day_ahead_prices(self) -> ValueCurve:
        return self.at_prices(self.day_ahead.bid)

    @cached_property
    def _on_forecasts(self) -> ValueCurve:
        """The rest of the day is planned anew at each gate."""
        grid = day_grid(self.days)
        return ValueCurve.joined(list(map(self._replanned, np.array_split(grid, math.ceil(len(grid) / DAYS_AT_ONCE)))))

    def _replanned(self, grid: Ints) -> ValueCurve:
        """All gates go back from midnight together, and each leaves when it reaches its own period."""
        days, periods = grid.shape
        gates, battery = grid.T.ravel(), self.battery
        curve, finished = ValueCurve.at_midnight(len(gates), battery), []
        for period in range(periods - 1, -1, -1):
            finished.append(curve[period * days :])
            if period:
                later = np.tile(grid[:, period], period)
                terms = self.later_terms(later, self.prices.at(gates[: len(later)], later))
                curve = one_period_earlier(curve[: len(later)], terms, battery, self.hours)
        by_gate = ValueCurve.joined(finished[::-1])
        return by_gate[np.arange(len(gates)).reshape(periods, days).T[grid >= 0]]
