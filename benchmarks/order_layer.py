"""Time a day's deployment problem in closed form and in HiGHS: python benchmarks/order_layer.py

Both solve the same random days of a 10 MW plant, and must agree. HiGHS's time includes building the Pyomo model.
Exits 1 if the closed form is not at least 100 times faster in every case.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from zones.records import Floats
from zones.trading.problem import Problem, closed_form
from zones.trading.quotes import Status
from zones.trading.solver import solve_with_highs

PAPER_MS = 45
LEAST_RATIO = 100
ROUNDS = 3


def random_day(random: np.random.Generator, lot_mw: float, capped: bool) -> Problem:
    sun = np.clip(np.sin((np.arange(24) - 4.5) / 15 * np.pi), 0, None)
    gap_mw = np.abs(random.normal(0, 1.5, 24)) * sun
    return Problem(
        edge=random.normal(0, 10, 24),
        gap_mw=gap_mw,
        recommendation_mw=gap_mw * random.uniform(0, 1.5, 24),
        room_mw=gap_mw,
        alpha=1.0,
        beta=1.0,
        kappa=10.0,
        lot_mw=lot_mw,
        cap_mw=gap_mw.sum() / 4 if capped else np.inf,
    )


def highs(problem: Problem) -> Floats:
    size_mw, status = solve_with_highs(problem, time_limit_seconds=60)
    if status is not Status.OK:
        sys.exit(f"HiGHS ended with {status.name.lower()}.")
    return size_mw


def ms_per_day(solve: Callable[[Problem], Floats], days: Sequence[Problem]) -> float:
    """The mean over days, in the fastest of a few rounds."""
    seconds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        for day in days:
            solve(day)
        seconds.append(time.perf_counter() - start)
    return 1000 * min(seconds) / len(days)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=50)
    day_count = max(1, parser.parse_args().days)
    print("| lots | daily cap | closed form, ms | HiGHS, ms | ratio | paper's MIQP, ms |\n|---|---|---|---|---|---|")
    ratios = []
    for lot_mw, capped in product((0.0, 0.1), (False, True)):
        random = np.random.default_rng(0)
        days = [random_day(random, lot_mw, capped) for _ in range(day_count)]
        if not all(np.allclose(closed_form(day), highs(day), atol=1e-4) for day in days):
            sys.exit("The closed form and HiGHS disagree.")
        closed_ms, highs_ms = ms_per_day(closed_form, days), ms_per_day(highs, days)
        ratios.append(highs_ms / closed_ms)
        case = f"{'0.1 MW (MILP)' if lot_mw else 'none (QP)'} | {'binding' if capped else 'none'}"
        print(f"| {case} | {closed_ms:.4f} | {highs_ms:.1f} | {ratios[-1]:.0f} | {PAPER_MS} |")
    if min(ratios) < LEAST_RATIO:
        sys.exit(f"The closed form is only {min(ratios):.0f} times faster, and {LEAST_RATIO} is the least.")


if __name__ == "__main__":
    main()
