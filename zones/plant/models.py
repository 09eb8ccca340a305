"""The battery's plan and the oracle's day as Pyomo models for HiGHS. `planner` is the first one's array form."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zones.errors import RunError
from zones.plant.battery import Battery
from zones.plant.planner import Terms
from zones.plant.settings import Plant
from zones.records import Arrays, Floats

IMPACT_TRANCHES = 4  # the price impact is quadratic, and HiGHS takes no squares beside binaries


def plan_battery(terms: Terms, battery: Battery, hours: float, soc_mwh: float = 0.0, shift: float = 0.0) -> Floats:
    """The flows for one day's periods that earn most. `shift` is paid for each MWh stored after the first period.

    This is the day-ahead schedule, with bid and ask both the day-ahead price, and each re-plan of `rolling`.
    """
    from pyomo import environ as pyo  # it takes half a second to import, and most decisions never need it

    model, periods = pyo.ConcreteModel(), range(len(terms.bid))
    exclusive = battery.burns_energy_at(np.minimum(terms.bid, 0))
    flow = _add_battery(model, battery, hours, terms.lowest_mw, terms.highest_mw, exclusive, soc_mwh)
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
        + min(terms.bid[t], 0) * model.displaced[t]
        - battery.wear_eur_per_mwh * model.discharge[t]
        for t in periods
    )
    model.gain = pyo.Objective(expr=hours * gain + shift * model.stored[0], sense=pyo.maximize)
    _solve(model)
    return _values(model.discharge) - _values(model.charge)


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


class BestDay(NamedTuple):
    volume_mw: Floats
    curtailed_mw: Floats
    battery_mw: Floats


def best_day(day: Hindsight, plant: Plant, hours: float, cap_mwh: float | None) -> BestDay:
    """The orders, curtailment and flows that earn most, with every imbalance within its bounds."""
    from pyomo import environ as pyo

    model, periods, battery = pyo.ConcreteModel(), range(len(day.bid)), plant.storage
    power_mw = np.full(len(periods), plant.power_mw)
    exclusive = battery.burns_energy_at(np.minimum.reduce([day.bid, day.price_long, day.price_short]))
    flow = _add_battery(model, battery, hours, -power_mw, power_mw, exclusive)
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
    if cap_mwh is not None:
        model.cap = pyo.Constraint(expr=hours * (sum(model.sale.values()) + sum(model.purchase.values())) <= cap_mwh)
    trades = sum(
        (day.bid[t] - day.sale_impact[t] * sale_mw[t] * (2 * k + 1)) * model.sale[t, k]
        - (day.ask[t] + day.purchase_impact[t] * purchase_mw[t] * (2 * k + 1)) * model.purchase[t, k]
        for t in periods
        for k in tranches
    )
    settlement = sum(day.price_long[t] * model.long[t] - day.price_short[t] * model.short[t] for t in periods)
    wear = battery.wear_eur_per_mwh * sum(model.discharge.values())
    model.gain = pyo.Objective(expr=hours * (trades + settlement - wear), sense=pyo.maximize)
    _solve(model)
    volume_mw = (_values(model.sale) - _values(model.purchase)).reshape(len(periods), -1).sum(axis=1)
    return BestDay(volume_mw, _values(model.curtailed), _values(model.discharge) - _values(model.charge))


def _add_battery(
    model: Any,
    battery: Battery,
    hours: float,
    lowest_mw: Floats,
    highest_mw: Floats,
    exclusive: np.ndarray,
    soc_mwh: float = 0.0,
) -> list[Any]:
    """Adds `charge`, `discharge` and `stored`, and gives each period's flow."""
    from pyomo import environ as pyo

    periods = range(len(lowest_mw))
    model.charge = pyo.Var(periods, bounds=lambda _, t: (max(0, -highest_mw[t]), max(0, -lowest_mw[t])))
    model.discharge = pyo.Var(periods, bounds=lambda _, t: (max(0, lowest_mw[t]), max(0, highest_mw[t])))
    model.stored = pyo.Var(periods, bounds=(0, battery.energy_mwh))

    def energy_balance(model: Any, t: int) -> Any:
        change = hours * (model.charge[t] * battery.efficiency - model.discharge[t] / battery.efficiency)
        return model.stored[t] == (model.stored[t - 1] if t else soc_mwh) + change

    model.energy = pyo.Constraint(periods, rule=energy_balance)
    # To get rid of energy for nothing, even a plan at positive prices may do both at once unless wear forbids it.
    _keep_apart(model, "flow", model.charge, model.discharge, exclusive | (battery.wear_eur_per_mwh == 0))
    return [model.discharge[t] - model.charge[t] for t in periods]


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


def _solve(model: Any) -> None:
    from pyomo.contrib.solver.common.results import TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    options = {"threads": 1, "rel_gap": 1e-6, "load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    result = Highs().solve(model, **options)
    if result.termination_condition is not TerminationCondition.convergenceCriteriaSatisfied:
        raise RunError(f"HiGHS found no plan for the plant ({result.termination_condition.name}). Check its prices.")
    result.solution_loader.load_vars()


def _values(variables: Any) -> Floats:
    return np.array([variable.value or 0.0 for variable in variables.values()])
