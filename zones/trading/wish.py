"""What a strategy wants at a gate. `limits.py` makes an order, a plan and a controller's setting of it."""

from dataclasses import dataclass, replace

import numpy as np

from zones.records import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Wish:
    """What a strategy wants, in MW. Whatever passes a limit of the plant, the desk or the book is cut back.

    Args:
        trade_mw: The part of the park's forecast gap to trade, sales positive.
        battery_mw: The battery's flow in the period at the gate, discharge positive. NaN keeps its schedule.
        run: Whether the park runs in that period, if it can curtail. None keeps its schedule.
        store_mw: How much of a surplus the battery should take up in the period that starts now.
        cover_mw: How much of a deficit it should make up then.
        curtail: Whether the rest of a surplus should be held back then.
        patience: How far behind the quote the order waits, in half spreads. Only `surrogate` fills read it.
    """

    trade_mw: Floats | float = 0.0
    battery_mw: Floats | float = np.nan
    run: Mask | bool | None = None
    store_mw: Floats | float = 0.0
    cover_mw: Floats | float = 0.0
    curtail: Mask | bool = False
    patience: Floats | float = 0.0
    # The rest is for fdrl's own strategies, whose wishes hold an array over the simulator's lanes.
    literal: bool = True  # if not, the order layer weighs `trade_mw` against the forecast prices
    trades: bool = True  # if not, no order is made, even where a limit asks for one
    memory: Floats | None = None  # lanes × anything; the strategy finds it in the state at its next gate
    fallback: Mask | bool = False  # a solver stopped before it had proved `battery_mw` the best

    def take(self, lanes: Ints) -> "Wish":
        return replace(self, **{name: values[lanes] for name, values in vars(self).items() if np.ndim(values)})
