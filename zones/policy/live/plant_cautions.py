"""Signs that a plant, or the desk's record of it, is not as the plans assume."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from zones.policy.live.decision import Caution, Fault, PeriodPlan
from zones.policy.live.desk_state import DeskState
from zones.policy.live.gated_plans import RowError
from zones.policy.live.gates import stamp

SOC_NOISE = 0.01  # of the battery's energy: a smaller mismatch gives no warning
BALANCED_MW = 1e-5


def plant_cautions(now: DeskState, plan: PeriodPlan | None) -> Iterator[Caution]:
    """`plan` is for the period at the gate."""
    times, inputs = now.market_view.times, now.inputs
    if fault := now.battery_fault:
        yield Caution(fault.status, f"No battery order: it keeps to its plans and its schedule. {fault.reason}")
    if now.plans and (fault := now.plan_faults[0]):
        yield Caution("safe_setting", f"The controller keeps to what is known to be sold. {fault.reason}")
    for time, meant, fitted in zip(times[now.starting_row :], now.recorded, now.plans, strict=False):
        yield from _changed(now, time, meant, fitted)
    for time, each in zip(times[now.starting_row :], [*now.plans, plan], strict=False):
        if each and abs(each.park_mw + each.battery_mw - each.sold_mw) > BALANCED_MW:
            yield Caution(
                "plan_unbalanced",
                f"For {stamp(time)}, {each.sold_mw:g} MW is sold, and the park and the battery plan "
                f"{each.park_mw + each.battery_mw:g} MW. The difference will be an imbalance.",
            )
    if now.desk.stores and not now.charge_fault:
        yield from _unexpected_soc(now)
    ordered = any(row.text("order").strip("0.,-") for row in inputs.gated.rows(now.desk.zone, times[now.row]))
    if ordered and inputs.period_mwh is None and not now.filled_mw:
        yield Caution(
            "already_decided",
            "The gated record has an order for this period already. Give what has filled with --fills or --traded, "
            "or it may be traded twice.",
        )


def _changed(now: DeskState, time: pd.Timestamp, meant: PeriodPlan | Fault, plan: PeriodPlan) -> Iterator[Caution]:
    desk = now.desk
    if isinstance(meant, Fault):
        if now.position and meant.status == "plan_impossible":
            yield Caution(meant.status, f"{meant.reason} It is made anew from the fills.")
    elif abs(meant.sold_mw - plan.sold_mw) > desk.smallest_room_mw / 2:
        sales = f"{plan.sold_mw:g} MW is sold, and the plan counted on {meant.sold_mw:g}"
        yield Caution("plan_refitted", f"For {stamp(time)}, {sales}. It now follows the fills.")
    elif (cut_mwh := abs(meant.battery_mw - plan.battery_mw) * desk.period_hours) > _noise_mwh(now):
        cause = f"With its charge and its limits, the battery cannot follow its plan for {stamp(time)}"
        yield Caution("plan_infeasible", f"{cause}. It is cut by {cut_mwh:.3f} MWh.")
    rows = [row for row in now.inputs.gated.rows(desk.zone, time) if row.has_plan and row.whole]
    if len({(row.text("park_mw"), row.text("battery_mw")) for row in rows}) > 1:
        yield Caution("plan_repeated", f"The gated plans for {stamp(time)} differ. The last counts.")


def _unexpected_soc(now: DeskState) -> Iterator[Caution]:
    battery, hours = now.desk.plant.storage, now.desk.period_hours
    earlier = now.market_view.times[now.row] - pd.Timedelta(hours=hours)
    for last in now.inputs.gated.rows(now.desk.zone, earlier)[-1:]:
        names = "charge_mwh", "controller_battery_mw", "controller_store_mw", "controller_cover_mw"
        try:
            before_mwh, flow_mw, store_mw, cover_mw = np.array([last.number(name) for name in names], float)
        except RowError:
            return
        low, high = before_mwh + battery.soc_change_mwh(np.array([flow_mw + cover_mw, flow_mw - store_mw]), hours)
        if now.soc_mwh < low - _noise_mwh(now) or now.soc_mwh > high + _noise_mwh(now):
            yield Caution(
                "charge_unexpected",
                f"The charge is {now.soc_mwh:g} MWh, and the last decision's setting would have left "
                f"{low:.3f} to {high:.3f}. The reading may be stale, or the battery has not followed.",
            )


def _noise_mwh(now: DeskState) -> float:
    return SOC_NOISE * now.desk.plant.storage.energy_mwh
