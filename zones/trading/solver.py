"""The deployment problem as a Pyomo model for HiGHS, which solves QP and MILP but refuses MIQP."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zones.highs import solve
from zones.records import Floats
from zones.trading.problem import Problem
from zones.trading.quotes import Status

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

LARGEST_COEFFICIENT = 1e15  # from here on HiGHS drops the squares, and calls the optimum of what is left optimal


class Solution(NamedTuple):
    size_mw: Floats  # all 0 unless the status is OK
    status: Status


def solve_with_highs(problem: Problem, time_limit_seconds: float) -> Solution:
    nothing = np.zeros(len(problem.room_mw))
    if not (np.abs([*problem.slope, problem.curvature]) < LARGEST_COEFFICIENT).all():
        return Solution(nothing, Status.SOLVER_FAILED)
    if not problem.room_mw.any():
        return Solution(nothing, Status.OK)
    model = _model(problem)
    solved = solve(model, time_limit_seconds, mip_rel_gap=0.0, mip_abs_gap=0.0, qp_regularization_value=0.0)
    if not solved.optimal:
        return Solution(nothing, Status.SOLVER_TIMEOUT if solved.timed_out else Status.SOLVER_FAILED)
    amounts = np.array([variable.value or 0.0 for variable in model.amount.values()])
    size_mw = np.rint(amounts) * problem.lot_mw if problem.lot_mw else amounts.clip(0, problem.room_mw)
    return Solution(size_mw, Status.OK)


def _model(problem: Problem) -> "ConcreteModel":
    """Without lots, a convex QP in MW. With them, a MILP in lots whose squares are exact at whole numbers."""
    from pyomo import environ as pyo

    periods = range(len(problem.room_mw))
    unit_mw = problem.lot_mw or 1.0
    most = problem.lots_in(problem.room_mw) if problem.lot_mw else problem.room_mw
    model = pyo.ConcreteModel()
    domain = pyo.NonNegativeIntegers if problem.lot_mw else pyo.NonNegativeReals
    model.amount = pyo.Var(periods, domain=domain, bounds=lambda _, t: (0, float(most[t])))
    if problem.lot_mw:
        model.square = pyo.Var(periods, domain=pyo.NonNegativeReals)
        # The chord through k² and (k + 1)² lies under n² at every other whole n.
        chords = [(t, k) for t in periods for k in range(int(most[t]))]
        model.chords = pyo.Constraint(
            chords, rule=lambda m, t, k: m.square[t] >= (2 * k + 1) * m.amount[t] - k * (k + 1)
        )
        squares = list(model.square.values())
    else:
        squares = [amount**2 for amount in model.amount.values()]
    if np.isfinite(problem.cap_mw):
        cap = problem.lots_in(problem.cap_mw) if problem.lot_mw else problem.cap_mw
        model.cap = pyo.Constraint(expr=sum(model.amount.values()) <= float(cap))
    gain = sum(float(slope) * unit_mw * model.amount[t] for t, slope in enumerate(problem.slope))
    model.loss = pyo.Objective(expr=problem.curvature / 2 * unit_mw**2 * sum(squares) - gain)
    return model
