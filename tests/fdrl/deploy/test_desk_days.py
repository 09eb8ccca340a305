"""Whole days at a desk: the paper-trading example, and days on which much goes wrong."""

import runpy
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.plant_runs import HYBRID, PARK, backtest_fills, plant_run
from tests.untrained_runs import exported

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "paper_trading.py"))
BIDS = {"bid": {"enabled": True}}
HOUR, LOT_MW, DUST = pd.Timedelta("1h"), 0.1, 1e-6


@pytest.mark.slow
def test_a_week_on_paper_with_a_clock_change(tmp_path):
    run = plant_run(tmp_path / "run", HYBRID | BIDS | {"grid_mw": None}, "2024-10-24", days=9)
    table = run.table("market")
    statement = EXAMPLE["paper_trade"](exported(run), table, "SE3", date(2024, 10, 24), charge_mwh=6.0)
    days = statement.groupby("day")
    assert days.size().tolist() == [24, 24, 24, 25, 24, 24, 24]
    assert (statement.total_eur.notna() & statement.backtest_eur.notna() & ~statement.preliminary).all()
    assert statement.charge_mwh.between(-DUST, 10 + DUST).all()
    assert (days.charge_mwh.first()[1:] > 0.5).any()
    assert statement.total_eur.sum() == pytest.approx(statement.backtest_eur.sum(), rel=0.25)


def troubled(table, random):
    """With outages of the park and the battery, and a book that is thin at times."""

    def spells(chance, hours):
        return np.convolve(random.random(len(table)) < chance, np.ones(hours), "same") > 0

    available_mw = np.where(spells(0.08, 3), random.choice([0.0, 2.0], len(table)), np.nan)
    return table.assign(
        available_mw=available_mw,
        pv_actual=np.fmin(table.pv_actual, available_mw),
        battery_available_mw=np.where(spells(0.06, 3), random.choice([0.0, 1.5], len(table)), np.nan),
        **{f"id_depth_{side}": random.choice([30.0, 1.0], len(table), p=[0.9, 0.1]) for side in ("bid", "ask")},
    )


def late(table, gate, random):
    """Each feed may lack its newest hours."""
    for column, chance in {"pv_actual": 0.3, "price_imbalance": 0.3, "pv_forecast_1h": 0.15, "id_price": 0.08}.items():
        if random.random() < chance:
            table = table.assign(**{column: table[column].where(table.time < gate - random.integers(-2, 3) * HOUR)})
    return table


