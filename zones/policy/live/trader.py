"""One zone's policy at one gate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zones.evaluation.windows import local_midnight
from zones.market.book import BOOK_KINDS
from zones.market.table import Market, Span
from zones.plant.controller import Setting
from zones.policy.contents import ZonePolicy
from zones.policy.explanation import Explained, Reason, volume_terms
from zones.policy.live.decision import Controller, Decision, PeriodPlan, PlantDecision, Scheduled
from zones.policy.live.desk_state import DeskInputs, DeskState, unbalanced
from zones.policy.live.reasons import Reasons
from zones.records import Floats
from zones.signals.model import Sample
from zones.trading.market_view import MarketView
from zones.trading.quotes import Status
from zones.trading.settlement import Outcomes
from zones.trading.simulator import Flows, Gate, step
from zones.trading.wish import Wish

DELIVERING, AT_GATE = np.array([0]), np.array([-1])  # the same lane, but near midnight
REASONS = {
    Status.NO_DAY_AHEAD_PRICE: "The table has no price_da for the delivery period.",
    Status.NO_COMMITMENT: "The table has no commitment for the delivery period.",
    Status.NO_FORECAST: "The table has no pv_forecast_da for the delivery period.",
    Status.CROSSED_BOOK: "The book is crossed: id_bid is above id_ask.",
    Status.STALE_METER: "The meter is stale: the table has no recent pv_actual.",
    Status.EMPTY_SIDE: "The zone trades on quotes, and the table has none on the side that would close the gap.",
    Status.ZERO_DEPTH: "The book has no depth on the side that would close the gap.",
    Status.SOLVER_TIMEOUT: "The solver ran out of time.",
    Status.SOLVER_FAILED: "The order could not be computed from these inputs.",
}


class Trader:
    def __init__(self, policy: ZonePolicy, timezone: str) -> None:
        self.policy, self.desk, self.timezone, self.strategy = policy, policy.desk, timezone, policy.strategy()

    def day_of(self, delivery: pd.Timestamp) -> pd.Timestamp:
        return delivery.tz_convert(self.timezone).tz_localize(None).normalize()

    def span(self, delivery: pd.Timestamp) -> Span:
        """The whole days of the order's period and of the one that starts, as a schedule runs from midnight."""
        starting = delivery - pd.Timedelta(minutes=self.desk.period_minutes * self.desk.plant.lead_periods)
        days = self.day_of(starting), self.day_of(delivery) + pd.Timedelta(days=1)
        return Span(*(local_midnight(day.date(), self.timezone) for day in days))

    def observe(self, market: Market, span: Span) -> MarketView:
        return self.strategy.sees(self.policy.signals.observe(market, Sample(self.desk, span)))

    def without_order(self, delivery: pd.Timestamp, status: str, reason: str) -> Decision:
        plant = PlantDecision(battery_status=status, battery_reason=reason) if self.desk.stores else PlantDecision()
        return self._shown(Decision(delivery, self.desk.zone, status=status, reason=reason, plant=plant))

    def decide(self, market_view: MarketView, row: int, inputs: DeskInputs) -> Decision:
        """One step of the simulator: the order, its plan, and the controller's setting."""
        now = DeskState(market_view, row, inputs)
        wish, flows = self._step(now)
        decision = self._at_gate(now, wish.take(AT_GATE), flows.gate[AT_GATE])
        plant, reasons = decision.plant or PlantDecision(), decision.reasons
        starting = now.plans[0] if now.plans else plant.plan
        if self.desk.plant.flexible and isinstance(starting, PeriodPlan) and not now.day_fault(now.starting_row):
            controller, why = self._at_delivery(now, starting, flows.delivery.setting)
            plant, reasons = replace(plant, controller=controller), (*reasons, *why)
        cautions = (*now.cautions(), *(unbalanced(plant.plan, market_view.times[row]) if plant.plan else ()))
        return self._shown(replace(decision, plant=plant, reasons=reasons, warnings=cautions))

    def _shown(self, decision: Decision) -> Decision:
        """A plain park has no plan to follow, and no controller to set."""
        return decision if self.desk.plant.flexible else replace(decision, plant=None, warnings=())

    def _step(self, now: DeskState) -> tuple[Wish, Flows]:
        wish = self.strategy.wish(now.market_view, now.lanes)
        if now.battery_fault:
            wish = replace(wish, battery_mw=np.nan, store_mw=0.0, cover_mw=0.0)
        return wish, step(now.market_view, Outcomes.unknown(len(now.market_view)), now.lanes, wish)[1]

    def _at_gate(self, now: DeskState, wish: Wish, gate: Gate) -> Decision:
        market_view, desk, row, lane = now.market_view, self.desk, now.row, now.lanes[AT_GATE]
        if fault := now.day_fault(row):
            return self.without_order(market_view.times[row], *fault)
        explained, schedule, fault = (
            self.strategy.explain(market_view, lane),
            market_view.schedule[row],
            now.battery_fault,
        )
        decision = self._order(now, wish, gate, explained)
        if np.isnan(schedule.park_mw):
            return decision
        plan = PeriodPlan(
            sold_mw=_tidy(lane.position_mw[0, -1] + decision.order / desk.period_hours),
            park_mw=_tidy(gate.plan.park_mw[0]),
            battery_mw=_tidy(gate.plan.battery_mw[0]),
            held_back_mw=_tidy(gate.plan.held_back_mw[0]),
            park_off=bool(gate.plan.off[0]),
        )
        plant = PlantDecision(plan, Scheduled(_tidy(schedule.park_mw), _tidy(schedule.battery_mw)))
        if fault:
            plant = replace(plant, battery_status=fault.status, battery_reason=fault.reason)
        elif desk.stores:
            change_mwh = desk.plant.storage.soc_change_mwh(gate.plan.battery_mw, desk.period_hours)
            soc_mwh = _tidy((lane.planned_soc_mwh(desk) + lane.carried_mwh + change_mwh)[0])
            plant = replace(plant, battery_status="ok", charge_mwh=now.charge_mwh, planned_charge_mwh=soc_mwh)
        if decision.status == "ok" and not decision.order:
            decision = replace(decision, reason=self._why_none(now, wish, plan))
        reasons = Reasons(explained, market_view, lane).at_gate(plan, desk.stores and not fault)
        return replace(decision, plant=plant, reasons=tuple(reasons))

    def _order(self, now: DeskState, wish: Wish, gate: Gate, explained: Explained) -> Decision:
        market_view, row, hours, status = (
            now.market_view,
            now.row,
            self.desk.period_hours,
            Status(gate.placed.status[0]),
        )
        time, book = market_view.times[row], BOOK_KINDS[market_view.book.kind[row]]
        if status is not Status.OK:
            return Decision(time, self.desk.zone, status=status.name.lower(), reason=REASONS[status], book=book)
        order_mwh = float(gate.placed.order_mwh[0])
        wish_mwh = float(np.ravel(wish.trade_mw)[0] * market_view.decisions[row]) * hours + 0.0
        return Decision(
            time=time,
            zone=self.desk.zone,
            order=order_mwh,
            limit_price=float(gate.placed.limit_price[0]) if order_mwh else None,
            gap=float(market_view.gap_quote.gap_mw[row]) * hours,
            recommendation=wish_mwh,
            terms=volume_terms(explained, market_view, row, wish_mwh),
            book=book,
        )

    def _at_delivery(self, now: DeskState, plan: PeriodPlan, setting: Setting) -> tuple[Controller, tuple[Reason, ...]]:
        controller = Controller(
            time=now.market_view.times[now.starting_row],
            park_mw=plan.park_mw,
            battery_mw=_tidy(now.flows_mw[0]) if now.plans else plan.battery_mw,
            store_mw=_tidy(setting.store_mw[0]),
            cover_mw=_tidy(setting.cover_mw[0]),
            curtail=bool(setting.curtail[0]) or plan.park_off,
            held_back_mw=plan.held_back_mw,
        )
        lane, with_battery = now.lanes[DELIVERING], self.desk.stores and not now.battery_fault
        reasons = Reasons(self.strategy.explain(now.market_view, lane), now.market_view, lane)
        return controller, tuple(reasons.at_delivery(controller, plan.park_off, with_battery))

    def _why_none(self, now: DeskState, wish: Wish, plan: PeriodPlan) -> str:
        desk, gap_quote, inputs = self.desk, now.market_view.gap_quote[now.row], now.inputs

        def would_order(market_view: MarketView, inputs: DeskInputs) -> bool:
            return bool(self._step(DeskState(market_view, now.row, inputs))[1].gate.placed.order_mwh[-1])

        if not wish.trades:
            return "The rule spot never trades."
        if inputs.period_mwh and would_order(now.market_view, inputs._replace(period_mwh=0.0)):
            return f"With {inputs.period_mwh:g} MWh already traded for the period, nothing is left to add."
        if _tidy(plan.park_mw - now.market_view.schedule.park_mw[now.row]) and desk.stores:
            return "The battery takes up the change in the park's plan."
        if desk.stores or plan.park_off:
            return "At these prices and within its limits, the plant has nothing to trade."
        if abs(gap_quote.gap_mw) < desk.smallest_room_mw:
            return "The forecast gap is smaller than the smallest order."
        if min(gap_quote.room_mw, gap_quote.depth_mw) < desk.smallest_room_mw:
            return "The book's depth or the order cap leaves no room for the smallest order."
        uncapped = replace(now.market_view, desk=desk.with_orders(daily_cap_mwh=None))
        if desk.orders.daily_cap_mwh is not None and would_order(uncapped, inputs._replace(period_mwh=0.0)):
            return "The daily cap is used up, or is kept for later periods."
        return "At these prices, the policy leaves the gap to imbalance settlement."


def _tidy(value: float | Floats) -> float:
    """Without the dust that sums of flows leave."""
    return round(float(value), 10) + 0.0
