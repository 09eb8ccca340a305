"""The examples of a team's own model and rule, from the study to the order, through the command line.

FDRL_PROGRAM names another `fdrl` than the checkout's, as CI does for the installed wheel.
"""

import io
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import fdrl
import zones

EXAMPLES = Path(__file__).parents[1] / "examples"
PROGRAM = [os.environ["FDRL_PROGRAM"]] if "FDRL_PROGRAM" in os.environ else [sys.executable, "-m", "fdrl"]
SMALL = (
    "--data market.parquet --out run --set 'windows={first_test: 2025-06-01, months: 1, count: 1, min_train_days: 9}'"
)
TRANSFER = "transfer run --set transfer.days=[5] --set transfer.iterations=1"

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    zones.write_table(zones.simulate(start="2025-05-15", end="2025-06-04", zones=("DK1", "SE3")), "market.parquet")


def run(command):
    done = subprocess.run([*PROGRAM, *shlex.split(command)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def trades_of(strategy):
    return fdrl.open_run("run").table("trades").query("zone == 'SE3' and strategy == @strategy").set_index("time")


def gate_of(time):
    return f"{time - pd.Timedelta('1h'):%Y-%m-%dT%H:%MZ}"


def replayed(strategy, plugins=()):
    """The second test day's live decisions, each with the earlier ones and the backtest's charge."""
    policy, trades, log = zones.load_policy("policy.json", plugins), trades_of(strategy), []
    table, soc_mwh = zones.read_table("market.parquet"), trades.stored.shift(2)
    for time in trades.index[24:44]:
        # A backtest's day starts empty, and its first gate falls while the day before is still being delivered.
        first = time <= trades.index[25]
        idle = pd.DataFrame({"time": trades.index[23:24], "zone": "SE3", "park_mw": 0, "battery_mw": 0, "park_off": 0})
        inputs = {"charge": {"SE3": 0.0 if first else soc_mwh[time]}, "gated": [idle, *log]}
        log += policy.decide(table, gate_of(time), zones=["SE3"], **inputs)
    assert [decision.order for decision in log] == pytest.approx(trades.order[24:44].tolist(), abs=1e-9)
    assert trades.order[24:44].any()
    return log


def test_sac():
    assert "sac" in run(
        f"study examples/sac.yaml {SMALL} --set seeds=1 --set variant_changes.sac.training.iterations=1"
    )
    shutil.rmtree("examples")
    run(f"{TRANSFER} --set transfer.variant=sac")
    transferred = fdrl.open_run("run").table("transfer_days")
    assert set(transferred.start) == {"source", "others", "scratch"}
    assert set(fdrl.open_run("run").table("weights").strategy) == {"fdrl", "fdrl_average"}
    run("export run --variant sac --out policy.json")
    trades = trades_of("sac_average")
    for time in trades.order.abs().nlargest(2).index:
        orders = run(f"decide policy.json --data market.parquet --at {gate_of(time)} --zone SE3 --format csv")
        assert pd.read_csv(io.StringIO(orders)).order[0] == pytest.approx(trades.order[time])
        assert trades.order[time]


def test_the_recurrent_module():
    run(f"study examples/recurrent.yaml {SMALL} --set variants=[gru] --set seeds=1")
    assert fdrl.open_run("run").table("weights").query("strategy == 'gru'").weight.any()
    assert fdrl.open_run("run").table("linear_share").linear_share.between(0, 0.9999).all()
    run("export run --out policy.json")
    (reason,) = (each for each in replayed("gru_average")[12].reasons if each.choice == "battery")
    assert sum(term.eur_per_mwh for term in reason.terms) == pytest.approx(reason.eur_per_mwh)
    run(TRANSFER)
    assert set(fdrl.open_run("run").table("transfer_days").days) == {0, 5}


def test_the_rule():
    assert "cheap_and_dear" in run(f"study examples/rule.yaml {SMALL}")
    run("export run --rule cheap_and_dear --out policy.json")
    at = gate_of(trades_of("cheap_and_dear").index[36])
    with pytest.raises(AssertionError, match=r"no rule 'cheap_and_dear'.*\s+.*--plugin"):
        run(f"decide policy.json --data market.parquet --at {at}")
    assert "SE3" in run(f"decide policy.json --data market.parquet --at {at} --plugin examples/rule.py")
    replayed("cheap_and_dear", "examples/rule.py")
