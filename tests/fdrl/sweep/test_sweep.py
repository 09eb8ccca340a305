import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from ray.tune.schedulers import ASHAScheduler
from scipy.stats import kruskal
from typer.testing import CliRunner

import fdrl
from fdrl.cli import app
from fdrl.results.sweep import SweepResults
from fdrl.runs.candidates import Candidate, read_candidate, write_candidate
from fdrl.settings.config_files import load_settings
from fdrl.sweep.search import CandidateSearcher, SuccessiveHalving
from fdrl.sweep.validation import next_stack
from tests.sweeps import toy_sweep
from tests.toy_market import toy_table
from zones.errors import InputError
from zones.signals.features import REGISTRY

FORMAT_1 = Path(__file__).parents[2] / "formats" / "sweeps" / "v1"
FORMAT_2 = FORMAT_1.with_name("v2")


def candidates(folder):
    return pd.read_csv(folder / "candidates.csv", index_col="candidate")


def days_written(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("trials/**/*.parquet")}


def test_the_best_candidate_becomes_a_config_and_the_worst_stop_early(finished_sweep):
    table = candidates(finished_sweep.path)
    assert set(zip(table.status, table.windows, strict=True)) == {("finished", 2), ("rule", 2), ("stopped early", 1)}
    first = table.drop("tracking").sort_index().first_window
    for number in range(1, 6):
        goes_on = first.iloc[number] >= np.percentile(first.iloc[:number], 60)
        assert table.status[str(number)] == ("finished" if goes_on else "stopped early")
    assert table.without_top_day.iloc[0] > table.without_top_day[["0", "tracking"]].max() + 5
    best = load_settings(finished_sweep.path / "best.yaml")
    assert best.training.lr == table["training.lr"].iloc[0]
    assert (str(best.windows.first_test), best.seeds) == ("2024-06-01", 5)


def test_each_candidate_is_a_tune_trial_with_its_values_and_scores(finished_sweep):
    table = candidates(finished_sweep.path)
    logs = list(finished_sweep.path.parent.glob("tune/sweep_*/*/result.json"))
    assert len(logs) == 6
    for log in logs:
        results = [json.loads(line) for line in log.read_text().splitlines()]
        config = results[0]["config"]
        assert log.parent.name == f"candidate-{config['candidate']}"
        row = table.loc[str(config["candidate"])]
        assert config["training.lr"] == row["training.lr"]
        assert config["training.cvar"] == json.loads(row["training.cvar"])
        assert [result["window"] for result in results] == ["2024-04-01", "2024-05-01"][: row.windows]
        assert results[-1]["uplift"] == pytest.approx(row.uplift)
    assert not [path for path in finished_sweep.path.rglob("*") if path.suffix in (".pkl", ".pickle")]


def test_test_windows_cannot_be_reached(finished_sweep, tmp_path):
    """With quite other data from the embargo on, it is the same sweep, and resumes with nothing to do."""
    folder = shutil.copytree(finished_sweep.path, tmp_path / "run")
    assert finished_sweep.table("market").time.max() == pd.Timestamp("2024-05-31T17:00Z")
    table, written = toy_table(days=150), days_written(folder)
    table.loc[table.time > "2024-05-31T17:00Z", ["price_imbalance", "pv_actual"]] *= -3
    late = table[table.time > "2024-06-02T00:00Z"].assign(zone="starts late")
    toy_sweep(folder, table=pd.concat([table, late]))
    assert (folder / "candidates.csv").read_text() == (finished_sweep.path / "candidates.csv").read_text()
    assert len(written) == 2 * candidates(folder).drop("tracking").windows.sum()
    assert days_written(folder) == written


@pytest.mark.slow
def test_a_sweep_that_was_cut_short_repeats_nothing_and_ends_the_same(finished_sweep, tmp_path):
    folder = shutil.copytree(finished_sweep.path, tmp_path / "run")
    for number in (4, 5):
        shutil.rmtree(folder / f"trials/candidate-{number}")
    shutil.rmtree(folder / "trials/candidate-3/2024-05-01", ignore_errors=True)
    (folder / "candidates.csv").unlink()
    run = fdrl.open_run(folder)
    whole, written = read_candidate(run, 3), days_written(folder)
    write_candidate(run, whole.model_copy(update={"status": "running", "figures": whole.figures[:1]}))
    toy_sweep(folder)
    assert (folder / "candidates.csv").read_text() == (finished_sweep.path / "candidates.csv").read_text()
    assert written.items() <= days_written(folder).items()


