"""What a plant's policy does with a charge, or with gated plans, that are missing, stale or contradictory."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.report.decisions import as_csv, as_json
from tests.plant_runs import HYBRID, PARK, gated_table, plant_run, played
from tests.untrained_runs import exported
from zones.errors import InputError
from zones.policy.file import checksum
from zones.policy.live import load_policy
from zones.policy.live.gated_plans import GatedRecord

HOUR = pd.Timedelta("1h")
LEAD = 2 * HOUR
MIDNIGHT = pd.Timestamp("2024-06-01T22:00Z")


@pytest.fixture(scope="module")
def desk(hybrid_run, tmp_path_factory):
    """`time` is a period in which both the park and the battery leave their schedules."""
    policy, plans, table = exported(hybrid_run), played(hybrid_run), hybrid_run.table("market")
    path = tmp_path_factory.mktemp("desk") / "policy.json"
    path.write_bytes(hybrid_run.path.with_name("policy.json").read_bytes())
    trades = hybrid_run.table("trades").set_index("time")
    scheduled = trades[trades.strategy == "spot"].eval("park = commitment - battery")
    moved = ((plans.battery_mw - scheduled.battery).abs() > 0.5) & ((plans.park_mw - scheduled.park).abs() > 0.15)
    time = moved.index[moved & ~plans.park_off & (scheduled.park > 0)][0]

    def decide(time=time, table=table, **changes):
        given = {"charge": {"SE3": plans.charge_mwh[time - LEAD]}, "gated": gated_table(plans[plans.index < time])}
        return policy.decide(table, time - LEAD, **(given | changes))[0]

    return SimpleNamespace(decide=decide, time=time, plans=plans, table=table, path=path, sound=decide())


def warnings(decision):
    return dict(decision.warnings)


def by_hand(time, battery_mw):
    """Plans for the two periods before `time`."""
    columns = {"time": [time - LEAD, time - HOUR], "zone": "SE3", "park_mw": 0.0, "park_off": False}
    return pd.DataFrame(columns | {"battery_mw": battery_mw})


def assert_only_the_park_trades(decision, desk, status, cause):
    plant = decision.plant
    assert (decision.status, plant.battery_status, plant.planned_charge_mwh) == ("ok", status, None)
    assert cause in plant.battery_reason
    assert plant.battery_reason in warnings(decision)[status]
    assert plant.plan.battery_mw == plant.scheduled.battery_mw != desk.sound.plant.plan.battery_mw
    assert 0 != decision.order == pytest.approx(plant.plan.park_mw - plant.scheduled.park_mw)
    assert plant.plan.sold_mw == pytest.approx(plant.plan.park_mw + plant.plan.battery_mw)
    assert not plant.controller or (plant.controller.store_mw, plant.controller.cover_mw) == (0, 0)


@pytest.mark.parametrize(
    ("charge", "status", "cause"),
    [
        (None, "charge_unknown", "--charge SE3=MWH"),
        ({"SE3": -0.3}, "charge_impossible", "is -0.3 MWh. The battery holds 0 to 10"),
        ({"SE3": 55}, "charge_impossible", "is 55 MWh"),
        ({"SE3": np.nan}, "charge_impossible", "no number"),
        ({"SE3": "full"}, "charge_impossible", "no number"),
    ],
)
def test_a_bad_charge_gives_no_battery_order(desk, charge, status, cause):
    decision = desk.decide(charge=charge)
    assert_only_the_park_trades(decision, desk, status, cause)
    flows_mw = [desk.decide(charge=charge, gated=by_hand(desk.time, mw)).plant.controller.battery_mw for mw in (-5, 5)]
    assert flows_mw == {-0.3: [-5, 0], 55: [0, 5]}.get((charge or {}).get("SE3"), [-5, 5])


@pytest.mark.parametrize(("reading", "charge", "planned_mw"), [(10.01, 10, -5.0), (-0.05, 0, 5.0)])
def test_a_meters_tolerance(desk, reading, charge, planned_mw):
    plant = desk.decide(charge={"SE3": reading}, gated=by_hand(desk.time, planned_mw)).plant
    assert (plant.battery_status, plant.charge_mwh, plant.controller.battery_mw) == ("ok", charge, 0)


@pytest.mark.parametrize(
    ("spoil", "status", "cause"),
    [
        (lambda rows: None, "plan_unknown", "--gated"),
        (lambda rows: rows.assign(time=rows.time - 24 * HOUR), "plan_unknown", "The newest is for 2024-05-31"),
        (lambda rows: rows.assign(battery_mw=6), "plan_impossible", "the limit is 5 MW"),
        (lambda rows: rows.assign(park_mw=2650), "plan_impossible", "park_mw = 2650, which is too much"),
        (lambda rows: rows.assign(park_mw="much"), "plan_impossible", "'much' for park_mw"),
        (lambda rows: rows.drop(columns="battery_mw"), "plan_impossible", "no battery_mw"),
        (lambda rows: rows[["time", "zone"]].assign(order=0.4), "plan_impossible", "neither a plan nor an order of 0"),
    ],
)
def test_bad_plans_give_no_battery_order_and_the_schedule_as_the_setting(desk, spoil, status, cause):
    decision = desk.decide(gated=spoil(by_hand(desk.time, 0.0)))
    assert_only_the_park_trades(decision, desk, status, cause)
    assert decision.plant.controller.park_mw == desk.decide(desk.time - LEAD).plant.scheduled.park_mw
    assert cause in warnings(decision)["safe_setting"]


def test_an_order_of_zero_without_a_plan_stands_for_the_schedule(desk):
    earlier = desk.decide(desk.time - LEAD).plant.scheduled
    plant = desk.decide(gated=by_hand(desk.time, 0.0)[["time", "zone"]].assign(order=0)).plant
    assert (plant.battery_status, plant.controller.park_mw) == ("ok", earlier.park_mw)


def test_plans_that_the_real_charge_cannot_follow_are_cut(desk):
    decision = desk.decide(charge={"SE3": 2.0}, gated=by_hand(desk.time, [5.0, 0.0]))
    assert decision.plant.controller.battery_mw == pytest.approx(2 * 0.95)
    assert "cut by 3.100 MWh" in warnings(decision)["plan_infeasible"]
    assert decision.plant.plan.battery_mw <= 0


def test_energy_from_the_old_day_takes_room_and_is_sold_only_after_midnight(desk):
    def flow_mw(time, charge_mwh, price):
        table = desk.table.assign(id_price=desk.table.id_price.mask(desk.table.time == time, price))
        return desk.decide(time, table, charge={"SE3": charge_mwh}, gated=by_hand(time, 0.0)).plant.plan.battery_mw

    assert (flow_mw(MIDNIGHT, 0.0, -60), flow_mw(MIDNIGHT, 9.0, -60)) == pytest.approx((-5, -1), abs=0.1)
    assert (flow_mw(MIDNIGHT, 9.0, 2500), flow_mw(MIDNIGHT + LEAD, 9.0, 2500)) == pytest.approx((0, 5), abs=0.1)


def test_a_day_with_a_blank_has_no_schedule_and_no_order(desk):
    table = desk.table[desk.table.time != MIDNIGHT + 20 * HOUR]
    decision = desk.decide(MIDNIGHT, table)
    assert (decision.status, decision.order, decision.plant.plan) == ("day_incomplete", 0, None)
    assert "first 2024-06-02T18:00:00Z" in decision.reason
    assert decision.plant.controller == desk.decide(MIDNIGHT).plant.controller


def test_a_blank_forecast_at_night_counts_as_zero(desk):
    night = desk.table.time == MIDNIGHT - HOUR
    for blank in (np.nan, -9999.0):
        decision = desk.decide(table=desk.table.assign(pv_forecast_da=desk.table.pv_forecast_da.mask(night, blank)))
        assert (decision.order, decision.plant) == (desk.sound.order, desk.sound.plant)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table, time: table[:0],
        lambda table, time: pd.concat([table, table[table.time == time]]),
        lambda table, time: table[table.time != time],
        lambda table, time: table.assign(id_price=table.id_price.mask(table.time == time, -9999)),
    ],
)
def test_the_controller_follows_its_plan_whatever_the_table(desk, spoil):
    decision = desk.decide(table=spoil(desk.table, desk.time))
    assert (decision.order, decision.status == "ok") == (0, False)
    sound = desk.sound.plant.controller
    assert decision.plant.controller == sound._replace(store_mw=0, cover_mw=0, curtail=desk.plans.park_off[sound.time])


def test_the_battery_does_not_trade_on_a_price_that_stands_in(desk):
    table = desk.table.assign(id_price=desk.table.id_price.mask(desk.table.time == desk.time))
    decision = desk.decide(table=table)
    plan, scheduled = decision.plant.plan, decision.plant.scheduled
    assert (decision.book, decision.plant.battery_status) == ("proxy", "no_intraday_price")
    assert decision.order == pytest.approx(plan.park_mw - scheduled.park_mw)
    assert desk.decide(table=table, traded={"SE3": 3.0}).status == "no_intraday_price"


def test_asking_twice_does_not_trade_twice(desk):
    record = [gated_table(desk.plans[desk.plans.index < desk.time]), desk.sound]
    assert "already_decided" in warnings(desk.decide(gated=record))
    again = desk.decide(gated=record, traded={"SE3": desk.sound.order})
    assert (again.order, again.plant.plan, again.warnings) == (0, desk.sound.plant.plan, desk.sound.warnings)


def test_contradictions_are_flagged(desk):
    rows = by_hand(desk.time, 0.0)
    assert "plan_unbalanced" in warnings(desk.decide(gated=rows.assign(sold_mw=1.0)))
    repeated = desk.decide(gated=[rows, rows.assign(park_mw=2.0)])
    assert ("plan_repeated" in warnings(repeated), repeated.plant.controller.park_mw) == (True, 2)


def test_a_charge_that_has_not_followed_the_last_setting_is_flagged(desk):
    last = {"charge_mwh": 3, "controller_battery_mw": -4, "controller_store_mw": 1, "controller_cover_mw": 0}
    rows = by_hand(desk.time, 0.0).assign(**last)
    assert "6.800 to 7.750" in warnings(desk.decide(gated=rows, charge={"SE3": 3.0}))["charge_unexpected"]
    assert "charge_unexpected" not in warnings(desk.decide(gated=rows, charge={"SE3": 7.0}))


def test_the_batterys_reason_gives_the_worth_that_decided(desk):
    """At a price just beyond what the reason says that stored energy is worth, the battery goes further."""
    rows, time = by_hand(desk.time, 0.0), desk.time

    def battery(price):
        table = desk.table.assign(id_price=desk.table.id_price.mask(desk.table.time == time, price))
        decision = desk.decide(table=table, charge={"SE3": 5.0}, gated=rows)
        return decision.plant.plan.battery_mw, next(each for each in decision.reasons if each.choice == "battery")

    for price in (-40.0, 20.0, 60.0, 200.0):
        flow_mw, reason = battery(price)
        assert reason.terms[0].name == "stored_worth"
        if flow_mw < -0.2:  # what it bought is worth its cost
            assert reason.eur_per_mwh >= (price - 1.7) / 0.95
        if flow_mw < 1:  # what it keeps is worth more than a sale
            assert reason.eur_per_mwh >= (price - 1.7 - 8) * 0.95
    assert battery(-40.0)[0] < 0 < battery(200.0)[0]


def test_a_park_needs_no_charge(tmp_path):
    run = plant_run(tmp_path / "run", PARK, days=1)
    policy, table = exported(run), run.table("market")
    (first,) = policy.decide(table, "2024-06-01T09:00Z")
    assert (first.status, first.plant.battery_status, "safe_setting" in warnings(first)) == ("ok", None, True)
    (second,) = policy.decide(table, "2024-06-01T10:00Z", gated=first)
    assert (second.plant.controller.time, second.plant.controller.park_mw) == (first.time, first.plant.plan.park_mw)
    with pytest.raises(InputError, match="no battery"):
        policy.decide(table, "2024-06-01T09:00Z", charge={"SE3": 1.0})


def test_drift_is_checked_at_a_days_first_gate_and_in_delivery_features(tmp_path):
    run = plant_run(tmp_path / "run", HYBRID, days=10)
    policy, table, gate = exported(run), run.table("market"), pd.Timestamp("2024-06-09T21:00Z")
    flat = table.assign(id_price=table.price_da, price_imbalance=table.price_da)  # nothing is left to gain
    cases = (table, gate), (flat, gate), (flat, gate + HOUR)
    assert ["uplift_drift" in warnings(policy.decide(*case)[0]) for case in cases] == [False, True, False]
    noon = pd.Timestamp("2024-06-09T10:00Z")
    odd = table.assign(pv_forecast_1h=table.pv_forecast_1h.mask(table.time == noon, 25.0))
    assert "gap_at_delivery" in warnings(policy.decide(odd, noon)[0])["input_drift"]


def command(desk, time, *flags):
    gate = (time - LEAD).isoformat()
    return ["decide", str(desk.path), "--data", str(desk.path.with_name("market.parquet")), "--at", gate, *flags]


@pytest.mark.parametrize("output", ["csv", "json"])
def test_the_command_reads_its_own_log(desk, tmp_path, output):
    desk.table.to_parquet(desk.path.with_name("market.parquet"))
    (log := tmp_path / "orders.log").touch()
    gated_table(desk.plans[desk.plans.index < desk.time - LEAD]).to_csv(tmp_path / "mine.csv", sep=";", decimal=",")
    for time in pd.date_range(desk.time - LEAD, desk.time, freq="h"):
        flags = f"--charge=SE3={desk.plans.charge_mwh[time - LEAD]}", f"--gated={tmp_path}/mine.csv", f"--gated={log}"
        text = CliRunner().invoke(app, command(desk, time, *flags, "--format", output), catch_exceptions=False).stdout
        log.write_text(log.read_text() + text)
    (record,) = json.loads(text) if output == "json" else csv.DictReader(io.StringIO(text))
    assert (float(record["order"]), record["battery_status"]) == (pytest.approx(desk.sound.order), "ok")
    assert float(record["controller_cover_mw"]) == pytest.approx(desk.sound.plant.controller.cover_mw)
    assert "stored_worth" in str(record["reasons" if output == "json" else "why"])


def logged(desk, output):
    """The log of the two gated periods, in the first of which the battery is to discharge 4.5 MW more than it sold."""
    decisions = [desk.decide(time) for time in (desk.time - LEAD, desk.time - HOUR)]
    plan = decisions[0].plant.plan._replace(battery_mw=4.5)
    decisions[0] = replace(decisions[0], plant=replace(decisions[0].plant, plan=plan))
    return "".join(output([each]) + "\n" for each in decisions), decisions[0].plant.scheduled


@pytest.mark.parametrize(
    "row", ["time,zone,order\n{},SE3,0\n", "{},SE3,,0", "{},SE3,0\n", "{},SE3,none,0" + "," * 28 + "\n"]
)
def test_a_row_that_says_nothing_was_traded_takes_back_the_plan(desk, tmp_path, row):
    log, (text, scheduled) = tmp_path / "orders.log", logged(desk, as_csv)
    log.write_text(text)
    assert desk.decide(gated=log, charge={"SE3": 5.0}).plant.controller.battery_mw == 4.5
    log.write_text(text + row.format((desk.time - LEAD).isoformat()))
    assert desk.decide(gated=log, charge={"SE3": 5.0}).plant.controller[1:3] == scheduled


def test_a_call_that_failed_does_not_take_back_a_plan(desk):
    failed = desk.decide(desk.time - LEAD, table=desk.table[:0])
    assert desk.decide(gated=[by_hand(desk.time, -1.0), failed]).plant.controller.battery_mw == -1


@pytest.mark.parametrize("output", [as_csv, as_json])
def test_a_log_that_is_cut_anywhere_loses_only_that_record(desk, tmp_path, output):
    log, (text, _), last = tmp_path / "orders.log", logged(desk, output), output([desk.sound])
    for cut in (*range(1, len(last), len(last) // 40), len(last) - 1):
        for whole in (text + last[:cut], last[:cut] + text):
            log.write_text(whole)
            rows = GatedRecord(log).rows("SE3", desk.time - LEAD)
            assert [row.number("battery_mw") for row in rows] == [4.5]
    log.write_text(text + last[:-100])
    assert "log_cut" in warnings(desk.decide(gated=log))


def test_the_command_goes_on_without_a_reading_and_imports_nothing_heavy(desk):
    desk.table.to_parquet(desk.path.with_name("market.parquet"))
    arguments = [sys.executable, "-X", "importtime", "-m", "fdrl", *command(desk, desk.time, "--charge=SE3=")]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "no battery order. The battery's charge is not given" in result.stdout
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert "pandas" in packages
    assert not packages & {"ray", "torch", "wandb", "matplotlib", "rllib_ext"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,zone\n1,SE3\n", "header that has 'time' and 'zone'"),
        ("time,zone,order\n2024-06-01T10:00,SE3,0\n", "line 2.*with the time zone"),
        ("time,zone,order,order\n", "'order' twice"),
    ],
)
def test_a_record_that_cannot_be_read_is_refused(desk, tmp_path, text, message):
    (tmp_path / "mine.log").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.log.*{message}"):
        desk.decide(gated=tmp_path / "mine.log")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda zone: zone["desk"]["plant"].update(battery=None), "other inputs or actions"),
        (lambda zone: zone["desk"].update(plant=None), "other inputs or actions"),
        (lambda zone: zone["desk"]["plant"].update(lead_periods=1), "another gate"),
        (lambda zone: zone["signals"].update(at_delivery=None), "period that starts"),
        (lambda zone: zone["signals"].update(intraday=None), "later prices"),
        (lambda zone: zone.update(rule={"name": "rolling"}), "either networks or a rule"),
        (lambda zone: zone.update(rule={"name": "imitation"}, networks=[]), "no such rule"),
    ],
)
def test_a_file_whose_parts_do_not_fit_its_plant_is_refused(desk, tmp_path, change, cause):
    document = json.loads(desk.path.read_bytes())
    change(document["policy"]["zones"]["SE3"])
    (tmp_path / "mine.json").write_text(json.dumps(document | {"sha256": checksum(document["policy"])}))
    with pytest.raises(InputError, match=f"do not fit together.*{cause}"):
        load_policy(tmp_path / "mine.json")


def test_a_plugin_for_a_delivery_feature_is_asked_for(desk, tmp_path):
    document = json.loads(desk.path.read_text().replace('"last_direction"', '"my_own"'))
    (tmp_path / "mine.json").write_text(json.dumps(document | {"sha256": checksum(document["policy"])}))
    with pytest.raises(InputError, match=r"no feature 'my_own'.*--plugin"):
        load_policy(tmp_path / "mine.json")
