"""A team's own columns and forecasts, from the settings to the order."""

import io
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fdrl
import zones
from fdrl.audit.experiment import sample_probes
from fdrl.audit.probes import probe_block
from fdrl.cli import app
from fdrl.study.inputs import load_study
from fdrl.study.training import train_block
from tests.fdrl.deploy import test_plant_replay, test_replay
from tests.plant_runs import CHANGES, HYBRID
from tests.plants import sunny_table
from tests.small_markets import full_table, periods
from tests.untrained_runs import cut_to_gate, exported, untrained_run
from zones.errors import InputError
from zones.signals.own_forecasts import FORECASTS

EXAMPLES = Path(__file__).parents[3] / "examples"
PLUGIN = """
import numpy as np
import pandas as pd
import zones
from sklearn.ensemble import GradientBoostingRegressor

class Line:
    def fit(self, X, y):
        self.weights = np.linalg.lstsq(X, y)[0]

    def predict(self, X):
        return X @ self.weights

class Unseeded(Line):
    def fit(self, X, y):
        self.weights = np.random.default_rng().random(X.shape[1])

zones.forecast("line", ["forecast", "satellite"])(Line)
zones.forecast("trees", ["load", "load_trend", "gap"])(GradientBoostingRegressor(n_estimators=5))
zones.forecast("later", ["load"], later_columns=["hint", "id_price"])(Line)
zones.forecast("unseeded", ["forecast"])(Unseeded)
zones.forecast("misspelt", ["satelite"])(Line)
zones.forecast("peeking", ["forecast", "next_load"])(Line)
zones.feature("load_trend", "", history_hours=12)(lambda x: pd.Series(x.gate.known("load")).diff(12))
zones.feature("next_load", "")(lambda x: pd.Series(x.gate.known("load")).shift(-1))
zones.feature("load_now", "")(lambda x: x.gate.known("load", 0))
"""
COLUMNS = {"satellite": "gate", "load": "2 hours after end", "hint": "23:30 the day before"}
FIRST_TEST = "2024-06-01"


def with_own_columns(table):
    """`satellite` is the output itself, and `hint` the intraday premium, so a fit on them has a known answer."""
    mid = (table.id_bid + table.id_ask) / 2 if "id_bid" in table else table.id_price
    load = np.random.default_rng(0).normal(size=len(table))
    return table.assign(satellite=table.pv_actual, load=load, hint=mid - table.price_da)


TABLE = with_own_columns(full_table(periods("2024-05-20", "2024-06-02")))


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    return {"plugins": [str(tmp_path / "mine.py")], "columns": COLUMNS}


def study_of(own, changes, table=TABLE):
    windows = {"first_test": FIRST_TEST, "months": 1, "count": 1, "min_train_days": 5}
    small = {"windows": windows, "variants": ["fdrl"], "seeds": 1, "training.iterations": 1}
    study, _ = load_study("paper", small | own | changes, table)
    return study, study.settings.windows.windows()[0]


def view_of(study, window, variant="fdrl", zone="DK1"):
    return study.signals(window, zone, study.recipe(variant)).observe(study.market, study.test_sample(window, zone))


def test_a_variants_forecast_is_its_own_and_the_rules_keep_the_studys(own):
    variants = {"variants": ["mine", "fdrl"], "variant_changes.mine": {"forecast": {"pv": "line"}}}
    study, window = study_of(own, variants | {"plant.curtail": True, "execution.fill": "cross"})
    output_mw = TABLE.pv_actual.to_numpy()[-24:]
    np.testing.assert_allclose(view_of(study, window, "mine").forecast_mw, output_mw, atol=1e-4)
    built_in_mw = view_of(study, window).forecast_mw
    assert np.abs(built_in_mw - output_mw).mean() > 0.1
    np.testing.assert_array_equal(study.rule_backtests(window, "DK1")[1].market_view.forecast_mw, built_in_mw)


def test_the_imbalance_forecast_is_a_premium_over_the_mid_price(own):
    table = TABLE.assign(price_imbalance=(TABLE.id_bid + TABLE.id_ask) / 2 + 3 * TABLE.satellite)
    study, window = study_of(own, {"forecast.imbalance": "line"}, table.drop(columns="price_imbalance_short"))
    np.testing.assert_allclose(view_of(study, window).imbalance_forecast, table.price_imbalance[-24:], atol=1e-3)


def test_nothing_after_the_training_span_is_fitted_on(own):
    changes = {"forecast": {"pv": "line", "imbalance": "trees"}}
    study, window = study_of(own, changes)
    later, other = TABLE.time >= study.training_sample(window, "DK1").span.end, TABLE.copy()
    other.loc[later, [*COLUMNS, "pv_actual", "price_imbalance"]] *= 3
    first, second = (
        each.signals(window, "DK1", each.recipe("fdrl")) for each in (study, study_of(own, changes, other)[0])
    )
    assert set(first.own) == {"pv", "imbalance"}
    assert first == second


