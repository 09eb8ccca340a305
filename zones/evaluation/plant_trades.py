"""What a backtest adds for a plant that curtails or stores: its oracle, and where each uplift came from."""

from dataclasses import replace

import numpy as np

from zones.plant.controller import Dispatch, Plan, Setting, dispatch
from zones.plant.models import Hindsight, best_day
from zones.plant.outlook import Outlook
from zones.plant.schedule import day_grid
from zones.records import Floats
from zones.trading.execution import Fills
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed, place_net
from zones.trading.settlement import Outcomes, beyond_schedule, uplift_eur

SOURCES = ("uplift_gap", "uplift_curtailment", "uplift_battery")


def oracle(market_view: MarketView, outlook: Outlook, outcomes: Outcomes) -> tuple[Placed, Dispatch]:
    """Each day's best orders and dispatch with its outcomes known.

    Its imbalance may be any that a strategy's may: between 0 and the forecast's error, day-ahead or at the gate. So no
    strategy beats it, but for rounding: it plans without lots, and its orders are then rounded to them.
    """
    desk, plant, schedule, sides = market_view.desk, outlook.plant, outlook.schedule, market_view.sides
    scored, output_mw, fee = outcomes.scored, outcomes.output_mw, desk.imbalance_fee
    at_gate_mw = output_mw - market_view.forecast_mw
    errors_mw = [0 * output_mw, at_gate_mw, np.where(schedule.off, at_gate_mw, output_mw - market_view.commitment_mw)]
    beyond_grid_mw = output_mw + plant.power_mw - plant.export_mw
    known = Hindsight(
        output_mw=output_mw,
        commitment_mw=schedule.commitment_mw,
        curtailable_mw=np.minimum(output_mw, np.inf if plant.curtail else beyond_grid_mw).clip(0),
        least_imbalance_mw=np.fmin.reduce([*errors_mw, outcomes.error_mwh / outlook.hours]),
        most_imbalance_mw=np.fmax.reduce([*errors_mw, outcomes.error_mwh / outlook.hours]),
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
            best = best_day(known[rows], plant, outlook.hours, desk.orders.daily_cap_mwh)
            volume_mw[rows], curtailed_mw[rows], battery_mw[rows] = best
    if lot_mw := desk.orders.lot_mw:
        volume_mw = np.trunc((volume_mw / lot_mw).round(5)) * lot_mw
    placed = place_net(volume_mw, market_view, np.arange(len(market_view)))
    status = np.where(sides.sale_room_mw + sides.purchase_room_mw > 0, placed.status, market_view.status)
    return replace(placed, status=status), Dispatch(curtailed_mw, battery_mw)


def uplift_by_source(
    market_view: MarketView,
    outlook: Outlook,
    outcomes: Outcomes,
    placed: Placed,
    plan: Plan,
    setting: Setting,
    total_eur: Floats,
) -> dict[str, Floats]:
    """The park's order alone closes the gap, unless it turns the park off or on. That and a curtailed surplus count as
    curtailment. Both are priced with the battery on its schedule, and the battery gets the rest."""
    desk, schedule = market_view.desk, outlook.schedule
    park_mwh = (plan.park_mw - schedule.park_mw) * outlook.hours
    quote = np.where(park_mwh < 0, market_view.book.ask, market_view.book.bid)
    fills = Fills(park_mwh, np.nan_to_num(np.where(placed.volume_mwh * park_mwh > 0, placed.price, quote)))
    scheduled, passive = replace(plan, battery_mw=schedule.battery_mw), Setting.passive(len(park_mwh))

    def park_eur(controller: Setting) -> Floats:
        done = dispatch(outlook.plant, scheduled, controller, outcomes.output_mw)
        return uplift_eur(fills, outcomes, desk, beyond_schedule(done, outcomes, desk)[0])

    gap_eur = np.where(plan.off | schedule.off, 0.0, park_eur(passive))
    both_eur = park_eur(replace(passive, curtail=setting.curtail)) if outlook.plant.storage.usable else total_eur
    return dict(zip(SOURCES, (gap_eur, both_eur - gap_eur, total_eur - both_eur), strict=True))
