"""All that a strategy may know at each gate of a span, in one zone."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zones.market.book import Book
from zones.plant.bid import Bid
from zones.plant.schedule import Schedule
from zones.plant.storage_value import StorageValue
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading.desk import Desk
from zones.trading.quotes import GapQuote, Sides, edge, quote_gap


@dataclass(frozen=True, eq=False)
class AtDelivery(Arrays):
    """By period: what is known when its controller is set."""

    imbalance_forecast: Floats
    raw_features: Floats
    features: Floats


@dataclass(frozen=True, eq=False)
class MarketView:
    desk: Desk
    times: pd.DatetimeIndex
    days: np.ndarray  # local delivery days
    book: Book
    status: Ints
    price_da: Floats
    commitment_mw: Floats  # as the table has it; a plant may have scheduled otherwise
    day_ahead_forecast_mw: Floats
    published_mw: Floats  # the newest published PV forecast
    forecast_mw: Floats  # the same, corrected by the meter
    available_mw: Floats  # the most that the park can make; infinite without an outage
    battery_available_mw: Floats
    imbalance_forecast: Floats
    feature_names: tuple[str, ...]
    raw_features: Floats  # periods × features, in their own units
    features: Floats  # the same, filled and standardised
    dim_output_mw: float  # a tenth of the peak; keeps ratios to the forecast calm at dawn
    typical_gap_mw: float
    schedule: Schedule  # what the park and the battery have sold day-ahead
    at_delivery: AtDelivery
    storage: StorageValue | None = None  # None without a battery
    bid: Bid | None = None  # what won the schedule; None where it was made with the prices known

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Ints) -> "MarketView":
        """Some of the periods. Only for a desk without state, as state links a day's periods."""
        kinds = np.ndarray, pd.Index, Arrays
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {name: each[rows] for name, each in values.items() if isinstance(each, kinds)}
        return replace(self, **taken)

    @cached_property
    def gap_quote(self) -> GapQuote:
        schedule = self.schedule
        deliverable_mw = np.minimum(self.forecast_mw, self.desk.plant.export_mw - schedule.battery_mw)
        return self.quote_for(np.where(schedule.off, 0.0, deliverable_mw - schedule.park_mw))

    @cached_property
    def day_ahead_mw(self) -> Floats:
        """The position that the day-ahead auction leaves."""
        return np.nan_to_num(self.schedule.commitment_mw)

    @cached_property
    def expected_edge(self) -> Floats:
        return edge(self.gap_quote, self.imbalance_forecast, self.desk)

    @cached_property
    def sides(self) -> Sides:
        return Sides.of(self.book, self.status, self.desk)

    @cached_property
    def decisions(self) -> Mask:
        """Periods with room for an order. The others, the night's among them, need no policy."""
        return self.gap_quote.room_mw >= self.desk.smallest_room_mw

    @cached_property
    def asked(self) -> Mask:
        """The gates at which a policy is asked. A plant that curtails or stores has more than its gap to decide."""
        return self.decisions | self.desk.plant.flexible

    @cached_property
    def day_has_begun(self) -> Mask:
        """From a day's first period with anything to deliver. A flexible plant's training days start there."""
        active = (self.forecast_mw + self.commitment_mw > 0) | self.desk.stores | (not self.desk.plant.flexible)
        so_far = np.append(0, active.cumsum())
        return so_far[1:] > so_far[self.day_start]

    @cached_property
    def day_start(self) -> Ints:
        """For each period, its day's first row."""
        return self.days.searchsorted(self.days)

    @cached_property
    def day_end(self) -> Ints:
        """For each period, the row after its day's last."""
        return self.days.searchsorted(self.days, side="right")

    def quote_for(self, gap_mw: Floats) -> GapQuote:
        return quote_gap(gap_mw, self.book, self.status, self.desk)

    def later_gaps_mw(self, rows: Ints) -> Floats:
        """Rows × later periods of the day, then zeros: their gaps if the gate's relative revision lasts."""
        day_ahead_mw, end = self.day_ahead_forecast_mw, self.day_end[rows, None]
        later = rows[:, None] + np.arange(1, (end[:, 0] - rows).max(initial=1))
        revision = (self.forecast_mw[rows] - day_ahead_mw[rows]) / (np.abs(day_ahead_mw[rows]) + self.dim_output_mw)
        within = np.minimum(later, end - 1)
        gap_mw = day_ahead_mw[within] * (1 + revision[:, None]) - self.commitment_mw[within]
        return np.where(later < end, np.nan_to_num(gap_mw), 0.0)
