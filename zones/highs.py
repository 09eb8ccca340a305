"""The one way in which fdrl calls HiGHS."""

import logging
from typing import Any, NamedTuple

logger = logging.getLogger(__name__)


class Solved(NamedTuple):
    found: bool  # the model's variables hold a feasible solution
    optimal: bool
    timed_out: bool


def solve(model: Any, seconds: float, **options: float) -> Solved:
    """Solve a Pyomo model within a time limit. `options` are HiGHS's own."""
    # Pyomo takes half a second to import, and most decisions never need it.
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    try:
        result = Highs().solve(
            model,
            time_limit=seconds,
            threads=_threads(),
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=options,
        )
    except (RuntimeError, ValueError) as error:
        logger.warning("HiGHS failed: %s", error)
        return Solved(found=False, optimal=False, timed_out=False)
    if found := result.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        result.solution_loader.load_vars()
    ending = result.termination_condition
    return Solved(
        found, ending is TerminationCondition.convergenceCriteriaSatisfied, ending is TerminationCondition.maxTimeLimit
    )


def _threads() -> int:
    """1, or 0 for any number. A process's first solve starts a pool of threads, and HiGHS then refuses other sizes."""
    import highspy

    empty = highspy.Highs()
    empty.setOptionValue("output_flag", False)
    empty.setOptionValue("threads", 1)
    return int(empty.run() != highspy.HighsStatus.kError)
