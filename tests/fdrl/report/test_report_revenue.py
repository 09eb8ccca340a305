"""The report of a plant that bids, against figures worked out from its files."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import fdrl
from fdrl.publishing.contents import study_contents
from fdrl.report.console import study_summary
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from tests.merchants import BIDS, MERCHANT, merchant_run, merchant_table
from tests.plant_runs import HYBRID, PARK

FIRST_TEST, JUDGED = "2024-05-30", "fdrl_average"
TABLE = pd.concat([merchant_table(FIRST_TEST, days=4, zone=zone) for zone in ("DK1", "SE3")], ignore_index=True)
ONE_ZONE = TABLE[TABLE.zone == "SE3"]


def reported(folder, table, plant=MERCHANT):
    run = merchant_run(folder / "run", table, plant, FIRST_TEST)
    page = BeautifulSoup(fdrl.write_report(run.path).read_text(encoding="utf-8"), "html.parser")
    return run, page


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """DK1 has no battery, and SE3 loses a day to a hole."""
    table = TABLE.assign(pv_actual=TABLE.pv_actual.mask((TABLE.zone == "SE3") & (TABLE.time == "2024-06-02T10:00Z")))
    plant = MERCHANT | {"battery": {"power_mw": {"SE3": 5}, "energy_mwh": {"SE3": 10}}}
    return reported(tmp_path_factory.mktemp("revenue"), table, plant)


def csv(run, name):
    return pd.read_csv(run.path / "report" / f"{name}.csv")


def yearly_keur(run, name="trades"):
    totals = run.table(name).query("strategy == @JUDGED").groupby("zone").revenue.sum()
    return (totals / pd.Series({"DK1": 4, "SE3": 3})).sum() * 0.365


def test_the_page_the_console_and_wandb_lead_with_whole_revenue(report):
    run, page = report
    real, perfect = yearly_keur(run), yearly_keur(run, "perfect_bids")
    first = page.find("article")
    assert first.strong.text == f"{real:,.1f} kEUR a year, summed over 2 zones"
    assert f"perfect bids {perfect:,.1f}" in first.text
    assert page.find("figure").h3.text.startswith("Whole revenue")
    assert page.find("section")["id"] == "revenue"
    assert study_summary(run).split("\n\n")[1].startswith(f"What does the plant earn?  {real:,.1f}")
    summary = study_contents(StudyFigures(Daily(run)), False)[0].summary
    assert summary["revenue/keur_per_year"] == pytest.approx(real)
    assert summary["revenue/perfect_bids_keur_per_year"] == pytest.approx(perfect)


def test_the_parts_add_up_and_cycles_count_only_batteries(report):
    run, _ = report
    rows = csv(run, "revenue").set_index(["zone", "bids"])
    parts = rows.filter(like="revenue_").drop(columns="revenue_keur_per_year")
    np.testing.assert_allclose(parts.sum(axis=1), rows.revenue_keur_per_year)
    discharged_mwh = run.table("trades").query("strategy == @JUDGED").battery.clip(lower=0).sum()
    assert rows.cycles.xs("own", level="bids").tolist() == pytest.approx(
        [np.nan, *[discharged_mwh / 3 / 9.5] * 2], nan_ok=True
    )


def test_months_are_local_and_hold_only_their_scored_days(report):
    run, _ = report
    trades = run.table("trades").query("strategy == @JUDGED")
    expected = trades.groupby([trades.time.dt.tz_convert("CET").dt.month, "zone"]).revenue.sum() / 1000
    rows = csv(run, "revenue_by_month")
    np.testing.assert_allclose(rows.revenue_keur, expected)
    assert rows.days.tolist() == [2, 2, 2, 1]


def test_a_battery_alone_shows_no_park(tmp_path):
    run, page = reported(tmp_path, ONE_ZONE.assign(pv_actual=0.0, pv_forecast_da=0.0, pv_forecast_1h=0.0))
    text = page.find(id="table-revenue").text
    assert ("Battery day-ahead" in text, "Park day-ahead" in text) == (True, False)
    assert "nan" not in study_summary(run).split()


def test_a_park_alone_shows_no_battery_and_gains_nothing_from_knowing_the_prices(tmp_path):
    run, page = reported(tmp_path, ONE_ZONE, PARK | BIDS)
    assert not {"Battery", "Cycles", "Wear"} & set(page.find(id="table-revenue").get_text(" ").split())
    real, perfect = csv(run, "revenue").revenue_keur_per_year
    assert real == pytest.approx(perfect)


def test_an_incomplete_study_gives_its_seeds_revenue_and_no_made_up_yardstick(tmp_path):
    run = merchant_run(tmp_path / "run", ONE_ZONE, PARK | BIDS, FIRST_TEST)
    for name in ("trades", "perfect_bids"):
        run.table(name).query("strategy != @JUDGED").to_parquet(run.path / f"{name}.parquet")
    fdrl.write_report(run.path)
    assert csv(run, "revenue").revenue_keur_per_year.isna().tolist() == [False, True]


def test_a_plant_that_does_not_bid_has_no_such_figures(tmp_path):
    run, page = reported(tmp_path, ONE_ZONE, HYBRID)
    assert not page.find(id="revenue")
    assert not run.has("bids.parquet")


def test_two_runs_tell_what_a_larger_battery_earns(tmp_path):
    plants = {"small": MERCHANT, "large": MERCHANT | {"battery": {"power_mw": 10, "energy_mwh": 20}}}
    small, large = (merchant_run(tmp_path / name, ONE_ZONE, plant, FIRST_TEST) for name, plant in plants.items())
    totals = [run.table("trades").query("strategy == @JUDGED").revenue.sum() for run in (small, large)]
    leads = fdrl.compare(small.path, large.path).leads
    assert leads.lead.iloc[-1] == pytest.approx((totals[1] - totals[0]) / 4 * 0.365)
