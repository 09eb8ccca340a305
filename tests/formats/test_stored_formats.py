"""Files of every format version must open, and give what they gave when they were stored."""

import json
import shutil
from pathlib import Path

import pytest

from fdrl.deploy.export import export_policy
from fdrl.runs import manifest
from fdrl.runs.folder import open_run
from fdrl.workflows import run_study
from zones.market.files import read_table
from zones.policy import file
from zones.policy.live import load_policy

VERSIONS = [f"v{number}" for number in range(1, max(manifest.FORMAT_VERSION, file.FORMAT_VERSION) + 1)]
PLANTS = [f"{version}/battery" for version in VERSIONS[1:]]


@pytest.fixture(params=VERSIONS + PLANTS + [f"{version}/own_network" for version in VERSIONS[2:]])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / request.param, tmp_path / "stored")


def expected(stored):
    return json.loads((stored / "expected.json").read_bytes())


def assert_stored_uplift(run, stored):
    uplift = run.table("trades").groupby("strategy").uplift.sum()
    uplift = uplift.drop({"tuned"} - set(expected(stored)["uplift_eur"]), errors="ignore")  # a rule that came later
    uplift = uplift.drop("oracle") if run.settings.plant.given else uplift
    assert uplift.to_dict() == pytest.approx(expected(stored)["uplift_eur"], abs=1e-6)


def assert_stored_orders(path, stored):
    policy, table = load_policy(path), read_table(stored / "run" / "market.parquet")
    assert len(expected(stored)["orders"]) == 6
    for order in expected(stored)["orders"]:
        gate, zone, charge_mwh = order.pop("gate"), order.pop("zone"), order.get("charge_mwh")
        plant = {} if charge_mwh is None else {"charge": {zone: charge_mwh}, "gated": stored / "gated.csv"}
        (decision,) = policy.decide(table, gate, zones=[zone], **plant)
        assert (decision.order, decision.limit_price) == (order.pop("order"), order.pop("limit_price"))
        assert {name: decision.plant.fields()[name] for name in order} == pytest.approx(order, abs=1e-7)


def test_the_run_opens(stored):
    run = open_run(stored / "run")
    assert run.manifest.simulated
    assert {policy.record.variant for policy in run.policies()} == set(run.settings.variants)
    assert_stored_uplift(run, stored)


@pytest.mark.slow
def test_the_run_resumes_and_is_scored_as_before(stored, capsys):
    folder = stored / "run"
    stored_format = open_run(folder).manifest.format_version
    (folder / "trades.parquet").unlink()
    assert_stored_uplift(run_study(folder / "settings.yaml", data=folder / "market.parquet", out=folder), stored)
    if stored_format == 1:
        assert "did not record its code" in capsys.readouterr().err


def test_the_policy_decides_as_before(stored):
    assert_stored_orders(stored / "policy.json", stored)


def test_a_new_export_from_the_run_decides_as_before(stored):
    export_policy(stored / "run", out=stored / "new.json")
    assert_stored_orders(stored / "new.json", stored)
