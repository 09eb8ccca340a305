"""Where a plant stands at a gate, from the desk's inputs: checked, and as the simulator's state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.plant.controller import Plan
from zones.policy.live.decision import Caution, Fault, PeriodPlan
from zones.policy.live.gated_plans import GatedRecord, Row, RowError
from zones.policy.live.gates import stamp
from zones.records import Floats
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.quotes import Status
from zones.trading.state import State

ROUNDING = 1e-6  # MW or MWh
CHARGE_NOISE = 0.01  # of the battery's energy: a smaller mismatch gives no warning


class DeskInputs(NamedTuple):
    """What the desk tells of one zone."""

    period_mwh: float | None = None  # net, traded for this delivery period
    day_mwh: float | None = None  # gross, for the delivery day's earlier periods
    charge_mwh: float | None = None
    gated: GatedRecord = GatedRecord(None)


@dataclass(frozen=True, eq=False)
class DeskState:
    """At the gate of `row`. The market view holds the whole days of that period and of the one that starts."""

    market_view: MarketView
    row: int
    inputs: DeskInputs

    @property
    def desk(self) -> Desk:
        return self.market_view.desk

    @property
    def starting_row(self) -> int:
        return self.row - self.desk.plant.lead_periods

    def day_fault(self, row: int) -> Fault | None:
        """A battery's schedule rests on all of its day, so with one blank nobody knows what was sold."""
        market_view, day = self.market_view, slice(self.market_view.day_start[row], self.market_view.day_end[row])
        blank = (market_view.status[day] == Status.NO_DAY_AHEAD_PRICE) | np.isnan(market_view.commitment_mw[day])
        if not (market_view.desk.stores and blank.any()):
            return None
        return Fault(
            "day_incomplete",
            "The battery's day-ahead schedule needs price_da, and the commitment or pv_forecast_da, for the whole "
            f"delivery day. {blank.sum()} periods lack one, first {stamp(market_view.times[day][blank][0])}.",
        )

    @cached_property
    def plans(self) -> list[PeriodPlan | Fault]:
        """For each period that is gated and not yet delivered, the next first."""
        return [self._plan(row) for row in range(self.starting_row, self.row)]

    @cached_property
    def battery_fault(self) -> Fault | None:
        """Why the battery must be left to its plans."""
        zone, charge_mwh = self.desk.zone, self.inputs.charge_mwh
        energy_mwh = self.desk.plant.storage.energy_mwh
        if not self.desk.stores:
            return None
        if charge_mwh is None:
            return Fault("charge_unknown", f"The battery's charge is not given. Give it with --charge {zone}=MWH.")
        if not -ROUNDING <= charge_mwh <= energy_mwh + ROUNDING:
            given = "no number" if math.isnan(charge_mwh) else f"{charge_mwh:g} MWh"
            return Fault("charge_impossible", f"The charge is {given}. The battery holds 0 to {energy_mwh:g} MWh.")
        return next((plan for plan in self.plans if isinstance(plan, Fault)), None)

    @cached_property
    def charge_mwh(self) -> float:
        return min(max(self.inputs.charge_mwh or 0.0, 0.0), self.desk.plant.storage.energy_mwh)

    @cached_property
    def flows_mw(self) -> Floats:
        """The gated plans' battery flows, cut to what the real charge allows."""
        battery, hours, soc_mwh = self.desk.plant.storage, self.desk.period_hours, self.charge_mwh
        flows_mw = self._gated[1].battery_mw.copy()
        for index in range(0 if self.battery_fault else len(flows_mw)):
            change_mwh = battery.soc_change_mwh(flows_mw[index], hours)
            possible_mwh = change_mwh.clip(-soc_mwh, battery.energy_mwh - soc_mwh)
            if abs(possible_mwh - change_mwh) > ROUNDING:
                flows_mw[index] = battery.flow_for(possible_mwh, hours)
            soc_mwh += possible_mwh
        return flows_mw

    @cached_property
    def lanes(self) -> State:
        """One for each day: the first delivers the period that starts, and the last is at the gate."""
        market_view, battery, hours = self.market_view, self.desk.plant.storage, self.desk.period_hours
        rows, lanes = np.arange(self.starting_row, self.row), []
        sold_mw, gated = self._gated
        for first in np.unique(market_view.day_start[[self.starting_row, self.row]]):
            own, at_gate = market_view.day_start[rows] == first, first == market_view.day_start[self.row]
            soc_mwh, carried_mwh = self.charge_mwh, 0.0
            if first > self.starting_row:
                soc_mwh, carried_mwh = 0.0, self.charge_mwh + battery.soc_change_mwh(self.flows_mw[~own], hours).sum()
            plans = replace(gated, battery_mw=self.flows_mw).zeroed(~own)
            if self.battery_fault:
                # The policy's choices for the park read the planned charge too. The schedule's stands in.
                soc_mwh = battery.soc_change_mwh(market_view.schedule.battery_mw[first : self.row], hours).sum()
                plans, carried_mwh = replace(plans, battery_mw=np.zeros(len(rows))), 0.0
            lane, inputs = State.at(market_view, np.array([first])), self.inputs if at_gate else DeskInputs()
            day_ahead_mw = market_view.day_ahead_mw[min(self.row, market_view.day_end[first] - 1)]
            values = {
                "row": self.row,
                "position_mw": [*sold_mw, day_ahead_mw + (inputs.period_mwh or 0.0) / hours],
                "traded_mwh": inputs.day_mwh or 0.0,
                "soc_mwh": soc_mwh,
                "carried_mwh": carried_mwh,
            }
            lanes.append(replace(lane, plans=plans[None], **{name: np.array([each]) for name, each in values.items()}))
        return State.joined(lanes)

    def cautions(self) -> Iterator[Caution]:
        times, fault = self.market_view.times, self.battery_fault
        if fault:
            yield Caution(fault.status, f"No battery order: it keeps to its plans and its schedule. {fault.reason}")
        if self.plans and isinstance(first := self.plans[0], Fault):
            yield Caution("no_setting", f"The controller gets no setting. {first.reason}")
        for row, plan in enumerate(self.plans, self.starting_row):
            if isinstance(plan, PeriodPlan):
                yield from unbalanced(plan, times[row])
                if len({(each.text("park_mw"), each.text("battery_mw")) for each in self._planned_rows(row)}) > 1:
                    yield Caution("plan_repeated", f"The gated plans for {stamp(times[row])} differ. The last counts.")
        if self.desk.stores and not fault:
            yield from self._charge_cautions()
        if self.inputs.period_mwh is None and any(map(_has_order, self._rows(self.row))):
            yield Caution(
                "already_decided",
                "The gated record has an order for this period already. Give what has filled with --traded, even if "
                "it is 0, or it may be traded twice.",
            )

    def _charge_cautions(self) -> Iterator[Caution]:
        battery, hours = self.desk.plant.storage, self.desk.period_hours
        noise_mwh, cut_mwh = (
            CHARGE_NOISE * battery.energy_mwh,
            np.abs(self.flows_mw - self._gated[1].battery_mw) * hours,
        )
        if cut_mwh.sum() > noise_mwh:
            first = self.market_view.times[self.starting_row + cut_mwh.nonzero()[0][0]]
            yield Caution(
                "plan_infeasible",
                f"With a charge of {self.charge_mwh:g} MWh, the battery cannot follow its gated plans from "
                f"{stamp(first)} on. They are cut by {cut_mwh.sum():.3f} MWh, which will be an imbalance.",
            )
        earlier = self.market_view.times[self.row] - pd.Timedelta(hours=hours)
        for last in self.inputs.gated.rows(self.desk.zone, earlier)[-1:]:
            names = "charge_mwh", "controller_battery_mw", "controller_store_mw", "controller_cover_mw"
            try:
                before_mwh, flow_mw, store_mw, cover_mw = np.array([last.number(name) for name in names], float)
            except RowError:
                return
            low, high = before_mwh + battery.soc_change_mwh(np.array([flow_mw + cover_mw, flow_mw - store_mw]), hours)
            if self.charge_mwh < low - noise_mwh or self.charge_mwh > high + noise_mwh:
                yield Caution(
                    "charge_unexpected",
                    f"The charge is {self.charge_mwh:g} MWh, and the last decision's setting would have left "
                    f"{low:.3f} to {high:.3f}. The reading may be stale, or the battery has not followed.",
                )

    @cached_property
    def _gated(self) -> tuple[Floats, Plan]:
        """Positions and plans. The schedule stands in for a plan that is not known, as an input of the policy only."""
        plans = [
            plan if isinstance(plan, PeriodPlan) else self._scheduled(row)
            for row, plan in enumerate(self.plans, self.starting_row)
        ]
        sold_mw, park_mw, battery_mw, held_back_mw, off = np.array(plans, float).reshape(-1, 5).T
        return sold_mw, Plan(park_mw, battery_mw, held_back_mw, off.astype(bool))

    def _scheduled(self, row: int) -> PeriodPlan:
        schedule = self.market_view.schedule
        park_mw, battery_mw = float(np.nan_to_num(schedule.park_mw[row])), float(schedule.battery_mw[row])
        return PeriodPlan(park_mw + battery_mw, park_mw, battery_mw, 0.0, bool(schedule.off[row]))

    def _rows(self, row: int) -> list[Row]:
        return self.inputs.gated.rows(self.desk.zone, self.market_view.times[row])

    def _planned_rows(self, row: int) -> list[Row]:
        return [each for each in self._rows(row) if each.text("park_mw") or each.text("battery_mw")]

    def _plan(self, row: int) -> PeriodPlan | Fault:
        time, rows = stamp(self.market_view.times[row]), self._rows(row)
        if not rows:
            newest = self.inputs.gated.newest(self.desk.zone)
            hint = f"The newest is for {stamp(newest)}." if newest else "Give earlier decisions with --gated."
            return Fault("plan_unknown", f"The period {time} is gated, and its plan is not given. {hint}")
        try:
            if planned := self._planned_rows(row):
                return self._checked(planned[-1])
            if (last := rows[-1]).number("order") != 0:
                raise RowError(f"{last.place} has neither a plan nor an order of 0")
        except RowError as error:
            return Fault("plan_impossible", f"The plan for {time} cannot be used: {error}.")
        if np.isnan(self.market_view.schedule.park_mw[row]):
            return Fault("plan_unknown", f"Nothing was traded for {time}, and the table lacks its commitment.")
        return self.day_fault(row) or self._scheduled(row)

    def _checked(self, row: Row) -> PeriodPlan:
        plant, sold_mw, held_back_mw = self.desk.plant, row.number("sold_mw"), row.number("held_back_mw") or 0.0
        park_mw, battery_mw, off = row.number("park_mw"), row.number("battery_mw"), row.flag("park_off")
        if park_mw is None or (battery_mw is None and plant.storage.usable) or (off is None and plant.curtail):
            lacking = "park_mw" if park_mw is None else "park_off" if off is None and plant.curtail else "battery_mw"
            raise RowError(f"{row.place} has no {lacking}")
        if abs(battery_mw := battery_mw or 0.0) > plant.power_mw + ROUNDING:
            raise RowError(f"{row.place} has battery_mw = {battery_mw:g}, and the limit is {plant.power_mw:g} MW")
        if off and not plant.curtail:
            raise RowError(f"{row.place} has the park off, and this park cannot curtail")
        if held_back_mw < 0:
            raise RowError(f"{row.place} has a negative held_back_mw")
        return PeriodPlan(
            park_mw + battery_mw if sold_mw is None else sold_mw, park_mw, battery_mw, held_back_mw, bool(off)
        )


def unbalanced(plan: PeriodPlan, time: pd.Timestamp) -> Iterator[Caution]:
    if abs(plan.park_mw + plan.battery_mw - plan.sold_mw) > ROUNDING:
        yield Caution(
            "plan_unbalanced",
            f"For {stamp(time)}, {plan.sold_mw:g} MW is sold, and the park and the battery plan "
            f"{plan.park_mw + plan.battery_mw:g} MW. The difference will be an imbalance.",
        )


def _has_order(row: Row) -> bool:
    try:
        return bool(row.number("order"))
    except RowError:
        return False
