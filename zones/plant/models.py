"""The battery's plan and the oracle's day as Pyomo models for HiGHS. `planner` is the first one's array form."""

import logging
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from zones.highs import Solved, solve
from zones.plant.battery import Battery
from zones.plant.planner import Meter, Terms, gain_eur, is_concave, plan_within_cap
from zones.plant.settings import Plant
from zones.records import Arrays, Floats

logger = logging.getLogger(__name__)

IMPACT_TRANCHES = 4  # the price impact is quadratic, and HiGHS takes no squares beside binaries
# Many equal prices far below 0 make the last cents slow to prove. Unlike a time limit, this ends each run alike.
MOST_NODES = 200


class Planned(NamedTuple):
    flows_mw: Floats
    fallback: bool  # HiGHS stopped before it had proved a plan the best


def plan_battery(
    terms: Terms,
    battery: Battery,
    hours: float,
    soc_mwh: float = 0.0,
    shift: float = 0.0,
    *,
    cap_mwh: float | None = None,
    seconds: float = 10.0,
) -> Planned:
    """The flows for one day's periods that earn most. `shift` is paid for each MWh stored after the first period.

    This is the day-ahead schedule, with bid and ask both the day-ahead price, and each re-plan of `rolling`. They
    discharge at most `cap_mwh`, by default a day's. If HiGHS stops early, its plan stands only if it beats the array
    form's.
    """
    cap_mwh = battery.daily_discharge_mwh if cap_mwh is None else cap_mwh
    model = _battery_model(terms, battery, hours, soc_mwh, shift, cap_mwh)
    solved = _solve(model, seconds, "the battery's plan")
    plans_mw = [_values(model.discharge) - _values(model.charge)] if solved.found else []
    if solved.optimal:
        return Planned(plans_mw[0], fallback=False)
    plans_mw.append(plan_within_cap(terms[None], battery, hours, soc_mwh, cap_mwh)[0][0])

    def earned_eur(plan_mw: Floats) -> float:
        return gain_eur(plan_mw, terms, battery, hours).sum() + shift * battery.soc_change_mwh(plan_mw, hours)[0]

    return Planned(max(plans_mw, key=earned_eur), fallback=True)


def keeping_direction(terms: Terms, battery: Battery, hours: float) -> Terms:
    """Where it would pay to charge and discharge at once, allow only the neutral flow's direction, or else charging.

    A binary for each such period would make a re-plan take seconds.
    """
    burns = battery.burns_energy_at(terms.bid) & ~is_concave(terms, battery, hours)
    discharges = terms.neutral_mw > 1e-6
    lowest_mw, highest_mw = terms.lowest_mw * ~(burns & discharges), terms.highest_mw * ~(burns & ~discharges)
    return replace(terms, lowest_mw=lowest_mw, highest_mw=highest_mw)


def _battery_model(terms: Terms, battery: Battery, hours: float, soc_mwh: float, shift: float, cap_mwh: float) -> Any:
    from pyomo import environ as pyo  # it takes half a second to import, and most decisions never need it

    model, periods, meter = pyo.ConcreteModel(), range(len(terms.bid)), terms.meter
    displaced_price = lowest_price = np.minimum(terms.bid, 0)
    if meter:
        # The meter's own terms count displaced output as exported, so its cost is given back here.
        displaced_price = np.minimum(terms.bid, meter.export_cost - meter.certificate)
        crowded = terms.free_mw < terms.highest_mw
        lowest_price = np.where(crowded, displaced_price, terms.bid) - np.maximum(meter.export_cost, -meter.import_cost)
    exclusive = battery.burns_energy_at(np.minimum(lowest_price, 0))
    flow = _add_battery(model, battery, hours, terms.lowest_mw, terms.highest_mw, exclusive, soc_mwh, cap_mwh)
    model.sale, model.purchase, model.displaced = (pyo.Var(periods, bounds=(0, None)) for _ in range(3))
    model.trade = pyo.Constraint(
        periods,
        rule=lambda m, t: (
            flow[t] - terms.neutral_mw[t] == m.sale[t] - m.purchase[t] + m.displaced[t] - _overlap(terms, t)
        ),
    )
    model.crowding = pyo.Constraint(periods, rule=lambda m, t: flow[t] - m.displaced[t] <= min(terms.free_mw[t], 1e6))
    for t in periods:
        if terms.free_mw[t] >= terms.highest_mw[t]:
            model.displaced[t].fix(0)
    gain = sum(
        terms.bid[t] * model.sale[t]
        - terms.ask[t] * model.purchase[t]
        + displaced_price[t] * model.displaced[t]
        - battery.wear_eur_per_mwh * model.discharge[t]
        for t in periods
    )
    if meter:
        export = [meter.park_mw[t] + flow[t] for t in periods]
        gain -= _add_meter(model, export, meter.park_mw + terms.lowest_mw, meter.park_mw + terms.highest_mw, meter)
    model.gain = pyo.Objective(expr=hours * gain + shift * model.soc[0], sense=pyo.maximize)
    return model


