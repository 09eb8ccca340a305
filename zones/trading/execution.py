"""The execution surrogate: how much of an order fills, and at what price (Abate et al.)."""

from dataclasses import dataclass

import numpy as np

from zones.records import Arrays, Floats
from zones.trading.desk import Desk
from zones.trading.quotes import GapQuote


@dataclass(frozen=True, eq=False)
class Fills(Arrays):
    volume_mwh: Floats  # sales positive; the expected volume under `surrogate` fills
    price: Floats


def execute(size_mw: Floats, patience: Floats, gap_quote: GapQuote, desk: Desk) -> Fills:
    """Fill orders on the gap's side. `patience` is δ in half spreads: more earns more and fills less."""
    # Below 0, more than the order would fill.
    patience = np.zeros_like(patience) if desk.execution.fill == "cross" else np.maximum(patience, 0)
    # The paper's factor min(size / depth, 1) would hardly fill a small order in a deep book, so it is inverted.
    taken_mw = np.minimum(size_mw, gap_quote.depth_mw)
    impact = desk.execution.impact * taken_mw / np.maximum(gap_quote.depth_mw, 1e-12)
    return Fills(
        volume_mwh=gap_quote.side * taken_mw * np.exp(-patience) * desk.period_hours,
        price=gap_quote.quote + gap_quote.side * (patience * gap_quote.half_spread - impact),
    )
