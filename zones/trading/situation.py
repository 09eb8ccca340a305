"""All that a strategy may know at each gate of a span, in one zone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from zones.market.book import Book
from zones.records import Floats, Ints, Mask
from zones.trading.desk import Desk
from zones.trading.opening import Opening, opening


@dataclass(frozen=True, eq=False)
class Situation:
    desk: Desk
    times: pd.DatetimeIndex
    days: np.ndarray  # local delivery days
    book: Book
    status: Ints
    commitment_mw: Floats
    day_ahead_forecast_mw: Floats
    published_mw: Floats  # the newest published PV forecast
    forecast_mw: Floats  # the same, corrected by the meter
    imbalance_forecast: Floats
    raw_features: Floats  # periods × features, in their own units
    features: Floats  # the same, filled and standardised
    dim_output_mw: float  # a tenth of the peak; keeps ratios to the forecast calm at dawn
    typical_gap_mw: float

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def opening(self) -> Opening:
        return self.opening_for(self.forecast_mw - self.commitment_mw)

    @cached_property
    def decisions(self) -> Mask:
        """Periods with room for an order. The others, the night's among them, need no policy."""
        return self.opening.room_mw >= self.desk.smallest_room_mw

    def opening_for(self, gap_mw: Floats) -> Opening:
        return opening(gap_mw, self.book, self.status, self.desk)

    def gap_outlook_mw(self, rest_of_day: slice) -> Floats:
        """The gaps after the first period, as seen from its gate: its relative revision is taken to last."""
        now, later = rest_of_day.start, slice(rest_of_day.start + 1, rest_of_day.stop)
        day_ahead_mw = self.day_ahead_forecast_mw
        revision = (self.forecast_mw[now] - day_ahead_mw[now]) / (abs(day_ahead_mw[now]) + self.dim_output_mw)
        return np.nan_to_num(day_ahead_mw[later] * (1 + revision) - self.commitment_mw[later])
