"""The report's figures against those worked out from the run's files, with no code of the project but the interval."""

import shutil

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from statsmodels.stats.multitest import multipletests

from fdrl.report.page import write_report
from zones.evaluation.statistics import estimate_mean

YEARLY = 365 / 1000


@pytest.fixture(scope="module")
def folder(finished_run, tmp_path_factory):
    folder = shutil.copytree(finished_run.path, tmp_path_factory.mktemp("report") / "run")
    assert write_report(folder) == folder / "report.html"
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return BeautifulSoup((folder / "report.html").read_text(encoding="utf-8"), "html.parser")


@pytest.fixture(scope="module")
def trades(folder):
    trades = pd.read_parquet(folder / "trades.parquet")
    trades = trades.merge(pd.read_parquet(folder / "market.parquet").drop(columns="simulated"), on=["zone", "time"])
    return trades.assign(day=trades.time.dt.tz_convert("Europe/Copenhagen").dt.floor("D"), size=trades.volume.abs())


@pytest.fixture(scope="module")
def days(trades):
    sums = trades.groupby(["strategy", "seed", "zone", "day"]).uplift.sum()
    return sums.groupby(["zone", "day", "strategy"]).mean().unstack()


def table(folder, name, *index):
    return pd.read_csv(folder / "report" / f"{name}.csv").set_index(list(index or ["zone"]))


def assert_same(reported, expected):
    assert len(expected) > 0
    assert reported.to_dict() == pytest.approx(expected.to_dict(), rel=1e-7, abs=1e-7)


def best_rule(yearly):
    learned = [name for name in yearly if name.endswith("_average") or f"{name}_average" in yearly]
    return yearly.sum().drop(["oracle", *learned]).idxmax()


def estimates(trades, gains):
    """By zone, for daily gains of the averaged policy."""
    seeds = (
        trades[trades.strategy == "fdrl"].groupby(["zone", "seed", "day"]).uplift.sum().groupby(["zone", "seed"]).mean()
    )
    return pd.Series(
        {
            zone: estimate_mean(own, own.index.get_level_values("day").month, [seeds[zone]])
            for zone, own in gains.groupby("zone")
        }
    )


def test_results_by_zone(folder, trades, days):
    zones, uplift = table(folder, "zones"), days.fdrl_average.groupby("zone")
    spot = trades[trades.strategy == "spot"]
    settled = ((spot.pv_actual - spot.pv_forecast_da) * spot.price_imbalance).groupby(spot.zone).sum()
    without_top = days.fdrl_average.drop(days.oracle.groupby("zone").idxmax())
    assert_same(zones.uplift_keur_per_year, uplift.mean() * YEARLY)
    assert_same(zones.without_top_day_keur_per_year, without_top.groupby("zone").mean() * YEARLY)
    assert_same(zones.profit_keur_per_year, (settled + uplift.sum()) / uplift.size() * YEARLY)
    assert_same(table(folder, "risk").sharpe, uplift.mean() / uplift.std() * 365**0.5)
    assert_same(table(folder, "recovery").oracle_share, uplift.sum() / days.oracle.groupby("zone").sum())


def test_strategies_and_portfolio_add_up_each_zones_own_mean(folder, days):
    expected = days.groupby("zone").mean().sum() * YEARLY
    assert_same(table(folder, "strategies", "strategy").uplift_keur_per_year, expected)
    portfolio = table(folder, "portfolio", "strategy").uplift_keur_per_year
    assert {"separate", "pooled", "pooled_cvar"} <= set(portfolio.index)
    assert_same(portfolio, expected[portfolio.index])


@pytest.mark.parametrize(("name", "rival"), [("risk", "spot"), ("against_tracking", "tracking")])
def test_paired_tests_and_their_correction(folder, trades, days, name, rival):
    by_zone = estimates(trades, days.fdrl_average - days[rival])
    expected = by_zone.map(lambda each: each.p)
    assert_same(table(folder, name).t_needed, by_zone.map(lambda each: each.interval(3).t_needed))
    assert_same(table(folder, name).p, expected)
    assert list(table(folder, name).p_holm) == pytest.approx(multipletests(expected, method="holm")[1])