def _overlap(terms: Terms, period: int) -> float:
    """The part of the neutral flow that already takes the park's place."""
    return max(0.0, terms.neutral_mw[period] - terms.free_mw[period])


@dataclass(frozen=True, eq=False)
class Hindsight(Arrays):
    """One day as the oracle knows it, in MW and EUR/MWh. Prices are after fees."""

    output_mw: Floats
    commitment_mw: Floats
    curtailable_mw: Floats
    least_imbalance_mw: Floats
    most_imbalance_mw: Floats
    price_long: Floats
    price_short: Floats
    bid: Floats
    ask: Floats
    sale_room_mw: Floats
    purchase_room_mw: Floats
    sale_impact: Floats  # EUR/MWh for each MW of the order
    purchase_impact: Floats
    power_mw: Floats  # the battery's, as far as it is available
    meter: Meter | None


class BestDay(NamedTuple):
    volume_mw: Floats
    curtailed_mw: Floats
    battery_mw: Floats
    fallback: bool  # HiGHS stopped early, and this is the best that it had found


def best_day(day: Hindsight, plant: Plant, hours: float, cap_mwh: float | None, seconds: float) -> BestDay | None:
    """The orders, curtailment and flows that earn most, with every imbalance within its bounds. None if HiGHS finds
    none in time.
    """
    from pyomo import environ as pyo

    model, periods, battery = pyo.ConcreteModel(), range(len(day.bid)), plant.storage
    power_mw, meter = day.power_mw, day.meter
    lowest_price = np.minimum.reduce([day.bid, day.price_long, day.price_short])
    if meter:
        lowest_price = np.minimum(lowest_price - np.maximum(meter.export_cost, -meter.import_cost), -meter.certificate)
    exclusive = battery.burns_energy_at(lowest_price)
    flow = _add_battery(model, battery, hours, -power_mw, power_mw, exclusive, 0.0, battery.daily_discharge_mwh)
    # No order is larger than what the plant could deliver, or take in.
    reach_mw = (
        np.abs(day.output_mw) + np.abs(day.commitment_mw) + power_mw + day.most_imbalance_mw - day.least_imbalance_mw
    )
    tranches = range(IMPACT_TRANCHES if (day.sale_impact + day.purchase_impact).max() * reach_mw.max() > 0.5 else 1)
    sale_mw, purchase_mw = (
        np.minimum(room, reach_mw) / len(tranches) for room in (day.sale_room_mw, day.purchase_room_mw)
    )
    model.sale = pyo.Var(periods, tranches, bounds=lambda _, t, k: (0, sale_mw[t]))
    model.purchase = pyo.Var(periods, tranches, bounds=lambda _, t, k: (0, purchase_mw[t]))
    model.curtailed = pyo.Var(periods, bounds=lambda _, t: (0, day.curtailable_mw[t]))
    model.long = pyo.Var(periods, bounds=lambda _, t: (0, day.most_imbalance_mw[t]))
    model.short = pyo.Var(periods, bounds=lambda _, t: (0, -day.least_imbalance_mw[t]))
    _keep_apart(model, "imbalance", model.long, model.short, day.price_long > day.price_short)

    volume = [sum(model.sale[t, k] - model.purchase[t, k] for k in tranches) for t in periods]
    export = [day.output_mw[t] - model.curtailed[t] + flow[t] for t in periods]
    model.balance = pyo.Constraint(
        periods, rule=lambda m, t: export[t] - day.commitment_mw[t] - volume[t] == m.long[t] - m.short[t]
    )
    if plant.grid_mw is not None:
        model.grid = pyo.Constraint(periods, rule=lambda _, t: export[t] <= plant.grid_mw)
        # To sell or buy more than the grid carries would be to plan an imbalance.
        least_mw = np.minimum(-plant.grid_mw - day.commitment_mw, 0)
        most_mw = np.maximum(plant.grid_mw - day.commitment_mw, 0)
        model.position = pyo.Constraint(periods, rule=lambda _, t: (least_mw[t], volume[t], most_mw[t]))
    if cap_mwh is not None:
        model.cap = pyo.Constraint(expr=hours * (sum(model.sale.values()) + sum(model.purchase.values())) <= cap_mwh)
    trades = sum(
        (day.bid[t] - day.sale_impact[t] * sale_mw[t] * (2 * k + 1)) * model.sale[t, k]
        - (day.ask[t] + day.purchase_impact[t] * purchase_mw[t] * (2 * k + 1)) * model.purchase[t, k]
        for t in periods
        for k in tranches
    )
    settlement = sum(day.price_long[t] * model.long[t] - day.price_short[t] * model.short[t] for t in periods)
    costs = battery.wear_eur_per_mwh * sum(model.discharge.values())
    if meter:
        costs += _add_meter(
            model, export, day.output_mw - day.curtailable_mw - power_mw, day.output_mw + power_mw, meter
        )
        costs += sum(meter.certificate[t] * model.curtailed[t] for t in periods)
    model.gain = pyo.Objective(expr=hours * (trades + settlement - costs), sense=pyo.maximize)
    if not (solved := _solve(model, seconds, "the oracle's day")).found:
        return None
    volume_mw = (_values(model.sale) - _values(model.purchase)).reshape(len(periods), -1).sum(axis=1)
    battery_mw = _values(model.discharge) - _values(model.charge)
    return BestDay(volume_mw, _values(model.curtailed), battery_mw, fallback=not solved.optimal)


