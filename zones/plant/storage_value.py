"""The value of stored energy until midnight, as it looks from each gate."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from zones.plant.battery import Battery
from zones.plant.cycles import RUNGS, Ladder
from zones.plant.planner import Terms, ValueCurve, one_period_earlier, plan_within_cap, value_by_period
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
    _ladders: dict[bool, Ladder] = field(default_factory=dict, init=False, repr=False)

    @property
    def capped(self) -> bool:
        return self.battery.cycles_per_day is not None

    def later_terms(self, rows: Ints, price: Floats, cycle_price: Floats | None = None) -> Terms:
        """Of periods still to come, if they trade at `price`. To leave the schedule costs an order."""
        terms = on_grid(self.day_ahead, rows)
        bid, ask = price - self.trading_cost, price + self.trading_cost
        terms = replace(terms, bid=bid, ask=ask, neutral_mw=self.scheduled_mw[rows])
        return terms if cycle_price is None else terms.at_cycle_price(cycle_price[rows])

    def at_prices(self, price: Floats) -> ValueCurve:
        """If the day's later periods trade at `price`."""
        return self._at_prices(price, self._cycle_price if self.capped else None)

    def curves(self, forecasts: bool) -> ValueCurve:
        """On the price forecasts of each period's own gate, or else on the day-ahead prices."""
        if self.capped:
            return self.ladder(forecasts).curves[:, 0]
        return self._on_forecasts if forecasts else self._on_day_ahead_prices

    def ladder(self, forecasts: bool) -> Ladder:
        """The same at several shadow prices of a cap on cycles."""
        if forecasts not in self._ladders:
            prices = [factor * self._cycle_price + added for factor, added in RUNGS]
            curves = ValueCurve.joined([self._curves(forecasts, cycle_price) for cycle_price in prices])
            by_period = np.arange(len(curves.value)).reshape(len(RUNGS), -1).T
            self._ladders[forecasts] = Ladder(np.column_stack(prices), curves[by_period])
        return self._ladders[forecasts]

    @cached_property
    def _on_day_ahead_prices(self) -> ValueCurve:
        return self._curves(forecasts=False)

    @cached_property
    def _on_forecasts(self) -> ValueCurve:
        return self._curves(forecasts=True)

    @cached_property
    def _cycle_price(self) -> Floats:
        """By period: its day's shadow price of the cap, at the day-ahead prices."""
        rows, battery = day_grid(self.days), self.battery
        terms = self.later_terms(rows, self.day_ahead.bid[rows])
        _, by_day = plan_within_cap(terms, battery, self.hours, 0.0, battery.daily_discharge_mwh)
        return by_day.repeat((rows >= 0).sum(axis=1))

    def _curves(self, forecasts: bool, cycle_price: Floats | None = None) -> ValueCurve:
        """On forecasts, the rest of the day is planned anew at each gate."""
        if not forecasts:
            return self._at_prices(self.day_ahead.bid, cycle_price)
        grid = day_grid(self.days)
        parts = np.array_split(grid, math.ceil(len(grid) / DAYS_AT_ONCE))
        return ValueCurve.joined([self._replanned(part, cycle_price) for part in parts])

    def _at_prices(self, price: Floats, cycle_price: Floats | None) -> ValueCurve:
        rows = day_grid(self.days)
        return value_by_period(self.later_terms(rows, price[rows], cycle_price), self.battery, self.hours)[rows >= 0]

    def _replanned(self, grid: Ints, cycle_price: Floats | None) -> ValueCurve:
        """All gates go back from midnight together, and each leaves when it reaches its own period."""
        days, periods = grid.shape
        gates, battery = grid.T.ravel(), self.battery
        curve, finished = ValueCurve.at_midnight(len(gates), battery), []
        for period in range(periods - 1, -1, -1):
            finished.append(curve[period * days :])
            if period:
                later = np.tile(grid[:, period], period)
                terms = self.later_terms(later, self.prices.at(gates[: len(later)], later), cycle_price)
                curve = one_period_earlier(curve[: len(later)], terms, battery, self.hours)
        by_gate = ValueCurve.joined(finished[::-1])
        return by_gate[np.arange(len(gates)).reshape(periods, days).T[grid >= 0]]