@pytest.mark.parametrize(
    ("sampler", "stacks"),
    [("batched", [[1], [2, 3], [], [4, 5, 6], [], []]), ("env", [[1], [2], [3], [4], [5], [6]])],
)
def test_a_candidates_windows_train_in_stacks_that_double(sampler, stacks):
    study = SimpleNamespace(settings=load_settings("paper", {"training.sampler": sampler}))
    windows = [[number] for number in range(1, 7)]
    assert [next_stack(study, windows, due) for due in range(1, 7)] == stacks


@pytest.mark.slow
def test_windows_score_the_same_in_one_stack_as_one_by_one(local_ray, tmp_path):
    changes = {"windows.first_test": "2024-07-01", "sweep.windows": 3, "sweep.candidates": 1, "training.lr": 0.01}
    run = toy_sweep(tmp_path, changes)
    stacked, last = read_candidate(run, 0), tmp_path / "trials/candidate-0/2024-06-01"
    days = {path: pd.read_parquet(path) for path in days_written(tmp_path)}
    assert len({figures["uplift"] for figures in stacked.figures}) == 3

    shutil.rmtree(last)
    write_candidate(run, stacked.model_copy(update={"status": "running", "figures": stacked.figures[:2]}))
    assert read_candidate(toy_sweep(tmp_path, changes), 0) == stacked
    for path, rows in days.items():
        pd.testing.assert_frame_equal(pd.read_parquet(path), rows, check_exact=True)


