"""Where a plant stands at a gate, and what a network sees of that and of the market.

Arrays run over lanes: any number of delivery days, each at one of its gates.
"""

from dataclasses import dataclass, replace

import numpy as np

from zones.plant.controller import Plan
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView

NO_MEMORY = np.zeros(0)
STATE_INPUTS = {
    "daily_cap_used": "share of the daily cap that is used",
    "gated_sale": "what the park sold at the gate for the period that starts",
    "planned_charge": "how full the gated plans will leave the battery",
}


@dataclass(frozen=True, eq=False)
class State(Arrays):
    """A position is a fact: the day-ahead result plus the fills. A plan is the intention to deliver it."""

    row: Ints  # the period whose gate it is
    first_row: Ints  # the day's
    end_row: Ints
    position_mw: Floats  # lanes × periods, from the one that starts now to the one at the gate; sales positive
    plans: Plan  # for the same periods but the last
    traded_mwh: Floats  # sold plus bought intraday for the day's earlier periods
    soc_mwh: Floats  # the battery's state of charge now
    carried_mwh: Floats  # left in a live battery from the day before, and not counted until midnight
    memory: Floats  # lanes × the strategy's own values
    discharged_mwh: Floats  # given out by the battery in the day's delivered periods, for its cap on cycles

    @classmethod
    def at(cls, market_view: MarketView, rows: Ints, memory: Floats = NO_MEMORY) -> "State":
        """Before any intraday trade, with an empty battery."""
        lead, nothing = market_view.desk.plant.lead_periods, np.zeros(len(rows))
        position_mw = market_view.day_ahead_mw[np.maximum(rows[:, None] + np.arange(-lead, 1), 0)]
        day = market_view.day_start[rows], market_view.day_end[rows]
        plans, memory = Plan.idle(len(rows), lead), np.tile(memory, (len(rows), 1))
        return cls(rows, *day, position_mw, plans, nothing, nothing, nothing, memory, nothing)

    def moved_to(self, market_view: MarketView, rows: Ints) -> "State":
        """At the gates of `rows`, whose day-ahead result takes the last place among the positions."""
        day_ahead_mw = market_view.day_ahead_mw[np.minimum(rows, self.end_row - 1)]
        return replace(self, row=rows, position_mw=np.column_stack([self.position_mw[:, :-1], day_ahead_mw]))

    @property
    def gate_row(self) -> Ints:
        """`row`, held within the day."""
        return np.minimum(self.row, self.end_row - 1)

    @property
    def at_gate(self) -> Mask:
        """After a day's last gate, its last periods are still to be delivered."""
        return self.row < self.end_row

    @property
    def starting_row(self) -> Ints:
        """The period that starts now, held within the day."""
        return np.maximum(self.row - self._lead, self.first_row)

    @property
    def delivers(self) -> Mask:
        """At a day's first gates, none of its periods starts yet."""
        return self.row - self._lead >= self.first_row

    @property
    def done(self) -> Mask:
        return self.row - self._lead >= self.end_row

    def filled_mw(self, market_view: MarketView) -> Floats:
        """Sold intraday for the period at the gate. Only a live desk can have done so before the gate."""
        return self.position_mw[:, -1] - market_view.day_ahead_mw[self.gate_row]

    def planned_soc_mwh(self, desk: Desk) -> Floats:
        """The state of charge that the plans will leave."""
        return self.soc_mwh + desk.plant.storage.soc_change_mwh(self.plans.battery_mw, desk.period_hours).sum(axis=1)

    def discharge_left_mwh(self, desk: Desk, plans: Plan | None = None) -> Floats:
        """What the cap on cycles allows after the state's plans, or after these."""
        planned_mwh = (plans or self.plans).battery_mw.clip(0).sum(axis=1) * desk.period_hours
        return (desk.plant.storage.daily_discharge_mwh - self.discharged_mwh - planned_mwh).clip(0)

    @property
    def _lead(self) -> int:
        return self.plans.off.shape[1]


def state_inputs(desk: Desk) -> tuple[str, ...]:
    """The names of what an observation holds after the features."""
    present = desk.orders.daily_cap_mwh is not None, desk.plant.flexible, desk.plant.battery
    return tuple(name for name, wanted in zip(STATE_INPUTS, present, strict=True) if wanted)


def has_state(desk: Desk) -> bool:
    """Without state, periods do not affect each other, and one step can take them all."""
    return bool(state_inputs(desk))


def observe(market_view: MarketView, state: State) -> Floats:
    """Lanes × inputs: the gate's features, those of the period that starts, and the state."""
    desk, rows, names = market_view.desk, state.starting_row, state_inputs(market_view.desk)
    parts = [
        market_view.features.take(state.gate_row, axis=0) * state.at_gate[:, None],
        market_view.at_delivery.features[rows] * state.delivers[:, None],
    ]
    if "daily_cap_used" in names:
        parts.append(np.minimum(state.traded_mwh / (desk.orders.daily_cap_mwh or np.inf), 1))
    if "gated_sale" in names:
        sale_mw = (state.plans.park_mw[:, :1] - np.nan_to_num(market_view.schedule.park_mw[rows, None])).sum(axis=1)
        parts.append(np.tanh(sale_mw * state.delivers / market_view.typical_gap_mw))
    if "planned_charge" in names:
        parts.append(2 * state.planned_soc_mwh(desk) / (desk.plant.storage.energy_mwh or np.inf) - 1)
    return np.column_stack(parts)
