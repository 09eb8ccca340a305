"""The one place where wishes meet limits, so that no strategy can break the battery or plan an imbalance.

Limits rank in this order: the battery's energy, cycles and available power, the grid, the park's available power, the
book. If the book cannot take the order that the others force, the rest is an imbalance.
"""

from dataclasses import dataclass

import numpy as np

from zones.plant.controller import Plan, Setting, battery_help
from zones.records import Floats, Ints, Mask
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed, place, size_gap_orders
from zones.trading.quotes import Status
from zones.trading.state import State
from zones.trading.wish import Wish

ROUNDING = 1e-7  # in lots


def limit(wish: Wish, market_view: MarketView, state: State) -> tuple[Placed, Plan]:
    """Each lane's net order for the period at its gate, and the plan to deliver it."""
    desk, rows, filled_mw = market_view.desk, state.gate_row, state.filled_mw(market_view)
    if not desk.plant.flexible:
        order_mw, status = size_gap_orders(wish, market_view, rows, state.traded_mwh, filled_mw)
        order_mw, nothing = _within_availability(order_mw, wish, market_view, state), np.zeros(len(rows))
        plan = Plan(state.position_mw[:, -1] + order_mw, nothing, nothing, nothing > 0)
    else:
        room = Room.after_the_park(wish, market_view, state)
        move_mw, status = room.move_mw(wish.battery_mw), room.status
        order_mw, plan = room.within_book(room.trade_mw + move_mw), room.plan(move_mw)
        if filled_mw.any():
            order_mw = room.within_book(np.sign(order_mw - filled_mw) * _lots_down(np.abs(order_mw - filled_mw), desk))
    return place(order_mw, status, market_view, rows, wish.patience), plan


def limit_setting(wish: Wish, market_view: MarketView, state: State, plans: Plan) -> Setting:
    """The controller's for the period that starts. It leaves alone the energy and the room that `plans` need."""
    desk, flow_mw = market_view.desk, plans.battery_mw[:, 0]
    plant, hours, available_mw = desk.plant, desk.period_hours, market_view.battery_available_mw[state.starting_row]
    soc_mwh = state.soc_mwh[:, None] + plant.storage.soc_change_mwh(plans.battery_mw, hours).cumsum(axis=1)
    room_mwh = plant.storage.energy_mwh - soc_mwh.max(axis=1)
    store_mw, cover_mw = battery_help(plant.storage, hours, flow_mw, room_mwh, soc_mwh.min(axis=1))
    highest_mw = np.minimum(available_mw, flow_mw.clip(0) + state.discharge_left_mwh(desk, plans) / hours)
    store_mw = np.minimum(store_mw, (flow_mw + available_mw).clip(0))
    cover_mw = np.minimum(cover_mw, (highest_mw - flow_mw).clip(0))
    return Setting(
        store_mw=np.minimum(np.fmax(wish.store_mw, 0), store_mw) * state.delivers,
        cover_mw=np.minimum(np.fmax(wish.cover_mw, 0), cover_mw) * state.delivers,
        curtail=state.delivers & wish.curtail & plant.curtail,
    )


