"""A period's whole result, reckoned by hand."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from tests.plants import BATTERY
from zones.plant.settings import Plant
from zones.plant.tariffs import Tariffs
from zones.trading.desk import Desk, Execution
from zones.trading.execution import Fills
from zones.trading.settlement import Outcomes, settle

DESK = Desk(
    zone="my_park",
    bidding_zone="SE3",
    period_minutes=15,
    execution=Execution(exchange_fee=0.1),
    plant=Plant(battery=BATTERY),
    tariffs=Tariffs(day_ahead_fee=0.05, volume_fee=2, grid_export=-3, grid_import=10, certificate=4),
)


def statement(imbalance_price):
    """An export with a sale and a purchase, and then an import without a trade."""
    price = np.array(imbalance_price, float)
    return settle(
        DESK,
        replace(Outcomes.unknown(2), price_da=np.array([50.0, 20.0]), price_long=price, price_short=price + 5),
        day_ahead_mw=np.array([8.0, -4.0]),
        fills=Fills(np.array([1.0, -0.5]), np.array([60.0, 40.0])),
        fill_rows=np.array([0, 0]),
        grid_mw=np.array([12.0, -5.0]),
        produced_mw=np.array([8.0, 0.0]),
        battery_mw=np.array([4.0, -5.0]),
    )


def test_each_part():
    result = statement([30, 70])
    assert_allclose(result.imbalance_mwh, [0.5, -0.25])
    assert_allclose(result.day_ahead_eur, [100, -20])
    assert_allclose(result.intraday_eur, [40, 0])
    assert_allclose(result.imbalance_eur, [15, -18.75])
    assert_allclose(-result.fees_eur, [0.1 + 0.15 + 0.575 - 3, 0.05 + 0.2875 + 15])
    assert_allclose(result.certificates_eur, [8, 0])
    assert_allclose(result.cash_eur, [165.175, -54.0875])
    assert_allclose(result.revenue_eur, [157.175, -54.0875])


def test_a_price_that_is_not_out_leaves_only_its_own_part_blank():
    result = statement([30, np.nan])
    assert [name for name, values in vars(result).items() if np.isnan(values).any()] == ["imbalance_eur"]
    assert np.isnan(result.cash_eur).tolist() == [False, True]
