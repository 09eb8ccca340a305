"""Runs unlike the paper's. Their policies are set by hand and scored by the study's own code."""

import base64
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.report.console import study_summary
from fdrl.report.page import report_on, write_report
from fdrl.results import paper
from fdrl.runs.folder import start_run
from fdrl.runs.policies import SavedPolicy, TrainingRecord
from fdrl.settings.config_files import load_settings
from fdrl.study.plan import Study
from fdrl.study.scores import score
from zones.errors import InputError
from zones.market.simulate import simulate
from zones.market.table import align
from zones.policy.network import Network, Weights
from zones.signals.features import REGISTRY, Feature
from zones.signals.model import fit_signals

NAMES = {"DK1": "=1+$a$", "DK2": "<b>&$\\x$ 北"}
APRIL = {"first_test": "2024-04-01", "months": 1, "count": 1}


def policy_for(study, unit, bias):
    signals = {
        zone: fit_signals(study.market, [study.training_sample(unit.window, zone)], study.recipe(unit.variant))
        for zone in unit.zones
    }
    count = len(study.recipe(unit.variant).features)
    linear = np.outer(np.linspace(0.1, -0.05, count), [bias, 0])
    network = Network(linear, np.array([bias, 0.0]), np.zeros((count, 1)), np.zeros(1), np.zeros((1, 2)))
    record = TrainingRecord(
        variant=unit.variant,
        window=unit.window.start,
        seed=unit.seed,
        action="share",
        signals=signals,
        curve_eur=[],
        tracking_day_variance_eur2=dict.fromkeys(unit.zones, 1.0),
        cpu_seconds=1.0,
    )
    return SavedPolicy(record, dict.fromkeys(unit.zones, Weights(network, np.zeros(2), np.zeros(1))))


def scored_run(out, table, changes, bias=lambda unit: 1.0):
    """`bias` is the share of the gap that a unit's policy closes, or None if its trial failed."""
    settings = load_settings("recommended", {"seeds": 1, "windows": APRIL, "variants": ["fdrl"]} | changes)
    study = Study(settings, align(table))
    with start_run(out, "study", settings, table, study.market) as run:
        for unit in study.units():
            if bias(unit) is not None:
                run.write_policy(policy_for(study, unit, bias(unit)))
        for name, rows in score(study, run.policies()).items():
            run.write_table(name, rows)
    return run


def add_transfer(run, zones):
    """A zone's own policy earns 10 EUR a day, but nothing in the last zone; all others earn half of that."""
    ways = [(zone, "source", days) for zone in zones for days in (0, 7)] + [("", "scratch", 7), ("", "others", 0)]
    rows = [
        (source, target, start, days, "2024-04-01", 0, day, (10 if source == target else 5) * (target != zones[-1]))
        for target in zones
        for source, start, days in ways
        if source != target or not days
        for day in pd.date_range("2024-04-01", periods=30)
    ]
    table = pd.DataFrame(rows, columns=["source", "target", "start", "days", "window", "seed", "day", "uplift"])
    run.write_table("transfer_days", table := table.assign(variant="fdrl"))
    run.write_table("transfer_training", table[["days", "variant"]].assign(decisions=1, scored_days=7))


def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def figure_texts(page):
    pictures = [base64.b64decode(image["src"].partition(",")[2]) for image in page.select("img")]
    return [set(ElementTree.fromstring(picture).itertext()) for picture in pictures]


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_odd_names_quarter_hours_and_a_pooled_share_with_a_plugin_that_is_not_loaded(tmp_path, monkeypatch):
    table = simulate(start="2024-02-20", end="2024-05-01", period_minutes=15, zones=list(NAMES))
    table = table.assign(zone=table.zone.map(NAMES)).drop(columns=["id_bid", "id_ask"])
    with monkeypatch.context() as patch:
        patch.setitem(REGISTRY, "@mine", Feature("@mine", "a plugin's", lambda x: x.gap_mw**2))
        changes = {"policy.features": ["@mine", "gap_size"], "portfolio_weights": {NAMES["DK1"]: 3}}
        run = scored_run(tmp_path, table, changes)
    add_transfer(run, list(NAMES.values()))
    page = parsed(report_on(run))

    assert {row.td.text for row in page.select("#table-zones tbody tr")} == set(NAMES.values())
    assert [bold.text for bold in page.select("b")] == ["SIMULATED"]
    assert set(NAMES.values()) <= figure_texts(page)[0]
    assert any({"0.50", "undefined"} <= texts for texts in figure_texts(page))
    assert "paper" not in page.text.lower()
    assert not any("paper" in text for texts in figure_texts(page) for text in texts)
    assert [card.text for card in page.select("#transfer strong")][:3:2] == [
        "Clearly in 1 of 2 pairs of zones",
        "No clusters",
    ]
    assert "flatter" in page.header.text
    assert "sells more" not in page.text
    weights = pd.read_csv(tmp_path / "report/weights.csv").set_index(["zone", "feature"])
    assert list(weights.loc["'=1+$a$", "'@mine"][["meaning", "effect"]]) == [
        "your own feature",
        "closes more of the gap",
    ]
    assert len(pd.read_csv(tmp_path / "report/day.csv")) == 96
    assert not pd.read_csv(tmp_path / "report/timings.csv").step.str.contains("A day").any()
    uplift = run.table("trades").query("strategy == 'fdrl'").groupby("zone").uplift.sum() / 30 * 0.365
    portfolio = pd.read_csv(tmp_path / "report/portfolio.csv", index_col="strategy").uplift_keur_per_year
    assert portfolio.fdrl == pytest.approx(3 * uplift[NAMES["DK1"]] + uplift[NAMES["DK2"]])


