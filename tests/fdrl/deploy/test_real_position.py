"""Orders, plans and settings that follow the fills, and the statement that they give."""

import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.report.decisions import as_table
from tests.plant_runs import HYBRID, PARK, backtest_fills, gated_table, plant_run, played
from tests.untrained_runs import exported
from zones.errors import InputError
from zones.policy.actor import Actor
from zones.policy.file import checksum
from zones.policy.live import load_policy
from zones.policy.live.statement import PARTS
from zones.trading.strategy import Strategy

HOUR = pd.Timedelta("1h")
LEAD = 2 * HOUR
MIDNIGHT = pd.Timestamp("2024-06-01T22:00Z")


def trade(time, mw, name="mine", market="intraday"):
    return pd.DataFrame({"id": [name], "time": time, "zone": "SE3", "market": market, "mw": mw, "price": 50.0})


def warnings(decision):
    return dict(decision.warnings)


@pytest.fixture(scope="module")
def desk(hybrid_run, tmp_path_factory):
    """In the period `sale`, the battery discharges more than its schedule, at night."""
    policy, plans, table = exported(hybrid_run), played(hybrid_run), hybrid_run.table("market")
    fills, path = backtest_fills(hybrid_run), tmp_path_factory.mktemp("desk") / "policy.json"
    path.write_bytes(hybrid_run.path.with_name("policy.json").read_bytes())
    sales = fills[(fills.market == "intraday") & (fills.mw > 1)].set_index("time")
    sale = next(time for time in sales.index if plans.park_mw[time] == 0 and plans.battery_mw[time] > 1)

    def decide(time, *more, without=None, log=False, table=table, **changes):
        known = fills[(fills.market == "day_ahead") | ((fills.time < time) & (fills.time != without))]
        given = {"charge": {"SE3": plans.charge_mwh[time - LEAD]}, "fills": [known, *more]}
        given["gated"] = gated_table(plans[plans.index < time]) if log else None
        return policy.decide(table, time - LEAD, **(given | changes))[0]

    return SimpleNamespace(**locals(), sold_mw=sales.mw[sale])


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_the_controller_delivers_only_what_has_filled(desk, share, log):
    decision = desk.decide(desk.sale + LEAD, trade(desk.sale, share * desk.sold_mw), without=desk.sale, log=log)
    controller = decision.plant.controller
    assert controller.battery_mw == pytest.approx(desk.plans.battery_mw[desk.sale] - (1 - share) * desk.sold_mw)
    assert (controller.park_mw, decision.plant.battery_status) == (0, "ok")
    assert ("plan_refitted" in warnings(decision)) == (log and share < 1)


def test_without_a_log_the_fills_give_the_backtests_plans(desk):
    times = desk.plans.index[2:24]
    decisions = [desk.decide(time) for time in times]
    for name in ("park_mw", "battery_mw", "held_back_mw"):
        settings = [getattr(each.plant.controller, name) for each in decisions]
        assert settings == pytest.approx(desk.plans[name][times - LEAD].tolist(), abs=1e-6)
    assert desk.plans.park_off[times - LEAD].any()


def test_the_order_is_what_is_missing_and_its_id_changes_only_with_the_position(desk):
    first, rest, done = (desk.decide(desk.sale, trade(desk.sale, mw)) for mw in (0.0, 0.5, desk.sold_mw))
    assert (first.order, rest.order, done.order) == pytest.approx((desk.sold_mw, desk.sold_mw - 0.5, 0))
    assert first.plant.plan == rest.plant.plan == done.plant.plan
    newer = desk.decide(desk.sale, table=desk.table.assign(id_price=desk.table.id_price + 0.5))
    assert (newer.order_id, newer.limit_price) == (first.order_id, pytest.approx(first.limit_price + 0.5))
    assert (rest.order_id in (first.order_id, None), done.order_id) == (False, None)
    cancelled = trade(desk.sale, 0.5).assign(state="cancelled")
    assert desk.decide(desk.sale, trade(desk.sale, 0.5), cancelled) == first


