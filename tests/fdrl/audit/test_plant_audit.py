"""Leaks planted in each of a plant's decisions, at the gate and at delivery."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fdrl.audit.probes import Probe, probe_block
from fdrl.settings.config_files import load_settings
from fdrl.study.inputs import load_inputs
from fdrl.study.plan import Study
from tests.plant_runs import CHANGES, HYBRID, PARK
from tests.plants import sunny_table
from zones.plant.storage_value import PricePaths
from zones.signals import model
from zones.signals.model import Recipe
from zones.trading import simulator

TABLE = sunny_table("2024-05-25", 9, 60, seed=0)
TRAINED = {"variants": ["fdrl"], "training.iterations": 2}


def leaks(plant=HYBRID, table=TABLE, times=("2024-06-01T08:00Z", "2024-06-01T15:00Z"), **changes):
    windows = {"first_test": "2024-06-01", "months": 1, "count": 1, "min_train_days": 5}
    settings = load_settings("paper", CHANGES | {"plant": plant, "windows": windows, "variants": []} | changes)
    study, (window,) = Study(settings, load_inputs(settings, table)[1]), settings.windows.windows()
    probes = [Probe(window, pd.Timestamp(time), settings.gate_minutes) for time in times]
    return {leak.what for found in probe_block(study, probes) for leak in found}


@pytest.mark.usefixtures("local_ray")
@pytest.mark.slow
def test_a_trained_hybrid_is_clean_though_its_meter_is_late():
    times = "2024-05-31T22:00Z", "2024-06-01T10:00Z", "2024-06-01T13:00Z"
    assert leaks(times=times, **TRAINED, **{"publication.meter_delay_minutes": 180}) == set()


@pytest.mark.parametrize(("plant", "gate_minutes"), [(HYBRID, 0), (HYBRID, 30), (PARK, 20)])
def test_the_rules_are_clean_in_quarter_hours(plant, gate_minutes):
    assert leaks(plant, sunny_table("2024-05-25", 9, 15, seed=0), gate_minutes=gate_minutes) == set()


@pytest.mark.usefixtures("local_ray")
@pytest.mark.slow
def test_delivery_inputs_that_know_the_period_itself(monkeypatch):
    honest = Recipe.at_delivery

    def too_soon(recipe, minutes):
        later = honest(recipe, minutes)
        early = {"meter_delay_minutes": -minutes, "imbalance_delay_minutes": -minutes}
        return later.model_copy(update={"publication": later.publication.model_copy(update=early)})

    monkeypatch.setattr(Recipe, "at_delivery", too_soon)
    found = leaks(**TRAINED)
    assert {"the imbalance price forecast at delivery", "feature 'gap_at_delivery'", "the inputs of fdrl"} <= found
    assert not {"the imbalance price forecast", "feature 'id_premium'"} & found


def test_a_schedule_that_knows_the_next_days_prices(monkeypatch):
    honest = model.schedule_on

    def schedule(desk, days, price, *rest, **options):
        return honest(desk, days, np.roll(price, -24), *rest, **options)

    monkeypatch.setattr(model, "schedule_on", schedule)
    assert "the day-ahead schedule" in leaks()


def test_later_prices_from_the_next_gates_news(monkeypatch):
    honest = PricePaths.at
    monkeypatch.setattr(
        PricePaths, "at", lambda paths, *rows: honest(replace(paths, news=np.roll(paths.news, -1, 0)), *rows)
    )
    found = leaks()
    assert {"the forecast of later intraday prices", "the value of stored energy"} <= found
    assert not any("tracking" in what or "schedule" in what for what in found)


def test_a_plan_that_knows_the_output(monkeypatch):
    honest = simulator._trade

    def trade(market_view, outcomes, state, wish):
        gate = honest(market_view, outcomes, state, wish)
        return replace(gate, plan=replace(gate.plan, held_back_mw=outcomes.output_mw / 10))

    monkeypatch.setattr(simulator, "_trade", trade)
    found = leaks()
    assert "the plan of rolling" in found
    assert "the order of rolling" not in found


def test_an_order_that_knows_the_imbalance_price(monkeypatch):
    honest = simulator._trade

    def trade(market_view, outcomes, state, wish):
        return honest(
            market_view, outcomes, state, replace(wish, battery_mw=(outcomes.price_da - outcomes.price_long) / 50)
        )

    monkeypatch.setattr(simulator, "_trade", trade)
    assert {"the order of rolling", "the plan of rolling"} <= leaks()


def test_a_controller_that_knows_its_periods_imbalance_price(monkeypatch):
    honest = simulator._deliver

    def deliver(desk, outcomes, state, position_mw, plans, wish):
        curtail = wish.trades & (outcomes.price_long[state.starting_row] < 0)
        return honest(desk, outcomes, state, position_mw, plans, replace(wish, curtail=curtail))

    monkeypatch.setattr(simulator, "_deliver", deliver)
    noon = pd.date_range("2024-06-01T10:00Z", periods=5, freq="h")
    assert leaks(PARK, times=noon) == {
        f"the controller's setting of {rule}" for rule in ("tracking", "rolling", "tuned")
    }
