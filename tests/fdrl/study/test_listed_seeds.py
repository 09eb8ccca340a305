"""`seeds: [7, 8]` from a study given as a dict to its report, transfer and export."""

import pandas as pd
import pytest

import fdrl
import zones
from fdrl.results.daily import Daily
from fdrl.results.trading import missing_policies
from tests.sweeps import toy_sweep
from tests.toy_market import FEATURES, toy_table

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]

CONFIG = {
    "extends": "paper",
    "seeds": [7, 8],
    "variants": ["fdrl"],
    "windows": {"first_test": "2024-04-01", "months": 1, "count": 1},
    "policy": {"features": FEATURES},
    "training": {"iterations": 2, "days": 5},
}


def test_a_study_its_transfer_and_its_export_keep_the_seeds_numbers(tmp_path):
    table = pd.concat([toy_table(zone, 80, seed=seed) for seed, zone in enumerate("AB")])
    compute = {"compute": {"block_size": 2, "workers": 1, "tune_dir": str(tmp_path / "tune")}}
    run = fdrl.run_study(CONFIG, data=table, out=tmp_path / "run", changes=compute)
    uplift = run.table("trades").groupby(["strategy", "seed"]).uplift.sum()
    assert list(uplift["fdrl"].index) == [7, 8]
    assert uplift["fdrl", 7] != uplift["fdrl", 8]
    assert "fdrl_average" in uplift
    assert missing_policies(Daily(run)).empty
    assert "2 seeds" in (run.path / "report.html").read_text(encoding="utf-8")
    boards = {path.parent.name for path in tmp_path.glob("tune/*/*/events.out.tfevents*")}
    assert {"fdrl_2024-04-01_A_block-0", "fdrl_2024-04-01_B_block-1"} <= boards

    transfer = fdrl.run_transfer(run.path, changes={"transfer.days": [7], "transfer.iterations": 1}).table("transfer")
    assert all(sorted(seeds) == [7, 8] for _, seeds in transfer.groupby(["source", "target", "start", "days"]).seed)
    in_zone = transfer.query("source == target").groupby("seed").uplift.sum()
    assert in_zone.to_dict() == pytest.approx(uplift["fdrl"].to_dict())

    for seed, expected in (None, (7, 8)), (8, (8,)):
        assert fdrl.export_policy(run.path, out=tmp_path / "policy.json", seed=seed).seeds == expected
    with pytest.raises(zones.InputError, match=r"no seed 0\. Give --seed one of 7, 8"):
        fdrl.export_policy(run.path, out=tmp_path / "policy.json", seed=0)


def test_a_sweep_trains_its_listed_seeds_and_hands_on_the_studys(tmp_path):
    toy_sweep(tmp_path, {"seeds": [7, 8], "sweep.seeds": [3, 5], "sweep.candidates": 1, "sweep.windows": 1})
    assert sorted(path.name for path in tmp_path.glob("trials/*/*/*")) == [f"zone-A-seed-{n}.parquet" for n in (3, 5)]
    assert "seeds:\n- 7\n- 8\n" in (tmp_path / "best.yaml").read_text()
