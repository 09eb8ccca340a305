import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.compute.trials import TrialsFailed
from fdrl.report.console import transfer_summary
from fdrl.results.daily import Daily
from fdrl.results.transfer import transfers_of
from fdrl.runs.folder import open_run, start_run
from fdrl.runs.transfer_settings import load_options
from fdrl.settings.config_files import load_settings
from fdrl.workflows import run_transfer
from zones.errors import InputError

TABLES = ("transfer", "transfer_days", "transfer_training", "transfer_curves")


@pytest.fixture(scope="module")
def transferred(finished_run, tmp_path_factory):
    folder = shutil.copytree(finished_run.path, tmp_path_factory.mktemp("transfer") / "run")
    return run_transfer(folder, changes={"transfer.days": [7], "transfer.iterations": 2})


@pytest.fixture
def folder(transferred, tmp_path):
    return shutil.copytree(transferred.path, tmp_path / "run")


def untrained(like, out, changes, kind="study"):
    with start_run(out, kind, load_settings(like.settings, changes), like.table("market"), like.market) as run:
        return run


def test_the_table_has_every_pair_window_seed_and_control(transferred):
    table = transferred.table("transfer")
    assert list(table) == ["source", "target", "start", "days", "window", "seed", "uplift", "variant"]
    expected = []
    for window, zones in {"2024-03-01": ["DK1", "DK2", "SE3"], "2024-04-01": ["DK1", "DK2"]}.items():
        for target in zones:
            ways = [(target, "source", 0), ("", "scratch", 7), ("", "others", 0), ("", "others", 7)]
            ways += [(source, "source", days) for source in zones if source != target for days in (0, 7)]
            expected += [(source, target, *way, window, seed) for source, *way in ways for seed in range(2)]
    assert sorted(table.drop(columns=["uplift", "variant"]).itertuples(index=False, name=None)) == sorted(expected)
    assert table.uplift.notna().all()
    assert transferred.table("transfer_days").simulated.all()


def test_the_diagonal_is_the_studys_own_result(transferred):
    own = transferred.table("trades").query("strategy == 'fdrl'").groupby(["zone", "window", "seed"]).uplift.sum()
    diagonal = transferred.table("transfer").query("source == target").set_index(["target", "window", "seed"]).uplift
    assert own.abs().min() > 0
    assert diagonal.to_dict() == pytest.approx(own.to_dict(), rel=1e-12)


@pytest.mark.slow
def test_it_resumes_with_its_stored_settings_and_keeps_all_that_does_not_fail(transferred, folder):
    for name in ("transfer.parquet", "transfer/2024-03-01/zone-SE3.json", "transfer/2024-04-01/zone-DK2.json"):
        (folder / name).unlink()
    run = open_run(folder)
    broken = run.policy("policies/fdrl/2024-03-01/zone-DK1-seed-0")
    broken.weights["DK1"].log_std[:] = float("nan")
    run.write_policy(broken)
    kept = folder / "transfer/2024-04-01/zone-DK1.npz"
    written = kept.stat().st_mtime_ns
    with pytest.raises(TrialsFailed, match=r"(?s)1 failed.*transfer to SE3, window 2024-03-01"):
        run_transfer(folder, changes={"compute.workers": 1})
    assert kept.stat().st_mtime_ns == written
    for name in TABLES:
        expected = transferred.table(name).query("target != 'SE3'").reset_index(drop=True)
        pd.testing.assert_frame_equal(run.table(name), expected, check_exact=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transfer.days": [7, 30]}, r"transfer.days was \[0, 7\], and is now \[0, 7, 30\]"),
        ({"transfer.variant": "pooled"}, "already seen every target"),
        ({"transfer.variant": "no_cvr"}, "Did you mean 'no_cvar'"),
        ({"transfer.dais": 7}, "Did you mean 'transfer.days'"),
        ({"days": 7}, "Did you mean 'transfer.days'"),
        ({"transfer.days": [-1]}, "transfer.days.0' cannot be -1"),
        ({"transfer.learning_rate_factor": 0}, "learning_rate_factor' cannot be 0"),
        ({"seeds": 3}, "a setting of the study"),
    ],
)
def test_other_settings_are_refused_by_name_and_nothing_is_lost(transferred, folder, changes, message):
    with pytest.raises(InputError, match=message):
        run_transfer(folder, changes=changes)
    assert (folder / "transfer.yaml").read_text() == (transferred.path / "transfer.yaml").read_text()


