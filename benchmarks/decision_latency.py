"""Time a decision: python benchmarks/decision_latency.py

One policy of the paper's shape (38 features, 5 seeds of 32 units averaged) decides simulated periods one at a time.
The RLModule gets the same standardised features, holds a single seed, and stops at the action.
Exits 1 if the way from features to order is not at least 5 times faster than that.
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
import torch
from ray.rllib.core.columns import Columns

from fdrl.deploy.export import export_policy
from fdrl.study.plan import Study
from fdrl.workflows import run_study
from rllib_ext.module import LinearHeadModule, Member
from rllib_ext.team import Team, ZoneDays
from zones.evaluation.backtest import Backtest
from zones.market.files import write_table
from zones.market.simulate import simulate
from zones.policy.live import load_policy
from zones.policy.single_row import Quote, SingleRow
from zones.records import Floats
from zones.trading.orders import place

PAPER_MS = (0.038, 0.068)
LEAST_RATIO = 5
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
    study, actor, (window,) = Study(run.settings, run.market), exported.actor(), run.settings.windows.windows()
    test = Backtest.of(actor.signals, run.market, study.test_sample(window, ZONE))
    situation, single_row = test.situation, SingleRow(actor, exported.desk)
    orders_mwh = place(actor.advise(situation), situation).order_mwh
    rows = np.flatnonzero(orders_mwh)  # periods without an order end sooner, and would flatter

    training = run.settings.training
    team = Team([ZoneDays(test, training, 1.0)], training, "latency", pooled=False)
    module = LinearHeadModule(model_config={"members": [Member(team, 0)]})
    fast = [partial(single_row.order, situation.features[row].copy(), Quote.of(situation, row)) for row in rows]
    observations = np.column_stack([situation.features, np.ones(len(situation))])
    batches = [{Columns.OBS: torch.tensor(observations[[row]], dtype=torch.float32)} for row in rows]
    forward = [partial(module.forward_inference, batch) for batch in batches]
    if [call()[0] for call in fast] != orders_mwh[rows].tolist():
        sys.exit("The single-row path and the backtest disagree.")
    with torch.inference_mode():
        # By turns, so that both meet the same load. The first round warms up.
        fast_ms, forward_ms = zip(
            *[(milliseconds(fast), milliseconds(forward)) for _ in range(rounds + 1)], strict=True
        )

    gates = situation.times[rows[-30:]] - pd.Timedelta(hours=1)
    decide = partial(load_policy(policy_path).decide, table)
    command = [sys.executable, "-m", "fdrl", "decide", policy_path, "--data", table_path, "--at", str(gates[-1])]
    return {
        "features to order": np.concatenate(fast_ms[1:]),
        "the RLModule's forward pass": np.concatenate(forward_ms[1:]),
        "table to order, with explanation and drift checks": milliseconds([partial(decide, gate) for gate in gates]),
        "the whole command": milliseconds([partial(subprocess.run, command, capture_output=True, check=True)] * 5),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=30)
    rounds = max(1, parser.parse_args().rounds)
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        times = measure(Path(scratch), rounds)
    print("| on simulated data | calls | mean, ms | 99th percentile, ms |\n|---|---|---|---|")
    for name, ms in times.items():
        print(f"| {name} | {len(ms)} | {ms.mean():.4g} | {np.quantile(ms, 0.99):.4g} |")
    print(f"| the paper's inference | | {PAPER_MS[0]} | {PAPER_MS[1]} |")
    fast_ms, forward_ms, *_ = times.values()
    ratio = forward_ms.mean() / fast_ms.mean()
    print(f"\nFeatures to order is {ratio:.1f} times faster than the forward pass.")
    if ratio < LEAST_RATIO:
        sys.exit(f"{LEAST_RATIO} is the least.")


if __name__ == "__main__":
    main()
