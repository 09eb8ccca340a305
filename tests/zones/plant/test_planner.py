"""The array form against the Pyomo model, and schedules that can be reckoned by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.plants import BATTERY, plant_history, sunny_table, wild_shifts
from zones.plant.battery import Battery
from zones.plant.models import plan_battery
from zones.plant.planner import Meter, Terms, best_plan_mw
from zones.plant.schedule import day_ahead_schedule
from zones.plant.settings import Plant
from zones.plant.tariffs import Tariffs
from zones.trading.rules import Rule


def schedule(prices, offered_mw=0.0, fixed=False, highs=False, tariffs=(), **plant):
    prices, count = np.array(prices, float), len(prices)
    plant = Plant(lead_periods=1, **plant)
    return day_ahead_schedule(
        plant,
        1.0,
        np.zeros(count),
        prices,
        np.zeros(count) + offered_mw,
        np.full(count, fixed),
        highs=highs,
        tariffs=Tariffs(**dict(tariffs)),
    )[0]


def earned(flows_mw, terms, battery, hours):
    def revenue(flow_mw):
        traded_mw = np.minimum(flow_mw, terms.free_mw) - np.minimum(terms.neutral_mw, terms.free_mw)
        displaced_mw = (flow_mw - terms.free_mw).clip(0)
        traded = traded_mw * np.where(traded_mw > 0, terms.bid, terms.ask)
        if not (meter := terms.meter):
            return traded + displaced_mw * np.minimum(terms.bid, 0)
        grid_mw = meter.park_mw + flow_mw - displaced_mw
        tariffs = meter.export_cost * grid_mw.clip(0) + meter.import_cost * (-grid_mw).clip(0)
        return traded - tariffs + displaced_mw * np.minimum(terms.bid - meter.export_cost, -meter.certificate)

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
        plan_battery(terms, battery, hours, stored_mwh).flows_mw,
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


def drawn(seed, mean_price, lowest_price):
    """Terms with tariffs for a day of 24 hours, and a battery that in most cases has a cap on cycles."""
    random = np.random.default_rng(seed)
    cycles = random.uniform(0.2, 1.5) if seed % 3 else None
    battery = Battery(power_mw=random.uniform(1, 6), energy_mwh=random.uniform(2, 12), cycles_per_day=cycles)
    price, power_mw = (
        random.normal(mean_price, 40 - mean_price / 4, 24).clip(lowest_price),
        np.full(24, battery.power_mw),
    )
    tariffs = Tariffs(grid_export=random.uniform(-3, 3), grid_import=random.uniform(3, 15), certificate=4)
    park_mw = random.uniform(0, 6, 24) * (random.random(24) < 0.6)
    free_mw = np.where(price > 0, 5 - park_mw, np.inf)
    return Terms(price, price, np.zeros(24), -power_mw, power_mw, free_mw, Meter.of(tariffs, park_mw)), battery


def assert_feasible(flows_mw, battery):
    level_mwh = battery.soc_change_mwh(flows_mw, 1.0).cumsum()
    assert -1e-6 <= level_mwh.min() <= level_mwh.max() <= battery.energy_mwh + 1e-6
    assert flows_mw.clip(0).sum() <= battery.daily_discharge_mwh + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_with_tariffs_and_a_cap_on_cycles_the_array_form_earns_what_the_model_does(seed):
    terms, battery = drawn(seed, 40, -40)
    (ours,), models = best_plan_mw(terms[None], battery, 1.0), plan_battery(terms, battery, 1.0)
    assert not models.fallback
    assert earned(ours, terms, battery, 1.0) == pytest.approx(earned(models.flows_mw, terms, battery, 1.0), rel=1e-6)
    assert_feasible(ours, battery)


@pytest.mark.parametrize("mean_price", [-60, -150, -450])
@pytest.mark.parametrize("seed", range(6))
def test_at_deep_negative_prices_the_array_form_keeps_what_the_model_has_scheduled(seed, mean_price):
    terms, battery = drawn(seed, mean_price, -600)
    best_mw = plan_battery(terms, battery, 1.0).flows_mw
    alone, replanned = (
        best_plan_mw(each[None], battery, 1.0)[0] for each in (terms, replace(terms, neutral_mw=best_mw))
    )
    best_eur = earned(best_mw, terms, battery, 1.0)
    assert earned(replanned, terms, battery, 1.0) == pytest.approx(best_eur, rel=1e-3 if seed % 3 else 1e-6)
    assert 0.99 * best_eur <= earned(alone, terms, battery, 1.0) <= best_eur + 0.01
    for flows_mw in (best_mw, alone, replanned):
        assert_feasible(flows_mw, battery)


@pytest.mark.parametrize("solver", ["closed_form", "highs"])
@pytest.mark.parametrize(("price", "cycles"), [(-150, None), (-500, None), (-500, 2)])
def test_no_rule_loses_against_the_schedule_on_a_day_of_one_deep_negative_price(price, cycles, solver):
    table = sunny_table("2025-06-01", 1, 60, 1).assign(price_da=price, id_price=price, price_imbalance=price)
    plant = {"curtail": True, "grid_mw": 4, "battery": BATTERY.model_copy(update={"cycles_per_day": cycles})}
    _, test = plant_history(table, plant, orders={"solver": solver})
    for name, trades in test.rule_trades(test).items():
        assert trades.uplift.sum() >= -0.01, name


def test_a_solve_that_runs_out_of_time_has_a_fallback_that_is_reported(caplog):
    table = sunny_table("2025-06-01", 1, 60, 5).assign(id_price=lambda t: t.id_price.clip(-30))
    plant = {"curtail": True, "battery": BATTERY}
    _, usual = plant_history(table, plant)
    _, hurried = plant_history(table, plant, orders={"solver": "highs", "solver_seconds": 0})
    expected, trades = usual.rule_trades(usual), hurried.rule_trades(hurried)
    assert not any(each.fallback.any() for each in expected.values())
    assert all(each.fallback.all() for each in trades.values())
    assert_allclose(trades["spot"].battery, expected["spot"].battery, atol=1e-6)
    assert_allclose(trades["oracle"].uplift, 0, atol=1e-9)
    assert "the oracle's day within orders.solver_seconds" in caplog.text


def test_highs_works_in_a_process_whose_thread_pool_has_another_size():
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    try:
        theirs = highspy.Highs()
        theirs.setOptionValue("output_flag", False)
        theirs.setOptionValue("threads", 3)
        theirs.run()
        assert not plan_battery(*drawn(0, 40, -40), 1.0).fallback
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_certificate_and_tariffs_move_the_price_at_which_the_park_stops():
    tariffs = {"certificate": 10, "grid_export": 1, "volume_fee": 2, "day_ahead_fee": 0.5}
    assert schedule([-6.6, -6.5, 0], 4, curtail=True, tariffs=tariffs).park_mw.tolist() == [0, 4, 4]


@pytest.mark.parametrize("highs", [False, True])
def test_only_charging_from_the_grid_pays_the_import_tariff(highs):
    lossless = Battery(power_mw=5, energy_mwh=10, efficiency=1, wear_eur_per_mwh=1)
    day = schedule([20, 30], [2, 0], battery=lossless, tariffs={"grid_import": 15}, highs=highs)
    assert_allclose(day.battery_mw, [-2, 2], atol=1e-7)


@pytest.mark.parametrize("highs", [False, True])
def test_a_cap_on_cycles_is_spent_on_the_widest_spread(highs):
    capped = Battery(power_mw=2, energy_mwh=2, efficiency=1, wear_eur_per_mwh=1, cycles_per_day=1.25)
    assert_allclose(
        schedule([10, 50, 11, 90], battery=capped, highs=highs).battery_mw.clip(0), [0, 0.5, 0, 2], atol=1e-7
    )


@pytest.mark.parametrize("seed", range(3))
def test_planning_with_a_cap_at_each_gate_earns_nearly_what_the_model_does(seed):
    table = sunny_table("2025-06-01", 2, 60, seed).assign(id_price=lambda t: t.id_price.clip(-30))
    plant = {"curtail": True, "battery": BATTERY.model_copy(update={"cycles_per_day": 1})}
    ours, models = (
        plant_history(table, plant, orders={"solver": solver})[1].trades(Rule(name="tracking")).uplift.sum()
        for solver in ("closed_form", "highs")
    )
    assert models > 100
    assert ours == pytest.approx(models, rel=0.01)