def test_a_sale_by_hand_for_a_later_period_counts_in_what_stored_energy_is_worth(desk):
    def worth(*more):
        reasons = desk.decide(desk.sale - HOUR, *more).reasons
        return next(reason for reason in reasons if reason.choice == "battery").terms[0].eur_per_mwh

    later = pd.date_range(desk.sale, periods=3, freq="h")
    sales, purchases = ([trade(time, mw, str(time)) for time in later] for mw in (9.0, -9.0))
    assert worth(*sales) > worth(*purchases)


def test_the_real_day_ahead_result_replaces_the_schedule(desk):
    """The bid for this day won nothing."""
    time = desk.plans.index[desk.plans.index < MIDNIGHT][12]
    decision = desk.decide(time, fills=trade(time, 0.0, market="day_ahead"))
    assert (sum(decision.plant.scheduled), decision.plant.plan.sold_mw) == pytest.approx((0, decision.order))
    assert decision.plant.controller.park_mw + decision.plant.controller.battery_mw == pytest.approx(0)
    assumed = desk.decide(time, fills=desk.fills[:0])
    assert assumed.plant.scheduled == desk.decide(time).plant.scheduled
    assert "day_ahead_assumed" in warnings(assumed).keys() - warnings(decision).keys()


def test_with_fills_a_blank_later_in_the_day_stops_nothing(desk):
    table = desk.table[desk.table.time != MIDNIGHT + 12 * HOUR]
    assert [desk.decide(MIDNIGHT, table=table, **given).status for given in ({}, {"fills": None})] == [
        "ok",
        "day_incomplete",
    ]


@pytest.mark.parametrize("spoil", [lambda table: table[:0], lambda table: table.assign(price_da=-9999.0)])
def test_the_battery_delivers_a_nights_sale_even_without_a_table_or_a_log(desk, spoil):
    setting = desk.decide(desk.sale + LEAD, table=spoil(desk.table), charge={"SE3": 10.0}).plant.controller
    delivered_mw = setting.battery_mw + min(setting.park_mw, setting.cover_mw)
    assert delivered_mw == pytest.approx(desk.plans.sold_mw[desk.sale])


def test_fills_in_kilowatts_stop_the_order(desk):
    decision = desk.decide(desk.sale + LEAD, trade(desk.sale, 3000.0), log=True)
    assert (decision.status, decision.order, "looks like kW" in decision.reason) == ("bad_fills", 0, True)
    assert decision.plant.controller.battery_mw == pytest.approx(desk.plans.battery_mw[desk.sale])


def test_charge_that_is_carried_over_midnight_delivers_what_the_bid_sold(desk):
    result = trade(MIDNIGHT, 4.0, "sold", "day_ahead"), trade(MIDNIGHT - LEAD, 0.0, "idle", "day_ahead")
    table = desk.table.assign(id_price=desk.table.id_price.mask(desk.table.time == MIDNIGHT, 200.0))
    carried, empty = (desk.decide(MIDNIGHT, table=table, fills=result, charge={"SE3": mwh}) for mwh in (9.0, 0.0))
    assert (carried.order, carried.plant.plan.battery_mw) == pytest.approx((1, 5))
    assert (empty.order, empty.plant.plan.battery_mw) == pytest.approx((-4, 0))
    assert "it would be empty" in empty.reasons[0].text


def test_a_battery_that_is_derated_after_the_gate(desk):
    table = desk.table.assign(battery_available_mw=np.where(desk.table.time == desk.sale, 0.5, np.nan))
    for given in ({}, {"fills": None}):
        decision = desk.decide(desk.sale + LEAD, table=table, log=True, **given)
        controller = decision.plant.controller
        assert (controller.battery_mw, controller.cover_mw, controller.store_mw <= 1) == (0.5, 0, True)
        assert {"plan_infeasible", "plan_unbalanced"} <= warnings(decision).keys()