def test_failed_trials_faults_and_a_trapped_policy_are_told(tmp_path, small_table):
    table = small_table[small_table.zone != "SE3"].copy()
    crossed = (table.zone == "DK1") & table.time.between("2024-04-10T10:00Z", "2024-04-10T12:00Z")
    table.loc[crossed, ["id_bid", "id_ask"]] = [60.0, 50.0]
    absolute = {"absolute": {"training": {"reward": {"kind": "absolute"}}}}
    changes = {"policy.sharing": "single", "variants": ["fdrl", "absolute"], "variant_changes": absolute, "seeds": 2}

    def bias(unit):
        return 0.0 if unit.variant == "absolute" else None if unit.zones == ("DK2",) or unit.seed == 0 else 1.0

    run = scored_run(tmp_path, table, changes, bias)
    trades = run.table("trades")
    trades.loc[trades.query("strategy == 'absolute' and zone == 'DK2'").index[:5], "status"] = "solver_timeout"
    run.write_table("trades", trades)
    page = parsed(report_on(run))

    assert "INCOMPLETE: policies of fdrl are missing" in page.header.text
    assert "Finish the study first" in page.header.text
    assert "timed out in 5 periods" in page.header.text
    assert "The trap shows in DK1:" in page.select_one("#sell-trap").text
    assert len(pd.read_csv(tmp_path / "report/missing_policies.csv")) == 3
    faults = pd.read_csv(tmp_path / "report/faults.csv", index_col="zone")
    assert (
        faults.crossed_book.to_dict()
        == (table.id_bid > table.id_ask)[table.time >= "2024-03-31T22:00Z"].groupby(table.zone).sum().to_dict()
    )
    assert faults.crossed_book.DK1 >= 3
    assert faults.solver_timeout.to_dict() == {"DK1": 0, "DK2": 5}


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_the_command_reports_on_one_zone_one_day_and_no_policy(tmp_path, small_table):
    table = small_table[(small_table.zone == "DK1") & (small_table.time < "2024-04-01T22:00Z")]
    run = scored_run(tmp_path, table, {"variants": []})
    result = CliRunner().invoke(app, ["report", str(tmp_path)], catch_exceptions=False)
    assert f"{tmp_path}/report.html" in result.output
    page = parsed(tmp_path / "report.html")
    assert [answer.text for answer in page.select("article strong")][1:3] == ["No policy", "Too few days to say"]
    absent = {note.parent["id"] for note in page.select(".absent")}
    assert absent == {
        "benchmarks",
        "late-inputs",
        "weights",
        "learning",
        "portfolio",
        "transfer",
        "timings",
    }
    assert "nan" not in page.text.lower().split() + study_summary(run).split()


@pytest.mark.parametrize(("kind", "cause"), [("study", "no trades.parquet yet"), ("sweep", "no candidates.csv yet")])
def test_a_folder_without_results_is_refused(tmp_path, small_table, kind, cause):
    with start_run(tmp_path, kind, load_settings("demo"), small_table, align(small_table)):
        pass
    with pytest.raises(InputError, match=cause):
        write_report(tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_the_papers_figures_are_for_its_config_and_heirs_without_a_plant(tmp_path):
    (heir := tmp_path / "heir.yaml").write_text("extends: demo\nvariants: [fdrl]\nvariant_changes: {}")
    configs = ["paper", "demo", heir, "recommended", "park", "hybrid"]
    assert [paper.applies_to(load_settings(config)) for config in configs] == [True] * 3 + [False] * 3
    assert not paper.applies_to(load_settings(heir, {"plant.curtail": True, "execution.fill": "cross"}))
