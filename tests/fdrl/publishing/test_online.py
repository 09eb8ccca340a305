import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from fdrl.publishing import publisher
from fdrl.publishing.publisher import logging_to_wandb, publish_run
from fdrl.results.daily import Daily
from fdrl.results.transfer import transfers_of
from fdrl.runs.candidates import read_candidate, write_candidate
from fdrl.runs.folder import open_run
from fdrl.settings.config_files import load_settings
from fdrl.workflows import run_study
from rllib_ext.progress import Progress
from tests.wandb_server import KEY
from zones.errors import InputError

pytestmark = pytest.mark.slow
A_STUDY = """
import sys
from fdrl.publishing.publisher import logging_to_wandb
from fdrl.runs.folder import open_run

run = open_run(sys.argv[1])
with logging_to_wandb(run) as log:
    log.policy(run.policies()[0])
    sys.stdin.read()
print("finished", "wandb" in sys.modules)
"""


@pytest.fixture
def logged(study):
    study.write_settings("settings.yaml", load_settings(study.settings, {"wandb.project": "solar"}))
    return open_run(study.path)


def table(server, run, key):
    stored = json.loads(server.file(run, key))
    return pd.DataFrame(stored["data"], columns=stored["columns"])


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_study_logs_as_it_runs_and_publishing_completes_it(logged, add_transfer, server, home, monkeypatch, capfd):
    monkeypatch.setenv("WANDB_RUN_ID", "the-users-own")
    monkeypatch.setenv("WANDB_APP_URL", f"{server.url}/wandb")
    policy = logged.policy("policies/pooled/2024-04-01/portfolio-seed-0")
    with logging_to_wandb(logged) as log:
        log.policy(policy)
        wait_until(lambda: [run.state for run in server.of_type("train")] == ["finished"])
        portfolio = server.of_type("train")[0]
        assert "test/uplift_eur" not in portfolio.summary
    assert len(server.runs) == 12
    assert [row["train/day_reward_eur"] for row in portfolio.rows] == policy.record.curve_eur
    assert (portfolio.config["zone"], portfolio.config["zones"]) == ("portfolio", ["DK1", "DK2", "SE3"])
    own = logged.table("trades").query("strategy == 'pooled' and window == '2024-04-01' and seed == 0")
    assert portfolio.summary["test/uplift_eur"] == pytest.approx(own.uplift.sum())
    assert (logged.path / f"{policy.name}.npz").read_bytes() in server.files.values()
    days = logged.table("trades").query("strategy == 'oracle' and zone == 'SE3'").uplift.sum() / 31
    zones = table(server, server.of_type("results")[0], "zones_keur_per_year").set_index(["strategy", "zone"])
    assert zones.uplift["oracle", "SE3"] == pytest.approx(days * 365 / 1000)
    assert not [name for name in server.files if name.endswith(("market.parquet", "trades.parquet", "metadata.json"))]

    add_transfer()
    server.refuses = "UseArtifact"
    with logging_to_wandb(logged):
        pass
    warned = capfd.readouterr().err
    assert "the copy in W&B is not complete" in warned
    server.refuses = None
    result = publish_run(logged.path)
    assert result.runs == len(server.runs) == 28
    assert {(run.state, run.project, *run.fields["tags"]) for run in server.runs.values()} == {
        ("finished", "solar", "fdrl", "simulated")
    }
    assert len({run.fields["groupName"] for run in server.runs.values()}) == 1
    check_transfer(server, logged)
    group = server.of_type("transfer")[0].fields["groupName"]
    assert result.location == f"{server.url}/wandb/desk/solar/groups/{group}"
    assert result.report_url == f"{server.url}/wandb/desk/solar/reports/Transfer-between-zones-in-{group}--view0"

    moved = shutil.move(logged.path, home / "moved")
    server.operations.clear()
    again = publish_run(moved, changes={"wandb.upload_table": True})
    assert (again.written, again.report_url, len(server.runs)) == (1, result.report_url, 28)
    assert "upsertView" not in server.operations
    assert (moved / "market.parquet").read_bytes() in server.files.values()
    written = [path.read_bytes() for path in home.rglob("*") if path.is_file()]
    everything = [*written, *server.files.values(), warned.encode(), "".join(capfd.readouterr()).encode()]
    assert not any(KEY.encode() in content for content in everything)


