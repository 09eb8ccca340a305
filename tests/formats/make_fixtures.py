"""Store a small run, its policy file and their results: python tests/formats/make_fixtures.py

Run it once for each new format version. The folder of a released version stays as it is, for good.
"""

import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from fdrl.deploy.export import export_policy
from fdrl.runs import manifest
from fdrl.workflows import run_study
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


def main() -> None:
    folder = Path(__file__).parent / f"v{max(manifest.FORMAT_VERSION, file.FORMAT_VERSION)}"
    table = simulate(start="2024-02-28", end="2024-04-08", zones=("DK1", "SE3"))
    table = table.round(dict.fromkeys(VALUE_COLUMNS, 2))  # keeps the file small
    with tempfile.TemporaryDirectory() as scratch:
        run = run_study("recommended", data=table, out=Path(scratch, "run"), changes=CHANGES)
        trades = run.table("trades")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(run.path, folder / "run", ignore=shutil.ignore_patterns(".*", "*.log", "*.html"))
    export_policy(folder / "run", out=folder / "policy.json")
    averaged = trades[(trades.strategy == "fdrl_average") & (trades.order != 0)]
    sample = averaged.sort_values("order", kind="stable").iloc[[0, 1, 2, -3, -2, -1]]
    orders = sample.assign(gate=(sample.time - pd.Timedelta("1h")).map(pd.Timestamp.isoformat))
    expected = {
        "uplift_eur": trades.groupby("strategy").uplift.sum().to_dict(),
        "orders": orders[["gate", "zone", "order", "limit_price"]].to_dict("records"),
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main()
