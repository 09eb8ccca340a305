"""Live decisions against the backtest's orders, gate by gate."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from fdrl.deploy.export import export_policy
from tests.small_markets import full_table, periods
from tests.untrained_runs import cut_to_gate, exported, untrained_run
from zones.errors import InputError
from zones.market.columns import NEEDED_TO_SCORE
from zones.trading.rules import rule_names

HOUR = pd.Timedelta("1h")
POOLED = {"sharing": "pooled", "features": ["paper", "portfolio_agrees", "system_favours", "day_favours"]}


def replay(run, table_at, zones, rule=None):
    """The backtest's rows, once every one of them has been decided again."""
    policy, traded_mwh, lead = exported(run, rule=rule), Counter(), pd.Timedelta(minutes=run.settings.gate_minutes)
    trades = run.table("trades").query("zone in @zones")
    trades = trades[trades.strategy == (rule or "fdrl_average")]
    for time, rows in trades.groupby("time"):
        day = time.tz_convert("CET").date()
        today = {zone: traded_mwh[zone, day] for zone in zones}
        decisions = policy.decide(table_at(time - lead), time - lead, traded_today=today, zones=list(rows.zone))
        for decision, row in zip(decisions, rows.itertuples(), strict=True):
            limit_price = row.limit_price if row.order else None
            expected = (row.time, row.zone, row.order, limit_price, row.status, row.book)
            assert expected == tuple(
                getattr(decision, name) for name in ("time", "zone", "order", "limit_price", "status", "book")
            )
            assert sum(term.mwh for term in decision.terms) == pytest.approx(decision.recommendation or 0, abs=1e-12)
            assert decision.order_mw == pytest.approx(row.order * 60 / policy.period_minutes)
            traded_mwh[row.zone, day] += abs(row.volume)
            assert decision.order or decision.reason
            for reason in decision.reasons:
                assert reason.eur_per_mwh == pytest.approx(sum(term.eur_per_mwh for term in reason.terms))
                assert decision.recommendation == (decision.gap if reason.eur_per_mwh >= 0 else 0)
    assert rule == "spot" or trades.order.min() < 0 < trades.order.max()
    return trades


def test_a_pooled_policy_across_the_spring_clock_change_with_only_what_was_published(tmp_path):
    table = full_table(periods("2024-03-20", "2024-04-01 02:00"), ("DK1", "SE3"))

    def spoil(start, hours, **cells):
        first = pd.Timestamp(start, tz="UTC")
        rows = (table.zone == "DK1") & table.time.between(first, first + hours * HOUR, inclusive="left")
        table.loc[rows, list(cells)] = list(cells.values())

    spoil("2024-03-31 04:00", 4, pv_actual=np.nan)
    spoil("2024-03-31 12:00", 1, id_bid=60.0, id_ask=50.0)
    spoil("2024-03-31 14:00", 2, id_bid=np.nan, id_ask=np.nan)
    run = untrained_run(tmp_path / "run", table, "2024-03-31", policy=POOLED)
    trades = replay(run, cut_to_gate(run), ["DK1", "SE3"])
    assert (trades.zone == "SE3").sum() == 23 + 2
    assert set(trades.status) == {"ok", "stale_meter", "crossed_book", "empty_side"}


def test_quarter_hours_across_the_autumn_clock_change(tmp_path):
    table = full_table(periods("2024-10-20", "2024-10-28", minutes=15))
    table = table[["time", "zone", *NEEDED_TO_SCORE, "commitment", "pv_forecast_1h", "id_price"]]
    run = untrained_run(tmp_path / "run", table, "2024-10-27", **{"training.action": "share"})
    assert len(replay(run, lambda gate: table, ["DK1"])) == 100


def test_a_daily_cap_that_binds(tmp_path):
    table = full_table(periods("2024-10-20", "2024-10-28 04:00"))
    changes = {"orders.daily_cap_mwh": 4, "training.action": "share", "execution.fill": "cross"}
    run = untrained_run(tmp_path / "run", table, "2024-10-27", **changes)
    trades = replay(run, cut_to_gate(run), ["DK1"])
    assert 3.5 < trades.volume[:25].abs().sum() <= 4 + 1e-9
    (decision,) = exported(run).decide(table, "2024-10-27T09:00Z")
    assert (decision.order, decision.status) == (0, "day_volume_unknown")


