"""Time a decision: python benchmarks/decision_latency.py

One policy of the paper's shape (38 features, 5 seeds of 32 units averaged) decides simulated periods one at a time.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fdrl.deploy.export import export_policy
from fdrl.study.plan import Study
from fdrl.workflows import run_study
from zones.evaluation.backtest import Backtest
from zones.market.files import write_table
from zones.market.simulate import simulate
from zones.policy.live import load_policy
from zones.records import Floats
from zones.trading.simulator import orders_of, step
from zones.trading.state import State

PAPER_MS = (0.038, 0.068)
ZONE = "DK1"
CHANGES = {"windows": {"first_test": "2024-05-01", "months": 2, "count": 1}, "variants": ["fdrl"]}


def milliseconds(calls: Sequence[Callable[[], object]]) -> Floats:
    times = []
    for call in calls:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1000 * np.array(times)


def measure(scratch: Path, rounds: int) -> dict[str, Floats]:
    table = simulate(start="2024-01-01", end="2024-07-01", zones=(ZONE,))
    policy_path, table_path = scratch / "policy.json", scratch / "market.csv"
    write_table(table, table_path)
    run = run_study("paper", data=table, out=scratch / "run", changes=CHANGES)
    exported = export_policy(run.path, out=policy_path).zones[ZONE]
    study, actor, (window,) = Study(run.settings, run.market), exported.strategy(), run.settings.windows.windows()
    test = Backtest.of(exported.signals, run.market, study.test_sample(window, ZONE))
    market_view = test.market_view
    rows = np.flatnonzero(orders_of(actor, market_view).order_mwh)

    def order(state: State) -> None:
        step(market_view, test.outcomes, state, actor.wish(market_view, state))

    order_ms = milliseconds([partial(order, State.at(market_view, np.array([row]))) for row in rows] * rounds)
    gates = market_view.times[rows[-30:]] - pd.Timedelta(hours=1)
    decide = partial(load_policy(policy_path).decide, table)
    command = [sys.executable, "-m", "fdrl", "decide", policy_path, "--data", table_path, "--at", str(gates[-1])]
    return {
        "features to order": order_ms,
        "table to order, with explanation and drift checks": milliseconds([partial(decide, gate) for gate in gates]),
        "the whole command": milliseconds([partial(subprocess.run, command, capture_output=True, check=True)] * 5),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = max(1, parser.parse_args().rounds)
    with tempfile.TemporaryDirectory() as scratch:
        times = measure(Path(scratch), rounds)
    print("| on simulated data | calls | mean, ms | 99th percentile, ms |\n|---|---|---|---|")
    for name, ms in times.items():
        print(f"| {name} | {len(ms)} | {ms.mean():.4g} | {np.quantile(ms, 0.99):.4g} |")
    print(f"| the paper's inference | | {PAPER_MS[0]} | {PAPER_MS[1]} |")


if __name__ == "__main__":
    main()
