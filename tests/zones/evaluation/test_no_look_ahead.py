"""Nothing that is unknown at a gate may move a feature, a forecast or an order up to that gate."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.small_markets import full_table, periods, wishing
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window
from zones.market.columns import VALUE_COLUMNS, Publication
from zones.market.table import align
from zones.signals.catalogue import CROSS_ZONE, SIGNED, SINGLE_ZONE
from zones.signals.model import Recipe, Sample, fit_signals
from zones.signals.pv_forecast import Forecasting
from zones.trading.desk import Desk, Execution, Orders
from zones.trading.simulator import orders_of

ZONES = ("DK1", "DK2", "SE3", "SE4")
FEATURES = SINGLE_ZONE + CROSS_ZONE + SIGNED
WINDOW = Window(date(2024, 10, 27), date(2024, 10, 29), None)  # its first day has 25 hours
HOUR = pd.Timedelta("1h")

# Written out here, and not read from the code under test.
DAY_BEFORE = ("price_da", "pv_forecast_da", "commitment", "wind_forecast_da", "price_forecast_da")
HOURS_BEFORE_START = {"pv_forecast_5h": 4} | dict.fromkeys(
    ["pv_forecast_intraday", "pv_forecast_1h", "id_bid", "id_ask", "id_depth_bid", "id_depth_ask"], 1
)
HOURS_BEFORE_START |= {"id_price": 1, "id_volume": 1, "available_mw": 1, "battery_available_mw": 1}
HOURS_AFTER_END = {
    "pv_actual": 0,
    "grid_actual": 0,
    "pv_delivered": 0,
    "wind_actual": 1,
    "ghi": 1,
    "cloud_cover": 1,
    "temperature": 1,
}
HOURS_AFTER_END |= {"price_imbalance": 2, "price_imbalance_short": 2, "regulation_direction": 2}


def unknown(times, column, delivery, minutes):
    if column in DAY_BEFORE:
        return times.dt.tz_convert("CET").dt.date > delivery.tz_convert("CET").date()
    if column in HOURS_BEFORE_START:
        return times - HOURS_BEFORE_START[column] * HOUR > delivery - HOUR
    return times + pd.Timedelta(minutes=minutes) + HOURS_AFTER_END[column] * HOUR > delivery - HOUR


def with_another_future(table, delivery, minutes, seed, early=None):
    """Other values and other blanks wherever the gate cannot see, and a period sooner in the column `early`."""
    other = full_table(table.time.unique(), ZONES, seed)
    blanks, changed = np.random.default_rng(seed), table.copy()
    for column in table.columns.drop(["time", "zone"]):
        values = other[column] * (-1 if column == "regulation_direction" else 3)
        rows = unknown(table.time, column, delivery - pd.Timedelta(minutes=minutes * (column == early)), minutes)
        changed[column] = table[column].mask(rows, values.mask(blanks.random(len(table)) < 0.1))
    return changed


def chain(table, minutes, forecast):
    """Everything from fitting to orders, as columns by delivery period."""
    market = align(table)
    desk = Desk(
        zone="DK2", period_minutes=minutes, execution=Execution(fill="surrogate"), orders=Orders(daily_cap_mwh=3)
    )
    past, now = Sample(desk, WINDOW.training(market, Publication())), Sample(desk, WINDOW.test(market["DK2"]))
    signals = fit_signals(market, [past], Recipe(features=FEATURES, peers=ZONES, forecast=forecast))
    test = Backtest.of(signals, market, now)
    seen = test.market_view
    volume_mw, patience = (seen.features @ np.random.default_rng(0).normal(0, 0.1, (len(FEATURES), 2))).T
    wishes = {rule.name: rule for rule in Backtest.of(signals, market, past).fitted_rules()}
    wishes["policy"] = wishing(volume_mw, patience)
    columns = {"pv forecast": seen.forecast_mw, "price forecast": seen.imbalance_forecast}
    columns |= dict(zip(FEATURES, seen.raw_features.T, strict=True))
    columns |= {f"scaled {name}": values for name, values in zip(FEATURES, seen.features.T, strict=True)}
    for name, wish in wishes.items():
        columns |= {f"{name} {field}": values for field, values in vars(orders_of(wish, seen)).items()}
    return pd.DataFrame(columns, seen.times)


def moved(before, after, delivery):
    same = np.isclose(before[:delivery], after[:delivery], rtol=0, atol=1e-10, equal_nan=True)
    return set(before.columns[~same.all(axis=0)])


def table_of(minutes, book="quoted"):
    table = full_table(periods("2024-10-20", "2024-10-29", minutes), ZONES)
    return table if book == "quoted" else table.drop(columns=["id_bid", "id_ask", "regulation_direction"])


def test_every_column_has_a_time_here():
    assert sorted([*DAY_BEFORE, *HOURS_BEFORE_START, *HOURS_AFTER_END]) == sorted(VALUE_COLUMNS)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("book", "forecast"), [("quoted", Forecasting()), ("traded", Forecasting(inputs="extended", money_weight=1))]
)
def test_the_future_changes_no_feature_forecast_or_order(minutes, book, forecast):
    table = table_of(minutes, book)
    before = chain(table, minutes, forecast)
    assert 3 < before["tracking order_mwh"].abs().sum() < 6.01 < before["gap"].abs().sum() * minutes / 60
    assert before["policy order_mwh"].any()
    last_of_day = 25 * 60 // minutes - 1
    rows = [0, last_of_day, *np.random.default_rng(minutes).integers(1, len(before) - 8, 5)]
    for seed, delivery in enumerate(before.index[rows], start=1):
        after = chain(with_another_future(table, delivery, minutes, seed), minutes, forecast)
        assert moved(before, after, delivery) == set(), delivery
        assert {"pv forecast", "price forecast", *CROSS_ZONE} <= moved(before, after, before.index[-1])


@pytest.mark.parametrize("minutes", [60, 15])
def test_one_period_more_would_be_noticed(minutes):
    table, delivery = table_of(minutes), pd.Timestamp("2024-10-27T11:00Z")
    before = chain(table, minutes, Forecasting())
    readers = {"pv_actual": "pv forecast", "price_imbalance": "mean_imbalance_price", "ghi": "ghi", "id_bid": "id_bid"}
    for column, reader in readers.items():
        after = chain(with_another_future(table, delivery, minutes, 1, early=column), minutes, Forecasting())
        assert reader in moved(before, after, delivery)
