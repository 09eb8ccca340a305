"""A plant's choices in words, each with the figure in EUR/MWh that decided it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zones.policy.explanation import Explained, MoneyTerm, Reason, gap_reason, money_terms
from zones.policy.live.decision import Controller, PeriodPlan
from zones.trading.market_view import MarketView
from zones.trading.state import State

SMALLEST_STEP_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Reasons:
    """For one lane. A choice that the strategy does not make on prices has none."""

    explained: Explained
    market_view: MarketView
    lane: State

    def at_gate(self, plan: PeriodPlan, with_battery: bool) -> Iterator[Reason]:
        (row,), market_view, sides = self.lane.row, self.market_view, self.market_view.sides
        if not sides.sale_room_mw[row] + sides.purchase_room_mw[row] > 0:
            return
        has_output = max(market_view.forecast_mw[row], market_view.schedule.park_mw[row]) > 0
        if "run_price" in self.explained and market_view.desk.plant.curtail and has_output:
            yield self._park(plan)
        if not plan.park_off and (reason := gap_reason(self.explained, market_view, row)):
            yield reason
        if "storage_shift" in self.explained and with_battery:
            yield self._battery(plan)

    def at_delivery(self, controller: Controller, park_off: bool, with_battery: bool) -> Iterator[Reason]:
        expected = float(self.market_view.at_delivery.imbalance_forecast[self.lane.starting_row[0]])
        if not (self._forecasts and np.isfinite(expected)):
            if not (controller.store_mw or controller.cover_mw or controller.curtail > park_off):
                cause = "The table gives no imbalance forecast" if self._forecasts else "The rule uses no forecast"
                yield Reason("surplus", f"{cause}, so the controller only follows the plan.")
            return
        fee, meaning = self.market_view.desk.imbalance_fee, "the forecast imbalance price, after the fee"
        worth = ""
        if with_battery:
            shift = sum(part.amount for part in self.explained["storage_shift"]) * self.lane.at_gate[0]
            last, _ = self._values(float(self.lane.planned_soc_mwh(self.market_view.desk)[0]))
            worth = f", and stored energy is worth about {last + shift:.2f}"

        price, terms = self._terms("surplus_shift", MoneyTerm("imbalance_forecast", meaning, expected - fee))
        fate = "curtailed, as the park is off" if park_off else "curtailed" if controller.curtail else "settled"
        stored = f"stored up to {controller.store_mw:.3f} MW, and the rest is " if controller.store_mw else ""
        text = f"A surplus is {stored}{fate}. Settlement is expected to pay {price:.2f} EUR/MWh{worth}."
        yield Reason("surplus", text, price, terms)
        if with_battery:
            price, terms = self._terms("deficit_shift", MoneyTerm("imbalance_forecast", meaning, expected + fee))
            covered = f"covered up to {controller.cover_mw:.3f} MW, and the rest is " if controller.cover_mw else ""
            text = f"A deficit is {covered}settled. Settlement is expected to cost {price:.2f} EUR/MWh{worth}."
            yield Reason("deficit", text, price, terms)

    def _park(self, plan: PeriodPlan) -> Reason:
        (row,), sides = self.lane.row, self.market_view.sides
        least, terms = self._terms("run_price", MoneyTerm("running_cost", "a park's output costs nothing", 0.0))
        if self.market_view.schedule.off[row]:
            verb, side, price = "stays off" if plan.park_off else "starts", "bid", sides.bid[row]
        else:
            verb, side, price = "stops" if plan.park_off else "runs", "ask", sides.ask[row]
        text = f"The park {verb}. The {side} is {price:.2f} EUR/MWh after fees, and it should run above {least:.2f}."
        if price != least and plan.park_off != (price < least):
            text += " The book, the meter or a limit allows no order for that."
        return Reason("park", text, least, terms)

    def _battery(self, plan: PeriodPlan) -> Reason:
        (row,), sides, desk = self.lane.row, self.market_view.sides, self.market_view.desk
        battery, scheduled_mw = desk.plant.storage, self.market_view.schedule.battery_mw[row]
        change_mwh = battery.soc_change_mwh(np.array(plan.battery_mw), desk.period_hours)
        last, further = self._values(float(self.lane.planned_soc_mwh(desk)[0] + change_mwh))
        prices = "forecast intraday" if self._forecasts else "day-ahead"
        start = MoneyTerm("stored_worth", f"what the last stored MWh earns until midnight, at {prices} prices", last)
        worth, terms = self._terms("storage_shift", start)
        sale, purchase = battery.value_of_stored(np.array([sides.bid[row], sides.ask[row]]), np.array([True, False]))
        text = (
            f"The battery {_doing(plan.battery_mw)}; by its schedule it {_doing(scheduled_mw)}. "
            f"After that, the last stored MWh is worth {worth:.2f} EUR and one more {further + worth - last:.2f}. "
            f"Now one sells for {sale:.2f} and costs {purchase:.2f}, after losses, wear and fees."
        )
        return Reason("battery", text, worth, terms)

    @property
    def _forecasts(self) -> bool:
        return "surplus_shift" in self.explained

    def _values(self, soc_mwh: float) -> tuple[float, float]:
        """EUR/MWh a lot below the charge and a lot above it, as a plan in whole lots ends near a step in value."""
        if not (storage := self.market_view.storage):
            return 0.0, 0.0
        curve, energy_mwh = storage.curves(self._forecasts)[self.lane.gate_row[0]], storage.battery.energy_mwh
        step_mwh = max(self.market_view.desk.orders.lot_mw, SMALLEST_STEP_MW) * storage.hours
        around_mwh = np.clip([soc_mwh - step_mwh, soc_mwh + step_mwh], energy_mwh * 1e-6, energy_mwh * (1 - 1e-6))
        last, further = curve.value[(curve.size_mwh.cumsum() >= around_mwh[:, None]).argmax(axis=1)].tolist()
        return last, further

    def _terms(self, choice: str, start: MoneyTerm) -> tuple[float, tuple[MoneyTerm, ...]]:
        return money_terms(start, self.explained[choice])


def _doing(flow_mw: float) -> str:
    if abs(flow_mw) < SMALLEST_STEP_MW / 2:
        return "stands still"
    return f"{'discharges' if flow_mw > 0 else 'charges'} at {abs(flow_mw):.3f} MW"
