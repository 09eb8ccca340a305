import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli import app
from zones.errors import InputError

STORED = Path(__file__).parents[2] / "formats" / "v1"
POLICY, MARKET = STORED / "policy.json", STORED / "run" / "market.parquet"
SALE = max(json.loads((STORED / "expected.json").read_bytes())["orders"], key=lambda order: order["order"])
DECIDE = ["decide", str(POLICY), "--at", SALE["gate"], "--data"]


def fdrl(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows_of(text):
    return {row["zone"]: row for row in csv.DictReader(io.StringIO(text))}


def test_export_and_every_format_carry_the_order_and_the_label(tmp_path):
    assert "SIMULATED" in fdrl("export", STORED / "run", "--out", tmp_path / "policy.json").stdout
    command = ["decide", tmp_path / "policy.json", "--at", SALE["gate"], "--data", MARKET, "--zone", SALE["zone"]]
    table, as_csv, as_json = (fdrl(*command, "--format", name) for name in ("table", "csv", "json"))
    assert f"sell  {SALE['order']:.3f}" in table.stdout
    assert "SIMULATED" in table.stdout
    assert "SIMULATED" in as_csv.stderr
    row, (record,) = rows_of(as_csv.stdout)[SALE["zone"]], json.loads(as_json.stdout)
    assert list(row)[:5] == list(record)[:5] == ["time", "zone", "side", "order", "limit_price"]
    assert float(row["order"]) == record["order"] == SALE["order"]
    assert float(row["order_mw"]) == record["order_mw"] == SALE["order"]  # in an hour; test_replay has quarters
    assert (row["simulated"], record["simulated"]) == ("True", True)
    assert sum(term["mwh"] for term in record["terms"]) == pytest.approx(record["recommendation"])


def test_traded_volume():
    result = fdrl(*DECIDE, MARKET, "--format", "csv", "--traded", f"{SALE['zone']}={SALE['order']}")
    assert rows_of(result.stdout)[SALE["zone"]]["side"] == "none"


@pytest.mark.parametrize("pairs", [["0.4"], ["DK1=0,4"], ["DK1=1", "DK1=2"]])
def test_a_volume_that_is_not_clear_is_refused(pairs):
    with pytest.raises(InputError, match="--traded"):
        fdrl(*DECIDE, MARKET, *(f"--traded={pair}" for pair in pairs))


def test_a_spreadsheets_table_and_a_zone_named_like_a_formula(tmp_path):
    table = pd.read_parquet(MARKET).query("time > '2024-03-25T00:00Z'")
    table = pd.concat([table, table.tail(1).assign(zone="=1+1")])
    table["time"] = table.time.dt.tz_convert("Europe/Oslo").dt.strftime("%d/%m/%Y %H:%M")
    table.to_csv(tmp_path / "mine.csv", sep=";", decimal=",", index=False)
    flags = ["--timezone", "Europe/Oslo", "--date-order", "dmy", "--decimal", "comma", "--format", "csv"]
    rows = rows_of(fdrl(*DECIDE, tmp_path / "mine.csv", *flags).stdout)
    assert float(rows[SALE["zone"]]["order"]) == SALE["order"]
    assert rows["'=1+1"]["status"] == "unknown_zone"


def test_the_command_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "fdrl", *DECIDE, MARKET]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "pandas" in packages
    assert not packages & {"ray", "torch", "scipy", "pyomo", "wandb", "matplotlib", "rllib_ext"}
