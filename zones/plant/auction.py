"""The day-ahead auction's rules for an order."""

from datetime import date
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from zones.records import Floats, Record

MIN_PRICES = {date.min: -500.0, date(2026, 5, 29): -600.0}  # EUR/MWh, from each delivery day on
ROUNDING = 1e-7  # in lots or ticks


class Auction(Record):
    """Prices are EUR/MWh. The exchange moves its limits now and then."""

    lot_mw: float = Field(default=0.1, ge=0.001)
    tick: float = Field(default=0.01, ge=0.0001, le=10)
    min_price: float | None = Field(default=None, le=-100)  # null: by the delivery day
    max_price: float = Field(default=4000.0, ge=100)

    @model_validator(mode="after")
    def _limits_on_ticks(self) -> Self:
        for price in (self.max_price, *(MIN_PRICES.values() if self.min_price is None else [self.min_price])):
            if abs(self.tick_up(price) - price) > ROUNDING:
                raise ValueError(f"the price limit {price:g} is no multiple of the tick, {self.tick:g}")
        return self

    def min_prices(self, days: np.ndarray) -> Floats:
        """For each of these delivery days."""
        if self.min_price is not None:
            return np.full(len(days), self.min_price)
        starts = np.array(list(MIN_PRICES), "datetime64[D]")
        return np.array(list(MIN_PRICES.values()))[starts.searchsorted(days, side="right") - 1]

    def tick_up(self, price: Floats | float) -> Floats:
        return _tidy(np.ceil(price / self.tick - ROUNDING) * self.tick)

    def lots_down(self, size_mw: Floats) -> Floats:
        return _tidy(np.floor(size_mw / self.lot_mw + ROUNDING) * self.lot_mw)

    def nearest_lots(self, size_mw: Floats) -> Floats:
        return self.lots_down(size_mw + self.lot_mw / 2)


class BidSettings(Auction):
    enabled: bool = False  # if not, the plant's day-ahead sales are scheduled with the prices known
    forecast: str | None = None  # a team's own of the day-ahead price; no variant can change it


def _tidy(values: Floats) -> Floats:
    return np.round(values, 9) + 0.0
