import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fdrl.report.console import study_summary
from fdrl.settings.config_files import load_settings
from fdrl.study.inputs import load_inputs, load_study
from fdrl.study.plan import Study
from fdrl.study.scores import score
from fdrl.study.training import train_block
from fdrl.workflows import run_study
from zones.errors import InputError
from zones.market.simulate import simulate
from zones.trading.rules import rule_names


def fdrl(*arguments, cwd=None):
    return subprocess.run([sys.executable, "-m", "fdrl", *map(str, arguments)], capture_output=True, text=True, cwd=cwd)


def test_there_is_one_row_per_strategy_zone_seed_and_scored_period(finished_run):
    trades, variants = finished_run.table("trades"), finished_run.settings.variants
    assert set(trades.strategy) == {
        *rule_names(flexible=False),
        "oracle",
        *variants,
        *(f"{name}_average" for name in variants),
    }
    assert str(trades.time.dt.tz) == "UTC"
    assert trades.simulated.all()
    assert not trades.duplicated(["strategy", "zone", "seed", "time"]).any()
    march, april = 31 * 24 - 1, 30 * 24
    for (strategy, seed), rows in trades.groupby(["strategy", "seed"]):
        assert seed == 0 or strategy in variants
        assert rows.groupby("zone").size().to_dict() == {"DK1": march + april, "DK2": march + april, "SE3": march}


def test_trades_can_be_priced_again_from_the_market_table(finished_run):
    trades = finished_run.table("trades").merge(finished_run.table("market"), on=["zone", "time"])
    again = trades.volume * (trades.price.fillna(0) - trades.price_imbalance) - trades.fees
    np.testing.assert_allclose(trades.uplift, again, atol=1e-8)
    gap = trades.forecast - trades.pv_forecast_da
    assert trades.order.between(gap.clip(upper=0) - 1e-8, gap.clip(lower=0) + 1e-8).all()
    np.testing.assert_allclose(trades.order, trades.order.round(1), atol=1e-9)
    volumes = trades.volume.abs().groupby(trades.strategy).sum()
    assert list(volumes.index[volumes == 0]) == ["spot"]


def test_the_summary_labels_the_data_and_the_skipped_window(finished_run):
    summary, trades = study_summary(finished_run), finished_run.table("trades")
    assert summary.startswith("SIMULATED DATA")
    assert "1 of 6 zone-windows (SE3)" in " ".join(summary.split())
    assert "quoted book" in summary
    own = trades.query("strategy == 'fdrl_average' and zone == 'DK1'")
    yearly = own.uplift.sum() / 61 * 0.365
    assert next(line for line in summary.splitlines() if line.startswith("DK1")).split()[2] == f"{yearly:.1f}"


def test_a_finished_run_is_scored_again_from_its_saved_policies(finished_run, tmp_path):
    copy = shutil.copytree(finished_run.path, tmp_path / "run")
    (copy / "trades.parquet").unlink()
    again = run_study(copy / "settings.yaml", data=copy / "market.parquet", out=copy)
    pd.testing.assert_frame_equal(again.table("trades"), finished_run.table("trades"))


def test_the_trials_scores_are_those_of_the_saved_policies(finished_run):
    tables = score(Study(finished_run.settings, finished_run.market), finished_run.policies())
    for name, rows in tables.items():
        pd.testing.assert_frame_equal(finished_run.table(name), rows, check_exact=True, check_dtype=False)


def test_every_policy_has_its_learning_curve(finished_run):
    curves = finished_run.table("curves")
    keys = ["strategy", "zone", "window", "seed"]
    assert list(curves) == [*keys, "iteration", "day_reward_eur", "policy_loss", "value_loss", "kl", "entropy"]
    assert curves.notna().all().all()
    by_policy = curves.groupby(keys)
    assert set(by_policy.iteration.agg(tuple)) == {tuple(range(1, 9))}
    for policy in finished_run.policies():
        record = policy.record
        own = [by_policy.get_group((record.variant, zone, str(record.window), record.seed)) for zone in policy.weights]
        np.testing.assert_allclose(sum(rows.day_reward_eur.to_numpy() for rows in own), record.curve_eur)


@pytest.mark.slow
def test_env_runners_get_cores_of_their_own_or_are_refused(local_ray, small_table, tmp_path):
    changes = {
        "zones": ["DK1"],
        "seeds": 1,
        "variants": ["fdrl"],
        "windows": {"first_test": "2024-03-01", "months": 1, "count": 1},
        "training": {"sampler": "env", "iterations": 1, "days": 2, "num_envs_per_env_runner": 1, "num_env_runners": 1},
    }
    with pytest.raises(InputError, match="need 3 cores, and Ray has 2"):
        run_study("demo", data=small_table, out=tmp_path / "a", changes=changes | {"training.num_env_runners": 2})
    assert len(run_study("demo", data=small_table, out=tmp_path / "b", changes=changes).table("curves")) == 1


def test_recommended_runs_on_one_zone_of_quarter_hours_and_earns_money():
    table = simulate(start="2024-02-01", end="2024-08-01", period_minutes=15, zones=("SE4",)).assign(zone="../Öst")
    windows = {"first_test": "2024-05-01", "months": 3, "count": 1}
    settings = load_settings("recommended", {"windows": windows, "seeds": 1, "variants": ["fdrl"], "training.days": 15})
    study = Study(settings, load_inputs(settings, table)[1])
    (policy,) = train_block(study, study.units())
    assert ".." not in policy.name
    tables = score(study, [policy])
    trades = tables["trades"].query("strategy == 'fdrl'")
    assert len(trades) == 92 * 96
    np.testing.assert_allclose(trades.order / 0.025, (trades.order / 0.025).round(), atol=1e-6)
    assert trades.uplift.sum() > 0
    assert tables["linear_share"].linear_share.min() > 0.8


def test_a_misspelt_column_of_a_dataframe_is_refused(small_table):
    with pytest.raises(InputError, match=r"'ID_bid'\. Did you mean 'id_bid'"):
        load_study("paper", None, small_table.rename(columns={"id_bid": "ID_bid"}))


def test_common_columns_drops_what_any_zone_lacks(small_table):
    table = small_table.assign(ghi=small_table.ghi.where(small_table.zone != "SE3"))
    kept, market = load_inputs(load_settings("paper", {"common_columns": True}), table)
    assert set(table) - set(kept) >= {"ghi"}
    assert "ghi" not in market["DK1"].frame
    assert "temperature" in market["DK1"].frame


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"windows.first_test": "2030-01-01"}, r"DK1 \(data from 2023-12-01 to 2024-04-30\).*windows.first_test"),
        ({"windows.first_test": "2023-12-10", "windows.count": 1}, "9 days to train on"),
        ({"zones": ["DK3"]}, "Zone 'DK3' is not in the market table"),
        ({"orders.capacity_mw": {"DK 1": 10}}, "names 'DK 1'.*Did you mean 'DK1'"),
        ({"policy.features": ["paper", "gapp"]}, "Did you mean 'gap'"),
    ],
)
def test_a_study_that_cannot_run_is_refused_before_it_writes(small_table, tmp_path, changes, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        run_study("paper", data=small_table, out=tmp_path / "run", changes=changes)
    assert not (tmp_path / "run").exists()


def test_the_paper_study_never_falls_back_to_simulated_data(tmp_path):
    result = fdrl("study", "paper", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: No market table was given")


def test_help_loads_nothing_heavy():
    code = "import sys, fdrl, fdrl.cli; print(sorted({'ray', 'torch', 'wandb', 'pandas'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
