"""A study of parks that curtail and store, from training to its page, against figures worked out from its files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from fdrl.publishing.contents import study_contents
from fdrl.report.console import study_summary
from fdrl.report.verdict import cautions
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from fdrl.runs.folder import open_run
from fdrl.workflows import run_study, run_transfer
from zones.market.simulate import simulate

YEARLY = 365 / 1000
CHANGES = {
    "seeds": 1,
    "windows": {"first_test": "2025-06-01", "months": 1, "count": 1, "train_months": 1, "min_train_days": 5},
    "plant": {"curtail": True, "battery": {"power_mw": {"SE3": 5}, "energy_mwh": {"SE3": 10}}},
    "policy": {"sharing": "pooled", "features": ["expected_edge", "gap_sign"], "delivery_features": ["last_direction"]},
    "training": {"action": "edge", "iterations": 2, "days": 4, "cvar": {"weight": 0.1}},
    "variants": ["fdrl", "single"],
    "variant_changes": {"single": {"policy": {"sharing": "single"}}},
}


@pytest.fixture(scope="module")
def run(local_ray, tmp_path_factory):
    """SE3 has a battery, and SE4 only curtails. One of SE3's ten test days has a hole."""
    table = simulate(start="2025-05-18", end="2025-06-11", zones=("SE3", "SE4"), market="parks")
    table.loc[(table.zone == "SE3") & (table.time == "2025-06-04T10:00Z"), "price_imbalance"] = np.nan
    return run_study("park", data=table, out=tmp_path_factory.mktemp("plant") / "run", changes=CHANGES)


@pytest.fixture(scope="module")
def page(run):
    return BeautifulSoup((run.path / "report.html").read_text(encoding="utf-8"), "html.parser")


@pytest.fixture(scope="module")
def trades(run):
    market = run.table("market").drop(columns=["simulated", "commitment"], errors="ignore")
    trades = run.table("trades").merge(market, on=["zone", "time"])
    return trades.assign(day=trades.time.dt.tz_convert("Europe/Stockholm").dt.floor("D"))


def table(run, name, *index):
    return pd.read_csv(run.path / "report" / f"{name}.csv").set_index(list(index or ["zone"]))


def yearly(trades, values):
    """The mean day times 365, by strategy and zone."""
    return values.groupby([trades.strategy, trades.zone, trades.day]).sum().groupby(["strategy", "zone"]).mean() * 365


def test_the_untraded_result_settles_the_schedule_and_not_the_tables_forecast(run, trades):
    # A park that follows its schedule has no imbalance while it is off, and its battery adds none.
    error_mwh = (trades.pv_actual - trades.pv_forecast_da).where(trades.price_da >= 0, 0) / 4
    assert (trades.price_da < 0).any()
    reported = table(run, "recovery")
    settled = yearly(trades, error_mwh * trades.price_imbalance)["spot"] / 1000
    cost = yearly(trades, error_mwh * (trades.price_da - trades.price_imbalance))["spot"] / 1000
    assert reported.spot_profit_keur_per_year.to_dict() == pytest.approx(settled.to_dict())
    assert reported.imbalance_cost_keur_per_year.to_dict() == pytest.approx(cost.to_dict())
    assert table(run, "zones").days.to_dict() == {"SE3": 9, "SE4": 10}
    assert table(run, "data").unscored.SE3 - table(run, "data").unscored.SE4 == 96


def test_every_action_has_its_weights_in_money(run):
    reported = table(run, "weights", "zone", "action", "feature")
    linear = run.policies("fdrl")[0].weights["SE3"].network.linear
    assert reported.weight_eur_per_mwh["SE3", "storage_shift", "planned_charge"] == pytest.approx(10 * linear[-1, -1])
    assert len(reported.loc["SE3"]) == linear.size
    assert reported.meaning["SE3", "volume", "last_direction_at_delivery"].endswith("for the period that starts")