def test_the_lead_over_the_best_rule_as_tested_and_at_a_wider_spread(folder, trades):
    extra_eur = trades["size"] * (5 - (trades.id_ask - trades.id_bid) / 2).clip(lower=0).fillna(0)
    assert extra_eur.sum() > 0
    for name, uplift in (("lead", trades.uplift), ("lead_at_wide_spread", trades.uplift - extra_eur)):
        sums = uplift.groupby([trades[key] for key in ("strategy", "seed", "zone", "day")]).sum()
        days = sums.groupby(["zone", "day", "strategy"]).mean().unstack()
        yearly, reported = days.groupby("zone").mean() * YEARLY, table(folder, name)
        best = best_rule(yearly)
        yearly.loc["all zones"] = yearly.sum()
        assert set(reported.rule) == {best}
        assert_same(reported.rule_uplift_keur_per_year, yearly[best])
        assert_same(reported.lead_keur_per_year, yearly.fdrl_average - yearly[best])


def test_windows_seeds_and_imitations_spread(folder, trades):
    groups = trades.groupby(["strategy", "zone", "window", "seed"])
    yearly = groups.uplift.sum() / groups.day.nunique() * YEARLY
    assert_same(table(folder, "windows", "zone", "window", "seed").uplift_keur_per_year, yearly["fdrl"])
    spread = table(folder, "imitation").window_spread_keur_per_year
    assert_same(spread.dropna(), yearly["imitation"].groupby("zone").std().drop("SE3"))


def test_the_uplift_is_gone_at_the_break_even_half_spread(folder, trades):
    reported = table(folder, "break_even", "strategy", "zone").break_even_eur_per_mwh.dropna()
    assert len(reported) > 0
    for (strategy, zone), half_spread in reported.items():
        fills = trades[(trades.strategy == strategy) & (trades.zone == zone) & (trades.volume != 0)]
        extra_eur = fills["size"] * (half_spread - (fills.id_ask - fills.id_bid) / 2)
        assert extra_eur.sum() == pytest.approx(fills.uplift.sum())


def test_the_sell_traps_volumes(folder, trades):
    reported = table(folder, "sell_trap", "strategy", "zone")
    groups = trades[trades.strategy.isin(["fdrl", "absolute"])].groupby(["strategy", "zone"])
    expected = groups["size"].sum() / groups.day.nunique() / groups.seed.nunique() * 365
    assert_same(reported.sold_mwh_per_year + reported.bought_mwh_per_year, expected)
    assert (table(folder, "reward_variance").training_cut > 1).all()


def test_weights_are_those_of_each_zones_last_window(folder):
    weights = pd.read_parquet(folder / "weights.parquet").query("strategy == 'fdrl'")
    last = weights[(weights.window == "2024-04-01") | (weights.zone == "SE3")]
    reported = table(folder, "weights", "zone", "feature")
    assert_same(reported.weight, last.groupby(["zone", "feature"]).weight.mean())
    assert set(reported.effect[reported.weight > 0]) == {"sells more, or buys less"}


def test_the_page_shows_these_figures_and_says_what_they_rest_on(folder, page, days):
    yearly = days.groupby("zone").mean() * YEARLY
    best = best_rule(yearly)
    header = page.header.text.replace("−", "-")
    assert f"{yearly.fdrl_average.sum():.1f} kEUR a year against not trading" in header
    assert f"against {best}, the rule" in header
    assert "SIMULATED DATA" in header
    assert "1 of 6 zone-windows (SE3)" in header
    assert "scaled up from as few as 31 days" in header
    cells = [cell.text.replace("−", "-") for cell in page.select("#table-zones tbody tr:first-child td")]
    assert cells[:3] == ["DK1", "61", f"{yearly.fdrl_average.DK1:.1f}"]
    assert "17.2" in cells
    folded = {cell.text for cell in page.select("#table-strategies details:not([open]) td:first-child")}
    assert folded == {name for name in days if f"{name}_average" in days}
    assert "pooled earns" in page.select_one("#portfolio").text
    assert [absent.parent["id"] for absent in page.select(".absent")] == ["transfer"]
    assert all(pd.read_csv(folder / link["href"]).simulated.all() for link in page.select("summary a"))


@pytest.mark.slow
def test_a_browser_draws_every_figure_without_a_network(folder, page):
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    address, requests, messages = (folder / "report.html").as_uri(), [], []
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        tab = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: messages.append(message.text))
        tab.goto(address)
        drawn = tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        answers_end = tab.evaluate("document.querySelector('.answers').getBoundingClientRect().bottom")
        tab.set_viewport_size({"width": 400, "height": 800})
        narrow_width = tab.evaluate("document.documentElement.scrollWidth")
    assert drawn == [True] * 12
    assert answers_end < 800
    assert narrow_width == 400
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert messages == []