def test_limits_on_the_position_and_on_the_price(desk):
    capped = desk.decide(desk.sale, trade(desk.sale, 0.3), max_position_mw=0.8)
    assert (capped.order, "position_limit" in warnings(capped)) == (pytest.approx(0.5), True)
    assert capped.plant.plan.battery_mw == pytest.approx(capped.plant.scheduled.battery_mw + 0.8)
    free = desk.decide(desk.sale)
    distance = abs(free.limit_price - desk.table.set_index("time").price_da[desk.sale])
    assert desk.decide(desk.sale, max_price_distance=distance + 0.01, max_position_mw=50) == free
    stopped = desk.decide(desk.sale, max_price_distance=distance - 0.01)
    assert (stopped.status, stopped.order, stopped.plant.controller.park_mw) == (
        "price_limit",
        0,
        free.plant.controller.park_mw,
    )
    assert stopped.plant.plan.battery_mw == stopped.plant.scheduled.battery_mw


TARIFFS = {"day_ahead_fee": 0.055, "volume_fee": 2.0, "grid_export": 1.0, "grid_import": 15.0, "certificate": 3.0}


def metered(run):
    """The run's table, with what the meters would have shown in its backtest."""
    trades, per_hour = run.table("trades").query("strategy == 'fdrl_average'"), 1 / run.market["SE3"].period_hours
    table = run.table("market").merge(trades[["time", "curtailed", "battery"]], how="left")
    table["pv_delivered"] = table.pv_actual - table.pop("curtailed") * per_hour
    return table.assign(grid_actual=table.pv_delivered + table.pop("battery") * per_hour), trades


@pytest.mark.parametrize(("plant", "minutes"), [(HYBRID, 15), (PARK, 60)])
def test_the_statement_of_the_backtests_fills_is_its_revenue_before_wear_to_the_cent(tmp_path, plant, minutes):
    run = plant_run(tmp_path / "run", plant, "2024-10-26", minutes, tariffs=TARIFFS)
    (table, trades), fills = metered(run), backtest_fills(run)
    halves = [fills.assign(id=fills.id + 0.5, mw=fills.mw / 2), fills.assign(mw=fills.mw / 2)]
    statement = exported(run).settle(table, halves)
    expected = (trades.revenue - trades.revenue_wear).to_numpy()
    assert len(statement) == 49 * 60 / minutes
    assert abs(statement.total_eur - expected).sum() + abs(statement.backtest_eur - expected).sum() < 0.005
    for part in ("intraday", "imbalance", "fees", "certificates"):
        assert statement[f"{part}_eur"].tolist() == pytest.approx(trades[f"revenue_{part}"].tolist(), abs=1e-6)
    assert (statement[list(PARTS)].abs().sum() > 1).all()
    assert not statement.preliminary.any()


def test_a_plain_parks_statement_by_hand(tmp_path):
    run = plant_run(tmp_path / "run", {}, **{"policy.delivery_features": []})
    table, noon = run.table("market"), pd.Timestamp("2024-06-01T10:00Z")
    table.loc[table.time == noon, ["pv_actual", "price_imbalance"]] = 6.0, 80.0
    fills = [trade(noon, 4.0, "d", "day_ahead"), trade(noon, 3.0, "a").assign(price=60.0), trade(noon, -0.5, "b")]
    row = exported(run).settle(table, fills).set_index("time").loc[noon]
    fees = 3.5 * 0.124 + 0.5 * 1.15
    assert row[["imbalance_mwh", *PARTS]].tolist() == pytest.approx([-0.5, 200, 180 - 25, -40, -fees, 0])


def test_what_is_not_final_is_marked(desk, hybrid_run):
    table, times = metered(hybrid_run)[0].set_index("time"), desk.plans.index
    table.loc[times[1], "grid_actual"], table.loc[times[2:4], "price_imbalance"] = np.nan, [np.nan, -9999]
    fills = [
        desk.fills.query("market == 'intraday' or time < @MIDNIGHT"),
        trade(times[4], 1.0).assign(state="DISPUTED"),
    ]
    statement = desk.policy.settle(table.reset_index(), fills)
    notes = ["", "no_meter", "no_imbalance_price", "no_imbalance_price nonsense", "doubtful_fill"]
    assert statement.notes.tolist() == notes + [""] * 19 + ["day_ahead_assumed"] * 24
    assert statement.preliminary.equals(statement.notes != "")
    assert (np.isnan(statement.total_eur[1]), np.isfinite(statement.day_ahead_eur[1])) == (True, True)
    shift = (pd.Timestamp.now("UTC") - MIDNIGHT).floor("D")
    recent = desk.policy.settle(
        desk.table.assign(time=desk.table.time + shift), desk.fills.assign(time=desk.fills.time + shift)
    )
    assert recent.notes.str.contains("recent").all()
    assert desk.policy.settle(desk.table, fills, start="2024-06-02").day.unique().tolist() == ["2024-06-02"]


