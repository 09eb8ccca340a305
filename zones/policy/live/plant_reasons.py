"""A plant's choices in words, each with the figure in EUR/MWh that decided it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zones.plant.outlook import Outlook
from zones.policy.explanation import Adviser, MoneyTerm, Reason, gap_reason, money_terms
from zones.policy.live.decision import Controller, PeriodPlan
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice
from zones.trading.simulator import State, planned_level_mwh

SMALLEST_STEP_MW = 1e-3


@dataclass(frozen=True, eq=False)
class PlantReasons:
    """For one lane."""

    adviser: Adviser
    market_view: MarketView
    outlook: Outlook
    lane: State
    advice: Advice

    def at_gate(self, plan: PeriodPlan, with_battery: bool) -> Iterator[Reason]:
        (row,), sides, schedule = self.lane.row, self.market_view.sides, self.outlook.schedule
        if not (self.advice.trades and sides.sale_room_mw[row] + sides.purchase_room_mw[row] > 0):
            return
        if self.outlook.plant.curtail and max(self.market_view.forecast_mw[row], schedule.park_mw[row]) > 0:
            yield self._park(plan)
        if not plan.park_off and (reason := gap_reason(self.adviser, self.market_view, self.lane)):
            yield reason
        if with_battery:
            yield self._battery(plan)

    def at_delivery(self, controller: Controller, park_off: bool, with_battery: bool) -> Iterator[Reason]:
        expected = float(self.outlook.at_delivery.imbalance_forecast[self.lane.delivery_row[0]])
        if not (self.advice.forecasts and np.isfinite(expected)):
            cause = "The table gives no imbalance forecast" if self.advice.forecasts else "The rule uses no forecast"
            yield Reason("surplus", f"{cause}, so the controller only follows the plan.")
            return
        fee, meaning = self.market_view.desk.imbalance_fee, "the forecast imbalance price, after the fee"
        worth = ""
        if with_battery:
            shift = float(np.ravel(self.advice.storage_shift)[0]) * self.lane.at_gate[0]
            last, _ = self._worth(float(planned_level_mwh(self.lane, self.outlook)[0]))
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
        if self.outlook.schedule.off[row]:
            verb, side, price = "stays off" if plan.park_off else "starts", "bid", sides.bid[row]
        else:
            verb, side, price = "stops" if plan.park_off else "runs", "ask", sides.ask[row]
        text = f"The park {verb}. The {side} is {price:.2f} EUR/MWh after fees, and it should run above {least:.2f}."
        if price != least and plan.park_off != (price < least):
            text += " The book, the meter or a limit allows no order for that."
        return Reason("park", text, least, terms)

    def _battery(self, plan: PeriodPlan) -> Reason:
        (row,), sides, battery = self.lane.row, self.market_view.sides, self.outlook.plant.storage
        change_mwh = battery.stored_by(np.array(plan.battery_mw), self.outlook.hours)
        last, further = self._worth(float(planned_level_mwh(self.lane, self.outlook)[0] + change_mwh))
        prices = "forecast intraday" if self.advice.forecasts else "day-ahead"
        start = MoneyTerm("stored_worth", f"what the last stored MWh earns until midnight, at {prices} prices", last)
        worth, terms = self._terms("storage_shift", start)
        sale, purchase = battery.value_of_stored(np.array([sides.bid[row], sides.ask[row]]), np.array([True, False]))
        text = (
            f"The battery {_doing(plan.battery_mw)}; by its schedule it {_doing(self.outlook.schedule.battery_mw[row])}"
            f". After that, the last stored MWh is worth {worth:.2f} EUR and one more {further + worth - last:.2f}. "
            f"Now one sells for {sale:.2f} and costs {purchase:.2f}, after losses, wear and fees."
        )
        return Reason("battery", text, worth, terms)

    def _worth(self, level_mwh: float) -> tuple[float, float]:
        """EUR/MWh a lot below the level and a lot above it, as a plan in whole lots ends near a step in worth."""
        outlook, energy_mwh = self.outlook, self.outlook.plant.storage.energy_mwh
        worth = (outlook.forecast_worth if self.advice.forecasts else outlook.day_ahead_worth)[self.lane.gate_row[0]]
        step_mwh = max(self.market_view.desk.orders.lot_mw, SMALLEST_STEP_MW) * outlook.hours
        levels_mwh = np.clip([level_mwh - step_mwh, level_mwh + step_mwh], energy_mwh * 1e-6, energy_mwh * (1 - 1e-6))
        last, further = worth.value[(worth.size_mwh.cumsum() >= levels_mwh[:, None]).argmax(axis=1)].tolist()
        return last, further

    def _terms(self, action: str, start: MoneyTerm) -> tuple[float, tuple[MoneyTerm, ...]]:
        return money_terms(self.adviser, action, start, self.market_view, self.lane)


def _doing(flow_mw: float) -> str:
    if abs(flow_mw) < SMALLEST_STEP_MW / 2:
        return "stands still"
    return f"{'discharges' if flow_mw > 0 else 'charges'} at {abs(flow_mw):.3f} MW"