def test_live_orders_are_the_backtests_and_blanks_are_named(own, tmp_path):
    changes = {"forecast": {"pv": "line", "imbalance": "trees"}, "policy.features": ["expected_edge", "load_trend"]}
    run = untrained_run(tmp_path / "run", TABLE, FIRST_TEST, **own, **changes)
    test_replay.replay(run, cut_to_gate(run), ["DK1"])
    policy, gate = exported(run), pd.Timestamp("2024-06-01T10:00Z")
    zones.write_table(TABLE, tmp_path / "live.csv")
    assert policy.decide(tmp_path / "live.csv", gate) == policy.decide(TABLE, gate)
    for table, warning in [
        (TABLE.drop(columns="load"), "no recent load"),
        (TABLE.assign(satellite=TABLE.satellite.where(TABLE.time <= gate)), "lacks satellite for 2024-06-01"),
        (TABLE.assign(load=100.0), "training range: load = 100"),
    ]:
        assert warning in " ".join(caution.message for caution in policy.decide(table, gate)[0].warnings)
    del FORECASTS["line"]
    with pytest.raises(InputError, match=r"no forecast 'line'.*--plugin"):
        zones.load_policy(tmp_path / "policy.json")


def test_a_battery_plans_on_its_own_intraday_forecast_live_as_in_the_backtest(own, tmp_path):
    table = with_own_columns(sunny_table(pd.Timestamp("2024-05-25"), 9, 60, seed=0))
    changes = CHANGES | {"plant": HYBRID, "forecast": {"pv": "line", "imbalance": "trees", "intraday": "later"}}
    run = untrained_run(tmp_path / "run", table, FIRST_TEST, **own, **changes)
    decisions = test_plant_replay.replay(run, "2024-06-01 20:00", "2024-06-02 03:00")
    assert any(decision.order for decision in decisions)


def test_the_intraday_forecast_sees_a_later_periods_column_only_once_it_is_known(own):
    table = with_own_columns(sunny_table(pd.Timestamp("2024-05-25"), 8, 60, seed=0))
    changes = CHANGES | {"plant": HYBRID, "forecast.intraday": "later"}
    errors = {}
    for when in ("10:00 the day before", "gate"):
        study, window = study_of(own | {"columns": COLUMNS | {"hint": when}}, changes, table)
        view, later = view_of(study, window, zone="SE3"), np.arange(9, 24)
        errors[when] = np.abs(view.storage.prices.at(np.full(15, 8), later) - view.book.mid[later]).mean()
    assert errors["10:00 the day before"] < 1e-3 < 1 < errors["gate"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forecast.pv": "lin"}, "no forecast 'lin'. Did you mean 'line'"),
        ({"forecast.pv": "misspelt"}, "reads 'satelite'.*Did you mean 'satellite'"),
        ({"forecast.pv": "unseeded"}, "'unseeded' gave two forecasts.*fixed seed"),
        ({"forecast.intraday": "later"}, "Only a battery"),
        ({"columns.wind": "gate"}, "no values for your own column 'wind'"),
        ({"columns": {}, "plugins": []}, "unknown column 'satellite'.*setting `columns`"),
    ],
)
def test_mistakes_are_refused_before_training(own, changes, message):
    with pytest.raises(InputError, match=message):
        study_of(own, changes)[0].check()


def test_asking_for_a_column_before_it_is_known_stops_the_work_with_the_line(own):
    study, _ = study_of(own, {"policy.features": ["load_now"]})
    with pytest.raises(InputError, match=r"'load_now' failed at .*mine.py, line 26: 'load' at lag 0 is not known"):
        train_block(study, study.units())


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize(
    ("changes", "caught"),
    [
        ({"forecast": {"pv": "line", "imbalance": "trees"}, "policy.features": ["load_trend"]}, set()),
        ({"policy.features": ["load_trend", "next_load"]}, {"feature 'next_load'"}),
        ({"forecast.imbalance": "peeking", "policy.features": ["load_trend"]}, {"the imbalance price forecast"}),
    ],
)
def test_the_audit_catches_an_own_column_that_is_read_one_period_early(own, changes, caught):
    study, _ = study_of(own, changes)
    leaks = {leak.what for found in probe_block(study, sample_probes(study, 1)) for leak in found}
    assert {what for what in leaks if not what.startswith("the order")} == caught
    assert caught or not leaks


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_the_example_goes_from_the_study_to_an_order(tmp_path, monkeypatch):
    def run(command):
        result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    runpy.run_path("examples/nowcast.py", run_name="__main__")
    run("study examples/nowcast.yaml --data nowcast.parquet --out run --set training.iterations=3")

    shutil.rmtree("examples")
    monkeypatch.chdir("run")
    del FORECASTS["nowcast"]
    fdrl.write_report(".")
    run("study settings.yaml --data market.parquet --out .")
    run("transfer . --set transfer.variant=nowcast --set transfer.days=[7] --set transfer.iterations=1")
    run("export . --variant nowcast --out ../policy.json")
    trades = fdrl.open_run(".").table("trades").query("zone == 'DK1'")
    trades = trades.merge(pd.read_parquet("market.parquet", columns=["time", "zone", "pv_actual"]))
    own, built_in = (trades[trades.strategy == name] for name in ("nowcast_average", "tracking"))
    assert (own.forecast - own.pv_actual).std() < (built_in.forecast - built_in.pv_actual).std()
    del FORECASTS["nowcast"]
    largest = own.loc[own.order.abs().idxmax()]
    at = f"--at {largest.time - pd.Timedelta('1h'):%Y-%m-%dT%H:%MZ}"
    orders = run(f"decide ../policy.json --data ../nowcast.parquet {at} --plugin plugins/0/nowcast.py --format csv")
    assert pd.read_csv(io.StringIO(orders), index_col="zone").order["DK1"] == pytest.approx(largest.order)
    assert largest.order
