"""What a policy does with tables and arguments that are not as in the backtest."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.small_markets import full_table, periods
from tests.untrained_runs import exported, untrained_run
from zones.errors import InputError
from zones.policy.live import load_policy
from zones.signals.features import REGISTRY

GATE = pd.Timestamp("2024-06-03T09:00Z")
DELIVERY = GATE + pd.Timedelta("1h")
LATE_GATE = pd.Timestamp("2024-06-30T09:00Z")


@pytest.fixture(scope="module")
def table():
    """Both zones have a surplus to sell at GATE. Closing a gap pays, as the imbalance price moves against it."""
    table = full_table(periods("2024-05-10", "2024-07-01"), ("DK1", "SE3"))
    forecasts = ["pv_forecast_1h", "pv_actual"]
    table.loc[table.time == DELIVERY, ["commitment", *forecasts, "id_depth_bid"]] = [5.0, 6.5, 6.5, 9.0]
    table["pv_actual"] = table.pv_forecast_1h.fillna(table.pv_actual)
    table["price_imbalance"] = table.price_da - 30 * np.sign(table.pv_actual - table.commitment)
    return table.drop(columns="price_imbalance_short")


@pytest.fixture(scope="module")
def policy(table, tmp_path_factory):
    changes = {"policy.sharing": "pooled", "training.action": "share", "orders.kappa": 1000}
    return exported(untrained_run(tmp_path_factory.mktemp("live") / "run", table, "2024-06-01", **changes))


def kinds(decision):
    return [caution.kind for caution in decision.warnings]


def changed(table, rows, **cells):
    return table.assign(**{name: table[name].mask(rows, value) for name, value in cells.items()})


def test_a_sound_table_gives_orders_and_no_warning(policy, table):
    for decision in policy.decide(table, GATE):
        assert (decision.time, decision.side, decision.status, decision.warnings) == (DELIVERY, "sell", "ok", ())
        assert not decision.simulated


def test_nothing_after_the_gate_is_read(policy, table):
    spoilt = changed(table, table.time >= GATE, pv_actual=np.inf, price_imbalance=-999.0, ghi=0.0)
    spoilt = changed(spoilt, table.time > DELIVERY, id_bid=np.inf, pv_forecast_1h=0.0)
    assert policy.decide(spoilt, GATE) == policy.decide(table, GATE)


def test_asking_twice_does_not_trade_twice(policy, table):
    def order(traded_mwh):
        return policy.decide(table, GATE, traded={"DK1": traded_mwh}, zones=["DK1"])[0]

    first = order(0.0)
    assert order(0.2).order == pytest.approx(first.order - 0.2)
    assert order(first.order).order == order(first.order + 5).order == 0
    assert "already traded" in order(first.order).reason


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda table, own: table[~own], "no_data"),
        (lambda table, own: table[~own | (table.time < "2024-05-20T00:00Z")], "no_data"),
        (lambda table, own: table[~own | (table.time < DELIVERY)], "no_day_ahead_price"),
        (lambda table, own: pd.concat([table, table[own & (table.time == GATE)]]), "bad_data"),
        (lambda table, own: changed(table, own, id_depth_bid=-1.0), "bad_data"),
        (lambda table, own: changed(table, own, pv_actual=np.nan), "stale_meter"),
        (lambda table, own: changed(table, own, commitment=np.nan), "no_commitment"),
        (lambda table, own: changed(table, own, id_bid=np.nan, id_ask=np.nan), "empty_side"),
        (
            lambda table, own: pd.concat([table[~own], full_table(periods("2024-06-01", "2024-06-04", 15), ["SE3"])]),
            "other_period",
        ),
    ],
)
def test_one_zones_trouble_stops_no_other(policy, table, spoil, status):
    sound, troubled = policy.decide(spoil(table, table.zone == "SE3"), GATE)
    assert (troubled.order, troubled.limit_price, troubled.status) == (0, None, status)
    assert troubled.reason
    assert sound.side == "sell"
    assert ("missing_peer" in kinds(sound)) == (status in ("no_data", "no_day_ahead_price", "bad_data", "other_period"))


def test_an_unknown_zone_gets_no_order(policy, table):
    *_, unknown, _ = policy.decide(pd.concat([table, table[table.zone == "DK1"].assign(zone="NO1")]), GATE)
    assert (unknown.zone, unknown.order, unknown.status) == ("NO1", 0, "unknown_zone")


def test_a_fault_weeks_ago_stops_only_the_uplift_check(policy, table):
    (decision,) = policy.decide(pd.concat([table, table[table.time == GATE]]), LATE_GATE, zones=["DK1"])
    assert decision.status == "ok"
    assert "more than once" in dict(decision.warnings)["uplift_unwatched"]


@pytest.mark.parametrize(
    ("spoil", "gate", "kind"),
    [
        (lambda table: table.drop(columns="price_imbalance"), GATE, "missing_input"),
        (lambda table: changed(table, table.time == GATE - pd.Timedelta("1h"), pv_actual=np.nan), GATE, "late_meter"),
        (
            lambda table: changed(table, table.time > GATE - pd.Timedelta("5h"), price_imbalance=np.nan),
            GATE,
            "late_input",
        ),
        (lambda table: changed(table, table.time == DELIVERY, price_da=4000.0), GATE, "input_drift"),
        (lambda table: table.assign(simulated=True), GATE, "simulated"),
        (lambda table: table, "2024-05-20T09:00Z", "in_sample"),
        (lambda table: table.assign(time=table.time + pd.Timedelta(days=40)), GATE.replace(month=7), "old_policy"),
        (lambda table: table[table.time > "2024-06-26T00:00Z"], LATE_GATE, "uplift_unwatched"),
    ],
)
def test_warnings_stop_no_order(policy, table, spoil, gate, kind):
    (decision,) = policy.decide(spoil(table), gate, zones=["DK1"])
    assert decision.status == "ok"
    assert kind in kinds(decision)
    assert decision.simulated == (kind == "simulated")


def test_drift_in_the_uplift(policy, table):
    turned = changed(table, table.zone == "SE3", price_imbalance=2 * table.price_da - table.price_imbalance)
    assert ["uplift_drift" in kinds(each) for each in policy.decide(turned, LATE_GATE)] == [False, True]


def test_a_table_of_another_period_is_refused(policy):
    with pytest.raises(InputError, match=r"15-minute periods.*trained on 60-minute"):
        policy.decide(full_table(periods("2024-06-01", "2024-06-04", 15)), GATE)


@pytest.mark.parametrize("at", ["2024-06-03T11:00+02:00", "2024-06-03 09:00 UTC", datetime(2024, 6, 3, 9, tzinfo=UTC)])
def test_ways_to_give_the_gate(policy, table, at):
    assert policy.decide(table, at, zones=["DK1"])[0].time == DELIVERY


def test_the_default_is_the_next_gate(policy, table):
    before = datetime.now(UTC)
    gate = policy.decide(table)[0].time - pd.Timedelta("1h")
    assert before <= gate <= datetime.now(UTC) + pd.Timedelta("1h")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": "2024-06-03T09:00"}, "no time zone"),
        ({"at": "2024-06-03T09:20Z"}, "Give 2024-06-03T09:00:00Z or 2024-06-03T10:00:00Z"),
        ({"at": "03/06/2024 09:00"}, "is no time"),
        ({"at": "9024-06-03T09:00Z"}, "Mend the year"),
        ({"traded": {"DK11": 1.0}}, "Did you mean 'DK1'"),
        ({"traded": {"DK1": np.nan}}, "Give a number"),
        ({"traded_today": {"DK1": -1.0}}, "as positive"),
    ],
)
def test_mistakes_in_the_arguments(policy, table, arguments, message):
    with pytest.raises(InputError, match=message):
        policy.decide(table, **({"at": GATE} | arguments))


def test_users_features_and_another_kind_of_book(table, tmp_path, request):
    plugin, path = tmp_path / "mine.py", tmp_path / "policy.json"
    plugin.write_text("from zones import feature\nfeature('doubled', 'twice the gap')(lambda x: 2 * x.gap_mw)\n")
    request.addfinalizer(lambda: REGISTRY.pop("doubled", None))
    table = table[(table.zone == "DK1") & (table.time <= DELIVERY)]
    changes = {"plugins": [str(plugin)], "policy.features": ["doubled"]}
    exported(untrained_run(tmp_path / "run", table.drop(columns=["id_bid", "id_ask"]), "2024-06-01", **changes))
    assert "mine.py" not in path.read_text()
    del REGISTRY["doubled"]
    with pytest.raises(InputError, match=r"no feature 'doubled'.*--plugin"):
        load_policy(path)
    (decision,) = load_policy(path, [plugin]).decide(table, GATE)
    assert (decision.terms[0].name, decision.terms[0].value) == ("doubled", pytest.approx(2 * decision.gap))
    assert kinds(decision) == ["other_book"]
    plugin.write_text(plugin.read_text().replace("2 *", "1 *"))
    assert "other_plugin" in kinds(load_policy(path, [plugin]).decide(table, GATE)[0])


def test_a_policy_without_weights_for_late_inputs_holds_the_newest_reading_and_says_so():
    stored = Path(__file__).parents[2] / "formats" / "v1"
    policy, table = load_policy(stored / "policy.json"), pd.read_parquet(stored / "run" / "market.parquet")
    gates = pd.date_range("2024-03-30T08:00Z", periods=6, freq="h")
    for gate in gates:
        due = table.time == gate - pd.Timedelta("1h")
        on_time, late = (policy.decide(each, gate)[0] for each in (table, changed(table, due, pv_actual=np.nan)))
        assert "late_meter" not in kinds(on_time)
        assert "no weights for late inputs" in dict(late.warnings)["late_meter"]


def test_a_gate_that_is_no_multiple_of_the_period(table, tmp_path):
    policy = exported(untrained_run(tmp_path / "run", table, "2024-06-01", gate_minutes=30))
    assert policy.decide(table, "2024-06-03T09:30Z")[0].time == DELIVERY
    upcoming = policy.decide(table)[0]
    assert (upcoming.gate.minute, upcoming.time - upcoming.gate) == (30, pd.Timedelta("30min"))
    with pytest.raises(InputError, match="Give 2024-06-03T08:30:00Z or 2024-06-03T09:30:00Z"):
        policy.decide(table, GATE)
    with pytest.raises(InputError, match="imported for a gate 5 minutes before"):
        policy.decide(table.assign(gate_minutes=5), "2024-06-03T09:30Z")


def test_a_trade_on_the_other_side_is_unwound_and_too_much_on_the_same_side_is_not(policy, table):
    first, after_buying, after_selling = (
        policy.decide(table, GATE, traded={"DK1": mwh}, zones=["DK1"])[0] for mwh in (0.0, -3.0, 3.0)
    )
    assert after_buying.order == pytest.approx(first.order + 3)
    assert after_buying.order > first.gap > 0
    assert after_selling.order == 0


def test_fills_give_a_plain_parks_position(policy, table):
    table = table.assign(id_depth_ask=9.0)

    def order(day_ahead_mw, intraday_mw):
        cells = {"id": [1, 2], "time": DELIVERY, "zone": "DK1", "market": ["day_ahead", "intraday"], "price": 50.0}
        fills = pd.DataFrame(cells | {"mw": [day_ahead_mw, intraday_mw]})
        return policy.decide(table, GATE, fills=fills, zones=["DK1"])[0]

    first = policy.decide(table, GATE, zones=["DK1"])[0]
    assert (order(5.0, 0.0).order, order(5.0, 0.2).order) == pytest.approx((first.order, first.order - 0.2))
    committed = changed(table, (table.time == DELIVERY) & (table.zone == "DK1"), commitment=8.0)
    assert order(8.0, 0.0).order == policy.decide(committed, GATE, zones=["DK1"])[0].order < 0
    oversold = order(5.0, 3.0)
    assert oversold.order == pytest.approx(first.gap - 3, abs=0.1)
    assert order(5.0, 3.0 + oversold.order).order == 0
