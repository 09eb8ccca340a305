"""Running a plant on prices: rolling intrinsic trading for the battery, and the choices of the park and the controller.

The rules `tracking`, `rolling` and `tuned` use it, and so does a policy that learns corrections to `rolling`.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from zones.plant.controller import Plan, battery_help
from zones.plant.models import keeping_direction, plan_battery
from zones.plant.planner import Meter, Terms, best_flow_mw
from zones.plant.storage_value import StorageValue
from zones.records import Floats, Ints, Mask
from zones.trading.limits import Room
from zones.trading.market_view import MarketView
from zones.trading.state import State
from zones.trading.strategy import Strategy
from zones.trading.wish import Wish

DUST_MW = 1e-6


class Shifts(NamedTuple):
    """Corrections in EUR/MWh, for each lane or for all. At 0 they give the rule `rolling`."""

    run_price: Floats | float = 0.0  # added to the least intraday price at which the park runs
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
    run_price = least_run_price(market_view, rows) + shifts.run_price
    wish = replace(wish, run=np.where(was_off, bid > run_price, ~(ask < run_price)))

    shift, grid_mw = np.zeros(len(rows)) + shifts.storage_shift, np.ones(len(rows))  # a park alone only exports
    if storage:
        room = Room.after_the_park(wish, market_view, state)
        limits = room.scheduled_mw + room.least_move_mw, room.scheduled_mw + room.most_move_mw
        meter = Meter.of(desk.tariffs, room.park_mw)
        terms = Terms(bid, ask, room.scheduled_mw - room.trade_mw, *limits, np.full(len(rows), np.inf), meter)
        battery_mw, fallback = _best_flow_mw(market_view, storage, state, terms, np.nan_to_num(shift), forecasts)
        wish = replace(wish, battery_mw=battery_mw, fallback=fallback)
        plans = state.plans.followed_by(room.plan(room.move_mw(battery_mw)))
        grid_mw = plans.park_mw[:, 0] + plans.battery_mw[:, 0]
    if not forecasts:
        return wish

    # What one more MWh to the grid would earn in the period that starts, if there is a surplus or a deficit.
    tariffs, expected = desk.tariffs, market_view.at_delivery.imbalance_forecast[state.starting_row]
    surplus_price = expected - desk.imbalance_fee + shifts.surplus_shift - tariffs.marginal_cost(grid_mw < -DUST_MW)
    deficit_price = expected + desk.imbalance_fee + shifts.deficit_shift - tariffs.marginal_cost(grid_mw < DUST_MW)
    controls = np.isfinite(surplus_price + deficit_price)
    curtail = controls & desk.plant.curtail & (surplus_price < -tariffs.certificate)
    if not storage:
        return replace(wish, curtail=curtail)
    prices = np.where(curtail | plans.off[:, 0], -tariffs.certificate, surplus_price), deficit_price
    store_mw, cover_mw = _help_that_pays(market_view, storage, state, plans, np.where(state.at_gate, shift, 0), *prices)
    return replace(wish, store_mw=store_mw * controls, cover_mw=cover_mw * controls, curtail=curtail)


def least_run_price(market_view: MarketView, rows: Ints) -> Floats:
    """Output that the battery is to take never reaches the grid. It saves an import instead."""
    tariffs, charge_mw = market_view.desk.tariffs, -market_view.schedule.battery_mw[rows]
    stored_share = (charge_mw / np.fmax(market_view.forecast_mw[rows], DUST_MW)).clip(0, 1)
    return tariffs.run_price - stored_share * (tariffs.export_cost + tariffs.import_cost)


def _best_flow_mw(
    market_view: MarketView, storage: StorageValue, state: State, terms: Terms, shift: Floats, forecasts: bool
) -> tuple[Floats, Mask]:
    """With the lanes in which HiGHS stopped early."""
    desk, rows, battery, hours = market_view.desk, state.gate_row, storage.battery, storage.hours
    soc_mwh, left_mwh, fallback = state.planned_soc_mwh(desk), state.discharge_left_mwh(desk), np.zeros(len(rows), bool)
    if desk.orders.solver == "closed_form":
        if storage.capped:
            ladder = storage.ladder(forecasts)[rows]
            return ladder.best_flow_mw(soc_mwh, left_mwh, terms, battery, hours, shift), fallback
        return best_flow_mw(soc_mwh, storage.curves(forecasts)[rows], terms, battery, hours, shift), fallback
    flows_mw, seconds = terms.lowest_mw.copy(), desk.orders.solver_seconds
    for lane in np.flatnonzero(terms.highest_mw > terms.lowest_mw):
        later = np.arange(rows[lane] + 1, market_view.day_end[rows[lane]])
        prices = (
            storage.prices.at(np.full(len(later), rows[lane]), later) if forecasts else storage.day_ahead.bid[later]
        )
        day = Terms.joined([terms[[lane]], keeping_direction(storage.later_terms(later, prices), battery, hours)])
        planned = plan_battery(day, battery, hours, soc_mwh[lane], shift[lane], cap_mwh=left_mwh[lane], seconds=seconds)
        flows_mw[lane], fallback[lane] = planned.flows_mw[0], planned.fallback
    return flows_mw, fallback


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
    battery, hours, rows, flow_mw = storage.battery, storage.hours, state.gate_row, plans.battery_mw[:, 0]
    soc_mwh = state.soc_mwh + battery.soc_change_mwh(plans.battery_mw, hours).cumsum(axis=1)[:, -1]
    if storage.capped:
        left_mwh = state.discharge_left_mwh(market_view.desk, plans)
        curves, cycle_price = storage.ladder(forecasts=True)[rows].lowest(soc_mwh, left_mwh)
        deficit_price = deficit_price - cycle_price
    else:
        curves = storage.curves(forecasts=True)[rows]
    values = np.column_stack(
        [battery.value_of_stored(surplus_price, False), battery.value_of_stored(deficit_price, True)]
    )
    fill_to_mwh, empty_to_mwh = curves.mwh_above(values - shift[:, None]).T
    return battery_help(battery, hours, flow_mw, fill_to_mwh - soc_mwh, soc_mwh - empty_to_mwh)
