"""Running a plant on prices: rolling intrinsic trading for the battery, and the choices of the park and the controller.

The rules `tracking`, `rolling` and `tuned` use it, and so does a policy that learns corrections to `rolling`.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from zones.plant.controller import Plan, battery_help
from zones.plant.models import plan_battery
from zones.plant.planner import Terms, best_flow_mw
from zones.plant.storage_value import StorageValue
from zones.records import Floats
from zones.trading.limits import Room
from zones.trading.market_view import MarketView
from zones.trading.state import State
from zones.trading.strategy import Strategy
from zones.trading.wish import Wish


class Shifts(NamedTuple):
    """Corrections in EUR/MWh, for each lane or for all. At 0 they give the rule `rolling`."""

    run_price: Floats | float = 0.0  # the least intraday price at which the park runs
    surplus_shift: Floats | float = 0.0  # added to the imbalance price expected for a surplus in the period that starts
    deficit_shift: Floats | float = 0.0
    storage_shift: Floats | float = 0.0  # added to the value of stored energy


@dataclass(frozen=True, eq=False)
class Fixed(Strategy):
    """A wish for the gap, and shifts, that are given in advance for each period."""

    by_period: Wish
    shifts: Shifts = field(default_factory=Shifts)

    def wish(self, market_view: MarketView, state: State) -> Wish:
        rows = state.gate_row
        shifts = Shifts(*(np.broadcast_to(shift, len(market_view))[rows] for shift in self.shifts))
        return on_prices(self.by_period.take(rows), market_view, state, shifts)


def on_prices(wish: Wish, market_view: MarketView, state: State, shifts: Shifts, *, forecasts: bool = True) -> Wish:
    """A wish for the forecast gap, with the plant's other choices added.

    Without `forecasts`, later periods count at their day-ahead prices, and errors are left to settlement.
    """
    desk, rows, storage = market_view.desk, state.gate_row, market_view.storage
    if not desk.plant.flexible:
        return wish
    bid, ask, was_off = market_view.sides.bid[rows], market_view.sides.ask[rows], market_view.schedule.off[rows]
    wish = replace(wish, run=np.where(was_off, bid > shifts.run_price, ~(ask < shifts.run_price)))

    expected = market_view.at_delivery.imbalance_forecast[state.starting_row]
    surplus_price = expected - desk.imbalance_fee + shifts.surplus_shift
    deficit_price = expected + desk.imbalance_fee + shifts.deficit_shift
    controls = forecasts & np.isfinite(surplus_price + deficit_price)
    curtail = controls & desk.plant.curtail & (surplus_price < 0)
    if not storage:
        return replace(wish, curtail=curtail)

    room, shift = Room.after_the_park(wish, market_view, state), np.zeros(len(rows)) + shifts.storage_shift
    limits = room.scheduled_mw + room.least_move_mw, room.scheduled_mw + room.most_move_mw
    terms = Terms(bid, ask, room.scheduled_mw - room.trade_mw, *limits, np.full(len(rows), np.inf))
    battery_mw = _best_flow_mw(market_view, storage, state, terms, np.nan_to_num(shift), forecasts)
    if not forecasts:
        return replace(wish, battery_mw=battery_mw)
    plans = state.plans.followed_by(room.plan(room.move_mw(battery_mw)))
    prices = np.where(curtail | plans.off[:, 0], 0.0, surplus_price), deficit_price
    store_mw, cover_mw = _help_that_pays(market_view, storage, state, plans, np.where(state.at_gate, shift, 0), *prices)
    return replace(
        wish, battery_mw=battery_mw, store_mw=store_mw * controls, cover_mw=cover_mw * controls, curtail=curtail
    )


def _best_flow_mw(
    market_view: MarketView, storage: StorageValue, state: State, terms: Terms, shift: Floats, forecasts: bool
) -> Floats:
    rows, soc_mwh = state.gate_row, state.planned_soc_mwh(market_view.desk)
    if market_view.desk.orders.solver == "closed_form":
        return best_flow_mw(soc_mwh, storage.curves(forecasts)[rows], terms, storage.battery, storage.hours, shift)
    flows_mw = terms.lowest_mw.copy()
    for lane in np.flatnonzero(terms.highest_mw > terms.lowest_mw):
        later = np.arange(rows[lane] + 1, market_view.day_end[rows[lane]])
        prices = (
            storage.prices.at(np.full(len(later), rows[lane]), later) if forecasts else storage.day_ahead.bid[later]
        )
        day = Terms.joined([terms[[lane]], storage.later_terms(later, prices)])
        flows_mw[lane] = plan_battery(day, storage.battery, storage.hours, soc_mwh[lane], shift[lane])[0]
    return flows_mw


def _help_that_pays(
    market_view: MarketView,
    storage: StorageValue,
    state: State,
    plans: Plan,
    shift: Floats,
    surplus_price: Floats,
    deficit_price: Floats,
) -> tuple[Floats, Floats]:
    """The battery takes up an error as far as settlement, at these expected prices, is the worse deal."""
    battery, hours = storage.battery, storage.hours
    values = np.column_stack(
        [battery.value_of_stored(surplus_price, False), battery.value_of_stored(deficit_price, True)]
    )
    fill_to_mwh, empty_to_mwh = storage.curves(forecasts=True)[state.gate_row].mwh_above(values - shift[:, None]).T
    soc_mwh = state.soc_mwh + battery.soc_change_mwh(plans.battery_mw, hours).cumsum(axis=1)[:, -1]
    plant = market_view.desk.plant
    return battery_help(plant, hours, plans.battery_mw[:, 0], fill_to_mwh - soc_mwh, soc_mwh - empty_to_mwh)
