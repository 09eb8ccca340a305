"""The array form against the Pyomo model, and schedules that can be reckoned by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.plants import BATTERY, plant_history, sunny_table, wild_shifts
from zones.plant.battery import Battery
from zones.plant.models import plan_battery
from zones.plant.planner import Terms, best_plan_mw
from zones.plant.schedule import day_ahead_schedule
from zones.plant.settings import Plant
from zones.trading.rules import Rule


def schedule(prices, offered_mw=0.0, fixed=False, highs=False, **plant):
    prices, count = np.array(prices, float), len(prices)
    plant = Plant(lead_periods=1, **plant)
    return day_ahead_schedule(
        plant, 1.0, np.zeros(count), prices, np.zeros(count) + offered_mw, np.full(count, fixed), highs=highs
    )[0]


def earned(flows_mw, terms, battery, hours):
    def revenue(flow_mw):
        traded_mw = np.minimum(flow_mw, terms.free_mw) - np.minimum(terms.neutral_mw, terms.free_mw)
        displaced_mw = (flow_mw - terms.free_mw).clip(0)
        return traded_mw * np.where(traded_mw > 0, terms.bid, terms.ask) + displaced_mw * np.minimum(terms.bid, 0)

    return hours * revenue(flows_mw).sum() - battery.wear_eur(flows_mw, hours).sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_array_form_earns_what_the_model_does(seed):
    random = np.random.default_rng(seed)
    count, hours = (24, 1.0) if seed % 2 else (40, 0.25)
    battery = Battery(
        power_mw=random.uniform(1, 6), energy_mwh=random.uniform(1, 12), efficiency=random.uniform(0.9, 1)
    )
    power_mw, spread, crowded = np.full(count, battery.power_mw), random.uniform(0, 5), seed % 3 == 0
    price = np.abs(random.normal(30, 50, count)) + spread if crowded else random.normal(40, 40, count).clip(-25)
    terms = Terms(
        bid=price - spread,
        ask=price + spread,
        neutral_mw=random.uniform(-1, 1, count) * power_mw,
        lowest_mw=-power_mw,
        highest_mw=power_mw * random.uniform(0.5, 1, count),
        free_mw=random.uniform(-3, 6, count) if crowded else np.full(count, np.inf),
    )
    stored_mwh = random.uniform(0, battery.energy_mwh)
    (ours,), models = (
        best_plan_mw(terms[None], battery, hours, stored_mwh),
        plan_battery(terms, battery, hours, stored_mwh),
    )
    assert earned(ours, terms, battery, hours) == pytest.approx(earned(models, terms, battery, hours), rel=1e-7)
    level_mwh = stored_mwh + battery.soc_change_mwh(ours, hours).cumsum()
    assert -1e-9 <= level_mwh.min() <= level_mwh.max() <= battery.energy_mwh + 1e-9


@pytest.mark.parametrize("strategy", [lambda test: Rule(name="rolling"), lambda test: wild_shifts(test, 0)])
def test_replanning_with_highs_gives_the_same_orders(strategy):
    table = sunny_table("2025-06-01", 2, 60, 5).assign(id_price=lambda t: t.id_price.clip(-30))
    tests = [
        plant_history(table, {"curtail": True, "battery": BATTERY}, orders={"solver": solver, "lot_mw": 0})[1]
        for solver in ("closed_form", "highs")
    ]
    ours, models = (test.trades(strategy(test)) for test in tests)
    assert ours.volume.abs().sum() > 20
    assert_allclose(ours[["commitment", "volume", "battery"]], models[["commitment", "volume", "battery"]], atol=1e-3)


@pytest.mark.parametrize("highs", [False, True])
def test_it_buys_cheap_and_sells_dear_only_where_that_covers_losses_and_wear(highs):
    battery = Battery(power_mw=2, energy_mwh=1.8, efficiency=0.9, wear_eur_per_mwh=8)
    # A MWh bought at 81 must sell for 81 / 0.81 + 8 = 108.
    assert_allclose(schedule([81, 109, 81, 107], battery=battery, highs=highs).battery_mw, [-2, 1.62, 0, 0], atol=1e-7)


def test_at_very_negative_prices_it_takes_turns_and_never_does_both_at_once():
    battery = Battery(power_mw=1, energy_mwh=0.8, efficiency=0.8, wear_eur_per_mwh=0)
    assert_allclose(schedule([-500] * 3, battery=battery).battery_mw, [-1, 0.64, -1], atol=1e-7)


def test_a_park_sells_nothing_at_a_negative_price_unless_the_table_says_so():
    own = schedule([10, -1, -1], [4, 4, 0], fixed=True, curtail=True)
    assert (own.park_mw.tolist(), own.off.tolist()) == ([4, 4, 0], [False, False, True])
    assert schedule([10, -1, 0], 4, curtail=True).park_mw.tolist() == [4, 0, 4]
    assert schedule([10, -1, 0], 4).park_mw.tolist() == [4, 4, 4]


@pytest.mark.parametrize("highs", [False, True])
def test_output_beyond_the_grid_charges_the_battery_for_nothing(highs):
    lossless = Battery(power_mw=5, energy_mwh=10, efficiency=1, wear_eur_per_mwh=1)
    day = schedule([100, 100, 20], [9, 8, 0], grid_mw=6, battery=lossless, highs=highs)
    assert_allclose([day.park_mw, day.battery_mw], [[9, 8, 0], [-3, -2, 5]], atol=1e-7)
