import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.plants import BATTERY, plant_history, sunny_table
from zones.evaluation.backtest import Backtest
from zones.market.table import Span, align
from zones.signals.model import Recipe, Sample, fit_signals
from zones.signals.pv_forecast import Forecasting
from zones.trading.desk import Desk
from zones.trading.rules import Rule

TIME = pd.date_range("2024-01-01", periods=24 * 200, freq="h", tz="UTC")
SPLIT = TIME[24 * 120]


def persistent(random, memory=0.9):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=len(TIME)))


@pytest.fixture
def table():
    """Forecast errors and imbalance prices both persist for hours, and have little to do with each other."""
    random = np.random.default_rng(0)
    error = persistent(random)
    columns = {"pv_forecast_da": 5.0, "pv_actual": 5 + error, "price_da": 50.0}
    imbalance = 50 + 30 * persistent(random) - 5 * error
    return pd.DataFrame({"time": TIME, "zone": "A", "price_imbalance": imbalance, **columns})


def held_out(table, **forecast):
    market, desk = align(table), Desk(zone="A", period_minutes=60)
    recipe = Recipe(features=("gap",), forecast=Forecasting(**forecast))
    signals = fit_signals(market, [Sample(desk, Span(TIME[0], SPLIT))], recipe)
    return Backtest.of(signals, market, Sample(desk, Span(SPLIT, TIME[-1])))


def error_ratio(test):
    corrected, published = (
        np.abs(forecast - test.outcomes.output_mw).mean()
        for forecast in (test.market_view.forecast_mw, test.market_view.published_mw)
    )
    return corrected / published


@pytest.mark.parametrize("inputs", ["meter", "extended"])
def test_the_meter_corrects_a_day_ahead_forecast(table, inputs):
    assert error_ratio(held_out(table, inputs=inputs)) < 0.7


@pytest.mark.parametrize("first_day", [60, 120], ids=["seen in training", "new in the test"])
def test_a_forecast_that_follows_the_meter_is_not_harmed(table, first_day):
    following = table.pv_actual + np.random.default_rng(1).normal(0, 0.3, len(TIME))
    table["pv_forecast_1h"] = following.where(table.time >= TIME[24 * first_day])
    assert error_ratio(held_out(table)) == pytest.approx(1, abs=0.01)


def test_a_new_morning_forecast_borrows_the_day_ahead_correction(table):
    table["pv_forecast_intraday"] = ((table.pv_actual + 5) / 2).where(table.time >= SPLIT)
    assert error_ratio(held_out(table)) < 0.7


def test_a_wild_meter_reading_does_not_push_the_forecast_past_the_plants_peak(table):
    peak_mw = table.pv_actual[table.time < SPLIT].max()
    table.loc[24 * 150, "pv_actual"] = 100.0
    assert held_out(table).market_view.forecast_mw.max() == peak_mw


def test_a_forecast_fitted_for_money_earns_more_and_is_not_inflated(table):
    plain, tilted = (held_out(table, inputs="extended", money_weight=weight) for weight in (0, 1))
    earned = [test.daily_uplift(Rule(name="tracking")).sum() for test in (plain, tilted)]
    assert earned[1] > 1.5 * earned[0] > 0
    gap_mw = tilted.market_view.gap_quote.gap_mw
    assert gap_mw @ tilted.outcomes.error_mwh / (gap_mw @ gap_mw) == pytest.approx(1, abs=0.15)


def test_the_imbalance_forecast_beats_the_day_ahead_price(table):
    test = held_out(table)
    price = test.outcomes.price_long
    assert np.mean((test.market_view.imbalance_forecast - price) ** 2) < 0.75 * np.mean((50 - price) ** 2)


def test_the_extended_price_forecast_finds_a_lasting_premium_among_spikes():
    """The premium halves in the 7 quarters that its price takes to come out."""
    random, table = np.random.default_rng(0), sunny_table("2025-04-01", 40, 15, 0)
    lasting = lfilter([1], [1, -(0.5 ** (1 / 7))], random.normal(0, 12, len(table)))
    spikes = random.choice([0, -5000, 5000], len(table), p=[0.994, 0.003, 0.003])
    table = table.assign(id_price=table.price_da, price_imbalance=table.price_da + lasting + spikes)
    explained = {}
    for kind in ("basic", "extended"):
        _, test = plant_history(table, None, Recipe(features=("gap",), forecast={"price_inputs": kind}))
        explained[kind] = (
            1 - np.mean((test.market_view.imbalance_forecast - table.price_da - lasting) ** 2) / lasting.var()
        )
    assert explained["basic"] < 0.2 < explained["extended"] < 0.27  # a quarter can be known


def test_later_intraday_prices_are_forecast_with_their_persistence_and_their_shape_within_the_hour():
    random, table = np.random.default_rng(0), sunny_table("2025-01-01", 80, 15, 0)
    shape, lasting = np.resize([9, 3, -3, -9], len(table)), lfilter([1], [1, -0.9], random.normal(0, 5, len(table)))
    table = table.assign(id_price=table.price_da + shape + lasting)
    paths = plant_history(table, {"battery": BATTERY})[1].market_view.storage.prices
    gates = np.arange(20, len(table) - 8)
    for ahead in (1, 8):
        best = table.price_da.to_numpy()[gates + ahead] + shape[gates + ahead] + 0.9**ahead * lasting[gates]
        assert np.std(paths.at(gates, gates + ahead) - best) < 0.2 * lasting.std()
