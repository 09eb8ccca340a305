"""What a plant may know at each gate beyond a plain park: its schedule, the day's later prices, and fresher news."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zones.plant.planner import Terms, Tranches, one_period_earlier, worth_by_period
from zones.plant.schedule import Schedule, day_grid, on_grid
from zones.plant.settings import Plant
from zones.records import Arrays, Floats, Ints

DAYS_AT_ONCE = 32  # bounds the memory that planning takes


@dataclass(frozen=True, eq=False)
class PricePaths:
    """Forecasts of a day's later intraday prices, from each of its gates."""

    usual: Floats  # by period: the day-ahead price, plus the premium that is usual for its time and ramp
    news: Floats  # gates × inputs
    weights: Floats  # periods ahead × inputs; the first row is for the next period

    def at(self, gates: Ints, later: Ints) -> Floats:
        ahead = np.clip(later - gates - 1, 0, len(self.weights) - 1)
        return self.usual[later] + (self.news[gates] * self.weights[ahead]).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class AtDelivery(Arrays):
    """By period: what is known when its controller is set."""

    imbalance_forecast: Floats
    raw_features: Floats
    features: Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    plant: Plant
    hours: float
    days: np.ndarray
    trading_cost: float  # EUR/MWh, expected of a later order: the half spread and the fee
    schedule: Schedule
    prices: PricePaths | None  # None without a battery
    at_delivery: AtDelivery

    def later_terms(self, rows: Ints, price: Floats) -> Terms:
        """Of periods still to come, if they trade at `price`. To leave the schedule costs an order."""
        terms = on_grid(self.schedule.terms, rows)
        bid, ask = price - self.trading_cost, price + self.trading_cost
        return replace(terms, bid=bid, ask=ask, neutral_mw=self.schedule.battery_mw[rows])

    def worth_at(self, price: Floats) -> Tranches:
        """By period: what energy at its end is worth, if the day's later periods trade at `price`."""
        rows = day_grid(self.days)
        return worth_by_period(self.later_terms(rows, price[rows]), self.plant.storage, self.hours)[rows >= 0]

    @cached_property
    def day_ahead_worth(self) -> Tranches:
        return self.worth_at(self.schedule.terms.bid)

    @cached_property
    def forecast_worth(self) -> Tranches:
        """The same on the price forecasts of the period's own gate, so the rest of the day is planned anew at each."""
        if self.prices is None:
            return self.day_ahead_worth
        grid = day_grid(self.days)
        chunks = np.array_split(grid, math.ceil(len(grid) / DAYS_AT_ONCE))
        return Tranches.joined([self._replanned(chunk, self.prices) for chunk in chunks])

    def _replanned(self, grid: Ints, prices: PricePaths) -> Tranches:
        """All gates go back from midnight together, and each leaves when it reaches its own period."""
        days, periods = grid.shape
        gates, battery = grid.T.ravel(), self.plant.storage
        worth, finished = Tranches.at_midnight(len(gates), battery), []
        for period in range(periods - 1, -1, -1):
            finished.append(worth[period * days :])
            if period:
                later = np.tile(grid[:, period], period)
                terms = self.later_terms(later, prices.at(gates[: len(later)], later))
                worth = one_period_earlier(worth[: len(later)], terms, battery, self.hours)
        by_gate = Tranches.joined(finished[::-1])
        return by_gate[np.arange(len(gates)).reshape(periods, days).T[grid >= 0]]