@pytest.mark.slow
def test_a_half_done_sweep_of_format_1_keeps_its_candidates(local_ray, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    assert fdrl.write_report(folder).is_file()
    expected = candidates(folder).drop(["0", "tracking"])
    cut = max(expected.index[expected.status == "finished"])
    for name in ("candidates.csv", "best.yaml"):
        (folder / name).unlink()
    shutil.rmtree(folder / f"trials/candidate-{cut}/2024-05-01")
    written = days_written(folder)
    todays_names = tmp_path / "config.yaml"
    todays_names.write_text((folder / "settings.yaml").read_text().replace("actor_lr", "lr"))
    fdrl.run_sweep(todays_names, data=toy_table(days=150), out=folder)

    table = candidates(folder).loc[expected.index]
    assert written.items() <= days_written(folder).items()
    values = ["training.actor_lr", "training.cvar"]
    pd.testing.assert_frame_equal(table[values], expected[values])
    first_batch = ["1", "2", "3"]
    assert cut not in first_batch
    pd.testing.assert_frame_equal(table.loc[first_batch, list(expected)], expected.loc[first_batch])


@pytest.mark.slow
def test_a_half_done_sweep_of_format_2_ends_as_it_did_when_it_was_made(local_ray, tmp_path):
    """It was made by `toy_sweep`, which then searched `training.actor_lr`. Candidate 3 went on, and 4 and 5 stopped."""
    folder = shutil.copytree(FORMAT_2, tmp_path / "run")
    for name in ("candidate-3/2024-05-01", "candidate-4", "candidate-5"):
        shutil.rmtree(folder / "trials" / name)
    run, written = fdrl.open_run(folder), days_written(folder)
    whole = read_candidate(run, 3)
    write_candidate(run, whole.model_copy(update={"status": "running", "figures": whole.figures[:1]}))
    toy_sweep(folder)
    table, expected = candidates(folder).sort_index(), candidates(FORMAT_2).sort_index()
    assert written.items() <= days_written(folder).items()
    assert list(table) == list(expected)
    assert table.status.equals(expected.status)
    pd.testing.assert_frame_equal(table.loc[["0", "1", "2"]], expected.loc[["0", "1", "2"]])
    assert table["training.actor_lr"].equals(expected["training.actor_lr"])


@pytest.mark.slow
def test_candidates_that_fail_or_crash_are_named_and_the_rest_is_printed(local_ray, tmp_path):
    (tmp_path / "crash.py").write_text(
        "import os, zones\nzones.feature('crash', 'ends the worker')(lambda x: os._exit(1))"
    )
    settings = {
        "extends": str(FORMAT_1 / "settings.yaml"),
        "plugins": ["crash.py"],
        "sweep": {"candidates": 2, "windows": 1, "space": {"policy.features": {"choices": [["crash"]]}}},
        "compute": {"retries": 0},
    }
    (tmp_path / "config.yaml").write_text(json.dumps(settings))
    arguments = ["sweep", f"{tmp_path}/config.yaml", f"--data={FORMAT_1}/market.parquet", f"--out={tmp_path}/run"]
    try:
        result = CliRunner().invoke(app, arguments)
    finally:
        REGISTRY.pop("crash", None)
    assert isinstance(result.exception, fdrl.TrialsFailed)
    assert [failure.unit for failure in result.exception.failures] == ["candidate 1"]
    assert result.stdout.startswith("INCOMPLETE")
    assert list(candidates(tmp_path / "run").status) == ["finished", "failed", "rule"]
    assert "[crash]" in result.stdout


def test_the_command_and_the_page_show_the_values_that_made_the_best(finished_sweep, tmp_path):
    folder = shutil.copytree(finished_sweep.path, tmp_path / "run")
    arguments = ["sweep", f"{folder}/settings.yaml", f"--data={folder}/market.parquet", f"--out={folder}"]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    table = candidates(folder)
    assert printed.startswith("SIMULATED DATA")
    assert "A: proxy book." in printed
    line = next(line for line in printed.splitlines() if line.startswith("training.lr"))
    assert list(map(float, line.split()[1:4])) == list(table["training.lr"][:3])
    page = BeautifulSoup((folder / "report.html").read_text(encoding="utf-8"), "html.parser")
    assert page.select_one("article strong").text == f"{table.without_top_day.iloc[0]:.1f} kEUR a year"
    assert len(page.select("#settings img")) == 2
    assert len(page.select("#table-candidates tbody tr")) == 6


def test_the_setting_that_makes_the_score_is_found_and_the_other_is_not(tmp_path):
    folder, random = shutil.copytree(FORMAT_1, tmp_path / "run"), np.random.default_rng(0)
    rate, cvar = np.geomspace(1e-4, 0.03, 30), random.choice(['{"weight": 0}', '{"weight": 0.1, "of": "result"}'], 30)
    score = random.normal(-abs(np.log(rate / 0.002)), 0.3)
    rows = pd.DataFrame({"candidate": range(1, 31), "status": "finished", "windows": 2, "without_top_day": score})
    rows = rows.assign(**{"training.actor_lr": rate, "training.cvar": cvar})
    pd.concat([rows, candidates(folder).loc[["tracking"]].reset_index()]).to_csv(folder / "candidates.csv", index=False)
    importance = SweepResults(fdrl.open_run(folder)).importance
    statistic, p = kruskal(*np.split(score, 3))
    assert list(importance.index) == ["training.actor_lr", "training.cvar"]
    assert list(importance.iloc[0][["explained", "p"]]) == pytest.approx([(statistic - 2) / 27, p])
    assert importance.best.iloc[0] == f"{rate[10]:g} to {rate[19]:g}"
    assert list(importance.p_holm < 0.05) == [True, False]


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({"windows.first_test": {"choices": ["2025-01-01"]}}, "describes the market or the test"),
        ({"execution.half_spread": {"low": 0, "high": 1}}, "describes the market or the test"),
        ({"training.critic_rl": {"choices": [1]}}, "Did you mean 'training.critic_lr'"),
        ({"training.passes": {"choices": [1]}, "training.num_epochs": {"choices": [2]}}, "are one setting"),
        ({"training.l2": {"low": 1, "high": 0}}, "a larger `high`"),
        ({}, "no `sweep.space`"),
    ],
)
def test_a_bad_space_is_refused(tmp_path, space, message):
    with pytest.raises(InputError, match=message):
        toy_sweep(tmp_path, {"sweep.space": space}, toy_table())


def test_a_broken_forecast_among_the_choices_is_named_once_before_any_trial(tmp_path):
    (tmp_path / "mine.py").write_text("import zones\nzones.forecast('broken', ['gap'])(lambda: 1 / 0)")
    changes = {"plugins": [str(tmp_path / "mine.py")], "sweep.space": {"forecast.imbalance": {"choices": ["broken"]}}}
    with pytest.raises(InputError, match=r"^The forecast 'broken' failed") as refusal:
        toy_sweep(tmp_path / "run", changes)
    assert str(refusal.value).count("ZeroDivisionError") == 1
    assert not (tmp_path / "run").exists()


