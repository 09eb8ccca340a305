"""The one interface of every strategy but the oracle. Backtests, transfer, the audit and `decide` know only this."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from zones.records import Floats
from zones.trading.market_view import MarketView
from zones.trading.state import NO_MEMORY, State
from zones.trading.wish import Wish


class Part(NamedTuple):
    """One addend of a choice."""

    name: str
    amount: float
    value: float | None = None  # the input's, in its own units


class Strategy:
    @property
    def first_memory(self) -> Floats:
        """What it remembers as a day starts. A recurrent network has a memory, and the others none."""
        return NO_MEMORY

    def sees(self, market_view: MarketView) -> MarketView:
        """The market view in which it decides and trades."""
        return market_view

    def wish(self, market_view: MarketView, state: State) -> Wish:
        """For each lane, from the market view at its `gate_row`, and from `at_delivery` at its `starting_row`."""
        raise NotImplementedError

    def explain(self, market_view: MarketView, lane: State) -> Mapping[str, Sequence[Part]]:
        """The addends of one lane's choices: `volume` in MW, and `edge` and the fields of Shifts in EUR/MWh.

        A choice that the strategy makes in some other way is left out.
        """
        return {}
