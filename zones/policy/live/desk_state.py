"""Where a plant stands at a gate, from the desk's inputs: checked, and as the simulator's state."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zones.market.table import ZoneMarket
from zones.policy.live import plans
from zones.policy.live.decision import Fault, PeriodPlan
from zones.policy.live.fills import Blotter
from zones.policy.live.gated_plans import GatedRecord, RowError
from zones.policy.live.gates import stamp
from zones.policy.live.position import Position
from zones.records import Floats
from zones.trading.desk import Desk
from zones.trading.limits import limit
from zones.trading.market_view import MarketView
from zones.trading.quotes import Status
from zones.trading.settlement import Outcomes
from zones.trading.simulator import step
from zones.trading.state import State
from zones.trading.strategy import Strategy

SOC_TOLERANCE = 0.02  # of the battery's energy: a reading may lie so far outside its range
NO_INTRADAY_PRICE = Fault(
    "no_intraday_price", "The table has no intraday price for the period, and the day-ahead price only stands in."
)


class DeskInputs(NamedTuple):
    """What the desk tells of one zone."""

    period_mwh: float | None = None  # net, traded for this delivery period
    day_mwh: float | None = None  # gross, for the delivery day's other periods
    soc_mwh: float | None = None
    gated: GatedRecord = GatedRecord(None)
    fills: Blotter | None = None
    max_position_mw: float | None = None
    max_price_distance: float | None = None  # EUR/MWh


@dataclass(frozen=True, eq=False)
class DeskState:
    """At the gate of `row`. The market view holds the whole days of that period and of the one that starts."""

    strategy: Strategy
    market_view: MarketView
    table: ZoneMarket  # the same periods, as they were known at the gate
    row: int
    inputs: DeskInputs
    position: Position | None  # None without fills
    size_mw: float  # the most that the plant is known to deliver

    @property
    def desk(self) -> Desk:
        return self.market_view.desk

    @property
    def starting_row(self) -> int:
        return self.row - self.desk.plant.lead_periods

    @property
    def filled_mw(self) -> float:
        """Sold intraday for the period at the gate."""
        if self.position and self.inputs.period_mwh is None:
            return float(self.position.intraday_mw[self.row])
        return (self.inputs.period_mwh or 0.0) / self.desk.period_hours

    def day_fault(self, row: int) -> Fault | None:
        """A battery's schedule rests on all of its day, so with one blank only the fills tell what was sold."""
        market_view, day = self.market_view, slice(self.market_view.day_start[row], self.market_view.day_end[row])
        blank = (market_view.status[day] == Status.NO_DAY_AHEAD_PRICE) | np.isnan(market_view.commitment_mw[day])
        if not (self.desk.stores and blank.any()) or (self.position and np.isfinite(self.position.day_ahead_mw[row])):
            return None
        return Fault(
            "day_incomplete",
            "The battery's day-ahead schedule needs price_da, and the commitment or pv_forecast_da, for the whole "
            f"delivery day. {blank.sum()} periods lack one, first {stamp(market_view.times[day][blank][0])}. "
            "Mend the table, or give the day-ahead result with --fills.",
        )

    @cached_property
    def charge_fault(self) -> Fault | None:
        soc_mwh, energy_mwh = self.inputs.soc_mwh, self.desk.plant.storage.energy_mwh
        if not self.desk.stores:
            return None
        if soc_mwh is None:
            remedy = f"Give it with --charge {self.desk.zone}=MWH."
            return Fault("charge_unknown", f"The battery's charge is not given. {remedy}")
        if not abs(soc_mwh - self.soc_mwh) <= SOC_TOLERANCE * energy_mwh + 1e-9:
            given = "no number" if math.isnan(soc_mwh) else f"{soc_mwh:g} MWh"
            return Fault("charge_impossible", f"The charge is {given}. The battery holds 0 to {energy_mwh:g} MWh.")
        return None

    @cached_property
    def soc_mwh(self) -> float:
        """Within the battery's range. Without a reading it is NaN, which limits no flow."""
        given_mwh = self.inputs.soc_mwh if self.desk.stores else 0.0
        return float(np.clip(math.nan if given_mwh is None else given_mwh, 0, self.desk.plant.storage.energy_mwh))

    @cached_property
    def battery_fault(self) -> Fault | None:
        """Why the battery must be left to its plans."""
        if not self.desk.stores:
            return None
        book = self.market_view.book[self.row]
        stand_in = NO_INTRADAY_PRICE if book.is_proxy and np.isfinite(book.mid) else None
        return self.charge_fault or next(filter(None, self.plan_faults), stand_in)

    @cached_property
    def plan_faults(self) -> list[Fault | None]:
        """For each gated period, why nobody knows what to deliver. With fills, the position tells."""
        if self.position:
            return [self.day_fault(row) for row in range(self.starting_row, self.row)]
        return [each if isinstance(each, Fault) else None for each in self.recorded]

    @cached_property
    def plans(self) -> list[PeriodPlan]:
        """For each period that is gated and not yet delivered, the next first. The plant can follow all of them."""
        done: list[PeriodPlan] = []
        for row, plan in enumerate(self.recorded, self.starting_row):
            if isinstance(plan, Fault):
                plan = self.safe_plan(row) if self._sold_mw(row) is None else self._replayed(done)
            done.append(self._fitted(plan, self._sold_mw(row), done))
        return done

    @property
    def split_is_unknown(self) -> bool:
        """For the period that starts, neither a forecast nor a plan tells the park's part of the position."""
        unplanned = not any(isinstance(plan, PeriodPlan) for plan in self.recorded[:1])
        return unplanned and not self.battery_fault and np.isnan(self.market_view.published_mw[self.starting_row])

    def at_gate(self, plan: PeriodPlan) -> PeriodPlan:
        """The simulator's plan counts on an order that may not be possible any more, or on a charge that stood in."""
        if self.charge_fault or not (self.position or self.battery_fault):
            return plan
        return self._fitted(plan, plan.sold_mw if self.position else None, self.plans)

    def safe_plan(self, row: int) -> PeriodPlan:
        """The day-ahead schedule. If not even that is known, the battery stands still."""
        plan = plans.scheduled(self.market_view, row)
        return plan._replace(sold_mw=plan.park_mw, battery_mw=0.0) if self.day_fault(row) else plan

    def soc_after_mwh(self, after: list[PeriodPlan]) -> float:
        """The state of charge that these gated plans leave."""
        flows_mw = np.array([plan.battery_mw for plan in after])
        return self.soc_mwh + self.desk.plant.storage.soc_change_mwh(flows_mw, self.desk.period_hours).sum()

    @cached_property
    def lanes(self) -> State:
        """One for each day: the first delivers the period that starts, and the last is at the gate."""
        return State.joined(list(map(self._lane, np.unique(self.market_view.day_start[[self.starting_row, self.row]]))))

    def _lane(self, first: int) -> State:
        market_view, battery, hours = self.market_view, self.desk.plant.storage, self.desk.period_hours
        own, last = market_view.day_start[self.starting_row : self.row] == first, market_view.day_end[first] - 1
        gated, soc_mwh, carried_mwh = plans.as_lane(self.plans).zeroed(~own), self.soc_mwh, 0.0
        if first > self.starting_row:
            soc_mwh = max(self.soc_after_mwh(self.plans[: first - self.starting_row]), 0.0)
            # The policy's own schedule starts from an empty battery, and a backtest drops what is less than a lot.
            if not self.position or soc_mwh < self.desk.smallest_room_mw * hours / battery.efficiency:
                soc_mwh, carried_mwh = 0.0, soc_mwh
        discharged_mwh = self._discharged_mwh * (first == 0)
        if self.battery_fault:
            # The policy's choices for the park read the planned charge too. One that can follow the schedule stands in.
            changes_mwh = battery.soc_change_mwh(market_view.schedule.battery_mw[first : self.row + 1], hours)
            soc_mwh = np.clip(changes_mwh[:-1].sum(), -changes_mwh[-1], battery.energy_mwh - changes_mwh[-1])
            gated, carried_mwh, discharged_mwh = replace(gated, battery_mw=0 * gated.battery_mw), 0.0, 0.0
        sold_mw = market_view.day_ahead_mw[min(self.row, last)] + self.filled_mw * (self.row <= last)
        values = {
            "row": self.row,
            "position_mw": [*(plan.sold_mw for plan in self.plans), sold_mw],
            "traded_mwh": self._traded_mwh(first),
            "soc_mwh": soc_mwh,
            "carried_mwh": carried_mwh,
            "discharged_mwh": discharged_mwh,
        }
        lane = State.at(market_view, np.array([first]), self._memory(first, self.row))
        return replace(lane, plans=gated, **{name: np.array([each]) for name, each in values.items()})

    def _memory(self, first: int, row: int) -> Floats:
        """A recurrent strategy's at the gate of `row`, if the day that starts at `first` had gone as in a backtest."""
        return self._memories[first][row - first] if len(self.strategy.first_memory) else self.strategy.first_memory

    @cached_property
    def _memories(self) -> dict[int, list[Floats]]:
        market_view, outcomes, memories = self.market_view, Outcomes.of(self.table).under(self.market_view), {}
        for first in np.unique(market_view.day_start[[self.starting_row, self.row]]).tolist():
            states = [State.at(market_view, np.array([first]), self.strategy.first_memory)]
            while len(states) <= self.row - first:
                states.append(step(market_view, outcomes, states[-1], self.strategy.wish(market_view, states[-1]))[0])
            memories[first] = [state.memory[0] for state in states]
        return memories

    def _traded_mwh(self, first: int) -> float:
        if self.inputs.day_mwh is not None or not self.position:
            return self.inputs.day_mwh or 0.0
        others = (self.market_view.day_start == first) & (np.arange(len(self.market_view)) != self.row)
        return self.position.gross_mw[others].sum() * self.desk.period_hours

    def _sold_mw(self, row: int) -> float | None:
        """The position, if the fills tell it."""
        if not self.position or self.day_fault(row):
            return None
        return self.market_view.day_ahead_mw[row] + self.position.intraday_mw[row]

    @cached_property
    def _discharged_mwh(self) -> float:
        """Since midnight, for a cap on cycles: by the meters, or else by position and plan."""
        market_view, table, power_mw = self.market_view, self.table, self.desk.plant.power_mw
        if np.isinf(self.desk.plant.storage.daily_discharge_mwh):
            return 0.0
        park_mw = np.fmin(table.values("pv_delivered"), table.values("pv_actual"))
        flows_mw = (table.values("grid_actual") - park_mw)[: self.starting_row]
        for row in np.flatnonzero(np.isnan(flows_mw)).tolist():
            plan = plan if isinstance(plan := self._record(row), PeriodPlan) else self.safe_plan(row)
            flows_mw[row] = plans.fitted(plan, self._sold_mw(row), market_view, row, (-power_mw, power_mw)).battery_mw
        return flows_mw.clip(0).sum() * self.desk.period_hours

    def _fitted(self, plan: PeriodPlan, sold_mw: float | None, after: list[PeriodPlan]) -> PeriodPlan:
        row, battery, hours = self.starting_row + len(after), self.desk.plant.storage, self.desk.period_hours
        soc_mwh, first = self.soc_after_mwh(after), self.market_view.day_start[row]
        planned_mwh = sum(max(each.battery_mw, 0) for each in after[max(first - self.starting_row, 0) :]) * hours
        left_mwh = max(battery.daily_discharge_mwh - self._discharged_mwh * (first == 0) - planned_mwh, 0)
        fill_mw, empty_mw = battery.flow_for(np.array([battery.energy_mwh - soc_mwh, -soc_mwh]), hours)
        power_mw = min(self.desk.plant.power_mw, self.market_view.battery_available_mw[row])
        flows_mw = np.fmax(-power_mw, fill_mw), np.fmin(min(power_mw, left_mwh / hours), empty_mw)
        return plans.fitted(plan, sold_mw, self.market_view, row, flows_mw)

    def _replayed(self, after: list[PeriodPlan]) -> PeriodPlan:
        """What the strategy meant at the next gated period's gate, which a net position alone does not tell."""
        market_view, row = self.market_view, self.starting_row + len(after)
        lane = State.at(market_view, np.array([row]), self._memory(market_view.day_start[row], row))
        lane = replace(lane, soc_mwh=np.nan_to_num([self.soc_after_mwh(after)]))
        return plans.from_lane(limit(self.strategy.wish(market_view, lane), market_view, lane)[1], math.nan)

    @cached_property
    def recorded(self) -> list[PeriodPlan | Fault]:
        """What the desk's record plans for each gated period."""
        return [self._record(row) for row in range(self.starting_row, self.row)]

    def _record(self, row: int) -> PeriodPlan | Fault:
        zone, time = self.desk.zone, stamp(self.market_view.times[row])
        if not (last := self.inputs.gated.last(zone, self.market_view.times[row])):
            newest = self.inputs.gated.newest(zone)
            hint = f"The newest is for {stamp(newest)}." if newest else "Give --fills, or earlier output with --gated."
            return Fault("plan_unknown", f"The period {time} is gated, and its plan is not given. {hint}")
        try:
            if plan := plans.recorded(last, self.desk.plant, self.size_mw):
                return plan
        except RowError as error:
            return Fault("plan_impossible", f"The plan for {time} cannot be used: {error}.")
        if np.isnan(self.market_view.schedule.park_mw[row]):
            return Fault("plan_unknown", f"Nothing was traded for {time}, and the table lacks its commitment.")
        return self.day_fault(row) or plans.scheduled(self.market_view, row)