def test_the_commands(desk, hybrid_run, tmp_path):
    (table, trades), files = metered(hybrid_run), ["--data", tmp_path / "market.csv", "--fills", tmp_path / "fills.csv"]
    table.to_csv(tmp_path / "market.csv", index=False)
    desk.fills.assign(zone="7").to_csv(tmp_path / "fills.csv", index=False)
    arguments = [desk.path, *files, "--area=7=SE3"]
    command = [sys.executable, "-X", "importtime", "-m", "fdrl", "settle", *arguments, "--out", tmp_path / "out.csv"]
    result, total = (
        subprocess.run(command, capture_output=True, text=True, check=True),
        trades.revenue - trades.revenue_wear,
    )
    month = next(line for line in result.stdout.splitlines() if line.startswith("2024-06 "))
    assert month.split()[-3:] == [f"{total.sum():,.2f}"] * 2 + ["0.00"]
    assert "SIMULATED" in result.stdout
    assert pd.read_csv(tmp_path / "out.csv").total_eur.tolist() == pytest.approx(total.tolist(), abs=1e-6)
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert {"pandas", "ray", "torch", "rllib_ext"} & packages == {"pandas"}

    def fdrl(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout

    at = ["--at", (desk.sale - LEAD).isoformat(), f"--charge=SE3={desk.plans.charge_mwh[desk.sale - LEAD]}"]
    (record,) = json.loads(fdrl("decide", *arguments, *at, "--format=json"))
    assert (record["order"], record["sold_mw"]) == (0, pytest.approx(desk.plans.sold_mw[desk.sale]))
    with pytest.raises(InputError, match="is an input"):
        fdrl("settle", *arguments, "--out", tmp_path / "fills.csv")


def test_reasons_name_the_policys_terms_only_where_they_changed_the_choice(desk, hybrid_run):
    rule, changed = exported(hybrid_run, rule="rolling"), set()
    for time in desk.plans.index[6:18]:
        given = {"charge": {"SE3": desk.plans.charge_mwh[time - LEAD]}, "gated": gated_table(desk.plans)}
        own, plain = (policy.decide(desk.table, time - LEAD, **given)[0] for policy in (desk.policy, rule))
        for reason in own.reasons:
            named = [term.name for term in reason.terms[1:] if term.name in reason.decided_by]
            assert bool(named) == ("changed this choice" in reason.text)
            changed.add(bool(named))
            if reason.choice == "park" and reason.terms:
                assert bool(named) == (own.plant.plan.park_off != plain.plant.plan.park_off)
            if reason.choice == "gap":
                assert bool(named) == (own.recommendation != plain.recommendation)
    assert changed == {True, False}
    assert "A surplus" not in as_table([desk.decide(desk.sale + LEAD)])


def test_a_strategy_that_explains_nothing_still_reads_sensibly(desk, monkeypatch):
    monkeypatch.setattr(Actor, "explain", Strategy.explain)
    reasons = {reason.choice: reason.text for reason in desk.decide(desk.sale).reasons}
    assert reasons["battery"].startswith("The battery discharges at")
    assert "The strategy asks for that." in reasons["battery"]


def test_an_outage_is_bought_back_by_a_policy_whose_file_does_not_list_the_column(desk, tmp_path):
    document = json.loads(desk.path.read_bytes())
    document["policy"]["columns"].remove("available_mw")
    (tmp_path / "old.json").write_text(json.dumps(document | {"sha256": checksum(document["policy"])}))
    time = next(time for time in desk.plans.index[4:] if desk.decide(time).plant.scheduled.park_mw > 1)
    (decision,) = load_policy(tmp_path / "old.json").decide(desk.table.assign(available_mw=0.0), time - LEAD)
    assert decision.order == pytest.approx(-decision.plant.scheduled.park_mw, abs=0.1)
    assert "outage" in [reason.choice for reason in decision.reasons]
