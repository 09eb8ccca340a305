"""From one period's features to its order, in microseconds.

On one row, the order layer's time is all NumPy's overhead. This is its arithmetic again in plain floats, for the
case that needs no more: no daily cap, no solver and nothing traded yet. Tests hold the two equal.
"""

import math
from typing import NamedTuple

import numpy as np

from zones.policy.actor import Actor
from zones.policy.network import GAPS_PER_UNIT, MOST_PATIENCE
from zones.records import Floats
from zones.trading.desk import Desk
from zones.trading.orders import ROUNDING_ERROR_MW
from zones.trading.problem import LOT_TOLERANCE
from zones.trading.situation import Situation

NO_ORDER = (0.0, math.nan)


class Quote(NamedTuple):
    """One period's opening, and the forecast of its imbalance price."""

    gap_mw: float
    side: float
    room_mw: float
    price: float
    half_spread: float
    depth_mw: float
    imbalance_forecast: float

    @classmethod
    def of(cls, situation: Situation, row: int) -> "Quote":
        at = situation.opening
        columns = at.gap_mw, at.side, at.room_mw, at.quote, at.half_spread, at.depth_mw, situation.imbalance_forecast
        return cls(*(float(values[row]) for values in columns))


class SingleRow:
    def __init__(self, actor: Actor, desk: Desk) -> None:
        net, orders, execution = actor.network, desk.orders, desk.execution
        # Both heads as one layer: relu(xH + b) is max(xH, −b) + b, and the linear head's two units have no floor.
        self._first = np.hstack([net.linear, net.hidden])
        self._floor = np.concatenate([[-np.inf, -np.inf], -net.hidden_bias])
        self._second = np.vstack([np.eye(2), net.output])
        self._volume_bias, self._patience_bias = (net.bias + net.hidden_bias @ net.output).tolist()
        self._unit_mw = None if actor.action == "share" else actor.signals.typical_gap_mw * GAPS_PER_UNIT
        self._most_patience = 0.0 if execution.fill == "cross" else MOST_PATIENCE
        self._fees_saved = desk.imbalance_fee - execution.exchange_fee
        self._beta, self._kappa, self._curvature = orders.beta, orders.kappa, orders.alpha + orders.beta + orders.kappa
        self._lot_mw, self._tick, self._impact = orders.lot_mw, orders.tick, execution.impact
        self._smallest_room_mw, self._period_hours = desk.smallest_room_mw, desk.period_hours

    def order(self, features: Floats, quote: Quote) -> tuple[float, float]:
        """MWh with sales positive, and the limit price, which is NaN without an order. `features` are standardised."""
        gap_mw, side, room_mw, price, half_spread, depth_mw, imbalance_forecast = quote
        room_mw = min(room_mw, depth_mw)
        if room_mw < self._smallest_room_mw:
            return NO_ORDER
        volume, patience = np.maximum(features.dot(self._first), self._floor).dot(self._second).tolist()
        recommendation_mw = (volume + self._volume_bias) * (self._unit_mw or gap_mw)
        edge = side * (price - imbalance_forecast) + self._fees_saved
        slope = edge + self._beta * abs(gap_mw) + self._kappa * recommendation_mw * side
        if not 0 < slope < math.inf:
            return NO_ORDER
        size_mw = min(slope / self._curvature, room_mw) if self._curvature else room_mw
        if lot_mw := self._lot_mw:
            size_mw = min(round(size_mw / lot_mw), math.floor(room_mw / lot_mw + LOT_TOLERANCE)) * lot_mw
        if size_mw < ROUNDING_ERROR_MW:
            return NO_ORDER
        size_mw = round(size_mw * 1e9) / 1e9
        patience = min(max(patience + self._patience_bias, 0.0), self._most_patience)
        price += side * (patience * half_spread - self._impact * min(size_mw, depth_mw) / depth_mw)
        if tick := self._tick:
            price = round(side * math.floor(side * price / tick + 1e-6) * tick * 1e9) / 1e9
        return side * size_mw * self._period_hours, price