def check_transfer(server, run):
    (transfer,) = server.of_type("transfer")
    curves = transfers_of(Daily(run))[0].curves
    assert list(table(server, transfer, "fine_tuning").uplift_eur) == pytest.approx(list(curves.uplift_eur))
    assert len(table(server, transfer, "matrix")) == 9
    (cells,) = json.loads(server.file(transfer, "heat_map_over_rule"))["data"]
    added_eur = curves.over_rule_eur[curves.days == 0]
    assert (cells["type"], cells["z"]) == ("heatmap", pytest.approx(list(added_eur)))
    assert cells["zmax"] == -cells["zmin"] == pytest.approx(added_eur.abs().max())
    assert "fine_tuning_into_SE3" in transfer.config["_wandb"]["visualize"]

    (point,) = [each for each in server.of_type("transfer-point") if each.config["days"] == 7]
    assert [point.config[key] for key in ("variant", "source", "target")] == ["fdrl", "DK1", "SE3"]
    assert point.summary["transfer/over_rule_eur"] == pytest.approx(curves.over_rule_eur[curves.days == 7].item())
    rewards_eur = run.table("transfer_curves").query("source == 'DK1' and target == 'SE3'").day_reward_eur
    assert [row["fine_tuning/day_reward_eur"] for row in point.rows] == [pytest.approx(rewards_eur.mean())]

    (entry,) = [each for each in server.of_type("fine-tune") if each.config["zone"] == "SE3"]
    about = {each["artifactCollectionName"]: json.loads(each["metadata"] or "{}") for each in server.artifacts.values()}
    assert len(entry.inputs) == 4
    for row in table(server, entry, "policies").query("start == 'source' and days == 7").itertuples():
        assert row.source_artifact in entry.inputs
        source = about[row.source_artifact]
        assert (source["zone"], source["window"], source["seed"]) == (row.source, row.window, row.seed)

    (report,) = server.reports.values()
    assert report["description"].startswith("SIMULATED DATA")
    grids = [block["metadata"] for block in json.loads(report["spec"])["blocks"] if block["type"] == "panel-grid"]
    assert all(transfer.id in json.dumps(grid["runSets"][0]["filters"]) for grid in grids)
    panels = [panel for grid in grids for panel in grid["panelBankSectionConfig"]["panels"]]
    charts = [panel["config"] for panel in panels if panel["viewType"] == "Vega2"]
    assert len(charts) == 3
    for chart in charts:
        key = chart["userQuery"]["queryFields"][0]["fields"][0]["args"][0]["value"]
        assert set(table(server, transfer, key)) == set(chart["fieldSettings"].values())


def test_curves_reach_tune_and_wandb_while_a_trial_trains(local_ray, small_table, server, home, monkeypatch):
    heard = publisher.LiveLog.iteration

    def iteration(log, trial, metrics, last):
        """The trial waits for the driver, so its first iteration must show in W&B before its second is done."""
        heard(log, trial, metrics, last)
        if metrics["iteration"] == 1:
            wait_until(lambda: any(run.rows for run in server.of_type("trial")))
            assert not list(home.glob("run/policies/*/*/*"))

    monkeypatch.setattr(publisher.LiveLog, "iteration", iteration)
    monkeypatch.setenv("WANDB_X_FILE_STREAM_TRANSMIT_INTERVAL", "0.1")
    changes = {
        "zones": ["DK1", "SE3"],
        "variants": ["fdrl"],
        "windows": {"first_test": "2024-03-01", "months": 1, "count": 1},
        "training.iterations": 3,
        "compute": {"workers": 1, "tune_dir": "tune"},
        "wandb.project": "solar",
    }
    curves = run_study("demo", data=small_table, out="run", changes=changes).table("curves")
    means = curves.groupby("iteration")[list(Progress._fields)].mean()
    config = {"variant": "fdrl", "window": "2024-03-01", "zones": ["DK1", "SE3"], "seeds": [0, 1]}

    logs = [pd.read_json(path, lines=True, precise_float=True) for path in home.glob("tune/*/*/result.json")]
    (in_tune,) = [log.dropna(subset="iteration") for log in logs if "iteration" in log]
    assert config.items() <= in_tune.config[0].items()
    np.testing.assert_allclose(in_tune[list(means)], means)
    (trial,) = server.of_type("trial")
    assert config.items() <= trial.config.items()
    in_wandb = pd.DataFrame(trial.rows)
    np.testing.assert_allclose(in_wandb[[f"train/{name}" for name in means]], means)
    se3 = curves[curves.zone == "SE3"]
    np.testing.assert_allclose(
        in_wandb["train/zones/SE3/day_reward_eur"], se3.groupby("iteration").day_reward_eur.mean()
    )
    (policy,) = [run for run in server.of_type("train") if (run.config["zone"], run.config["seed"]) == ("SE3", 1)]
    assert [row["train/kl"] for row in policy.rows] == list(se3[se3.seed == 1].kl)