def test_what_assumes_a_plain_park_is_left_out(run, page):
    results = study_contents(StudyFigures(Daily(run)), upload_table=False)[0]
    assert "surrogate_fit" not in results.tables
    assert "uplift_keur_per_year/rolling" in results.summary
    assert not page.select("#surrogate, #sell-trap, .paper")
    for text in (page.main.text, study_summary(run)):
        assert "rolling" in text
        assert not {"paper", "imitation", "sign_spread", "nan"} & set(text.lower().replace("'", " ").split())


def test_sources_cycles_and_curtailed_energy(run, trades):
    sources, operation = (
        table(run, "sources", "strategy", "zone").loc["fdrl_average"],
        table(run, "operation", "strategy", "zone"),
    )
    for name in ("uplift_gap", "uplift_curtailment", "uplift_battery"):
        by_zone = yearly(trades, trades[name])["fdrl_average"] / 1000
        assert list(sources[f"{name}_keur_per_year"]) == pytest.approx([*by_zone, by_zone.sum()])
    assert operation.curtailed_mwh_per_year.to_dict() == pytest.approx(
        yearly(trades, trades.curtailed)[operation.index].to_dict()
    )
    own = trades.query("strategy == 'fdrl' and zone == 'SE3'")
    emptied_mwh = -own.groupby("day").stored.diff().clip(upper=0).sum()
    assert operation.cycles["fdrl_average", "SE3"] == pytest.approx(emptied_mwh / 10 / 9)
    assert np.isnan(operation.cycles["fdrl_average", "SE4"])


def test_the_day_has_position_delivery_and_charge(run, trades):
    day = table(run, "day", "time_utc")
    own = trades[(trades.strategy == "fdrl") & trades.time.isin(pd.to_datetime(day.index))].query("zone == 'SE3'")
    assert list(day.stored_mwh) == pytest.approx(list(own.stored))
    assert list(day.position_mw) == pytest.approx(list(4 * (own.commitment + own.volume)))
    assert list(day.delivered_mw) == pytest.approx(list(own.pv_actual + 4 * (own.battery - own.curtailed)))


def test_gains_from_quarter_hours_are_warned_of_only_under_hourly_day_ahead_prices(run, page, trades, tmp_path):
    own = trades[trades.strategy == "fdrl"]
    hourly_price = own.groupby(["zone", own.time.dt.floor("h")]).id_price.transform("mean")
    gain_keur = yearly(own, own.volume * (own.id_price - hourly_price)).sum() / 1000
    assert f"That brings {gain_keur:.1f} kEUR" in page.header.text

    copy = open_run(shutil.copytree(run.path, tmp_path / "run"))
    market = run.table("market")
    copy.write_table("market", market.assign(price_da=market.price_da + market.time.dt.minute / 100))
    assert not any("within the hour" in caution for caution in cautions(StudyFigures(Daily(copy))))


def test_the_summary_is_one_screen_that_leads_with_the_verdict(run):
    lines = study_summary(run).splitlines()
    assert lines[2].startswith("Does fdrl_average earn money?")
    assert len(lines) <= 24


@pytest.mark.slow
def test_a_plant_study_is_transferred(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "run")
    transferred = run_transfer(copy, changes={"transfer.days": [3]})
    own = transferred.table("transfer_days").query("source == target and days == 0").groupby("target").uplift.sum()
    in_study = run.table("trades").query("strategy == 'single'").groupby("zone").uplift.sum()
    assert own.to_dict() == pytest.approx(in_study.to_dict())
    points = transferred.report.tables["transfer"].query("origin == target").set_index("target")
    rules = run.table("trades").query(
        "strategy not in ['oracle', 'fdrl', 'single'] and not strategy.str.endswith('_average')"
    )
    best = rules.groupby(["zone", "strategy"]).uplift.sum().groupby("zone").max()
    assert points.over_rule_eur.to_dict() == pytest.approx((in_study - best).to_dict())
