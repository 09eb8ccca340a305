"""One step of the simulator for a plant that curtails or stores: the order, its plan, and the controller's setting."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zones.evaluation.windows import local_midnight
from zones.market.table import Span
from zones.plant.controller import Setting
from zones.plant.outlook import Outlook
from zones.policy.explanation import Reason
from zones.policy.live.decision import Controller, Decision, PeriodPlan, PlantDecision, Scheduled
from zones.policy.live.plant_reasons import PlantReasons
from zones.policy.live.plant_state import DeskInputs, PlantState, unbalanced
from zones.policy.live.trader import ALREADY_TRADED, NEVER_TRADES, Trader
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice
from zones.trading.settlement import Outcomes
from zones.trading.simulator import Gate, planned_level_mwh, step

DELIVERING, AT_GATE = [0], [-1]  # the same lane, but near midnight


class PlantTrader(Trader):
    def span(self, delivery: pd.Timestamp) -> Span:
        """The whole days of the order's period and of the one that starts, as a schedule runs from midnight."""
        desk = self.policy.desk
        starting = delivery - pd.Timedelta(minutes=desk.period_minutes * (desk.plant.lead_periods if desk.plant else 0))
        return Span(local_midnight(self.day_of(starting).date(), self.timezone), super().span(delivery).end)

    def without_order(self, delivery: pd.Timestamp, status: str, reason: str) -> Decision:
        plant = PlantDecision(battery_status=status, battery_reason=reason) if self.policy.desk.stores else None
        return replace(super().without_order(delivery, status, reason), plant=plant or PlantDecision())

    def decide(self, market_view: MarketView, row: int, inputs: DeskInputs) -> Decision:
        if (outlook := market_view.outlook) is None:
            raise TypeError("a plant's market view has an outlook")
        now = PlantState(market_view, outlook, row, inputs)
        advice = self.advice(market_view, now.lanes)
        stepped = _battery_on_schedule(market_view, outlook, row) if now.battery_fault else market_view
        _, flows = step(stepped, Outcomes.unknown(len(market_view)), now.lanes, advice)
        decision = self._at_gate(now, advice.take(np.array(AT_GATE)), flows.gate[AT_GATE])
        plant, reasons = decision.plant or PlantDecision(), decision.reasons
        starting = now.plans[0] if now.plans else plant.plan
        if flows.delivery and isinstance(starting, PeriodPlan) and not now.day_fault(now.starting_row):
            controller, why = self._at_delivery(now, advice, starting, flows.delivery.setting)
            plant, reasons = replace(plant, controller=controller), (*reasons, *why)
        cautions = (*now.cautions(), *(unbalanced(plant.plan, market_view.times[row]) if plant.plan else ()))
        return replace(decision, plant=plant, reasons=reasons, warnings=cautions)

    def _at_gate(self, now: PlantState, advice: Advice, gate: Gate) -> Decision:
        market_view, outlook, row, lane = now.market_view, now.outlook, now.row, now.lanes[AT_GATE]
        if fault := now.day_fault(row):
            return self.without_order(market_view.times[row], *fault)
        decision = self.decision(market_view, lane, advice, gate.placed)
        schedule, fault = outlook.schedule, now.battery_fault
        if gate.plan is None or np.isnan(schedule.park_mw[row]):
            return decision
        traded_mwh, with_battery = now.inputs.period_mwh or 0.0, market_view.desk.stores and not fault
        plan = PeriodPlan(
            sold_mw=_tidy(schedule.commitment_mw[row] + (traded_mwh + decision.order) / outlook.hours),
            park_mw=_tidy(gate.plan.park_mw[0]),
            battery_mw=_tidy(schedule.battery_mw[row] if fault else gate.plan.battery_mw[0]),
            held_back_mw=_tidy(gate.plan.held_back_mw[0]),
            park_off=bool(gate.plan.off[0]),
        )
        plant = PlantDecision(plan, Scheduled(_tidy(schedule.park_mw[row]), _tidy(schedule.battery_mw[row])))
        if fault:
            plant = replace(plant, battery_status=fault.status, battery_reason=fault.reason)
        elif with_battery:
            change_mwh = outlook.plant.storage.stored_by(gate.plan.battery_mw, outlook.hours)
            level_mwh = _tidy((planned_level_mwh(lane, outlook) + lane.carried_mwh + change_mwh)[0])
            plant = replace(plant, battery_status="ok", charge_mwh=now.charge_mwh, planned_charge_mwh=level_mwh)
        if decision.status == "ok" and not decision.order:
            decision = replace(decision, reason=_why_none(advice, plan, schedule.park_mw[row], traded_mwh))
        reasons = PlantReasons(self.adviser, market_view, outlook, lane, advice).at_gate(plan, with_battery)
        return replace(decision, plant=plant, reasons=tuple(reasons))

    def _at_delivery(
        self, now: PlantState, advice: Advice, plan: PeriodPlan, setting: Setting
    ) -> tuple[Controller, tuple[Reason, ...]]:
        controller = Controller(
            time=now.market_view.times[now.starting_row],
            park_mw=plan.park_mw,
            battery_mw=_tidy(now.flows_mw[0]) if now.plans else plan.battery_mw,
            store_mw=_tidy(setting.store_mw[0]),
            cover_mw=_tidy(setting.cover_mw[0]),
            curtail=bool(setting.curtail[0]) or plan.park_off,
            held_back_mw=plan.held_back_mw,
        )
        lane, with_battery = now.lanes[DELIVERING], now.market_view.desk.stores and not now.battery_fault
        reasons = PlantReasons(self.adviser, now.market_view, now.outlook, lane, advice.take(np.array(DELIVERING)))
        return controller, tuple(reasons.at_delivery(controller, plan.park_off, with_battery))


def _battery_on_schedule(market_view: MarketView, outlook: Outlook, row: int) -> MarketView:
    """The park alone, with the room on the grid that the battery's schedule leaves it at `row`."""
    plant, schedule = outlook.plant, outlook.schedule
    grid_mw = None if plant.grid_mw is None else plant.grid_mw - schedule.battery_mw[row]
    park = plant.model_copy(update={"battery": None, "grid_mw": grid_mw})
    idle = replace(schedule, battery_mw=np.zeros(len(market_view)))
    return replace(market_view, outlook=replace(outlook, plant=park, schedule=idle, prices=None))


def _why_none(advice: Advice, plan: PeriodPlan, scheduled_park_mw: float, traded_mwh: float) -> str:
    if not advice.trades:
        return NEVER_TRADES
    if traded_mwh:
        return ALREADY_TRADED.format(traded_mwh)
    if _tidy(plan.park_mw - scheduled_park_mw):
        return "The battery takes up the change in the park's plan."
    return "At these prices and within its limits, the plant has nothing to trade."


def _tidy(value: float) -> float:
    """Without the dust that sums of flows leave."""
    return round(float(value), 10) + 0.0
