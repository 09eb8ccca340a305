"""Store small runs, their policy files and their results: python -m tests.formats.make_fixtures

Run it once for each new format version. The folder of a released version stays as it is, for good.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from fdrl.deploy.export import export_policy
from fdrl.runs import manifest
from fdrl.runs.folder import open_run
from fdrl.workflows import run_study
from tests.plant_runs import gated_table, played
from zones.market.columns import VALUE_COLUMNS
from zones.market.simulate import simulate
from zones.policy import file

CHANGES = {
    "windows": {"first_test": "2024-03-30", "months": 1, "count": 1},
    "variants": ["fdrl", "single"],
    "variant_changes.single": {
        "policy": {"sharing": "single", "features": ["paper"]},
        "training": {"action": "mwh", "initial_action": 0.0, "initial_std": 0.05},
    },
    "seeds": 2,
    "training.iterations": 8,
}
BATTERY_CHANGES = {
    "windows": {"first_test": "2025-05-11", "months": 1, "count": 1, "min_train_days": 7},
    "variants": ["fdrl"],
    "seeds": 2,
    "training.iterations": 8,
}
OWN_CHANGES = {
    "windows": {"first_test": "2024-03-30", "months": 1, "count": 1, "min_train_days": 7},
    "variants": ["fdrl"],
    "training": {"algorithm": "sac", "iterations": 3, "options": {"units": 4}},
}
LEAD = pd.Timedelta("1h")


def stored_run(folder, config, table, changes):
    table = table.round(dict.fromkeys(VALUE_COLUMNS, 2))  # keeps the file small
    with tempfile.TemporaryDirectory() as scratch:
        run = run_study(config, data=table, out=Path(scratch, "run"), changes=changes)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(run.path, folder / "run", ignore=shutil.ignore_patterns(".*", "*.log", "*.html"))
    export_policy(folder / "run", out=folder / "policy.json")
    return open_run(folder / "run")


def largest_orders(run):
    """Three purchases and three sales of the exported policy's backtest, by time."""
    averaged = run.table("trades").query("strategy == 'fdrl_average' and order != 0")
    sample = averaged.sort_values("order", kind="stable").iloc[[0, 1, 2, -3, -2, -1]].set_index("time")
    return sample.assign(gate=(sample.index - LEAD).map(pd.Timestamp.isoformat))[
        ["gate", "zone", "order", "limit_price"]
    ]


def write_expected(folder, trades, orders):
    expected = {"uplift_eur": trades.groupby("strategy").uplift.sum().to_dict(), "orders": orders.to_dict("records")}
    (folder / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")


def store_plain(folder):
    table = simulate(start="2024-02-28", end="2024-04-08", zones=("DK1", "SE3"))
    run = stored_run(folder, "recommended", table, CHANGES)
    write_expected(folder, run.table("trades"), largest_orders(run))


def store_battery(folder):
    """With the backtest's charge and plans, which `decide` needs, and its plans and settings, which it must give."""
    table = simulate(start="2025-05-01", end="2025-05-13", zones=("SE3",), market="today")
    run = stored_run(folder, "merchant", table, BATTERY_CHANGES)
    orders, plans = largest_orders(run), played(run)
    starting = plans.loc[orders.index - LEAD].set_axis(orders.index)
    orders = orders.join(plans[["park_mw", "battery_mw", "park_off"]]).join(starting.charge_mwh)
    orders = orders.join(starting[["store_mw", "cover_mw"]].add_prefix("controller_"))
    needed = np.any([(time - LEAD <= plans.index) & (plans.index < time) for time in orders.index], axis=0)
    gated_table(plans[needed]).to_csv(folder / "gated.csv", index=False)
    # Days with several optima leave the oracle's rounded orders to the solver's version.
    write_expected(folder, run.table("trades").query("strategy != 'oracle'"), orders)


def store_own_network(folder):
    table = simulate(start="2024-03-15", end="2024-04-03", zones=("SE3",))
    run = stored_run(folder, Path(__file__).parents[2] / "examples" / "sac.yaml", table, OWN_CHANGES)
    write_expected(folder, run.table("trades"), largest_orders(run))


def main() -> None:
    folder = Path(__file__).parent / f"v{max(manifest.FORMAT_VERSION, file.FORMAT_VERSION)}"
    store_plain(folder)
    store_battery(folder / "battery")
    store_own_network(folder / "own_network")


if __name__ == "__main__":
    main()
