"""Curves, what they win, and the battery's plan in whole lots."""

import numpy as np
import pandas as pd
import pytest

from zones.plant.auction import BidSettings
from zones.plant.battery import Battery
from zones.plant.bid import Bid
from zones.plant.settings import Plant
from zones.plant.tariffs import Tariffs
from zones.trading.bidding import make_bid, offer_mw
from zones.trading.desk import Desk, Orders

AUCTION = BidSettings(enabled=True)


def desk(minutes=15, tariffs=(), orders=(), **plant):
    plant = Plant(**{"curtail": True, "bid": AUCTION} | plant)
    return Desk(
        zone="SE3", period_minutes=minutes, plant=plant, tariffs=Tariffs(**dict(tariffs)), orders=Orders(**dict(orders))
    )


def curve(bid, day="2026-01-05"):
    points = bid.points(pd.DatetimeIndex([day], tz="UTC"), np.array([day], "datetime64[D]"), AUCTION)
    return list(zip(points.price, points.mw, strict=True))


def one_period(park_mw, battery_mw, run_price):
    return Bid(*np.array([[park_mw], [battery_mw], [run_price], [np.nan]], float))


@pytest.mark.parametrize(
    ("bid", "points"),
    [
        (one_period(3.1, -5, 2.06), [(-500, -5), (2.05, -5), (2.06, -1.9), (4000, -1.9)]),
        (one_period(0, 2, 2.06), [(-500, 2), (4000, 2)]),
        (one_period(3, 1, -np.inf), [(-500, 4), (4000, 4)]),
        (one_period(3, 0, -499.99), [(-500, 0), (-499.99, 3), (4000, 3)]),
        (one_period(3, 0, -700), [(-500, 3), (4000, 3)]),
        (one_period(np.nan, 0, 0), []),
    ],
)
def test_a_curve_runs_from_limit_to_limit_with_a_step_of_one_tick(bid, points):
    assert curve(bid) == points


def test_the_lowest_price_falls_on_its_delivery_day():
    assert [curve(one_period(1, 0, 0), day)[0][0] for day in ("2026-05-28", "2026-05-29")] == [-500, -600]


@pytest.mark.parametrize(("price", "park_mw"), [(-500, 0), (2.05, 0), (2.054, 1.2), (2.06, 3.1), (4000, 3.1)])
def test_a_curve_wins_what_it_says_in_whole_lots(price, park_mw):
    won = one_period(3.1, -5, 2.06).cleared(np.array([price]), AUCTION)
    assert (won.park_mw[0], won.battery_mw[0], won.off[0]) == (park_mw, -5, park_mw == 0)


@pytest.mark.parametrize(
    ("tariffs", "price"), [({}, 0), ({"volume_fee": 2, "day_ahead_fee": 0.055}, 2.06), ({"certificate": 7}, -7)]
)
def test_the_park_runs_from_the_price_that_pays(tariffs, price):
    bid = make_bid(desk(tariffs=tariffs), np.zeros(1, "datetime64[D]"), np.zeros(1), np.ones(1))
    assert bid.run_price[0] == price


def test_the_offer_is_the_forecast_in_lots_within_the_capacity():
    offered_mw = offer_mw(desk(orders={"capacity_mw": 7.55}), np.array([-0.2, 0.04, 1.26, 9, np.nan]))
    np.testing.assert_array_equal(offered_mw, [0, 0, 1.3, 7.5, np.nan])


def test_limits_that_are_off_the_tick_are_refused():
    with pytest.raises(ValueError, match="no multiple of the tick"):
        BidSettings(tick=0.1, max_price=4000.05)


@pytest.mark.parametrize("seed", range(25))
def test_any_battery_can_deliver_its_lots(seed):
    random = np.random.default_rng(seed)
    minutes, lot_mw = int(random.choice([15, 60])), random.choice([0.1, 0.5, 1.0])
    battery = Battery(
        power_mw=random.uniform(1, 8),
        energy_mwh=random.uniform(2, 20),
        efficiency=random.uniform(0.8, 1),
        cycles_per_day=[None, 0.5, 1.3][seed % 3],
    )
    own = desk(minutes, battery=battery, grid_mw=random.uniform(2, 12), bid=BidSettings(enabled=True, lot_mw=lot_mw))
    days = np.repeat(np.arange(3), np.array([23, 24, 25]) * 60 // minutes).astype("datetime64[D]")
    soc_mwh, hours = seed % 2 * random.uniform(0, battery.energy_mwh), minutes / 60
    offered_mw = offer_mw(own, random.uniform(-3, 9, len(days)))
    bid = make_bid(own, days, random.normal(50, 50, len(days)), offered_mw, soc_mwh)

    lots = np.concatenate([bid.park_mw, bid.battery_mw]) / lot_mw
    np.testing.assert_allclose(lots, lots.round(), atol=1e-6)
    assert 0 < np.abs(bid.battery_mw).max() <= own.plant.power_mw
    assert (bid.park_mw + bid.battery_mw).max() <= own.plant.grid_mw + 1e-9
    path_mwh = soc_mwh + pd.Series(battery.soc_change_mwh(bid.battery_mw, hours)).groupby(days).cumsum()
    assert path_mwh.between(-1e-6, battery.energy_mwh + 1e-6).all()
    assert pd.Series(bid.battery_mw.clip(0) * hours).groupby(days).sum().max() <= battery.daily_discharge_mwh + 1e-6


def test_whole_lots_cost_little():
    random, battery = np.random.default_rng(0), Battery(power_mw=5, energy_mwh=10)
    days = np.repeat(np.arange(10), 96).astype("datetime64[D]")
    price = 80 + 50 * np.sin(np.arange(len(days)) * np.pi / 24) + random.normal(0, 15, len(days))

    def earned_eur(lot_mw):
        own = desk(battery=battery, bid=BidSettings(enabled=True, lot_mw=lot_mw))
        flow_mw = make_bid(own, days, price, np.zeros(len(days))).battery_mw
        return (flow_mw * price / 4 - battery.wear_eur(flow_mw, 0.25)).sum()

    assert 0.99 < earned_eur(0.1) / earned_eur(0.001) <= 1
