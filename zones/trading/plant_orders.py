"""At the gate of a plant that curtails or stores: the park's position, the battery's plan, and one net order."""

from dataclasses import replace

import numpy as np

from zones.plant.controller import Plan
from zones.plant.models import plan_battery
from zones.plant.outlook import Outlook
from zones.plant.planner import Terms, best_flow_mw
from zones.records import Floats, Ints
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice, Placed, place_net, place_orders
from zones.trading.quotes import Status

ROUNDING = 1e-7  # in lots


def plan_gate(
    advice: Advice,
    market_view: MarketView,
    outlook: Outlook,
    rows: Ints,
    traded_mwh: Floats,
    position_mwh: Floats,
    level_mwh: Floats,
    carried_mwh: Floats,
) -> tuple[Placed, Plan]:
    """`level_mwh` is the energy that the plans already gated will leave. `carried_mwh` takes room, and is not sold.

    Limits rank in this order: the battery's energy, the grid, the book. If the book cannot take the order that the
    first two force, the plan delivers less than was sold, and the rest is an imbalance.
    """
    desk, plant, hours = market_view.desk, outlook.plant, outlook.hours
    battery, lot_mw = plant.storage, desk.orders.lot_mw
    sold_mw, scheduled_mw = np.nan_to_num(outlook.schedule.park_mw[rows]), outlook.schedule.battery_mw[rows]
    was_off, forecast_mw = outlook.schedule.off[rows], np.nan_to_num(market_view.forecast_mw[rows])
    sides = market_view.sides.take(rows)

    def lots_down(size_mw: Floats) -> Floats:
        return np.floor(size_mw / lot_mw + ROUNDING) * lot_mw if lot_mw else size_mw

    cap_mw = np.inf if desk.orders.daily_cap_mwh is None else (desk.orders.daily_cap_mwh - traded_mwh).clip(0) / hours
    sale_room_mw, purchase_room_mw = (
        lots_down(np.minimum(room_mw, cap_mw)) * advice.trades
        for room_mw in (sides.sale_room_mw, sides.purchase_room_mw)
    )

    # How far the battery's flow can move from its schedule, and how far it must.
    room_mwh = (battery.energy_mwh - level_mwh - carried_mwh).clip(0)
    lowest_mw = np.maximum(battery.flow_for(room_mwh, hours), -plant.power_mw)
    highest_mw = np.minimum(battery.flow_for(-level_mwh.clip(0), hours), plant.power_mw)
    least_mw, most_mw = -lots_down(scheduled_mw - lowest_mw), lots_down(highest_mw - scheduled_mw)
    forced_mw = np.clip(0, least_mw, most_mw)
    grid_room_mw = plant.export_mw - sold_mw - scheduled_mw - forced_mw

    gap_order = place_orders(advice, market_view, rows, traded_mwh, np.zeros(len(rows)))
    stops = plant.curtail & ~was_off & (sides.ask < advice.run_price) & (purchase_room_mw > 0)
    start_mw = lots_down(np.minimum(forecast_mw, sale_room_mw)) * (market_view.status[rows] == Status.OK)
    starts = was_off & (sides.bid > advice.run_price) & (start_mw > 0)
    park_mw = np.where(stops, -np.minimum(lots_down(sold_mw.clip(0)), purchase_room_mw), gap_order.order_mwh / hours)
    park_mw = np.where(starts, start_mw, park_mw) * advice.trades
    fits = (-purchase_room_mw - 1e-9 <= park_mw + forced_mw) & (park_mw + forced_mw <= sale_room_mw + 1e-9)
    park_mw = np.minimum(park_mw * fits, np.maximum(lots_down(grid_room_mw), -sold_mw))
    off = np.where(was_off, ~(starts & fits), stops & fits)

    move_mw = forced_mw
    if battery.usable:
        most_mw = np.minimum(most_mw, forced_mw + lots_down(grid_room_mw - park_mw).clip(0))
        least_mw, most_mw = (np.clip(end - park_mw, least_mw, most_mw) for end in (-purchase_room_mw, sale_room_mw))
        limits = scheduled_mw + least_mw, scheduled_mw + most_mw
        terms = Terms(sides.bid, sides.ask, scheduled_mw - park_mw, *limits, np.full(len(rows), np.inf))
        move_mw = _best_flow_mw(advice, market_view, outlook, rows, level_mwh, terms) - scheduled_mw
        move_mw = np.clip(np.rint(move_mw / lot_mw) * lot_mw if lot_mw else move_mw, least_mw, most_mw)

    order_mw = np.clip(park_mw + move_mw, -purchase_room_mw, sale_room_mw)
    all_sold_mw = sold_mw + scheduled_mw + order_mw
    if position_mwh.any():
        missing_mw = order_mw - position_mwh / hours
        order_mw = np.clip(np.sign(missing_mw) * lots_down(np.abs(missing_mw)), -purchase_room_mw, sale_room_mw)
    position_mw = sold_mw + park_mw
    offered_mw = np.where(was_off, np.inf, np.nan_to_num(market_view.commitment_mw[rows]))
    held_back_mw = (np.minimum(forecast_mw, offered_mw) - position_mw).round(8).clip(0)
    plan = Plan(all_sold_mw, position_mw, np.clip(scheduled_mw + move_mw, lowest_mw, highest_mw), held_back_mw, off)
    placed = place_net(order_mw, market_view, rows)
    # A stale meter or an empty side may stop the park's part alone.
    return replace(placed, status=np.where(placed.order_mwh != 0, int(Status.OK), gap_order.status)), plan


def _best_flow_mw(
    advice: Advice, market_view: MarketView, outlook: Outlook, rows: Ints, level_mwh: Floats, terms: Terms
) -> Floats:
    battery, shift = outlook.plant.storage, np.nan_to_num(np.zeros(len(rows)) + advice.storage_shift)
    if market_view.desk.orders.solver == "closed_form":
        worth = outlook.forecast_worth if advice.forecasts else outlook.day_ahead_worth
        return best_flow_mw(level_mwh, worth[rows], terms, battery, outlook.hours, shift)
    flows_mw = terms.lowest_mw.copy()
    for lane in np.flatnonzero(terms.highest_mw > terms.lowest_mw):
        later = np.arange(rows[lane] + 1, market_view.day_end[rows[lane]])
        prices = outlook.schedule.terms.bid[later]
        if advice.forecasts and outlook.prices:
            prices = outlook.prices.at(np.full(len(later), rows[lane]), later)
        day = Terms.joined([terms[[lane]], outlook.later_terms(later, prices)])
        flows_mw[lane] = plan_battery(day, battery, outlook.hours, level_mwh[lane], shift[lane])[0]
    return flows_mw
