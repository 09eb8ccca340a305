"""The execution surrogate: how much of an order fills, and at what price (Abate et al., mends 2 and 4)."""

from dataclasses import dataclass

import numpy as np

from zones.records import Arrays, Floats
from zones.trading.desk import Desk
from zones.trading.opening import Opening


@dataclass(frozen=True, eq=False)
class Fills(Arrays):
    volume_mwh: Floats  # sales positive; the expected volume under `surrogate` fills
    price: Floats


def within_limits(recommendation_mw: Floats, opening: Opening) -> Floats:
    """The size in MW that is left of a recommendation: nothing against the gap, and no more than its room."""
    return np.clip(recommendation_mw * opening.side, 0, opening.room_mw)


def fill_share(patience: Floats, desk: Desk) -> Floats:
    """The part that fills of an order within the depth."""
    return np.exp(-_patience_used(patience, desk))


def execute(size_mw: Floats, patience: Floats, opening: Opening, desk: Desk) -> Fills:
    """Fill orders on the gap's side. `patience` is δ in half spreads: more earns more and fills less."""
    taken_mw = np.minimum(size_mw, opening.depth_mw)  # size × min(depth / size, 1)
    impact = desk.execution.impact * taken_mw / np.maximum(opening.depth_mw, 1e-12)
    return Fills(
        volume_mwh=opening.side * taken_mw * fill_share(patience, desk) * desk.period_hours,
        price=opening.quote + opening.side * (_patience_used(patience, desk) * opening.half_spread - impact),
    )


def _patience_used(patience: Floats, desk: Desk) -> Floats:
    # Below 0, more than the order would fill.
    return np.zeros_like(patience) if desk.execution.fill == "cross" else np.maximum(patience, 0)
