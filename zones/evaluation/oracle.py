"""The oracle: the most that could have been earned with the outcomes known. It alone is no Strategy."""

import numpy as np

from zones.plant.controller import Dispatch
from zones.plant.models import BestDay, Hindsight, best_day
from zones.plant.planner import Meter
from zones.plant.schedule import day_grid
from zones.records import Floats, Mask
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed, place, place_oracle
from zones.trading.quotes import Status
from zones.trading.rolling import Fixed
from zones.trading.settlement import Outcomes
from zones.trading.simulator import orders_of
from zones.trading.wish import Wish


def oracle(market_view: MarketView, outcomes: Outcomes) -> tuple[Placed, Dispatch, Mask]:
    """Each day's best orders and dispatch with its outcomes known, and the periods in which HiGHS stopped early.

    Its imbalance may be any that a strategy's may: between 0 and the forecast's error, day-ahead or at the gate. So no
    strategy beats it, but for rounding: it plans without lots, and its orders are then rounded to them.
    """
    desk, plant, schedule, sides = market_view.desk, market_view.desk.plant, market_view.schedule, market_view.sides
    fallback, scheduled = np.zeros(len(market_view), bool), outcomes.scheduled
    if not (plant.flexible and scheduled):
        return _plain(market_view, outcomes), Dispatch(*np.zeros((2, len(market_view)))), fallback
    scored, output_mw, fee = outcomes.scored, outcomes.output_mw, desk.imbalance_fee
    at_gate_mw = output_mw - market_view.forecast_mw
    offered_mw = np.minimum(market_view.commitment_mw, market_view.available_mw)
    # What an outage takes from the schedule must be traded back, as far as the book and a daily cap surely allow.
    lacking_mw = (schedule.park_mw - market_view.available_mw).clip(0) + schedule.battery_mw - scheduled.battery_mw
    forced_mw = np.clip(lacking_mw, -sides.sale_room_mw, sides.purchase_room_mw)
    forced_mw = forced_mw * _within_cap(forced_mw, market_view)
    errors_mw = [0 * output_mw, at_gate_mw, np.where(schedule.off, at_gate_mw, output_mw - offered_mw)]
    errors_mw.append(outcomes.error_mwh / desk.period_hours + forced_mw)
    power_mw = np.minimum(plant.power_mw, market_view.battery_available_mw)
    beyond_grid_mw = output_mw + power_mw - plant.export_mw
    known = Hindsight(
        output_mw=output_mw,
        commitment_mw=schedule.commitment_mw,
        curtailable_mw=np.minimum(output_mw, np.inf if plant.curtail else beyond_grid_mw).clip(0),
        least_imbalance_mw=np.fmin.reduce(errors_mw),
        most_imbalance_mw=np.fmax.reduce(errors_mw),
        price_long=outcomes.price_long - fee,
        price_short=outcomes.price_short + fee,
        bid=sides.bid,
        ask=sides.ask,
        sale_room_mw=sides.sale_room_mw,
        purchase_room_mw=sides.purchase_room_mw,
        sale_impact=desk.execution.impact / np.maximum(market_view.book.depth_bid, 1e-3),
        purchase_impact=desk.execution.impact / np.maximum(market_view.book.depth_ask, 1e-3),
        power_mw=power_mw,
        meter=Meter.of(desk.tariffs, output_mw),
    )
    volume_mw, curtailed_mw, battery_mw = np.zeros((3, len(market_view)))
    for day in day_grid(market_view.days):
        if len(rows := day[(day >= 0) & scored[day]]):
            best = best_day(
                known[rows], plant, desk.period_hours, desk.orders.daily_cap_mwh, desk.orders.solver_seconds
            )
            best = best or BestDay(-forced_mw[rows], scheduled.curtailed_mw[rows], scheduled.battery_mw[rows], True)
            volume_mw[rows], curtailed_mw[rows], battery_mw[rows], fallback[rows] = best
    if lot_mw := desk.orders.lot_mw:
        volume_mw = np.trunc((volume_mw / lot_mw).round(5)) * lot_mw
    status = np.where(sides.sale_room_mw + sides.purchase_room_mw > 0, int(Status.OK), market_view.status)
    placed = place(volume_mw, status, market_view, np.arange(len(market_view)))
    return placed, Dispatch(curtailed_mw, battery_mw), fallback


def _plain(market_view: MarketView, outcomes: Outcomes) -> Placed:
    """Like any strategy, it first buys back what the park cannot make. The rest of a daily cap is its to share out."""
    if not (market_view.commitment_mw > market_view.available_mw).any():
        return place_oracle(market_view, outcomes)
    forced = orders_of(Fixed(Wish()), market_view)
    free = place_oracle(market_view, outcomes, forced.order_mwh)
    order_mw = (forced.order_mwh + free.order_mwh) / market_view.desk.period_hours
    return place(order_mw, free.status, market_view, np.arange(len(market_view)))


def _within_cap(order_mw: Floats, market_view: MarketView) -> Mask:
    """The orders that a daily cap lets through, if they are taken in turn."""
    cap_mwh, so_far_mw = market_view.desk.orders.daily_cap_mwh, np.append(0, np.nan_to_num(np.abs(order_mw)).cumsum())
    today_mwh = (so_far_mw[1:] - so_far_mw[market_view.day_start]) * market_view.desk.period_hours
    return today_mwh <= (np.inf if cap_mwh is None else cap_mwh)
