"""A period's plan: read from the desk's record, and fitted to what was really sold."""

import numpy as np

from zones.market.nonsense import OVER_GIVEN_SIZE
from zones.plant.controller import Plan
from zones.plant.settings import Plant
from zones.policy.live.decision import PeriodPlan
from zones.policy.live.gated_plans import Row, RowError
from zones.policy.live.position import ROUNDING
from zones.records import Floats
from zones.trading.market_view import MarketView


def recorded(row: Row, plant: Plant, size_mw: float) -> PeriodPlan | None:
    """None if the row says that nothing was traded. `size_mw` is the most that the plant is known to deliver."""
    if not row.has_plan:
        if row.number("order") != 0:
            raise RowError(f"{row.place} has neither a plan nor an order of 0")
        return None
    volumes = {name: row.number(name) for name in ("sold_mw", "park_mw", "battery_mw", "held_back_mw")}
    (sold_mw, park_mw, battery_mw, held_back_mw), off = volumes.values(), row.flag("park_off")
    if park_mw is None or (battery_mw is None and plant.storage.usable) or (off is None and plant.curtail):
        lacking = "park_mw" if park_mw is None else "park_off" if off is None and plant.curtail else "battery_mw"
        raise RowError(f"{row.place} has no {lacking}")
    if abs(battery_mw := battery_mw or 0.0) > plant.power_mw + ROUNDING:
        raise RowError(f"{row.place} has battery_mw = {battery_mw:g}, and the limit is {plant.power_mw:g} MW")
    for name, mw in volumes.items():
        if abs(mw or 0.0) > OVER_GIVEN_SIZE * size_mw:
            raise RowError(f"{row.place} has {name} = {mw:g}, which is too much for a plant of {size_mw:g} MW")
    if off and not plant.curtail:
        raise RowError(f"{row.place} has the park off, and this park cannot curtail")
    if (held_back_mw := held_back_mw or 0.0) < 0:
        raise RowError(f"{row.place} has a negative held_back_mw")
    sold_mw = park_mw + battery_mw if sold_mw is None else sold_mw
    return PeriodPlan(sold_mw, park_mw, battery_mw, held_back_mw, bool(off))


def scheduled(market_view: MarketView, row: int) -> PeriodPlan:
    schedule = market_view.schedule[row]
    park_mw, battery_mw = float(np.nan_to_num(schedule.park_mw)), float(schedule.battery_mw)
    return PeriodPlan(park_mw + battery_mw, park_mw, battery_mw, 0.0, bool(schedule.off))


def from_lane(plan: Plan, sold_mw: float) -> PeriodPlan:
    """From the simulator's plan for one lane."""
    return _tidied(sold_mw, plan.park_mw[0], plan.battery_mw[0], plan.held_back_mw[0], plan.off[0])


def as_lane(plans: list[PeriodPlan]) -> Plan:
    """The simulator's plans for one lane, from those of successive periods."""
    _, park_mw, battery_mw, held_back_mw, off = np.array(plans, float).reshape(1, -1, 5).transpose(2, 0, 1)
    return Plan(park_mw, battery_mw, held_back_mw, off.astype(bool))


def fitted(
    plan: PeriodPlan, sold_mw: float | None, market_view: MarketView, row: int, flows_mw: tuple[float, float]
) -> PeriodPlan:
    """The plan within what the plant can do now. Given the real position, it also comes as near to that as it can.

    `flows_mw` are the lowest and the highest flow that the battery allows.
    """
    park_mw, battery_mw, off = plan.park_mw, plan.battery_mw, plan.park_off
    plant, base = market_view.desk.plant, scheduled(market_view, row)
    forecast_mw = float(np.nan_to_num(market_view.forecast_mw[row]))
    if sold_mw is not None and abs(park_mw + battery_mw - sold_mw) > ROUNDING:
        # The park and the battery each leave their schedule by the share of the order that has filled.
        order_mw = park_mw + battery_mw - base.sold_mw
        share = np.clip((sold_mw - base.sold_mw) / order_mw, 0, 1) if abs(order_mw) > ROUNDING else 1.0
        park_mw = base.park_mw + share * (park_mw - base.park_mw)
        battery_mw = base.battery_mw + share * (battery_mw - base.battery_mw)
        # Any other trade closes the park's gap first, and the battery delivers the rest.
        if not (off := off if share > ROUNDING else base.park_off):
            park_mw = np.clip(sold_mw - battery_mw, min(park_mw, forecast_mw), max(park_mw, forecast_mw))
        battery_mw = sold_mw - park_mw
    if abs(cut_mw := battery_mw - np.clip(battery_mw, *flows_mw)) > ROUNDING:
        battery_mw -= cut_mw
        if sold_mw is not None:
            least_mw = 0.0 if plant.curtail else min(park_mw, forecast_mw)
            park_mw = np.clip(park_mw + cut_mw, least_mw, max(park_mw, forecast_mw, 0.0))
            off = off and cut_mw < 0
    park_mw = min(park_mw, plant.export_mw - battery_mw, market_view.available_mw[row])
    held_back_mw = plan.held_back_mw
    if abs(park_mw - plan.park_mw) > ROUNDING:
        offered_mw = np.inf if base.park_off else np.nan_to_num(market_view.commitment_mw[row])
        held_back_mw = max(min(forecast_mw, offered_mw) - park_mw, 0.0)
    return _tidied(plan.sold_mw if sold_mw is None else sold_mw, park_mw, battery_mw, held_back_mw, off)


def _tidied(sold_mw: float, park_mw: float, battery_mw: float, held_back_mw: float, off: bool) -> PeriodPlan:
    return PeriodPlan(tidy(sold_mw), tidy(park_mw), tidy(battery_mw), tidy(held_back_mw), bool(off))


def tidy(value: float | Floats) -> float:
    """Without the dust that sums of flows leave."""
    return round(float(value), 10) + 0.0
