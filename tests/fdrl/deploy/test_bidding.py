"""A study that bids, and the same bid from its exported policy."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.study.inputs import load_study
from tests.merchants import BIDS, merchant_run, merchant_table, won_mw
from tests.plant_runs import HYBRID, PARK
from tests.untrained_runs import exported
from zones.errors import InputError
from zones.policy.live.curve_orders import curve_orders
from zones.signals.own_forecasts import FORECASTS

TABLE, DAY = merchant_table(), "2024-06-02"
MIDNIGHT = pd.Timestamp(DAY, tz="CET")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return merchant_run(tmp_path_factory.mktemp("merchant") / "run", TABLE)


@pytest.fixture(scope="module")
def policy(run):
    return exported(run)


def at_noon(table, day):
    """Only what the desk has at noon the day before."""
    midnight = pd.Timestamp(day, tz="CET")
    table = table[table.time.between(midnight - pd.DateOffset(days=14), midnight + pd.DateOffset(days=1), "left")]
    known = table.filter(["time", "zone", "pv_forecast_da", "price_forecast_da", "own_price"])
    return known.assign(price_da=table.price_da.where(table.time < midnight))


def changed(column, rows, change, table=TABLE):
    return table.assign(**{column: table[column].mask(rows, change)})


def backtest_points(run, day):
    bids = run.table("bids")
    return bids[bids.time.dt.tz_convert("CET").dt.strftime("%F") == day][["time", "price", "mw"]].reset_index(drop=True)


def assert_bids_as_backtested(run, table, day):
    (bid,) = exported(run).bid(at_noon(table, day), day)
    assert (bid.status, bid.reason) == ("ok", "")
    pd.testing.assert_frame_equal(bid.points, backtest_points(run, day), check_dtype=False, check_exact=True)
    won = won_mw(run.table("bids"), table.set_index("time").price_da)
    for _, trades in run.table("trades").query("strategy != 'oracle'").groupby("strategy"):
        np.testing.assert_allclose(trades.commitment * 60 / bid.period_minutes, won[trades.time], atol=1e-6)
    return bid


def command(run, tmp_path, *options, table=TABLE):
    table.to_parquet(tmp_path / "table.parquet")
    arguments = [run.path.with_name("policy.json"), "--data", tmp_path / "table.parquet", "--day", DAY, *options]
    return CliRunner().invoke(app, ["bid", *map(str, arguments)])


def test_the_bid_at_noon_is_the_backtests_and_every_strategy_holds_what_it_wins(run):
    bid = assert_bids_as_backtested(run, TABLE, DAY)
    assert bid.periods.battery_mw.min() < 0 < bid.periods.battery_mw.max()
    spot = run.table("trades").query("strategy == 'spot'").set_index("time")
    fills = bid.fills(TABLE.set_index("time").price_da)
    np.testing.assert_allclose(fills.mw, spot.commitment[fills.time], atol=1e-9)


def test_perfect_bids_earn_more_and_the_oracle_is_held_against_spot(run):
    trades, perfect = run.table("trades"), run.table("perfect_bids").groupby("strategy").sum(numeric_only=True)
    real = trades.groupby("strategy").sum(numeric_only=True)
    assert perfect.revenue["spot"] > real.revenue["spot"]
    assert perfect.revenue_battery["spot"] == pytest.approx(real.revenue_battery["oracle"])
    np.testing.assert_allclose(real.uplift, real.revenue - real.revenue["spot"], atol=1e-6)


@pytest.mark.parametrize(("day", "quarters"), [("2024-03-31", 92), ("2024-10-27", 100)])
def test_days_on_which_the_clock_changes(tmp_path, day, quarters):
    table = merchant_table(day, 15)
    run = merchant_run(tmp_path / "run", table, first_test=day)
    assert len(assert_bids_as_backtested(run, table, day).periods) == quarters
    assert_bids_as_backtested(run, table, str(np.datetime64(day) + 1))


@pytest.mark.parametrize(("plant", "most_points"), [(PARK | BIDS, 4), (BIDS, 2)])
def test_a_park_without_a_battery_needs_only_its_forecast(tmp_path, plant, most_points):
    run = merchant_run(tmp_path / "run", TABLE, plant)
    bid = assert_bids_as_backtested(run, TABLE, DAY)
    assert bid.points.groupby("time").size().max() == most_points
    (same,) = exported(run).bid(TABLE.loc[TABLE.time >= MIDNIGHT, ["time", "zone", "pv_forecast_da"]], DAY)
    assert same.points.equals(bid.points)


def test_a_battery_without_a_park(tmp_path):
    table = TABLE.assign(pv_actual=0.0, pv_forecast_da=0.0, pv_forecast_1h=0.0)
    run = merchant_run(tmp_path / "run", table)
    assert assert_bids_as_backtested(run, table, DAY).periods.battery_mw.any()
    signals = run.policies()[0].record.signals["SE3"]
    assert any(signals.price.weights)
    assert signals.scaling.deviation[signals.recipe.features.index("id_premium")] > 0


def test_the_tables_own_commitment_changes_nothing(run, tmp_path, capsys):
    other = merchant_run(tmp_path / "run", TABLE.assign(commitment=np.where(TABLE.index % 7, 2.0, np.nan)))
    assert "commitment is left out" in capsys.readouterr().err
    pd.testing.assert_frame_equal(other.table("trades"), run.table("trades"))


def test_a_perfect_price_forecast_gives_the_perfect_bid_and_must_not_go_missing(tmp_path):
    table = TABLE.assign(price_forecast_da=TABLE.price_da)
    run = merchant_run(tmp_path / "run", table)
    assert_bids_as_backtested(run, table, DAY)
    assert run.table("perfect_bids").query("strategy == 'spot'").revenue.sum() == pytest.approx(
        run.table("trades").query("strategy == 'spot'").revenue.sum()
    )
    assert exported(run).bid(TABLE, DAY)[0].status == "no_price_forecast"


PLUGIN = """
import zones

