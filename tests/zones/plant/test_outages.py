"""A park or a battery that the table says is down."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.plants import BATTERY, WildWishes, plant_history, sunny_table, wild_shifts
from zones.market.table import Span, align
from zones.signals.model import Sample
from zones.trading.quotes import Status
from zones.trading.rules import Rule
from zones.trading.simulator import orders_of

PLANTS = {"plain": None, "park": {"curtail": True}, "hybrid": {"curtail": True, "battery": BATTERY}}


def dead_park(available_mw=0.0):
    """On its second day, when buying back is far dearer than the imbalance."""
    table = sunny_table("2025-06-01", 3, 60, 2).assign(price_da=lambda t: t.price_da.abs())
    down = (table.index >= 24) & (table.index < 48)
    table = table.assign(available_mw=np.where(down, available_mw, np.nan))
    table.loc[down, ["id_price", "price_imbalance"]] = 300.0, 10.0
    return table.assign(pv_actual=np.fmin(table.pv_actual, table.available_mw)), down


@pytest.mark.parametrize("available_mw", [0, 2])
@pytest.mark.parametrize("plant", PLANTS)
def test_every_strategy_but_spot_buys_back_what_the_park_cannot_make(plant, available_mw):
    table, down = dead_park(available_mw)
    _, test = plant_history(table, PLANTS[plant])
    wild = {"shifts": test.trades(wild_shifts(test, 0)), "wishes": test.trades(WildWishes(test, 0))}
    all_trades = test.rule_trades(test) | wild
    assert not all_trades.pop("spot")[["volume", "uplift"]].any(axis=None)
    assert table.pv_forecast_da[down].max() > 5
    for name, trades in all_trades.items():
        park_mw = trades.get("commitment", table.pv_forecast_da) + trades.volume - trades.get("battery", 0)
        # A controller may store what a park in part makes, and the oracle may keep a forecast error.
        slack_mw = 0.2 + (plant != "plain") * (test.market_view.forecast_mw - table.pv_actual).abs()
        slack_mw += available_mw * (plant == "hybrid")
        assert (park_mw <= available_mw + slack_mw)[down].all(), name


@pytest.mark.parametrize("plant", ["plain", "park"])
def test_a_stale_meter_does_not_stop_the_buy_back(plant):
    table, down = dead_park()
    table.loc[20:47, "pv_actual"] = np.nan
    _, test = plant_history(table, PLANTS[plant])
    placed = orders_of(Rule(name="tracking"), test.market_view)
    assert (test.market_view.status[down] == Status.STALE_METER).all()
    assert_allclose(placed.order_mwh[down], -np.floor(table.pv_forecast_da[down] * 10) / 10, atol=1e-9)


@pytest.mark.parametrize("plant", ["plain", "park"])
def test_a_buy_back_keeps_to_the_desks_caps(plant):
    table, down = dead_park()
    _, test = plant_history(table, PLANTS[plant], orders={"order_cap_mw": 2, "daily_cap_mwh": 9})
    for name, trades in test.rule_trades(test).items():
        assert trades.order.abs().max() <= 2 + 1e-9, name
        assert trades.volume[down].abs().sum() <= 9 + 1e-9, name
        assert name == "spot" or trades.volume[down].sum() < -7, name


def test_an_outage_does_not_lower_the_forecast_after_it():
    table, _ = dead_park()
    table.loc[36:, "available_mw"] = np.nan
    signals, _ = plant_history(sunny_table("2025-06-01", 9, 60, 2), None)
    _, test = plant_history(table, None)
    sample = Sample(test.market_view.desk, Span(table.time.min(), table.time.max()))
    told, not_told = (
        signals.observe(align(each), sample).forecast_mw[36] for each in (table, table.drop(columns="available_mw"))
    )
    assert told == pytest.approx(table.pv_forecast_1h[36], rel=0.1)
    assert not_told < 0.8 * told


def test_a_battery_that_is_out_has_its_schedule_traded_back():
    table = sunny_table("2025-06-01", 2, 60, 3).assign(pv_forecast_da=0.0, pv_forecast_1h=0.0, pv_actual=0.0)
    _, test = plant_history(table.assign(battery_available_mw=0.0), PLANTS["hybrid"], orders={"lot_mw": 0})
    for name, trades in (test.rule_trades(test) | {"wild": test.trades(WildWishes(test, 0))}).items():
        assert trades.commitment.abs().sum() > 30
        assert not trades.battery.any(), name
        assert_allclose(trades.volume, -trades.commitment * (name != "spot"), atol=1e-6, err_msg=name)


@pytest.mark.parametrize("plant", PLANTS)
def test_full_availability_changes_nothing(plant):
    table = sunny_table("2025-06-01", 2, 60, 4)
    full = table.assign(available_mw=np.where(table.index % 2, 50, np.nan), battery_available_mw=5.0)
    (_, without), (_, given) = (plant_history(each, PLANTS[plant]) for each in (table, full))
    expected = without.rule_trades(without)
    for name, trades in given.rule_trades(given).items():
        pd.testing.assert_frame_equal(trades, expected[name], atol=1e-8, obj=name)