def test_columns_that_the_study_left_out_are_not_read(tmp_path):
    table = full_table(periods("2024-05-25", "2024-06-01 14:00"), ("DK1", "SE3"))
    table.loc[table.zone == "SE3", ["pv_forecast_1h", "id_bid", "id_ask"]] = np.nan
    run = untrained_run(tmp_path / "run", table, "2024-06-01", common_columns=True, **{"training.action": "share"})
    assert set(replay(run, lambda gate: table, ["DK1"]).book) == {"traded"}


@pytest.mark.parametrize(("seed", "minutes", "gate_minutes"), [(0, 60, 60), (1, 60, 30), (2, 15, 5)])
def test_with_recent_inputs_blanked_at_random(tmp_path, seed, minutes, gate_minutes):
    """Single cells and whole stretches go missing in both zones, from two days before the test on."""
    random = np.random.default_rng(seed)
    end = "2024-06-02 06:00" if minutes == 60 else "2024-06-01 08:00"
    table = full_table(periods("2024-05-20", end, minutes), ("DK1", "SE3"), seed)
    table["pv_forecast_1h"] = table.pv_forecast_1h.fillna(table.pv_forecast_da)  # so that its absence is unusual
    recent = table.time >= "2024-05-30T00:00Z"
    for column in ("price_da", "pv_forecast_da", "commitment"):
        table.loc[recent & (random.random(len(table)) < 0.02), column] = np.nan
    for column in table.columns.difference(["time", "zone", "price_da", "pv_forecast_da", "commitment"]):
        outage = np.convolve(random.random(len(table)) < 0.02, np.ones(random.integers(2, 9)), "same") > 0
        table.loc[recent & (outage | (random.random(len(table)) < 0.15)), column] = np.nan
    table = table[~recent | (random.random(len(table)) > 0.03)]
    changes = {"gate_minutes": gate_minutes, "forecast.inputs": "extended", "training.action": "share"}
    run = untrained_run(tmp_path / "run", table, "2024-06-01", policy=POOLED, **changes)
    trades = replay(run, cut_to_gate(run), ["DK1", "SE3"])
    lag = pd.Timedelta(minutes=minutes * run.settings.publication.lag("pv_actual", minutes))
    ordered = trades[trades.order != 0]
    assert any(np.isnan(run.market[row.zone].frame.pv_actual[row.time - lag]) for row in ordered.itertuples())


def test_an_action_in_money_is_explained_in_money(tmp_path):
    table = full_table(periods("2024-05-25", "2024-06-01 16:00"))
    run = untrained_run(tmp_path / "run", table, "2024-06-01", **{"training.action": "edge"})
    ordered = replay(run, lambda gate: table, ["DK1"]).query("order != 0")
    ((reason,),) = (decision.reasons for decision in exported(run).decide(table, ordered.time.iloc[0] - HOUR))
    names = [term.name for term in reason.terms]
    assert (names[0], names[5:]) == ("expected_gain", ["other_features", "bias", "mlp"])
    assert reason.terms[-2].eur_per_mwh == 0  # the bias of these networks


@pytest.fixture(scope="module")
def rules_run(tmp_path_factory):
    table = full_table(periods("2024-05-22", "2024-06-01 12:00"))
    table["pv_actual"] += np.sin(np.arange(len(table)) / 9)  # errors that last, so that the meter corrects the forecast
    return untrained_run(tmp_path_factory.mktemp("rules") / "run", table, "2024-06-01", variants=[])


@pytest.mark.parametrize("rule", rule_names(flexible=False))
def test_each_rule_of_a_run_without_variants(rules_run, rule):
    trades = replay(rules_run, cut_to_gate(rules_run), ["DK1"], rule)
    others = rules_run.table("trades").query("strategy != @rule").groupby("strategy").order
    assert not any(np.array_equal(trades.order, orders) for _, orders in others)


def test_the_best_rule_is_the_one_that_earned_most(rules_run, tmp_path):
    uplift = rules_run.table("trades").query("strategy != 'oracle'").groupby("strategy").uplift.sum()
    assert export_policy(rules_run.path, out=tmp_path / "best.json", rule="best").variant == uplift.idxmax()
    with pytest.raises(InputError, match=r"no variant.*--rule"):
        export_policy(rules_run.path, out=tmp_path / "best.json")