@zones.forecast("first_input", inputs={inputs})
class FirstInput:
    def fit(self, X, y):
        self.weight = float(X[:, 0] @ y / (X[:, 0] @ X[:, 0]))
    def predict(self, X):
        return self.weight * X[:, 0]
"""


@pytest.fixture
def own_forecast(tmp_path):
    def study(inputs, known):
        (tmp_path / "mine.py").write_text(PLUGIN.format(inputs=inputs))
        table, plant = (
            TABLE.assign(own_price=TABLE.price_da / 2),
            HYBRID | {"bid": {"enabled": True, "forecast": "first_input"}},
        )
        return merchant_run(
            tmp_path / "run", table, plant, plugins=[str(tmp_path / "mine.py")], columns={"own_price": known}
        ), table

    yield study
    del FORECASTS["first_input"]


def test_a_teams_forecast_reads_a_column_that_is_out_by_noon(own_forecast):
    run, table = own_forecast(["own_price"], "11:00 the day before")
    bid = assert_bids_as_backtested(run, table, DAY)
    np.testing.assert_allclose(bid.periods.price_forecast, table.price_da[table.time >= MIDNIGHT], atol=1e-3)
    (bid,) = exported(run).bid(changed("own_price", table.time >= MIDNIGHT, np.nan, table), DAY)
    assert bid.status == "no_input"


def test_of_a_column_that_comes_after_noon_it_gets_the_day_befores(own_forecast):
    run, table = own_forecast(["own_price"], "13:00 the day before")
    (bid,) = exported(run).bid(table, DAY)
    assert np.corrcoef(bid.periods.price_forecast, table.price_da.iloc[-48:-24])[0, 1] == pytest.approx(1)


def test_a_teams_forecast_that_differs_between_fits_is_refused(own_forecast, tmp_path):
    run, table = own_forecast(["own_price"], "11:00 the day before")
    plugin = tmp_path / "mine.py"
    plugin.write_text(plugin.read_text().replace("float(", "__import__('random').random() + float("))
    with pytest.raises(InputError, match="'first_input' gave two forecasts"):
        load_study(run.settings, None, table)[0].check()


def test_a_teams_forecast_cannot_read_a_feature_of_the_gate(own_forecast):
    with pytest.raises(InputError, match="'id_premium', which does not exist until after the auction"):
        own_forecast(["id_premium"], "gate")


def test_charge_at_midnight_is_sold_and_the_battery_stays_within_its_energy(policy):
    (empty,), (full,) = (policy.bid(TABLE, DAY, charge={"SE3": mwh}) for mwh in (0, 10.01))
    assert full.periods.battery_mw.sum() > empty.periods.battery_mw.sum() + 8
    assert full.periods.planned_charge_mwh.between(0, 10).all()


@pytest.mark.parametrize("charge_mwh", [0, 7])
def test_decide_knows_the_schedule_that_was_bid(policy, charge_mwh):
    """From the fills, or for an empty battery from the table alone."""
    (bid,) = policy.bid(TABLE, DAY, charge={"SE3": charge_mwh})
    fills = bid.fills(TABLE.set_index("time").price_da)
    for period, net_mw in zip(bid.periods[::3].itertuples(), fills.mw[::3], strict=True):
        gate = period.time - pd.Timedelta("1h")
        (decision,) = policy.decide(TABLE, gate, fills=fills if charge_mwh else None, charge={"SE3": 5})
        assert decision.plant.scheduled == pytest.approx((net_mw - period.battery_mw, period.battery_mw))


ON_THE_DAY, DAY_BEFORE = TABLE.time >= MIDNIGHT, TABLE.time.between(MIDNIGHT - pd.Timedelta("1D"), MIDNIGHT, "left")
NOON = TABLE.time == MIDNIGHT + pd.Timedelta("12h")


@pytest.mark.parametrize(
    ("table", "status", "cause"),
    [
        (changed("pv_forecast_da", NOON, np.nan), "no_forecast", "pv_forecast_da for 1 of the 24 periods"),
        (TABLE[~ON_THE_DAY], "no_forecast", "pv_forecast_da for 24 of the 24 periods of 2024-06-02"),
        (changed("pv_forecast_da", ON_THE_DAY, TABLE.pv_forecast_da * 1000), "nonsense", "looks like kW"),
        (TABLE.assign(pv_forecast_da=TABLE.pv_forecast_da * 1000), "nonsense", "looks like kW"),
        (changed("pv_forecast_da", NOON, -3), "nonsense", "is negative"),
        (changed("price_da", TABLE.index == 100, -9999), "nonsense", "mark for a missing value"),
        (TABLE.assign(price_da=TABLE.price_da / 1000), "nonsense", "per kWh"),
        (TABLE.assign(price_da=(TABLE.price_da / 2 + 50) * 11), "nonsense", "SEK"),
        (changed("price_da", DAY_BEFORE, np.nan), "no_day_ahead_price", "24 periods of 2024-06-01"),
        (TABLE.drop(columns="price_da"), "no_day_ahead_price", "price_da"),
        (TABLE.tail(24 * 5), "short_history", "last 14 days"),
        (TABLE.assign(price_forecast_da=TABLE.price_da.mask(NOON)), "no_price_forecast", "1 of the 24"),
        (pd.concat([TABLE, TABLE[NOON]]), "bad_data", "more than once"),
        (merchant_table(minutes=15), "other_period", "15-minute"),
        (TABLE.assign(zone="SE4"), "no_data", "no rows for SE3"),
    ],
)
def test_bad_input_gives_no_bid_and_names_the_cause(policy, table, status, cause):
    (bid,) = policy.bid(table, DAY)
    assert (bid.status, len(bid.points)) == (status, 0)
    assert cause in bid.reason


@pytest.mark.parametrize("mwh", [-1, 11, float("nan"), None, "full"])
def test_a_bad_charge_gives_no_bid(policy, mwh):
    assert policy.bid(TABLE, DAY, charge={"SE3": mwh})[0].status == "bad_charge"


def test_cells_that_the_bid_does_not_read_cannot_stop_it(run, policy):
    (bid,) = policy.bid(changed("price_da", ON_THE_DAY, -9999).assign(id_price="broken", commitment=np.inf), DAY)
    assert bid.points.mw.tolist() == backtest_points(run, DAY).mw.tolist()


def test_an_older_gap_gives_a_warning(policy):
    (bid,) = policy.bid(changed("price_da", TABLE.index == 100, np.nan), DAY)
    assert (bid.status, [caution.kind for caution in bid.warnings if caution.kind != "simulated"]) == ("ok", ["gaps"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"day": "02/06/2024"}, "is no date"),
        ({"day": MIDNIGHT + pd.Timedelta("3h")}, "is no date"),
        ({"zones": ["SE4"]}, "no zone 'SE4'"),
        ({"charge": {"se3": 1}}, "'se3', where the policy has no battery"),
        ({"min_price": 500}, "price limits"),
    ],
)
def test_a_callers_mistake_is_an_error(policy, options, cause):
    with pytest.raises(InputError, match=cause):
        policy.bid(TABLE, **{"day": DAY} | options)


def test_a_policy_that_was_not_studied_with_bids_makes_none(tmp_path):
    with pytest.raises(InputError, match="merchant"):
        exported(merchant_run(tmp_path / "run", TABLE, PARK)).bid(TABLE, DAY)


@pytest.mark.usefixtures("policy")
def test_each_format_has_the_backtests_curves(run, tmp_path):
    expected = backtest_points(run, DAY)
    outputs = {name: command(run, tmp_path, "--format", name).stdout for name in ("table", "csv", "json", "nordpool")}
    assert pd.read_csv(io.StringIO(outputs["csv"]))[["price", "mw"]].equals(expected[["price", "mw"]])
    points = [point for period in json.loads(outputs["json"])[0]["periods"] for point in period["points"]]
    assert points == expected[["price", "mw"]].to_dict("records")
    (order,) = json.loads(outputs["nordpool"])
    bought = [(point["price"], -point["volume"]) for curve in order["curves"] for point in curve["curvePoints"]]
    assert (order["areaCode"], bought) == ("SE3", list(zip(expected.price, expected.mw, strict=True)))
    assert outputs["table"].count("-500: ") == 24
    assert all("simulated" in text.lower() for text in outputs.values())


def test_parks_that_share_a_bidding_zone_get_one_order(tmp_path):
    table = pd.concat([TABLE.assign(zone="east"), TABLE.assign(zone="west")], ignore_index=True)
    changes = {"bidding_zones": {"east": "SE3", "west": "SE3"}, "tariffs.certificate": {"west": 5}}
    bids = exported(merchant_run(tmp_path / "run", table, PARK | BIDS, **changes)).bid(table, DAY)
    (order,), park_mw = curve_orders(bids), bids[0].periods.park_mw[12]
    points = [(point["price"], point["volume"]) for point in order["curves"][12]["curvePoints"]]
    steps = [(-2.95, 0), (-2.94, -park_mw), (2.05, -park_mw), (2.06, -2 * park_mw)]
    assert (order["areaCode"], points) == ("SE3", [(-500, 0), *steps, (4000, -2 * park_mw)])
    assert park_mw > 0


def auction_file(tmp_path, day):
    starts = pd.date_range(day, periods=24, freq="h", tz="CET")
    contracts = [
        {
            "Id": f"c-{place}",
            "DeliveryStart": start.isoformat(),
            "DeliveryEnd": (start + pd.Timedelta("1h")).isoformat(),
        }
        for place, start in enumerate(starts)
    ]
    currencies = [{"currencyCode": "EUR", "minPrice": -700, "maxPrice": 5000}]
    reply = {"id": "A-1", "currencies": currencies, "contracts": [{"areaCode": "SE3", "contracts": contracts}]}
    (tmp_path / "auction.json").write_text(json.dumps(reply))
    return "--format", "nordpool", "--auction", tmp_path / "auction.json", "--portfolio", "P1"


@pytest.mark.usefixtures("policy")
def test_the_auctions_description_gives_the_ids_and_the_limits(run, tmp_path):
    (order,) = json.loads(command(run, tmp_path, *auction_file(tmp_path, DAY)).stdout)
    first = order["curves"][0]
    assert (order["auctionId"], order["portfolio"], first["contractId"]) == ("A-1", "P1", "c-0")
    assert [point["price"] for point in first["curvePoints"]] == [-700, 5000]
    other_day = command(run, tmp_path, *auction_file(tmp_path, "2024-06-03"))
    assert (other_day.stdout, "has no contract" in str(other_day.exception)) == ("", True)


@pytest.mark.usefixtures("policy")
def test_the_command_fails_and_prints_no_bid_on_bad_input(run, tmp_path):
    result = command(run, tmp_path, "--format", "csv", table=TABLE[~ON_THE_DAY])
    assert (result.stdout, type(result.exception)) == ("", InputError)
    assert str(result.exception).startswith("No bid for SE3. The table lacks pv_forecast_da")


@pytest.mark.usefixtures("policy")
def test_the_command_loads_neither_ray_nor_torch(run, tmp_path):
    TABLE.to_parquet(tmp_path / "table.parquet")
    arguments = ["bid", str(run.path.with_name("policy.json")), "--data", str(tmp_path / "table.parquet"), "--day", DAY]
    script = f"import sys; from fdrl.cli import app; app({arguments}, standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "Day-ahead" in printed
    assert not {"ray", "torch"} & set(printed)
