import numpy as np
import pytest
import torch

from rllib_ext.env import IntradayEnv
from rllib_ext.portfolio import Portfolio
from rllib_ext.rollout import roll_out
from rllib_ext.settings import Training
from rllib_ext.zone_days import ZoneDays
from tests.toy_market import history, module_for, toy_table, zone_days
from zones.policy.actor import Actor
from zones.policy.network import weights_from
from zones.signals.catalogue import SINGLE_ZONE
from zones.trading.reward import Reward


def scrambled(module):
    torch.manual_seed(0)
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter, std=0.1)
    return module


def every_day(zone, module, training, noise=None):
    return roll_out([Portfolio([zone], training, "0")], np.arange(len(zone.dates))[None], module, noise)


@pytest.mark.parametrize(
    ("pooled", "reward", "cap"),
    [(False, {}, None), (True, {"kind": "absolute"}, None), (True, {}, 1.0), (False, {"settlement": "day_end"}, None)],
)
def test_both_samplers_give_the_same_rewards_for_the_same_actions(small_table, pooled, reward, cap):
    training = Training(reward=Reward(beta=5, **reward), initial_std=0.3)
    tables = [small_table.query("zone == 'DK1'"), small_table.query("zone == 'SE3' and time < '2024-04-01T00:00Z'")]
    terms = {"features": SINGLE_ZONE, "fill": "surrogate", "orders": {"daily_cap_mwh": cap}}
    portfolio = Portfolio([zone_days(table, training, **terms) for table in tables], training, "0", pooled=pooled)
    days = np.array([5, 100, 110, len(portfolio.dates) - 1])
    noise = np.random.default_rng(0).normal(size=(2, 4, 25, 2))
    rollout = roll_out([portfolio], portfolio.zone_day[:, days], scrambled(module_for(portfolio)), noise)

    env, rewards_eur = IntradayEnv({"portfolios": [portfolio]}), np.zeros(rollout.mask.shape)
    for place, day in enumerate(days):
        (observations, _), step = env.reset(options={"day": day}), 0
        while observations:
            cells = {agent: (env.possible_agents.index(agent), place, step) for agent in observations}
            for agent, observation in observations.items():
                np.testing.assert_allclose(observation, rollout.observations[cells[agent]], atol=1e-6)
            observations, rewards, ended, _, _ = env.step({a: rollout.actions[cell] for a, cell in cells.items()})
            observations, step = {agent: value for agent, value in observations.items() if not ended[agent]}, step + 1
            for agent, value in rewards.items():
                rewards_eur[cells[agent]] = value * env.reward_scale_eur[agent]
        assert ended["__all__"]
    assert env.agents == ["DK1"]
    assert rollout.rewards_eur.any(axis=(1, 2)).all()
    np.testing.assert_allclose(rewards_eur, rollout.rewards_eur)


@pytest.mark.parametrize("cap", [None, 2.0])
def test_training_earns_what_the_backtest_does_on_the_same_terms(cap):
    orders = {"daily_cap_mwh": cap, "lot_mw": 0, "tick": 0, "alpha": 0, "kappa": 1e12}
    training = Training(calibrate_impact=False, action="share", initial_action=0.7)
    signals, backtest = history(toy_table(), orders=orders)
    zone = ZoneDays(backtest, training)
    module = module_for(Portfolio([zone], training, "0"))
    torch.nn.init.constant_(module.linear.weight[:, 0], -0.2)
    actor = Actor(signals, module.weights("A").network, "share")
    expected = backtest.daily_uplift(actor)[zone.dates]
    np.testing.assert_allclose(every_day(zone, module, training).rewards_eur[0].sum(axis=1), expected, atol=1e-3)


def test_not_trading_earns_nothing_and_the_absolute_reward_adds_the_settlement(small_table):
    _, backtest = history(small_table.query("zone == 'DK1'"), imbalance_fee=0.0)
    training = Training()
    corrected, absolute = (ZoneDays(backtest, Training(reward=Reward(kind=kind))) for kind in ("corrected", "absolute"))
    module = module_for(Portfolio([corrected], training, "0"))
    noise = np.random.default_rng(0).normal(size=(1, len(corrected.dates), 25, 2))
    assert not every_day(corrected, module, training).rewards_eur.any()
    constant = every_day(absolute, module, training).rewards_eur
    busy, busy_absolute = (every_day(zone, module, training, noise).rewards_eur for zone in (corrected, absolute))
    np.testing.assert_allclose(busy_absolute - busy, constant, atol=1e-9)
    on_those_days, outcomes = np.isin(backtest.market_view.days, absolute.dates), backtest.outcomes
    assert constant.sum() == pytest.approx(outcomes.settlement_eur(outcomes.error_mwh)[on_those_days].sum())


def test_the_variance_under_tracking_is_that_of_the_rewards_that_training_sees(small_table):
    training = Training(action="share", initial_action=1)
    zone = zone_days(small_table.query("zone == 'DK1'"), training)
    days_eur = every_day(zone, module_for(Portfolio([zone], training, "0")), training).rewards_eur[0].sum(axis=1)
    assert zone.tracking_day_variance_eur2() == pytest.approx(days_eur.var())


def test_settlement_at_the_days_end_pays_trades_at_once_and_imbalances_last():
    table = toy_table(days=4).assign(price_da=51.5, price_imbalance=40.0)
    training = Training(action="share", initial_action=1, reward=Reward(settlement="day_end"), calibrate_impact=False)
    zone = zone_days(table, training, impact=0, exchange_fee=0)
    rewards_eur = every_day(zone, module_for(Portfolio([zone], training, "0")), training).rewards_eur[0, 1]
    np.testing.assert_allclose(rewards_eur, [0] * 9 + [50] * 8 + [0] * 6 + [-8 * 40], atol=1e-4)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_saved_network_acts_like_the_module(pooled):
    training = Training()
    portfolio = Portfolio([zone_days(toy_table(zone), training) for zone in "AB"], training, "0", pooled=pooled)
    module, inputs = scrambled(module_for(portfolio)), np.random.default_rng(0).normal(size=(20, 4))
    for zone, one_hot in zip("AB", np.eye(2), strict=True):
        observations = torch.tensor(np.hstack([inputs, np.tile(one_hot, (20, 1))]), dtype=torch.float32)
        expected = module.forward_inference({"obs": observations})["action_dist_inputs"][:, :2]
        network = weights_from(module.weights(zone).arrays()).network
        np.testing.assert_allclose(network.mean_action(inputs), expected, atol=1e-5)


def test_the_module_makes_no_tensor_off_its_device():
    """The meta device stands in for a GPU: torch refuses to mix it with the CPU too."""
    training = Training()
    portfolio = Portfolio([zone_days(toy_table(zone), training) for zone in "AB"], training, "0", pooled=True)
    module = module_for(portfolio).to("meta")
    for shape in (5, 6), (5, 1, 6):
        batch = {"obs": torch.zeros(shape, device="meta")}
        total = module.forward_train(batch)["action_dist_inputs"].sum() + module.compute_values(batch).sum()
        assert (total + module.l2_penalty(1, 1)).device.type == "meta"


def test_a_half_life_draws_recent_days_more_often():
    training = Training()
    portfolio = Portfolio([zone_days(toy_table(days=60), training)], training, "0")
    assert (portfolio.draw_days(np.random.default_rng(0), 20_000, 30) >= 30).mean() == pytest.approx(2 / 3, abs=0.02)
