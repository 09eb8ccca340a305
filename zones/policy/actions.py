"""Action spaces: from a network's outputs to a wish."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from zones.records import Floats
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.rolling import Shifts, on_prices
from zones.trading.state import State
from zones.trading.wish import Wish

Action = Literal["mwh", "share", "edge", "direct"]
GAPS_PER_UNIT = 10.0  # one unit of the `mwh` action in typical gaps: about the plant's size, whatever that is
EUR_PER_MWH_PER_UNIT = 10.0  # of the actions that read in money
MOST_PATIENCE = 4.0  # δ in half spreads; it fills under 2% of an order
MOST_MONEY_UNITS = 10.0


@dataclass(frozen=True)
class ActionSpace:
    """The first output is for the forecast gap: a quantity (`mwh`), a share of it (`share`, `direct`), or an `edge`,
    which is added to the expected one, after which the whole gap is closed if that is not negative.

    A plant's further outputs are Shifts to the rule `rolling`. Under `direct` they are the fields of the wish itself.
    """

    action: Action
    desk: Desk

    @property
    def names(self) -> tuple[str, ...]:
        plant = self.desk.plant
        if not plant.flexible:
            return "volume", "patience"
        if self.action == "direct":
            return "volume", "run", "curtail", *(("battery_mw", "store_mw", "cover_mw") if plant.battery else ())
        return "volume", *Shifts._fields[: 4 if plant.battery else 2]

    @property
    def bounds(self) -> Floats:
        """Lows and highs beyond which an output has no further effect, or hardly any."""
        special = {"patience": (0.0, MOST_PATIENCE)} | ({"volume": (-1.0, 2.0)} if self.action == "share" else {})
        most = {name: MOST_MONEY_UNITS if self._in_money(name) else 1.0 for name in self.names}
        return np.array([special.get(name, (-most[name], most[name])) for name in self.names]).T

    def unit(self, name: str) -> float:
        return EUR_PER_MWH_PER_UNIT if self._in_money(name) else 1.0

    def wish(self, actions: Floats, market_view: MarketView, state: State) -> Wish:
        """`actions` is lanes × outputs."""
        named, rows = {name: actions[:, at] * self.unit(name) for at, name in enumerate(self.names)}, state.gate_row
        volume, patience = named.pop("volume"), np.clip(named.pop("patience", 0.0), 0, MOST_PATIENCE)
        if self.action == "edge":
            volume = np.heaviside(market_view.expected_edge[rows] + volume, 1)
        # With `edge` the policy has weighed the price itself.
        literal = self.action in ("edge", "direct")
        wish = Wish(volume * self._volume_mw(market_view, state), patience=patience, literal=literal)
        if self.action != "direct" or not named:
            return on_prices(wish, market_view, state, Shifts(**named))
        wish, power_mw = (
            replace(wish, run=named.pop("run") >= 0, curtail=named.pop("curtail") > 0),
            self.desk.plant.power_mw,
        )
        return replace(wish, **{name: share * power_mw for name, share in named.items()})  # type: ignore[arg-type]

    def addends(self, outputs: Floats, market_view: MarketView, lane: State) -> dict[str, Floats]:
        """From addends × outputs to those of each choice that `Strategy.explain` gives."""
        named = {name: outputs[:, at] * self.unit(name) for at, name in enumerate(self.names)}
        gap = {"edge": named["volume"]} if self.action == "edge" else {}
        gap = gap or {"volume": named["volume"] * self._volume_mw(market_view, lane)}
        return gap | {name: amounts for name, amounts in named.items() if name in Shifts._fields}

    def _in_money(self, name: str) -> bool:
        return name in Shifts._fields or (name, self.action) == ("volume", "edge")

    def _volume_mw(self, market_view: MarketView, state: State) -> Floats | float:
        """What a volume of 1 stands for."""
        if self.action == "mwh":
            return market_view.typical_gap_mw * GAPS_PER_UNIT
        return market_view.gap_quote.gap_mw[state.gate_row]