def test_a_sweep_is_a_run_for_each_candidate_filed_for_parallel_coordinates(finished_sweep, server, home):
    folder = shutil.copytree(finished_sweep.path, home / "sweep")
    open_run(folder).write_settings("settings.yaml", load_settings(finished_sweep.settings, {"wandb.project": "solar"}))
    sweep = open_run(folder)
    whole = read_candidate(sweep, 0)
    with logging_to_wandb(sweep) as log:
        write_candidate(sweep, whole.model_copy(update={"status": "running", "figures": whole.figures[:1]}))
        log.candidate(whole)
        wait_until(lambda: [run.state for run in server.of_type("candidate")] == ["finished"])
        (first,) = server.of_type("candidate")
        assert (first.summary["status"], len(first.rows), "score" in first.summary) == ("running", 1, False)
        write_candidate(sweep, whole)

    runs = {run.config["candidate"]: run for run in server.runs.values()}
    rows = pd.read_csv(folder / "candidates.csv").query("status != 'rule'").astype({"candidate": int})
    assert sorted(runs) == sorted(rows.candidate)
    assert set(rows.status) == {"finished", "stopped early"}
    for row in rows.to_dict("records"):
        run = runs[row["candidate"]]
        assert run.config["training"]["lr"] == row["training.lr"]
        assert run.config["training"]["cvar"] in ("{weight: 0}", "{weight: 0.1, of: result}")
        assert [each["windows"] for each in run.rows] == list(range(1, row["windows"] + 1))
        assert run.rows[-1]["validation/uplift_keur_per_year"] == pytest.approx(row["uplift"])
        assert run.summary["first_window_score"] == pytest.approx(row["first_window"])
        score = pytest.approx(row["without_top_day"]) if row["status"] == "finished" else None
        assert run.summary.get("score") == score
    (report,) = server.reports.values()
    grid = json.loads(report["spec"])["blocks"][-2]["metadata"]
    assert first.config["run_id"] in json.dumps(grid["runSets"][0]["filters"])
    columns = grid["panelBankSectionConfig"]["panels"][0]["config"]["columns"]
    assert [column["accessor"] for column in columns] == [
        "config:training.value.lr",
        "config:training.value.cvar",
        "summary:score",
    ]
    assert publish_run(folder).written == 0


def test_a_silent_service_costs_a_study_only_a_warning(logged, server, monkeypatch, capsys):
    monkeypatch.setattr(publisher, "STUDY_SILENCE_SECONDS", 1)
    server.hangs_at = "UpsertBucket"
    before, policy = set(psutil.Process().children(recursive=True)), logged.policies()[0]
    with logging_to_wandb(logged) as log:
        log.policy(policy)
        assert server.hanging.wait(120)
        started = [each for each in psutil.Process().children(recursive=True) if each not in before]
        started = [each for each in started if "wandb" in " ".join(each.cmdline())]
    assert f"no progress for 1 seconds. `fdrl publish '{logged.path}'`" in capsys.readouterr().err
    assert len(started) == 2
    wait_until(lambda: not any(map(alive, started)))


@pytest.mark.parametrize(
    ("training", "stop", "code"),
    [(True, signal.SIGINT, -signal.SIGINT), (False, signal.SIGINT, 0), (True, signal.SIGKILL, -signal.SIGKILL)],
)
def test_a_stop_during_an_outage_leaves_no_process(logged, server, training, stop, code):
    server.hangs_at = "Viewer"
    with psutil.Popen(
        [sys.executable, "-c", A_STUDY, logged.path],
        stdin=subprocess.PIPE if training else subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert server.hanging.wait(120)
        started = process.children(recursive=True)
        process.send_signal(stop)
        assert process.wait(60) == code
    assert len(started) == 2
    wait_until(lambda: not any(map(alive, started)))


def test_a_wrong_key_is_a_users_mistake(study, server, monkeypatch):
    monkeypatch.setenv("WANDB_API_KEY", "0" * 40)
    with pytest.raises(InputError, match="Check the key"):
        publish_run(study.path)


def test_without_a_key_a_study_says_so_and_never_imports_wandb(logged):
    done = subprocess.run([sys.executable, "-c", A_STUDY, logged.path], input="", capture_output=True, text=True)
    assert done.stdout == "finished False\n"
    assert "nothing is sent" in done.stderr


def test_a_key_alone_sends_nothing(study, server, capsys):
    with logging_to_wandb(study) as log:
        log.policy(study.policies()[0])
    assert (server.operations, capsys.readouterr().err) == ([], "")