@dataclass(frozen=True, eq=False)
class Room:
    """The park's part of a wish within its limits, and the room that this leaves to the battery. All is in MW."""

    desk: Desk
    trade_mw: Floats  # the park's part of the order
    park_mw: Floats
    held_back_mw: Floats
    off: Mask
    status: Ints  # a stale meter or an empty side may stop the park's part alone
    sale_room_mw: Floats
    purchase_room_mw: Floats
    scheduled_mw: Floats  # the battery's flow
    lowest_mw: Floats  # the flows that its power and its energy allow
    highest_mw: Floats
    least_move_mw: Floats  # from its schedule, in whole lots
    most_move_mw: Floats

    @classmethod
    def after_the_park(cls, wish: Wish, market_view: MarketView, state: State) -> "Room":
        desk, rows, hours = market_view.desk, state.gate_row, market_view.desk.period_hours
        plant, schedule, sides = desk.plant, market_view.schedule[rows], market_view.sides[rows]
        sold_mw, forecast_mw = np.nan_to_num(schedule.park_mw), np.nan_to_num(market_view.forecast_mw[rows])
        cap_mw = _cap_left_mw(desk, state)
        sale_room_mw, purchase_room_mw = (
            _lots_down(np.minimum(room_mw, cap_mw), desk) * wish.trades
            for room_mw in (sides.sale_room_mw, sides.purchase_room_mw)
        )

        # How far the battery's flow can move from its schedule, and how far it must.
        battery, soc_mwh = plant.storage, state.planned_soc_mwh(desk)
        room_mwh = (battery.energy_mwh - soc_mwh - state.carried_mwh).clip(0)
        power_mw = np.minimum(plant.power_mw, market_view.battery_available_mw[rows])
        lowest_mw = np.maximum(battery.flow_for(room_mwh, hours), -power_mw)
        highest_mw = np.minimum(battery.flow_for(-soc_mwh.clip(0), hours), power_mw)
        highest_mw = np.minimum(highest_mw, state.discharge_left_mwh(desk) / hours)
        least_mw = -_lots_down(schedule.battery_mw - lowest_mw, desk)
        most_mw = _lots_down(highest_mw - schedule.battery_mw, desk)
        forced_mw = np.clip(0, least_mw, most_mw)
        grid_room_mw = plant.export_mw - sold_mw - schedule.battery_mw - forced_mw

        # The park trades its gap, unless it stops or starts.
        trade_mw, status = size_gap_orders(wish, market_view, rows, state.traded_mwh, np.zeros(len(rows)))
        run = ~schedule.off if wish.run is None else np.asarray(wish.run)
        stops = plant.curtail & ~schedule.off & ~run & (purchase_room_mw > 0)
        start_mw = _lots_down(np.minimum(forecast_mw, sale_room_mw), desk) * (market_view.status[rows] == Status.OK)
        starts = schedule.off & run & (start_mw > 0)
        trade_mw = np.where(stops, -np.minimum(_lots_down(sold_mw.clip(0), desk), purchase_room_mw), trade_mw)
        trade_mw = np.where(starts, start_mw, trade_mw) * wish.trades
        fits = (-purchase_room_mw - 1e-9 <= trade_mw + forced_mw) & (trade_mw + forced_mw <= sale_room_mw + 1e-9)
        trade_mw = np.minimum(trade_mw * fits, np.maximum(_lots_down(grid_room_mw, desk), -sold_mw))
        if wish.trades:
            buy_back_room_mw = (purchase_room_mw + forced_mw).clip(0)
            trade_mw = np.minimum(trade_mw, _most_mw(market_view.available_mw[rows] - sold_mw, buy_back_room_mw, desk))
        offered_mw = np.where(schedule.off, np.inf, np.nan_to_num(market_view.commitment_mw[rows]))

        most_mw = np.minimum(most_mw, forced_mw + _lots_down(grid_room_mw - trade_mw, desk).clip(0))
        return cls(
            desk=desk,
            trade_mw=trade_mw,
            park_mw=sold_mw + trade_mw,
            held_back_mw=(np.minimum(forecast_mw, offered_mw) - (sold_mw + trade_mw)).round(8).clip(0),
            off=np.where(schedule.off, ~(starts & fits), stops & fits),
            status=status,
            sale_room_mw=sale_room_mw,
            purchase_room_mw=purchase_room_mw,
            scheduled_mw=schedule.battery_mw,
            lowest_mw=lowest_mw,
            highest_mw=highest_mw,
            least_move_mw=np.clip(-purchase_room_mw - trade_mw, least_mw, most_mw),
            most_move_mw=np.clip(sale_room_mw - trade_mw, least_mw, most_mw),
        )

    def move_mw(self, battery_mw: Floats | float) -> Floats:
        """The battery's part of the order: the allowed move from its schedule that comes nearest to this flow."""
        move_mw, lot_mw = np.where(np.isnan(battery_mw), 0, battery_mw - self.scheduled_mw), self.desk.orders.lot_mw
        return np.clip(np.rint(move_mw / lot_mw) * lot_mw if lot_mw else move_mw, self.least_move_mw, self.most_move_mw)

    def plan(self, move_mw: Floats) -> Plan:
        battery_mw = np.clip(self.scheduled_mw + move_mw, self.lowest_mw, self.highest_mw)
        return Plan(self.park_mw, battery_mw, self.held_back_mw, self.off)

    def within_book(self, order_mw: Floats) -> Floats:
        return np.clip(order_mw, -self.purchase_room_mw, self.sale_room_mw)


def _within_availability(order_mw: Floats, wish: Wish, market_view: MarketView, state: State) -> Floats:
    """A plain park buys back what it cannot make, whatever the price, the wish or the meter."""
    desk, rows = market_view.desk, state.gate_row
    spare_mw = market_view.available_mw[rows] - state.position_mw[:, -1]
    if not (wish.trades and (order_mw > spare_mw).any()):
        return order_mw
    cap_mw = (_cap_left_mw(desk, state) - np.abs(state.filled_mw(market_view))).clip(0)
    return np.minimum(order_mw, _most_mw(spare_mw, np.minimum(market_view.sides.purchase_room_mw[rows], cap_mw), desk))


def _most_mw(spare_mw: Floats, purchase_room_mw: Floats, desk: Desk) -> Floats:
    """The largest sale that so much unsold capacity allows, or the purchase that a lack of it forces."""
    return np.sign(spare_mw) * _lots_down(np.abs(np.maximum(spare_mw, -purchase_room_mw)), desk)


def _cap_left_mw(desk: Desk, state: State) -> Floats:
    cap_mwh = np.inf if desk.orders.daily_cap_mwh is None else desk.orders.daily_cap_mwh
    return (cap_mwh - state.traded_mwh).clip(0) / desk.period_hours


def _lots_down(size_mw: Floats, desk: Desk) -> Floats:
    lot_mw = desk.orders.lot_mw
    return np.floor(size_mw / lot_mw + ROUNDING) * lot_mw if lot_mw else size_mw
