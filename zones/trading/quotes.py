"""What can be traded at a gate, and the one rule for when nothing can."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from zones.market.book import Book
from zones.market.gate import AtGate
from zones.records import Arrays, Floats, Ints
from zones.trading.desk import Desk


class Status(IntEnum):
    """Anything but OK means that no order is made. Files hold the name, in lower case."""

    OK = 0
    NO_DAY_AHEAD_PRICE = 1
    NO_COMMITMENT = 2
    NO_FORECAST = 3
    CROSSED_BOOK = 4
    STALE_METER = 5
    EMPTY_SIDE = 6
    ZERO_DEPTH = 7
    SOLVER_TIMEOUT = 8
    SOLVER_FAILED = 9


@dataclass(frozen=True, eq=False)
class GapQuote(Arrays):
    """A plant may only sell a forecast surplus or buy a forecast deficit, so one side of the book matters.

    All values are finite. Where no order can be made, `room_mw` is 0 and `status` says why.
    """

    gap_mw: Floats  # forecast minus commitment
    side: Floats  # 1 sells, −1 buys
    room_mw: Floats  # the largest order that the gap and the desk's limits allow
    quote: Floats
    half_spread: Floats
    depth_mw: Floats
    status: Ints


@dataclass(frozen=True, eq=False)
class Sides(Arrays):
    """Both sides of the book, for a plant that may trade either way. Prices are after the fee, and finite."""

    bid: Floats
    ask: Floats
    sale_room_mw: Floats  # 0 where no order can be made
    purchase_room_mw: Floats

    @classmethod
    def of(cls, book: Book, status: Ints, desk: Desk) -> "Sides":
        """A stale meter closes neither, as a battery or a buy-back does not rest on the meter."""
        open_book, fee = np.isin(status, [Status.OK, Status.STALE_METER]), desk.execution.exchange_fee
        mid = np.nan_to_num(book.mid)
        return cls(
            bid=np.where(open_book & np.isfinite(book.bid), book.bid, mid) - fee,
            ask=np.where(open_book & np.isfinite(book.ask), book.ask, mid) + fee,
            sale_room_mw=np.minimum(book.depth_bid, desk.largest_order_mw) * (open_book & np.isfinite(book.bid)),
            purchase_room_mw=np.minimum(book.depth_ask, desk.largest_order_mw) * (open_book & np.isfinite(book.ask)),
        )


def no_order_status(gate: AtGate, book: Book, desk: Desk) -> Ints:
    """The faults that stop an order on either side."""
    recent_meter = gate.recent("pv_actual", max(1, gate.periods(desk.orders.stale_meter_hours)))
    faults = {
        Status.NO_DAY_AHEAD_PRICE: np.isnan(gate.known("price_da")),
        Status.NO_COMMITMENT: np.isnan(gate.known("commitment")),
        Status.NO_FORECAST: np.isnan(gate.known("pv_forecast_da")),
        Status.CROSSED_BOOK: book.bid > book.ask,
        Status.STALE_METER: recent_meter.count(axis=1) == 0,
    }
    return np.select(list(faults.values()), [int(status) for status in faults], int(Status.OK))


def quote_gap(gap_mw: Floats, book: Book, status: Ints, desk: Desk) -> GapQuote:
    gap_mw = np.nan_to_num(gap_mw)
    side = np.sign(gap_mw)
    quote = np.where(side < 0, book.ask, book.bid)
    depth_mw = np.where(side < 0, book.depth_ask, book.depth_bid)
    side_status = np.where(np.isnan(quote), int(Status.EMPTY_SIDE), int(Status.ZERO_DEPTH) * (depth_mw == 0))
    status = np.where((status != Status.OK) | (side == 0), status, side_status)
    room_mw = np.where(status == Status.OK, np.minimum(np.abs(gap_mw), desk.largest_order_mw), 0.0)
    return GapQuote(gap_mw, side, room_mw, np.nan_to_num(quote), np.maximum(book.half_spread, 0), depth_mw, status)


def edge(gap_quote: GapQuote, imbalance_price: Floats, desk: Desk) -> Floats:
    """EUR/MWh gained by closing the gap at the quote, after fees."""
    return gap_quote.side * (gap_quote.quote - imbalance_price) - desk.execution.exchange_fee + desk.imbalance_fee
