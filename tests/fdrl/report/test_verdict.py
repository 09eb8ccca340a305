import shlex

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from matplotlib.figure import Figure
from typer.testing import CliRunner

import fdrl
from fdrl.cli import app
from fdrl.publishing.contents import study_contents
from fdrl.report import verdict
from fdrl.report.console import study_summary
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from tests.edited_runs import earning, edited

TWO_VARIANTS = {"variants": ["fdrl", "tuned"], "variant_changes": {"tuned": {"training": {"iterations": 3}}}}


def figures(april, out, changes=None, **strategies):
    return StudyFigures(Daily(edited(april, out, changes, trades=earning(**strategies))))


@pytest.mark.parametrize(
    ("average", "headline", "option"),
    [
        (150, "Yes, in every zone", "--variant fdrl"),
        ({"DK1": 200, "DK2": 100}, "Yes, summed over zones", "--variant fdrl"),
        ({"DK1": 150, "DK2": 51}, "Shown in 1 of 2 zones, but not in their sum; sign_spread may be as good", "--rule"),
        ({"DK1": 150, "DK2": 0}, "Not overall; sign_spread is better", "--rule sign_spread"),
        (101, "Not shown; sign_spread may be as good", "--rule sign_spread"),
        (99, "No; sign_spread is as good", "--rule sign_spread"),
    ],
)
def test_the_average_is_judged_and_words_interval_and_t_agree(april, tmp_path, average, headline, option):
    study = figures(april, tmp_path / "run", sign_spread=100, tracking=50, fdrl=[300, 300], fdrl_average=average)
    assert verdict.beating(study).headline == headline
    assert option in verdict.advice(study).command
    rows = study.lead.set_index("zone")
    assert list(rows.lead_low > 0) == list(rows.lead_t > rows.lead_t_needed)
    assert (rows.lead_low["all zones"] > 0) == headline.startswith("Yes")
    assert list(rows.index[:-1][rows.lead_low[:-1] > 0]) == study.against_best_rule.ahead
    assert (rows.lead_t_needed > 1.96).all()


def test_seeds_that_disagree_take_the_yes_away(april, tmp_path):
    for name, seeds, headline in (("alike", [150, 150], "Yes"), ("apart", [110, 190], "Not shown")):
        study = figures(april, tmp_path / name, tracking=100, fdrl=seeds, fdrl_average=150)
        assert verdict.beating(study).headline.startswith(headline)
        assert study.lead.lead.iloc[-1] == pytest.approx(2 * 50 * 0.365, rel=1e-3)


def test_any_strategy_that_is_no_variant_is_a_rule(april, tmp_path):
    amounts = {"tracking": 50, "tuned": 200, "fdrl": [60, 60], "fdrl_average": 60}
    as_rule = figures(april, tmp_path / "rule", desk_average=100, **amounts)
    assert verdict.advice(as_rule).command == "fdrl export RUN --rule tuned --out policy.json"
    amounts |= {"tuned": [200, 200], "tuned_average": 200}
    as_variant = figures(april, tmp_path / "variant", TWO_VARIANTS, desk_average=100, **amounts)
    assert as_variant.against_best_rule.rival == "desk_average"
    assert verdict.advice(as_variant).command == "fdrl export RUN --variant tuned --out policy.json"


def test_nothing_is_to_be_deployed_where_all_lose(april, tmp_path):
    advice = verdict.advice(figures(april, tmp_path / "run", tracking=-50, fdrl=[-5, -5], fdrl_average=-5))
    assert (advice.headline, advice.command) == ("Nothing; do not trade", "")


def test_the_advised_command_runs(april, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = figures(april, tmp_path / "my run", tracking=100, fdrl=[0, 0], fdrl_average=0)
    (command,) = [line for line in study_summary(study.daily.run).splitlines() if "fdrl export" in line]
    assert "The rule tracking" in CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False).output
    assert (tmp_path / "policy.json").is_file()


def test_the_console_tells_of_one_large_day(april, tmp_path):
    def with_spike(trades):
        trades = earning(fdrl=[10, 10], fdrl_average=10)(trades)
        spike = (trades.strategy == "fdrl_average") & (trades.time == "2024-04-10T10:00Z")
        return trades.assign(uplift=trades.uplift + 270 * spike)

    run = edited(april, tmp_path / "run", trades=with_spike)
    own = run.table("trades").query("strategy == 'fdrl_average'")
    share = own.uplift[own.time.dt.tz_convert("Europe/Copenhagen").dt.day == 10].sum() / own.uplift.sum()
    assert f"One day, 2024-04-10, brings {share:.0%} of the uplift." in study_summary(run)


def test_a_model_without_weights_and_with_other_curves_is_reported(april, tmp_path):
    keys = {"strategy": "fdrl", "zone": "DK1", "window": "2024-04-01", "seed": 0}
    curves = pd.DataFrame({**keys, "iteration": [1, 2], "alpha_value": [0.9, 0.8]})
    empty = {name: lambda rows: rows[:0] for name in ("weights", "linear_share")}
    run = edited(april, tmp_path / "run", curves=lambda _: curves, **empty)
    page = BeautifulSoup(fdrl.write_report(run.path).read_text(encoding="utf-8"), "html.parser")
    assert "there are no weights" in page.select_one("#weights").text
    assert len(page.select("#learning img")) == 1
    assert "fdrl has no linear head, so there are no weights" in " ".join(study_summary(run).split())
    results = study_contents(StudyFigures(Daily(run)), upload_table=False)[0]
    assert "weights" not in results.tables
    assert "there are no weights" in results.notes


def test_a_run_gives_its_tables_figures_and_verdict_in_a_notebook(april, tmp_path):
    run = fdrl.open_run(edited(april, tmp_path / "<b>run").path)
    assert isinstance(run, fdrl.Run)
    assert repr(run) == study_summary(run)
    shown = BeautifulSoup(run._repr_html_(), "html.parser")
    assert "SIMULATED" in shown.text
    assert "Does it beat the best simple rule?" in shown.text
    assert not shown.select("style, code b")
    tables, charts = run.report.tables, run.report.figures
    assert not run.has("report.html")
    page = BeautifulSoup(fdrl.write_report(run.path).read_text(encoding="utf-8"), "html.parser")
    assert set(tables) == {path.stem for path in run.path.glob("report/*.csv")}
    pd.testing.assert_frame_equal(tables["lead"], pd.read_csv(run.path / "report/lead.csv"), check_dtype=False)
    assert len(charts) == len(page.select("img"))
    assert all(isinstance(figure, Figure) for figure in charts.values())
    assert charts["overview"]._repr_png_().startswith(b"\x89PNG")
    run.remove("trades.parquet")
    assert "no trades.parquet yet" in repr(run)
    assert run._repr_html_() is None