def test_each_trained_policy_keeps_its_curve(transferred):
    trained = transferred.table("transfer_training").query("decisions > 0")
    curves = transferred.table("transfer_curves")
    assert list(curves.iteration) == [1, 2] * len(trained)
    assert len(curves.merge(trained)) == len(curves) > 0
    assert curves.day_reward_eur.nunique() > len(trained)


@pytest.mark.slow
def test_a_further_variant_joins_a_transfer_that_was_stored_without_its_name(transferred, folder):
    run = open_run(folder)
    run.remove("transfer_curves.parquet")
    for name in TABLES[:3]:
        run.write_table(name, run.table(name).drop(columns="variant"))
    (released,) = transfers_of(Daily(run))
    assert released.variant == "fdrl"
    before, summaries = released.curves, []

    both = run_transfer(
        folder, changes={"transfer.variant": "no_cvar", "transfer.days": [0]}, on_summary=summaries.append
    )
    assert "EUR that no_cvar adds" in summaries[0]
    first, second = transfers_of(Daily(both))
    pd.testing.assert_frame_equal(first.curves, before)
    own = both.table("trades").query("strategy == 'no_cvar'").uplift.sum()
    assert second.table("transfer").query("source == target").uplift.sum() == pytest.approx(own)
    assert all(both.has(f"{name}.json") for name in second.table("transfer_training").source_policy)
    assert set(second.table("transfer_training").query("start == 'others'").source_policy.str[:17]) == {
        "transfer/no_cvar/"
    }
    assert load_options(both, {}).transfer.days == (0, 7)
    further = load_options(both, {"transfer.variant": "no_cvar"}).transfer
    assert (further.days, further.iterations) == ((0,), 2)
    assert set(both.report.tables["transfer"].variant) == {"fdrl", "no_cvar"}


def test_the_source_is_a_variant_that_trains_each_zone_alone(finished_run, tmp_path):
    changes = {"policy.sharing": "pooled", "variant_changes.alone.policy.sharing": "single"}
    mixed = untrained(finished_run, tmp_path / "mixed", changes | {"variants": ["fdrl", "separate", "alone"]})
    assert load_options(mixed, {}).transfer.variant == "alone"
    with pytest.raises(InputError, match="No variant of this run trains each zone alone"):
        run_transfer(untrained(finished_run, tmp_path / "pooled", changes | {"variants": ["fdrl"]}).path)


def test_only_a_finished_study_is_transferred(finished_run, tmp_path):
    with pytest.raises(InputError, match="Finish the study"):
        run_transfer(untrained(finished_run, tmp_path / "study", {}).path)
    with pytest.raises(InputError, match="holds a sweep"):
        run_transfer(untrained(finished_run, tmp_path / "sweep", {}, "sweep").path)


def test_the_studys_plugins_are_loaded(finished_run, tmp_path):
    plugin = tmp_path / "plugin.py"
    plugin.write_text("raise ValueError('it was loaded')")
    with pytest.raises(InputError, match="it was loaded"):
        run_transfer(untrained(finished_run, tmp_path / "run", {"plugins": [str(plugin)]}).path)


def test_the_command_prints_the_verdict_and_the_matrix_on_one_screen(folder):
    printed = CliRunner().invoke(app, ["transfer", str(folder), "--set", "transfer.days=7"])
    assert printed.exit_code == 0
    assert printed.stdout.startswith("SIMULATED DATA")
    for pair in transfers_of(Daily(open_run(folder)))[0].zero_shot.itertuples():
        assert f"{pair.over_rule_eur:z.0f} ({pair.over_rule_low_eur:z.0f} to" in printed.stdout
        assert (
            f"beside {pair.in_zone_eur:z,.0f} EUR" if pd.isna(pair.ratio) else f"{pair.ratio:z.2f}"
        ) in printed.stdout
    lines = printed.stdout.splitlines()
    assert lines[2].startswith("Does a policy earn in other zones?")
    assert any(line.startswith("(all others)") for line in lines)
    assert len(lines) <= 30


def test_the_summary_tells_of_days_without_a_decision(folder):
    run = open_run(folder)
    rows = run.table("transfer_training")
    rows.loc[(rows.target == "SE3") & (rows.start == "scratch"), "decisions"] = 0
    run.write_table("transfer_training", rows)
    assert f"2 of {(rows.days > 0).sum()} policies had no order to learn from" in transfer_summary(
        *transfers_of(Daily(run))
    )
