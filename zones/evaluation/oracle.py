"""The oracle: the most that could have been earned with the outcomes known. It alone is no Strategy."""

import numpy as np

from zones.plant.controller import Dispatch
from zones.plant.models import Hindsight, best_day
from zones.plant.schedule import day_grid
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed, place, place_oracle
from zones.trading.quotes import Status
from zones.trading.settlement import Outcomes


def oracle(market_view: MarketView, outcomes: Outcomes) -> tuple[Placed, Dispatch]:
    """Each day's best orders and dispatch with its outcomes known.

    Its imbalance may be any that a strategy's may: between 0 and the forecast's error, day-ahead or at the gate. So no
    strategy beats it, but for rounding: it plans without lots, and its orders are then rounded to them.
    """
    desk, plant, schedule, sides = market_view.desk, market_view.desk.plant, market_view.schedule, market_view.sides
    if not plant.flexible:
        return place_oracle(market_view, outcomes), Dispatch(*np.zeros((2, len(market_view))))
    scored, output_mw, fee = outcomes.scored, outcomes.output_mw, desk.imbalance_fee
    at_gate_mw = output_mw - market_view.forecast_mw
    errors_mw = [0 * output_mw, at_gate_mw, np.where(schedule.off, at_gate_mw, output_mw - market_view.commitment_mw)]
    beyond_grid_mw = output_mw + plant.power_mw - plant.export_mw
    known = Hindsight(
        output_mw=output_mw,
        commitment_mw=schedule.commitment_mw,
        curtailable_mw=np.minimum(output_mw, np.inf if plant.curtail else beyond_grid_mw).clip(0),
        least_imbalance_mw=np.fmin.reduce([*errors_mw, outcomes.error_mwh / desk.period_hours]),
        most_imbalance_mw=np.fmax.reduce([*errors_mw, outcomes.error_mwh / desk.period_hours]),
        price_long=outcomes.price_long - fee,
        price_short=outcomes.price_short + fee,
        bid=sides.bid,
        ask=sides.ask,
        sale_room_mw=sides.sale_room_mw,
        purchase_room_mw=sides.purchase_room_mw,
        sale_impact=desk.execution.impact / np.maximum(market_view.book.depth_bid, 1e-3),
        purchase_impact=desk.execution.impact / np.maximum(market_view.book.depth_ask, 1e-3),
    )
    volume_mw, curtailed_mw, battery_mw = np.zeros((3, len(market_view)))
    for day in day_grid(market_view.days):
        if len(rows := day[(day >= 0) & scored[day]]):
            best = best_day(known[rows], plant, desk.period_hours, desk.orders.daily_cap_mwh)
            volume_mw[rows], curtailed_mw[rows], battery_mw[rows] = best
    if lot_mw := desk.orders.lot_mw:
        volume_mw = np.trunc((volume_mw / lot_mw).round(5)) * lot_mw
    status = np.where(sides.sale_room_mw + sides.purchase_room_mw > 0, int(Status.OK), market_view.status)
    return place(volume_mw, status, market_view, np.arange(len(market_view))), Dispatch(curtailed_mw, battery_mw)