def _add_battery(
    model: Any,
    battery: Battery,
    hours: float,
    lowest_mw: Floats,
    highest_mw: Floats,
    exclusive: np.ndarray,
    soc_mwh: float,
    cap_mwh: float,
) -> list[Any]:
    """Adds `charge`, `discharge` and `soc`, and gives each period's flow."""
    from pyomo import environ as pyo

    periods = range(len(lowest_mw))
    model.charge = pyo.Var(periods, bounds=lambda _, t: (max(0, -highest_mw[t]), max(0, -lowest_mw[t])))
    model.discharge = pyo.Var(periods, bounds=lambda _, t: (max(0, lowest_mw[t]), max(0, highest_mw[t])))
    model.soc = pyo.Var(periods, bounds=(0, battery.energy_mwh))

    def energy_balance(model: Any, t: int) -> Any:
        change = hours * (model.charge[t] * battery.efficiency - model.discharge[t] / battery.efficiency)
        return model.soc[t] == (model.soc[t - 1] if t else soc_mwh) + change

    model.energy = pyo.Constraint(periods, rule=energy_balance)
    if np.isfinite(cap_mwh):
        model.cycles = pyo.Constraint(expr=hours * sum(model.discharge.values()) <= cap_mwh)
    # To get rid of energy for nothing, even a plan at positive prices may do both at once unless wear forbids it.
    _keep_apart(model, "flow", model.charge, model.discharge, exclusive | (battery.wear_eur_per_mwh == 0))
    return [model.discharge[t] - model.charge[t] for t in periods]


def _add_meter(model: Any, export: list[Any], least_mw: Floats, most_mw: Floats, meter: Meter) -> Any:
    """Splits each period's flow to the grid by its direction, and gives what that costs in EUR/h."""
    from pyomo import environ as pyo

    periods = range(len(export))
    model.exported = pyo.Var(periods, bounds=lambda _, t: (0, max(0, most_mw[t])))
    model.imported = pyo.Var(periods, bounds=lambda _, t: (0, max(0, -least_mw[t])))
    model.metered = pyo.Constraint(periods, rule=lambda m, t: export[t] == m.exported[t] - m.imported[t])
    _keep_apart(model, "meter", model.exported, model.imported, meter.export_cost + meter.import_cost < 0)
    return sum(meter.export_cost[t] * model.exported[t] + meter.import_cost[t] * model.imported[t] for t in periods)


def _keep_apart(model: Any, name: str, first: Any, second: Any, where: np.ndarray) -> None:
    """A binary lets only one of two variables be positive, in the periods where both at once would pay."""
    from pyomo import environ as pyo

    periods = [int(t) for t in np.flatnonzero(where) if first[t].ub and second[t].ub]
    side = pyo.Var(periods, domain=pyo.Binary)
    model.add_component(f"{name}_side", side)
    model.add_component(f"{name}_first", pyo.Constraint(periods, rule=lambda _, t: first[t] <= first[t].ub * side[t]))
    model.add_component(
        f"{name}_second", pyo.Constraint(periods, rule=lambda _, t: second[t] <= second[t].ub * (1 - side[t]))
    )


def _solve(model: Any, seconds: float, what: str) -> Solved:
    solved = solve(model, seconds, mip_rel_gap=1e-6, mip_max_nodes=MOST_NODES)
    if solved.timed_out:
        logger.warning("HiGHS did not finish %s within orders.solver_seconds, %g. A fallback stands in.", what, seconds)
    elif not solved.found:
        logger.warning("HiGHS could not find %s. A fallback stands in.", what)
    return solved


def _values(variables: Any) -> Floats:
    return np.array([variable.value or 0.0 for variable in variables.values()])
