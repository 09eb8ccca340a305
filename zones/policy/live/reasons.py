"""A plant's choices in words, each with the figure in EUR/MWh that decided it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zones.policy.explanation import Explained, MoneyTerm, Reason, gap_reason, money_terms, priced
from zones.policy.live.decision import Controller, PeriodPlan
from zones.trading.limits import Room
from zones.trading.market_view import MarketView
from zones.trading.rolling import DUST_MW, Shifts, least_run_price, on_prices
from zones.trading.state import State
from zones.trading.wish import Wish

SMALLEST_STEP_MW = 1e-3
NO_SHIFTS = Shifts()
LIMITS = {
    "empty": "it would be empty",
    "full": "it would be full",
    "power": "that is all its available power",
    "cycles": "the day's cycles would be used up",
    "book": "the book, or a cap on orders, takes no more",
    "grid": "the grid connection takes no more",
}


@dataclass(frozen=True, eq=False)
class Reasons:
    """For one lane."""

    explained: Explained
    market_view: MarketView
    lane: State
    wish: Wish

    def at_gate(self, plan: PeriodPlan, with_battery: bool) -> Iterator[Reason]:
        (row,), market_view, sides = self.lane.row, self.market_view, self.market_view.sides
        if not (self.wish.trades and sides.sale_room_mw[row] + sides.purchase_room_mw[row] > 0):
            return
        has_output = max(market_view.forecast_mw[row], market_view.schedule.park_mw[row]) > 0
        if market_view.desk.plant.curtail and has_output:
            yield self._park(plan)
        if (lacking_mw := market_view.schedule.park_mw[row] - market_view.available_mw[row]) > 0:
            text = f"The park can make {lacking_mw:.3f} MW less than it sold, so that is replaced whatever the price."
            yield Reason("outage", text, decided_by=("available_mw",))
        elif not plan.park_off and (reason := gap_reason(self.explained, market_view, row)):
            yield reason
        if with_battery:
            yield self._battery(plan)

    def at_delivery(self, controller: Controller, plan: PeriodPlan, with_battery: bool) -> Iterator[Reason]:
        (row,), desk = self.lane.starting_row, self.market_view.desk
        has_output = max(plan.park_mw, self.market_view.forecast_mw[row], self.market_view.published_mw[row]) > 0
        fate = "curtailed, as the park is off" if plan.park_off else "curtailed" if controller.curtail else "settled"
        stored = f"stored up to {controller.store_mw:.3f} MW, and the rest is " if controller.store_mw else ""
        covered = f"covered up to {controller.cover_mw:.3f} MW, and the rest is " if controller.cover_mw else ""
        surplus, deficit = f"A surplus is {stored}{fate}.", f"A deficit is {covered}settled."
        expected = float(self.market_view.at_delivery.imbalance_forecast[row])
        if not (self._forecasts and np.isfinite(expected)):
            cause = (
                "The table gives no imbalance forecast." if self._forecasts else "The strategy gives no price for this."
            )
            yield Reason("surplus", f"{surplus} {deficit} {cause}", decided_by=("wish",) * bool(has_output))
            return
        remark, shift = "", 0.0
        if with_battery:
            shift = sum(part.amount for part in self.explained["storage_shift"]) * self.lane.at_gate[0]
            last, _ = self._values(float(self.lane.planned_soc_mwh(desk)[0]))
            remark = f", and stored energy is worth about {last + shift:.2f}"

        def reason(choice: str, text: str, fee: float, fields: tuple[str, ...], at_stake: bool) -> Reason:
            start = MoneyTerm(
                "imbalance_forecast", "the forecast imbalance price, after fees and tariffs", expected + fee
            )
            price, terms = money_terms(start, self.explained[f"{choice}_shift"])
            overruled = self._overruled(*fields, by=Shifts(storage_shift=shift))
            reason = priced(choice, f"{text} {price:.2f} EUR/MWh{remark}.", terms, overruled)
            return reason if at_stake else reason._replace(decided_by=())

        grid_mw = plan.park_mw + plan.battery_mw if desk.stores else 1.0
        tariffs = desk.tariffs.marginal_cost(np.array([grid_mw < -DUST_MW, grid_mw < DUST_MW])).tolist()
        text = f"{surplus} Settlement is expected to pay"
        if plan.park_off:
            yield Reason("surplus", surplus, decided_by=("park_off",) * bool(has_output))
        else:
            yield reason("surplus", text, -desk.imbalance_fee - tariffs[0], ("store_mw", "curtail"), has_output)
        if with_battery:
            text = f"{deficit} Settlement is expected to cost"
            yield reason("deficit", text, desk.imbalance_fee - tariffs[1], ("cover_mw",), plan.park_mw > 0)

    def _park(self, plan: PeriodPlan) -> Reason:
        (row,), sides = self.lane.row, self.market_view.sides
        if was_off := self.market_view.schedule.off[row]:
            verb, side, price = "stays off" if plan.park_off else "starts", "bid", sides.bid[row]
        else:
            verb, side, price = "stops" if plan.park_off else "runs", "ask", sides.ask[row]
        if plan.park_off != (was_off if self.wish.run is None else not np.all(self.wish.run)):
            return Reason(
                "park", f"The park {verb}: the book, the meter or a limit allows no order.", None, (), ("book",)
            )
        if "run_price" not in self.explained:
            return Reason("park", f"The park {verb}, as the strategy asks.", decided_by=("wish",))
        cost = float(least_run_price(self.market_view, self.lane.row)[0])
        start = MoneyTerm("running_cost", "tariffs on the park's output, less its certificates", cost)
        least, terms = money_terms(start, self.explained["run_price"])
        text = f"The park {verb}. The {side} is {price:.2f} EUR/MWh after fees, and it should run above {least:.2f}."
        return priced("park", text, terms, self._overruled("run"))

    def _battery(self, plan: PeriodPlan) -> Reason:
        (row,), sides, desk = self.lane.row, self.market_view.sides, self.market_view.desk
        battery, scheduled_mw = desk.plant.storage, self.market_view.schedule.battery_mw[row]
        text = f"The battery {_doing(plan.battery_mw)}; by its schedule it {_doing(scheduled_mw)}."
        limit, is_forced = self._battery_limit(plan.battery_mw)
        if limit and is_forced:
            return Reason("battery", f"{text} It cannot keep to that: {LIMITS[limit]}.", decided_by=(limit,))
        if "storage_shift" not in self.explained:
            reason = Reason("battery", f"{text} The strategy asks for that.", decided_by=("wish",))
        else:
            change_mwh = battery.soc_change_mwh(np.array(plan.battery_mw), desk.period_hours)
            last, further = self._values(float(self.lane.planned_soc_mwh(desk)[0] + change_mwh))
            prices = "forecast intraday" if self._forecasts else "day-ahead"
            start = MoneyTerm(
                "stored_worth", f"what the last stored MWh earns until midnight, at {prices} prices", last
            )
            value, terms = money_terms(start, self.explained["storage_shift"])
            sale, cost = battery.value_of_stored(np.array([sides.bid[row], sides.ask[row]]), np.array([True, False]))
            text += (
                f" After that, the last stored MWh is worth {value:.2f} EUR and one more {further + value - last:.2f}. "
                f"Now one sells for {sale:.2f} and costs {cost:.2f}, after losses, wear and fees."
            )
            reason = priced("battery", text, terms, self._overruled("battery_mw"))
        if not limit:
            return reason
        return reason._replace(
            text=f"{reason.text} It can go no further: {LIMITS[limit]}.", decided_by=(limit, *reason.decided_by)
        )

    def _battery_limit(self, flow_mw: float) -> tuple[str | None, bool]:
        """The limit at which the flow stands, if any, and whether that has forced it off its schedule."""
        desk, room = self.market_view.desk, Room.after_the_park(self.wish, self.market_view, self.lane)
        step_mw, move_mw = max(desk.orders.lot_mw, SMALLEST_STEP_MW), flow_mw - room.scheduled_mw[0]
        power_mw = min(desk.plant.power_mw, self.market_view.battery_available_mw[self.lane.row[0]])
        at_most, at_least = move_mw > room.most_move_mw[0] - step_mw / 2, move_mw < room.least_move_mw[0] + step_mw / 2
        if at_most and not (at_least and move_mw > 0):
            causes = {
                "power": flow_mw + step_mw > power_mw,
                "cycles": (flow_mw + step_mw) * desk.period_hours > self.lane.discharge_left_mwh(desk)[0],
                "empty": flow_mw + step_mw > room.highest_mw[0],
                "book": move_mw + room.trade_mw[0] + step_mw / 2 > room.sale_room_mw[0],
                "grid": True,
            }
            is_forced = move_mw < -step_mw / 2
        elif at_least:
            causes = {
                "power": flow_mw - step_mw < -power_mw,
                "full": flow_mw - step_mw < room.lowest_mw[0],
                "book": True,
            }
            is_forced = move_mw > step_mw / 2
        else:
            return None, False
        return next(name for name, binds in causes.items() if binds), is_forced

    def _overruled(self, *fields: str, by: Shifts = NO_SHIFTS) -> bool:
        """Whether the wish differs in these from what the prices alone, or with these shifts, would give."""
        if not any(part.amount for name in Shifts._fields for part in self.explained.get(name, ())):
            return False
        plain = on_prices(self.wish, self.market_view, self.lane, by)
        step_mw = max(self.market_view.desk.orders.lot_mw, SMALLEST_STEP_MW)
        return not all(np.allclose(getattr(plain, name), getattr(self.wish, name), 0, step_mw / 2) for name in fields)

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


def _doing(flow_mw: float) -> str:
    if abs(flow_mw) < SMALLEST_STEP_MW / 2:
        return "stands still"
    return f"{'discharges' if flow_mw > 0 else 'charges'} at {abs(flow_mw):.3f} MW"
