"""The best order book that the data has for each period."""

from dataclasses import dataclass

import numpy as np

from zones.market.gate import AtGate
from zones.records import Arrays, Floats, Ints, Mask

BOOK_KINDS = ("quoted", "traded", "proxy")


@dataclass(frozen=True, eq=False)
class Book(Arrays):
    """Prices in EUR/MWh, blank where a side is empty; depths in MW; `kind` indexes BOOK_KINDS."""

    bid: Floats
    ask: Floats
    mid: Floats
    half_spread: Floats
    depth_bid: Floats
    depth_ask: Floats
    kind: Ints

    @property
    def is_proxy(self) -> Mask:
        return self.kind == BOOK_KINDS.index("proxy")


def best_book(gate: AtGate, assumed_half_spread: float, assumed_depth_mw: float) -> Book:
    quoted = gate.quoted
    traded_price = gate.known("id_price")
    traded = np.isfinite(traded_price)
    reference = np.where(traded, traded_price, gate.known("price_da"))
    bid = np.where(quoted, gate.known("id_bid"), reference - assumed_half_spread)
    ask = np.where(quoted, gate.known("id_ask"), reference + assumed_half_spread)
    half_spread = np.where(quoted & np.isfinite(ask - bid), (ask - bid) / 2, assumed_half_spread)
    return Book(
        bid=bid,
        ask=ask,
        mid=np.where(quoted, np.where(np.isfinite(bid), bid + half_spread, ask - half_spread), reference),
        half_spread=half_spread,
        depth_bid=np.nan_to_num(gate.known("id_depth_bid"), nan=assumed_depth_mw),
        depth_ask=np.nan_to_num(gate.known("id_depth_ask"), nan=assumed_depth_mw),
        kind=np.select([quoted, traded], [0, 1], 2),
    )
