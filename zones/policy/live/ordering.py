"""The simulator's step at a live gate, and the desk's own limits on its order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zones.policy.live.decision import Caution, Fault, PeriodPlan
from zones.policy.live.desk_state import NO_INTRADAY_PRICE, DeskState
from zones.policy.live.plans import tidy
from zones.trading.desk import Desk
from zones.trading.settlement import Outcomes
from zones.trading.simulator import Flows, step
from zones.trading.wish import Wish

DAY_VOLUME_UNKNOWN = Fault(
    "day_volume_unknown",
    "The policy has a daily cap. Give --fills, or the zone's volume for the day with --traded-today, even if it is 0.",
)


def take_step(now: DeskState, wish: Wish, stop: Fault | None) -> tuple[Flows, Fault | None]:
    """With the fault, if any, that stops the order. The plan is then made without one."""
    stop = stop or now.day_fault(now.row)
    if now.desk.orders.daily_cap_mwh is not None and now.inputs.day_mwh is None and not now.position:
        stop = stop or DAY_VOLUME_UNKNOWN
    if not stop:
        flows = _step(now, wish)
        if not flows.gate.placed.order_mwh[-1] and wish.trades:
            flows = _excess_undone(now) or flows
        if not (flows.gate.placed.order_mwh[-1] and (stop := _price_fault(now, flows.gate.placed.limit_price[-1]))):
            return flows, None
    return _step(now, replace(wish, trade_mw=0.0, literal=True, trades=False)), stop


def _step(now: DeskState, wish: Wish) -> Flows:
    if now.battery_fault:
        wish = replace(wish, battery_mw=np.nan, store_mw=0.0, cover_mw=0.0)
    return step(now.market_view, Outcomes.unknown(len(now.market_view)), now.lanes, wish)[1]


def _excess_undone(now: DeskState) -> Flows | None:
    """A plant's order undoes fills that it cannot deliver. For a plain park, these are the ones beyond its gap."""
    market_view, filled_mw, gap_mw = now.market_view, now.filled_mw, now.market_view.gap_quote.gap_mw[now.row]
    excess_mw = tidy(filled_mw - np.clip(filled_mw, min(gap_mw, 0.0), max(gap_mw, 0.0)))
    if now.desk.plant.flexible or now.inputs.period_mwh is not None or not excess_mw:
        return None
    # With the fills counted as committed, the excess is a gap like any other.
    park_mw = market_view.schedule.park_mw + filled_mw * (np.arange(len(market_view)) == now.row)
    market_view = replace(market_view, schedule=replace(market_view.schedule, park_mw=park_mw))
    lanes = replace(now.lanes, traded_mwh=now.lanes.traded_mwh + abs(filled_mw) * now.desk.period_hours)
    lanes = lanes.moved_to(market_view, lanes.row)
    return step(market_view, Outcomes.unknown(len(market_view)), lanes, Wish(np.array([-excess_mw])))[1]


def _price_fault(now: DeskState, limit_price: float) -> Fault | None:
    if now.filled_mw and now.battery_fault is NO_INTRADAY_PRICE:
        return NO_INTRADAY_PRICE  # the order would undo the battery's part of what has filled
    most, day_ahead = now.inputs.max_price_distance, now.table.values("price_da")[now.row]
    if most is None or abs(limit_price - day_ahead) <= most:
        return None
    distance = f"more than {most:g} from the day-ahead price of {day_ahead:.2f}"
    return Fault("price_limit", f"The order's limit would be {limit_price:.2f} EUR/MWh, which is {distance}.")


def position_cautions(now: DeskState, order_mwh: float) -> Iterator[Caution]:
    most_mw, position_mw = now.inputs.max_position_mw, tidy(now.filled_mw + order_mwh / now.desk.period_hours)
    if most_mw is not None and position_mw and abs(position_mw) > most_mw - now.desk.smallest_room_mw - 1e-8:
        yield Caution(
            "position_limit", f"The intraday position comes to {position_mw:+g} MW; the limit is {most_mw:g}."
        )


def why_no_order(now: DeskState, wish: Wish, plan: PeriodPlan | None, own_desk: Desk) -> str:
    """Where nothing is at fault. `own_desk` is the policy's, without a limit on the position."""
    desk, gap_quote, most_mw = now.desk, now.market_view.gap_quote[now.row], now.inputs.max_position_mw

    def would_order(desk: Desk) -> bool:
        """If nothing had been traded for the period."""
        other = replace(
            now, market_view=replace(now.market_view, desk=desk), inputs=now.inputs._replace(period_mwh=0.0)
        )
        return bool(_step(other, now.strategy.wish(other.market_view, other.lanes)).gate.placed.order_mwh[-1])

    if not wish.trades:
        return "The rule spot never trades."
    if now.filled_mw and would_order(desk):
        return f"With {now.filled_mw * desk.period_hours:g} MWh already traded for the period, nothing is left to add."
    if most_mw is not None and would_order(own_desk):
        return f"The limit of {most_mw:g} MW on the position leaves no room for an order."
    if plan and desk.stores and tidy(plan.park_mw - now.market_view.schedule.park_mw[now.row]):
        return "The battery takes up the change in the park's plan."
    if desk.stores or (plan and plan.park_off):
        return "At these prices and within its limits, the plant has nothing to trade."
    if abs(gap_quote.gap_mw) < desk.smallest_room_mw:
        return "The forecast gap is smaller than the smallest order."
    if min(gap_quote.room_mw, gap_quote.depth_mw) < desk.smallest_room_mw:
        return "The book's depth or the order cap leaves no room for the smallest order."
    if desk.orders.daily_cap_mwh is not None and would_order(desk.with_orders(daily_cap_mwh=None)):
        return "The daily cap is used up, or is kept for later periods."
    return "At these prices, the policy leaves the gap to imbalance settlement."
