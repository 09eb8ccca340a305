"""What W&B holds of a verdict and of a comparison, and how it is filed. The run needs no Ray."""

import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import fdrl
from fdrl.cli import app
from tests.edited_runs import earning, edited
from tests.wandb_server import IDENTITY_TOKEN
from zones import InputError

YEARLY = 365 / 1000


@pytest.fixture
def run(april, home):
    run = edited(april, home / "run", trades=earning(tracking=50, fdrl=[100, 100], fdrl_average=100))
    shutil.rmtree(run.path / "policies")  # each would cost a W&B run
    return run


@pytest.mark.slow
def test_the_verdict_is_in_the_summary_under_the_users_names_and_a_token(run, server, home, monkeypatch):
    monkeypatch.delenv("WANDB_API_KEY")
    monkeypatch.setenv("WANDB_IDENTITY_TOKEN_FILE", "token")
    (home / "token").write_text(IDENTITY_TOKEN)
    filing = {"wandb.name": "spring", "wandb.group": "ideas", "wandb.tags": "mine"}
    assert fdrl.publish_run(run.path, changes=filing).online
    (results,) = server.runs.values()
    assert [results.fields[key] for key in ("displayName", "groupName")] == ["spring results", "ideas"]
    assert set(results.fields["tags"]) == {"fdrl", "simulated", "mine"}
    summary = results.summary
    assert summary["lead/low_keur_per_year"] < summary["lead/keur_per_year"] < summary["lead/high_keur_per_year"]
    assert summary["lead/keur_per_year"] == pytest.approx(2 * 50 * YEARLY, rel=1e-3)
    assert (summary["verdict/beats_best_rule"], summary["verdict/best_rule"]) == ("Yes, in every zone", "tracking")
    assert summary["verdict/command"] == "fdrl export RUN --variant fdrl --out policy.json"

    assert fdrl.publish_run(run.path, changes=filing | {"wandb.tags": ["final"]}).written == 1
    assert "final" in results.fields["tags"]


@pytest.mark.slow
def test_a_comparison_becomes_a_report(run, server, home):
    edited(run, home / "longer", {"training.iterations": 99}, trades=earning(spot=0, fdrl=[150, 150], fdrl_average=150))
    result = CliRunner().invoke(app, ["compare", "run", "longer", "--publish"], catch_exceptions=False)
    (compared,) = server.runs.values()
    leads = fdrl.compare("run", "longer").leads
    assert compared.summary["lead/longer:fdrl_average"] == pytest.approx(leads.lead[0])
    (dots,) = json.loads(server.file(compared, "leads"))["data"]
    assert dots["error_x"]["arrayminus"] == pytest.approx(list(leads.lead - leads.lead_low))
    assert "training.iterations" in server.file(compared, "differences").decode()
    (report,) = server.reports.values()
    assert "Does longer:fdrl_average beat run:fdrl_average? Yes." in report["spec"]
    assert "/reports/Comparison-" in result.stderr
    assert fdrl.compare("run", "longer").publish().written == 0
    assert len(server.reports) == 1


@pytest.mark.slow
def test_a_long_table_is_sent_whole_or_refused(run):
    coverage = run.table("coverage")
    run.write_table("coverage", pd.concat([coverage] * 5001))
    fdrl.publish_run(run.path)
    (stored,) = run.path.glob("wandb/offline-run-*/files/media/table/coverage*")
    assert len(json.loads(stored.read_bytes())["data"]) == 10_002
    run.write_table("coverage", coverage.loc[coverage.index.repeat(100_001)])
    with pytest.raises(InputError, match="coverage has 200,002 rows"):
        fdrl.publish_run(run.path)
