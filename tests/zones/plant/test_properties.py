"""What must hold for any plant under any wish, on seeded random markets across both clock changes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.plants import BATTERY, WildWishes, plant_history, sunny_table, wild_shifts
from zones.evaluation.backtest import REVENUE_PARTS
from zones.plant.battery import NO_BATTERY, Battery
from zones.trading.rules import Rule
from zones.trading.settlement import Outcomes
from zones.trading.simulator import play, step
from zones.trading.state import State
from zones.trading.wish import Wish

SEEDS = range(32)  # the second half have tariffs, caps on cycles and outages
DUST = 1e-6
TARIFF_SPANS = {
    "day_ahead_fee": (0, 1),
    "volume_fee": (0, 3),
    "grid_export": (-9, 4),
    "grid_import": (-2, 15),
    "certificate": (0, 25),
}


def with_outages(table, random):
    def outages():
        """Three hours at a time: none, or the whole power, or a part."""
        blocks = (table.time - table.time.min()) // pd.Timedelta(hours=3)
        return random.choice([np.nan, np.nan, 0, 1.37], blocks.max() + 1)[blocks]

    table = table.assign(available_mw=outages(), battery_available_mw=outages())
    return table.assign(pv_actual=np.fmin(table.pv_actual, table.available_mw))


@cache
def case(seed):
    """A plant, its table by period in MWh, and the trades of the rules and of two wild strategies."""
    random, owner, seed = np.random.default_rng(seed), seed >= 16, seed % 16
    minutes = (60, 15)[seed % 4 == 1 if owner else seed % 2]
    battery = Battery(
        power_mw=random.uniform(1, 6), energy_mwh=random.uniform(2, 12), efficiency=random.uniform(0.8, 1)
    )
    plant = {
        "curtail": seed % 8 < 6,
        "battery": battery if seed % 8 > 1 else None,
        "grid_mw": random.uniform(4, 7) if seed % 3 == 0 else None,
    }
    orders = {"lot_mw": 0.1 * (seed >= 8), "tick": 0, "order_cap_mw": 6.0 if seed % 5 == 0 else None}
    if not plant["battery"]:
        orders |= {"daily_cap_mwh": 9.0, "order_cap_mw": 2.0}
    table = sunny_table(("2025-03-29", "2025-10-25")[seed // 2 % 2], 3, minutes, seed)
    if seed % 7 == 6:
        table = table.assign(price_imbalance_short=table.price_imbalance + 15, commitment=table.pv_forecast_da / 2)
    gate_minutes = (60, 0, 120)[seed % 3] if minutes == 60 else (60, 30, 15)[seed % 3]
    tariffs = {}
    if owner:
        tariffs = {name: random.uniform(*span) for name, span in TARIFF_SPANS.items()}
        if plant["battery"] and seed % 3 < 2:
            plant["battery"] = battery.model_copy(update={"cycles_per_day": random.uniform(0.3, 1.2)})
        if seed % 5 > 0 and plant["battery"]:
            table = with_outages(table, random)
    _, test = plant_history(
        table, plant, gate_minutes=gate_minutes, execution={"impact": 0}, orders=orders, tariffs=tariffs
    )
    trades = test.rule_trades(test) | {
        "wild 0": test.trades(wild_shifts(test, 0)),
        "wild 1": test.trades(WildWishes(test, 1)),
    }
    return test, table.assign(output=table.pv_actual * minutes / 60), trades


def imbalance(table, trades):
    return table.output - trades.curtailed + trades.battery - trades.commitment - trades.volume


@pytest.mark.parametrize("seed", SEEDS)
def test_energy_and_money_balance(seed):
    test, table, all_trades = case(seed)
    desk, battery = test.market_view.desk, test.market_view.desk.plant.storage

    def profit(trades):
        left = imbalance(table, trades)
        price = np.where(left < 0, table.get("price_imbalance_short", table.price_imbalance), table.price_imbalance)
        traded = trades.volume * trades.price.fillna(0) - 0.124 * trades.volume.abs()
        produced, rates = table.output - trades.curtailed, desk.tariffs
        grid, sold = produced + trades.battery, trades.commitment
        fees = desk.imbalance_fee * left.abs() + rates.day_ahead_fee * sold.abs() + rates.volume_fee * grid.abs()
        fees += rates.grid_export * grid.clip(0) + rates.grid_import * (-grid).clip(0)
        wear = battery.wear_eur_per_mwh * trades.battery.clip(0)
        return sold * table.price_da + traded + left * price + rates.certificate * produced - fees - wear

    for name, trades in all_trades.items():
        change = trades.battery.clip(upper=0) * -battery.efficiency - trades.battery.clip(0) / battery.efficiency
        assert_allclose(trades.stored, change.groupby(test.market_view.days).cumsum(), atol=DUST, err_msg=name)
        assert_allclose(trades.uplift, profit(trades) - profit(all_trades["spot"]), atol=1e-5, err_msg=name)
        assert_allclose(trades.revenue, profit(trades), atol=1e-5, err_msg=name)
        assert_allclose(trades.uplift, trades.revenue - all_trades["spot"].revenue, atol=1e-9, err_msg=name)
        assert_allclose(trades[list(REVENUE_PARTS)].sum(axis=1), trades.revenue, atol=1e-9, err_msg=name)
        assert trades.commitment.equals(all_trades["spot"].commitment)
        if name != "oracle":
            assert_allclose(trades.filter(like="uplift_").sum(axis=1), trades.uplift, atol=DUST, err_msg=name)
    assert not all_trades["spot"][["volume", "uplift"]].any(axis=None)
    wild = wild_shifts(test, 0)
    assert_allclose(
        play(wild, test.market_view, test.outcomes).flows.uplift_eur, all_trades["wild 0"].uplift, atol=DUST
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_no_limit_is_passed(seed):
    test, table, all_trades = case(seed)
    desk, plant, hours = test.market_view.desk, test.market_view.desk.plant, test.market_view.desk.period_hours
    for name, trades in all_trades.items():
        export = table.output - trades.curtailed + trades.battery
        assert trades.battery.abs().max() <= plant.storage.power_mw * hours + DUST, name
        assert not (trades.battery.abs() > table.get("battery_available_mw", np.inf) * hours + DUST).any(), name
        discharged = trades.battery.clip(0).groupby(test.market_view.days).sum()
        assert discharged.max() <= plant.storage.daily_discharge_mwh + DUST, name
        sold = trades.commitment + trades.volume
        assert "commitment" in table or sold.abs().max() <= (plant.export_mw + desk.orders.lot_mw) * hours + DUST, name
        assert export.abs().max() <= plant.export_mw * hours + DUST, name
        assert trades.curtailed.between(0, table.output + DUST).all(), name
        assert plant.curtail or plant.grid_mw or not trades.curtailed.any(), name
        assert trades.order.abs().max() <= min(desk.largest_order_mw, 20) * hours + DUST, name
        assert (
            trades.volume.abs().groupby(test.market_view.days).sum().max()
            <= (desk.orders.daily_cap_mwh or np.inf) + DUST
        )
        if desk.orders.lot_mw:
            assert_allclose(trades.order / hours * 10, (trades.order / hours * 10).round(), atol=DUST, err_msg=name)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_imbalance_is_planned(seed):
    test, table, all_trades = case(seed)
    desk, schedule = test.market_view.desk, test.market_view.schedule
    at_gate = table.output - test.market_view.forecast_mw * desk.period_hours
    offered_mw = np.fmin(table.get("commitment", table.pv_forecast_da), table.get("available_mw", np.inf))
    day_ahead = table.output - offered_mw * desk.period_hours
    errors = np.stack([0 * at_gate, at_gate, np.where(schedule.off, at_gate, day_ahead)])
    for name, trades in all_trades.items():
        if name == "spot" and "available_mw" in table:
            continue
        # Where a limit leaves the battery one flow only, whole lots may not reach it.
        odd_lots = (name == "oracle") + max(2 * ("available_mw" in table), bool(desk.plant.storage.cycles_per_day))
        left = imbalance(table, trades)
        slack = DUST + odd_lots * desk.orders.lot_mw * desk.period_hours
        assert ((errors.min(axis=0) - slack <= left) & (left <= errors.max(axis=0) + slack)).all(), name


@pytest.mark.parametrize("seed", [*SEEDS[:8], *SEEDS[16:24]])
def test_nothing_beats_the_oracle_on_any_day(seed):
    test, table, all_trades = case(seed)
    days = pd.DataFrame({name: test.by_day(trades.uplift) for name, trades in all_trades.items()})
    if "available_mw" in table:
        days = days.drop(columns="spot")  # it alone need not buy anything back
    assert (days.oracle + 0.01 >= days.max(axis=1)).all()
    assert days.oracle.sum() > 10


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("nothing", [NO_BATTERY, Battery(power_mw=5, energy_mwh=0), Battery(power_mw=0, energy_mwh=9)])
def test_a_battery_of_size_zero_changes_nothing(minutes, nothing):
    table = sunny_table("2025-06-01", 3, minutes, 0)
    plants = {"curtail": True}, {"curtail": True, "battery": nothing}, None, {"battery": nothing}
    park, with_zero, plain, plain_with_zero = (plant_history(table, plant)[1] for plant in plants)
    pd.testing.assert_frame_equal(park.trades(wild_shifts(park, 0)), with_zero.trades(wild_shifts(park, 0)))
    expected = plain.trades(wild_shifts(plain, 0))
    assert expected.volume.any()
    pd.testing.assert_frame_equal(plain_with_zero.trades(wild_shifts(plain, 0))[expected.columns], expected, atol=1e-8)


def test_with_a_battery_only_whole_days_are_scored():
    table = sunny_table("2025-06-01", 4, 60, 0).iloc[3:]
    table.loc[60, "price_imbalance"] = np.nan
    park, hybrid = (plant_history(table, plant)[1] for plant in ({"curtail": True}, {"battery": BATTERY}))
    assert len(park.trades(Rule(name="rolling"))) == 92
    days = hybrid.daily_uplift(Rule(name="rolling"))
    assert (days.index.day.tolist(), days.notna().all()) == ([2, 4], True)


def test_a_closed_book_stops_orders_and_a_stale_meter_only_the_parks():
    table = sunny_table("2025-06-01", 2, 60, 1).assign(id_bid=lambda t: t.id_price - 1, id_ask=lambda t: t.id_price + 1)
    table.loc[30:33, "id_bid"] += 9
    table.loc[:20, "pv_actual"] = np.nan
    _, test = plant_history(table, {"curtail": True, "battery": BATTERY})
    gate = play(wild_shifts(test, 0), test.market_view, test.outcomes).flows.gate
    assert not gate.placed.order_mwh[30:34].any()
    assert gate.placed.order_mwh[:20].any()
    assert (gate.plan.off | (gate.plan.park_mw == test.market_view.schedule.park_mw))[:20].all()
    assert not gate.placed.status[gate.placed.order_mwh != 0].any()


def test_a_wish_that_is_no_number_breaks_no_limit():
    test = case(2)[0]
    strategy = wild_shifts(test, 0)
    for values in strategy.by_period.trade_mw, *strategy.shifts:
        values[::3] = np.nan
    assert np.isfinite(test.trades(strategy)[["order", "battery", "curtailed", "uplift"]]).all(axis=None)


def test_what_the_battery_has_discharged_today_counts_against_its_cap():
    capped = BATTERY.model_copy(update={"cycles_per_day": 1})
    view = plant_history(sunny_table("2025-06-01", 1, 60, 0), {"battery": capped}, orders={"lot_mw": 0})[1].market_view
    state = State.at(view, np.full(3, 12))
    state = replace(state, soc_mwh=np.full(3, 10.0), discharged_mwh=np.array([0, 7.5, 12]))
    flows = step(view, Outcomes.unknown(len(view)), state, Wish(battery_mw=5, cover_mw=5))[1]
    assert_allclose(flows.gate.plan.battery_mw, [5, 2, 0])
    assert_allclose(flows.delivery.setting.cover_mw, [4.5, 0, 0], atol=DUST)
