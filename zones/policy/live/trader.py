"""One zone's policy at one gate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zones.evaluation.windows import local_midnight
from zones.market.book import BOOK_KINDS
from zones.market.table import Market, Span
from zones.plant.controller import Plan, Setting
from zones.policy.contents import ZonePolicy
from zones.policy.explanation import volume_terms
from zones.policy.live.decision import Controller, Decision, Fault, PeriodPlan, PlantDecision, Scheduled
from zones.policy.live.desk_state import DeskInputs, DeskState
from zones.policy.live.ordering import position_cautions, take_step, why_no_order
from zones.policy.live.plans import as_lane, from_lane, tidy
from zones.policy.live.plant_cautions import plant_cautions
from zones.policy.live.position import Position
from zones.policy.live.reasons import Reasons
from zones.records import Ints
from zones.signals.model import Sample
from zones.trading.limits import limit_setting
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed
from zones.trading.quotes import Status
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

    def starting(self, delivery: pd.Timestamp) -> pd.Timestamp:
        """The period whose controller is set at this one's gate."""
        return delivery - pd.Timedelta(minutes=self.desk.period_minutes * self.desk.plant.lead_periods)

    def span(self, delivery: pd.Timestamp) -> Span:
        """The whole days of the order's period and of the one that starts, as a schedule runs from midnight."""
        days = self.day_of(self.starting(delivery)), self.day_of(delivery) + pd.Timedelta(days=1)
        return Span(*(local_midnight(day.date(), self.timezone) for day in days))

    def state(self, market: Market, delivery: pd.Timestamp, inputs: DeskInputs, size_mw: float) -> DeskState:
        """`market` is the table as it was known at the gate."""
        desk, span = self.desk, self.span(delivery)
        if inputs.max_position_mw is not None:
            # An order is what the period's net intraday position lacks of a target, and the cap holds for that target.
            desk = desk.with_orders(order_cap_mw=min(desk.largest_order_mw, inputs.max_position_mw))

        def observe(market: Market) -> MarketView:
            return self.strategy.sees(self.policy.signals.observe(market, Sample(desk, span)))

        market_view, position = observe(market), None
        if inputs.fills:
            position = Position.of(inputs.fills, market_view)
            market_view = position.applied(market_view, market, observe)
        zone, row = market[desk.zone].between(*span), market_view.times.get_loc(delivery)
        return DeskState(self.strategy, market_view, zone, row, inputs, position, size_mw)

    def decide(self, now: DeskState, bad_input: Fault | None = None) -> Decision:
        """One step of the simulator: the order, its plan, and the controller's setting.

        After `bad_input` there is no order, and the controller only follows the plan.
        """
        wish = Wish(trades=False) if bad_input else self.strategy.wish(now.market_view, now.lanes)
        flows, stop = take_step(now, wish, bad_input)
        decision = self._order(now, wish.take(AT_GATE), flows.gate.placed[AT_GATE], stop)
        plant = self._at_gate(now, decision, flows.gate.plan[AT_GATE], stop)
        if decision.status == "ok" and not decision.order:
            decision = replace(decision, reason=why_no_order(now, wish, plant.plan, self.desk))
        if plant.plan and not stop:
            at_gate = self._reasons(now, wish, AT_GATE).at_gate(plant.plan, plant.battery_status == "ok")
            decision = replace(decision, reasons=tuple(at_gate))
        if not self.desk.plant.flexible:  # a plain park has no plan to follow, and no controller to set
            return decision
        plans = [*now.plans, plant.plan or now.safe_plan(now.row)]
        follows = bad_input or any(now.plan_faults[:1]) or now.day_fault(now.starting_row)
        controller = _controller(now, plans, Setting.passive(1) if follows else flows.delivery.setting[DELIVERING])
        with_battery = self.desk.stores and not now.battery_fault
        why = () if follows else self._reasons(now, wish, DELIVERING).at_delivery(controller, plans[0], with_battery)
        return replace(
            decision,
            plant=replace(plant, controller=controller),
            reasons=(*decision.reasons, *why),
            warnings=(*decision.warnings, *plant_cautions(now, plant.plan)),
        )

    def _order(self, now: DeskState, wish: Wish, placed: Placed, stop: Fault | None) -> Decision:
        market_view, row, hours = now.market_view, now.row, self.desk.period_hours
        decision = Decision(market_view.times[row], self.desk.zone, book=BOOK_KINDS[market_view.book.kind[row]])
        if not stop and (status := Status(placed.status[0])) is not Status.OK:
            stop = Fault(status.name.lower(), REASONS[status])
        if stop:
            return replace(decision, status=stop.status, reason=stop.reason)
        order_mwh, explained = float(placed.order_mwh[0]), self.strategy.explain(market_view, now.lanes[AT_GATE])
        wish_mwh = float(np.ravel(wish.trade_mw)[0] * market_view.decisions[row]) * hours + 0.0
        return replace(
            decision,
            order=order_mwh,
            limit_price=float(placed.limit_price[0]) if order_mwh else None,
            gap=float(market_view.gap_quote.gap_mw[row]) * hours,
            recommendation=wish_mwh,
            terms=volume_terms(explained, market_view, row, wish_mwh),
            warnings=tuple(position_cautions(now, order_mwh)),
        )

    def _at_gate(self, now: DeskState, decision: Decision, plan: Plan, stop: Fault | None) -> PlantDecision:
        schedule, plant = now.market_view.schedule[now.row], PlantDecision()
        if self.desk.stores:
            status, reason = stop or now.battery_fault or ("ok", "")
            plant = PlantDecision(battery_status=status, battery_reason=reason)
        if np.isnan(schedule.park_mw) or now.day_fault(now.row):
            return plant
        fitted = now.at_gate(from_lane(plan, now.lanes.position_mw[-1, -1] + decision.order / self.desk.period_hours))
        if self.desk.stores and not (now.charge_fault or any(now.plan_faults)):
            plant = replace(
                plant, charge_mwh=now.soc_mwh, planned_charge_mwh=tidy(now.soc_after_mwh([*now.plans, fitted]))
            )
        return replace(plant, plan=fitted, scheduled=Scheduled(tidy(schedule.park_mw), tidy(schedule.battery_mw)))

    def _reasons(self, now: DeskState, wish: Wish, lane: Ints) -> Reasons:
        state = now.lanes[lane]
        return Reasons(self.strategy.explain(now.market_view, state), now.market_view, state, wish.take(lane))


def _controller(now: DeskState, plans: list[PeriodPlan], setting: Setting) -> Controller:
    """`plans` run from the period that starts to the one at the gate."""
    if now.position:  # the simulator saw one day at a time, and the gate's plan before it was fitted
        wish = Wish(store_mw=setting.store_mw, cover_mw=setting.cover_mw, curtail=setting.curtail)
        if now.split_is_unknown:  # the battery delivers whatever of the sale the park does not
            wish = replace(wish, cover_mw=max(plans[0].park_mw, 0.0))
        setting = limit_setting(wish, now.market_view, now.lanes[DELIVERING], as_lane(plans))
    return Controller(
        time=now.market_view.times[now.starting_row],
        park_mw=plans[0].park_mw,
        battery_mw=plans[0].battery_mw,
        store_mw=tidy(setting.store_mw[0]),
        cover_mw=tidy(setting.cover_mw[0]),
        curtail=bool(setting.curtail[0]) or plans[0].park_off,
        held_back_mw=plans[0].held_back_mw,
    )
