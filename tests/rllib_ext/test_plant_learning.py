"""Training with a battery."""

import numpy as np
import pandas as pd
import pytest

from rllib_ext.env import IntradayEnv
from rllib_ext.portfolio import Portfolio
from rllib_ext.rollout import roll_out
from rllib_ext.settings import Training
from rllib_ext.train import train
from rllib_ext.zone_days import ZoneDays
from tests.plants import BATTERY, plant_history, sunny_table
from tests.small_markets import periods
from tests.toy_market import module_for
from zones.plant.battery import Battery
from zones.policy.actor import Actor
from zones.signals.model import Recipe
from zones.trading.rules import Rule

pytestmark = pytest.mark.slow

EDGE = {"action": "edge", "baseline": "mean_action", "initial_std": 2.0, "entropy": 0.0, "cvar": {"weight": 0}}
SMOOTH = {"orders": {"lot_mw": 0, "tick": 0}}


@pytest.mark.parametrize("plant", [{"curtail": True}, {"curtail": True, "battery": BATTERY, "grid_mw": 6}], ids=str)
def test_before_training_a_day_is_rewarded_with_what_rolling_earns_in_the_env_too(plant):
    training = Training(**EDGE)
    _, history = plant_history(sunny_table("2025-03-29", 3, 60, 0), plant, **SMOOTH)
    portfolio = Portfolio([ZoneDays(history, training)], training, "0")
    rollout = roll_out([portfolio], np.arange(3)[None], module_for(portfolio))
    expected = history.daily_uplift(Rule(name="rolling"))
    assert expected.abs().min() > 1
    np.testing.assert_allclose(rollout.rewards_eur[0].sum(axis=1), expected, atol=1e-6)

    env, rewards_eur = IntradayEnv({"portfolios": [portfolio]}), []
    env.reset(options={"day": 1})
    for action in rollout.actions[0, 1, rollout.mask[0, 1]]:
        _, rewards, ended, _, _ = env.step({"SE3": action})
        rewards_eur.append(rewards["SE3"] * env.reward_scale_eur["SE3"])
    assert ended["__all__"]
    np.testing.assert_allclose(rewards_eur, rollout.rewards_eur[0, 1, : len(rewards_eur)], atol=1e-9)


def test_cheap_and_dear_hours_are_learned_to_near_the_optimum(local_ray):
    """Day-ahead prices are flat. On half of the days, which a morning's temperature gives away, the intraday price is
    25 lower at 10:00 and 25 higher at 18:00, and on the others it is the reverse. So `rolling` expects no pattern, and
    the best is to buy in the cheap hour, if it comes first, and sell in the dear one."""
    times = periods("2025-01-01", "2025-02-10")
    hour, sign = times.tz_convert("CET").hour, np.repeat(np.resize([1, -1], 40), 24)
    mid = 50 + 25 * sign * ((hour == 18) * 1.0 - (hour == 10))
    table = pd.DataFrame({"time": times, "zone": "A", "price_da": 50.0, "id_price": mid, "price_imbalance": mid})
    table = table.assign(pv_actual=0.0, pv_forecast_da=0.0, temperature=sign * 1.0, simulated=True)
    battery = Battery(power_mw=1, energy_mwh=1, efficiency=1, wear_eur_per_mwh=40)
    free = {"half_spread": 0, "exchange_fee": 0, "impact": 0}
    signals, history = plant_history(table, {"battery": battery}, Recipe(features=("temperature",)), execution=free)
    training = Training(**EDGE, iterations=15, days=40, minibatch=512, actor_lr=0.03, l2=0)
    (result,) = train([Portfolio([ZoneDays(history, training)], training, "0")])
    learned = Actor(signals, result.weights["A"].network, "edge")
    best_eur = 20 * (75 - 25 - 40)
    assert history.oracle_trades().uplift.sum() == pytest.approx(best_eur)
    assert history.daily_uplift(Rule(name="rolling")).sum() < 0.5 * best_eur
    assert history.daily_uplift(learned).sum() > 0.9 * best_eur