def drawn(search, space, score=lambda values: 0.0):
    settings, done = load_settings("paper", {"sweep": {"search": search, "batch": 8, "space": space}}), {}
    searcher = CandidateSearcher(settings, done, [])
    for number in range(1, 41):
        values = searcher.values(number)
        figures = [{"without_top_day": score(values)}]
        done[number] = Candidate(number=number, changes=values, status="finished", figures=figures)
    return pd.DataFrame(candidate.changes for candidate in done.values())


def test_candidate_0_has_the_configs_value_under_a_former_name():
    settings = load_settings("paper", {"sweep.space": {"training.passes": {"low": 1, "high": 9}}})
    assert CandidateSearcher(settings, {}, []).values(0) == {"training.passes": 4}


def test_optuna_homes_in_where_random_search_does_not():
    def late_distance(search):
        space = {"training.clip_param": {"low": 0.01, "high": 1.0}}
        clips = drawn(search, space, lambda values: -abs(values["training.clip_param"] - 0.3))["training.clip_param"]
        return (clips[20:] - 0.3).abs().median()

    assert late_distance("optuna") < 0.75 * late_distance("random")


@pytest.mark.parametrize("search", ["random", "optuna"])
def test_draws_reach_both_ends_of_a_range_and_never_leave_it(search):
    space = {
        "training.num_epochs": {"low": 2, "high": 4},
        "training.days": {"low": 1, "high": 3, "log": True},
        "training.clip_param": {"low": 0.20004, "high": 0.20006},
        "training.half_life_days": {"choices": [None, 180]},
    }
    values = drawn(search, space)
    assert set(values["training.num_epochs"]) == {2, 3, 4}
    assert set(values["training.days"]) == {1, 2, 3}
    assert values["training.clip_param"].between(0.20004, 0.20006).all()
    assert set(values["training.half_life_days"].fillna(0)) == {0, 180}


def scored(number, scores, status="finished"):
    return Candidate(number=number, changes={}, status=status, figures=[{"without_top_day": each} for each in scores])


@pytest.mark.parametrize("keep", [0.25, 0.4, 0.5, 0.8])
def test_the_scheduler_stops_what_tunes_asha_would_though_it_is_made_anew_for_each_result(keep):
    sweep, stored, fates = load_settings("paper", {"sweep.keep": keep}).sweep, {}, set()
    asha = ASHAScheduler("time", "score", "max", max_t=keep**-4, reduction_factor=1 / keep)
    for number, scores in enumerate(np.random.default_rng(0).normal(size=(200, 3)), 1):
        trial = SimpleNamespace(trial_id=number)
        asha.on_trial_add(None, trial)
        for done, score in enumerate(scores, 1):
            expected = asha.on_trial_result(None, trial, {"time": (1 / keep) ** (done - 1), "score": score})
            goes_on = SuccessiveHalving(sweep, stored).goes_on(number, done, score)
            assert goes_on == (expected == "CONTINUE")
            stored[number] = scored(number, scores[:done], "running" if goes_on else "stopped early")
            fates.add((done, goes_on))
            if not goes_on:
                break
    assert len(fates) == 6


def test_who_is_spared_and_whose_score_does_not_count():
    sweep = load_settings("paper", {"sweep.keep": 0.5}).sweep
    stored = [
        scored(1, [10, 10]),
        scored(2, [90], "not linear enough"),
        scored(3, [np.nan]),
        scored(4, [0, 0], "running"),
    ]
    candidates = dict(enumerate(stored, 1))
    goes_on = SuccessiveHalving(sweep, candidates).goes_on
    assert [goes_on(5, 1, 5.1), goes_on(5, 1, 4.9), goes_on(0, 1, -99)] == [True, False, True]
    assert [goes_on(4, 1, 0), goes_on(4, 2, 0)] == [True, False]  # resumed: only its last window is still to be judged
    assert SuccessiveHalving(sweep.model_copy(update={"keep": 1}), candidates).goes_on(5, 1, -99)
