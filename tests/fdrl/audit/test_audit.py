import pytest
from typer.testing import CliRunner

from fdrl.audit.experiment import sample_probes
from fdrl.audit.probes import probe_block
from fdrl.cli import app
from fdrl.settings.config_files import load_settings
from fdrl.study.inputs import load_inputs
from fdrl.study.plan import Study
from zones.evaluation.windows import Window
from zones.market.table import Span

PLUGIN = """
import numpy as np
import pandas as pd
from zones import feature

def price(x):
    return pd.Series(x.gate.known("price_da"))

feature("trailing_mean", "honest", history_hours=48)(lambda x: price(x).rolling(48).mean())
feature("tomorrows_price", "a leak")(lambda x: price(x).shift(-24))
feature("centred_mean", "a leak")(lambda x: pd.Series(x.gate.known("id_bid")).rolling(5, center=True).mean())
feature("whole_sample_scaling", "a leak")(lambda x: (price(x) - price(x).mean()) / price(x).std())
"""
CHANGES = {
    "windows": {"first_test": "2024-04-01", "months": 1, "count": 1},
    "zones": ["DK1", "SE3"],
    "training.iterations": 2,
}

pytestmark = pytest.mark.usefixtures("local_ray")


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)


def leaks(table, config, changes):
    settings = load_settings(config, CHANGES | changes)
    study = Study(settings, load_inputs(settings, table)[1])
    return {leak.what for found in probe_block(study, sample_probes(study, 2)) for leak in found}


@pytest.mark.parametrize(
    ("config", "changes"),
    [
        ("paper", {"variants": ["fdrl", "pooled_cvar"]}),
        ("paper", {"variants": []}),
        ("recommended", {"orders.daily_cap_mwh": 2}),
        ("recommended", {"gate_minutes": 5, "publication.meter_delay_minutes": 55, "variants": ["fdrl"]}),
    ],
)
def test_the_shipped_configs_are_clean(small_table, config, changes):
    assert leaks(small_table, config, changes) == set()


def test_training_on_the_test_window_is_caught(small_table, monkeypatch):
    monkeypatch.setattr(Window, "training", lambda *arguments: Span(small_table.time.min(), small_table.time.max()))
    assert {"the PV forecast", "the weights of fdrl"} <= leaks(small_table, "paper", {"variants": ["fdrl"]})


@pytest.mark.slow
def test_the_command_names_planted_leaks_and_spares_an_honest_feature(local_ray, small_table, plugin, tmp_path):
    small_table.to_parquet(tmp_path / "table.parquet")
    (tmp_path / "mine.yaml").write_text(
        "extends: paper\nplugins: [mine.py]\nvariants: [fdrl]\n"
        "policy: {features: [paper, trailing_mean, tomorrows_price, centred_mean, whole_sample_scaling]}"
    )
    changes = [f"--set={key}={value}" for key, value in CHANGES.items()]
    result = CliRunner().invoke(app, ["audit", f"{tmp_path}/mine.yaml", f"--data={tmp_path}/table.parquet", *changes])
    assert result.exit_code == 1
    named = {line.split("'")[1] for line in result.stdout.splitlines() if line.startswith("  feature")}
    assert named == {"tomorrows_price", "centred_mean", "whole_sample_scaling"}
    assert "the order of fdrl" in result.stdout