@pytest.mark.parametrize(
    ("seed", "plant"),
    [
        (0, HYBRID),
        pytest.param(1, HYBRID | BIDS, marks=pytest.mark.slow),
        pytest.param(2, HYBRID | {"battery": HYBRID["battery"] | {"cycles_per_day": 0.8}}, marks=pytest.mark.slow),
        pytest.param(3, {"battery": HYBRID["battery"]}, marks=pytest.mark.slow),
        (4, PARK),
    ],
)
def test_no_plan_passes_a_limit_and_no_imbalance_is_planned_that_an_order_could_avoid(tmp_path, seed, plant):
    run, random = plant_run(tmp_path / "run", plant, gate_minutes=120), np.random.default_rng(seed)
    policy, table, desk = exported(run), troubled(run.table("market"), random), run.settings.desk(run.market["SE3"])
    market, battery, grid_mw = table.set_index("time"), desk.plant.storage, desk.plant.export_mw
    fills = backtest_fills(run).query("market == 'day_ahead'")
    times, soc_mwh, decisions, filled, discharged_mwh = fills.time.tolist(), 0.0, {}, {}, {}
    fills = pd.concat([fills, EXAMPLE["idle"](times[0] - HOUR, "SE3")])
    for time in times:
        gate, charge = time - 2 * HOUR, {"SE3": soc_mwh} if desk.stores else None
        log = [each for each in decisions.values() if random.random() < 0.7]
        (decision,) = policy.decide(late(table, gate, random), gate, fills=fills, charge=charge, gated=log)
        plan, setting, decisions[time] = decision.plant.plan, decision.plant.controller, decision
        assert plan.sold_mw == pytest.approx(fills.mw[fills.time == time].sum() + decision.order_mw)
        assert -market.id_depth_ask[time] - DUST <= decision.order_mw <= market.id_depth_bid[time] + DUST

        for at, each in ((time, plan), (gate, setting)):
            assert abs(each.battery_mw) <= np.fmin(battery.power_mw, market.battery_available_mw[at]) + DUST
            assert -DUST <= each.park_mw <= np.fmin(grid_mw - each.battery_mw, market.available_mw[at]) + DUST
        # Where the plan misses the position, the order has taken all that the book offered, or no price was known.
        if abs(missing_mw := plan.park_mw + plan.battery_mw - plan.sold_mw) > LOT_MW:
            depth_mw = market.id_depth_bid[time] if missing_mw > 0 else -market.id_depth_ask[time]
            assert decision.book == "proxy" or decision.order_mw == pytest.approx(depth_mw)

        share = random.choice([1, 0.5, 0], p=[0.6, 0.2, 0.2])
        filled[time] = share == 1 and abs(missing_mw) < LOT_MW
        trades = [
            (time, round(share * decision.order_mw, 1)),
            (time + 3 * HOUR, random.choice([0, -2, 2], p=[0.8, 0.1, 0.1])),
        ]
        rows = [{"id": f"{time} {at}", "time": at, "mw": mw} for at, mw in trades]
        fills = pd.concat([fills, pd.DataFrame(rows).assign(zone="SE3", market="intraday", price=50.0)])
        if gate < times[0]:
            continue

        output_mw, sold_mw = market.pv_actual[gate], fills.mw[fills.time == gate].sum()
        park_mw, battery_mw = EXAMPLE["deliver"](setting, output_mw)
        assert abs(battery_mw) <= np.fmin(battery.power_mw, market.battery_available_mw[gate]) + DUST
        # Whatever has filled, the setting misses the position only at a limit of the plant.
        day, power_mw = gate.tz_convert("CET").date(), np.fmin(battery.power_mw, market.battery_available_mw[gate])
        fill_mw, empty_mw = battery.flow_for(np.array([battery.energy_mwh - soc_mwh, -soc_mwh]), 1.0)
        if (missing_mw := setting.park_mw + setting.battery_mw - sold_mw) > DUST:
            assert setting.battery_mw == pytest.approx(max(-power_mw, fill_mw), abs=DUST)
        elif (
            missing_mw < -DUST
            and setting.park_mw < np.fmin(grid_mw - setting.battery_mw, market.available_mw[gate]) - DUST
        ):
            left_mw = battery.daily_discharge_mwh - discharged_mwh.get(day, 0)
            assert setting.battery_mw == pytest.approx(min(power_mw, empty_mw, left_mw), abs=DUST)
        soc_mwh += battery.soc_change_mwh(np.array(battery_mw), 1.0)
        assert -DUST <= soc_mwh <= battery.energy_mwh + DUST
        discharged_mwh[day] = discharged_mwh.get(day, 0) + max(battery_mw, 0)
        assert discharged_mwh[day] <= battery.daily_discharge_mwh + DUST
        table.loc[table.time == gate, ["pv_delivered", "grid_actual"]] = park_mw, park_mw + battery_mw

        # An order that did not fill may leave the battery unable to deliver that period, or the two gated after it.
        if all(filled.get(gate - back * HOUR, True) for back in range(3)):
            at_gate = decisions[gate]
            forecasts_mw = market.pv_forecast_da[gate], at_gate.plant.plan.park_mw + at_gate.plant.plan.held_back_mw
            errors_mw = [0.0, *(output_mw - each for each in forecasts_mw)]
            assert min(errors_mw) - LOT_MW <= park_mw + battery_mw - sold_mw <= max(errors_mw) + LOT_MW
    assert 10 < sum(filled.values()) < len(times) - 3
