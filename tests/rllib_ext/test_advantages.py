import numpy as np
import pytest
from ray.rllib.core.columns import Columns
from scipy.stats import norm

from rllib_ext.advantages import advantages_and_targets, generalised_advantages, tail_advantages, train_batch
from rllib_ext.config import config_for
from rllib_ext.portfolio import Portfolio
from rllib_ext.rollout import roll_out
from rllib_ext.settings import Cvar, Training
from tests.toy_market import module_for, toy_table, zone_days


def test_advantages_equal_a_plain_loop():
    rewards, values = np.random.default_rng(0).normal(size=(2, 3, 6))
    rewards[1, 4:] = values[1, 4:] = 0
    expected = np.zeros((3, 7))
    for step in reversed(range(6)):
        following = values[:, step + 1] if step < 5 else 0
        expected[:, step] = rewards[:, step] + 0.9 * following - values[:, step] + 0.9 * 0.8 * expected[:, step + 1]
    np.testing.assert_allclose(generalised_advantages(rewards, values, 0.9, 0.8), expected[:, :6])


@pytest.mark.parametrize("baseline", ["critic", "mean_action"])
@pytest.mark.parametrize("days", [30, 400])
def test_the_cvar_gradient_is_the_known_one(baseline, days):
    """Each of 3 steps earns 1.5 × its action plus noise. So the CVaR rises by 1.5 with each step's mean action."""
    random, estimates = np.random.default_rng(0), []
    for _ in range(600_000 // days):
        exploration, luck = random.normal(size=(2, days, 3))
        rewards = 1.5 * (0.7 + exploration) + luck
        advantages = rewards - 1.5 * 0.7 - (luck if baseline == "mean_action" else 0)
        tail = tail_advantages(rewards.sum(axis=1), advantages, 0.95)
        estimates.append([(tail * exploration).mean(), (tail * (exploration**2 - 1)).sum(axis=1).mean()])
    by_mean, by_log_std = np.mean(estimates, axis=0)
    assert by_mean == pytest.approx(1.5, rel=0.04)
    # The CVaR of a normal lies φ(z) / 5% deviations below its mean. A sample's own VaR is noisy, which costs a little.
    exact = -norm.pdf(norm.ppf(0.05)) / 0.05 * 3 * 1.5**2 / np.sqrt(3 * (1.5**2 + 1))
    assert by_log_std == pytest.approx(exact, rel=0.1 if days == 30 else 0.03)


def tail_days(portfolio, day_rewards):
    """The days whose steps the tail's advantage reaches, when zones lose `day_rewards` at a day's first step."""
    module, days = module_for(portfolio), np.tile(np.arange(3), (len(portfolio.zones), 1))
    rollout = roll_out([portfolio], days, module)
    rollout.rewards_eur[:] = 0
    rollout.rewards_eur[..., 0] = day_rewards
    rollout.rewards_eur[..., 1] = 1e-3  # too little to move any day across the VaR
    advantages, _ = advantages_and_targets(
        [portfolio], rollout, module, config_for([portfolio]).training(baseline="mean_action")
    )
    return set(advantages[0, :, 1].nonzero()[0])


@pytest.mark.parametrize(("weights", "worst"), [((1, 1), 2), ((10, 1), 0), ((1, 10), 1)])
def test_the_tail_is_that_of_the_weighted_portfolio_day(weights, worst):
    training = Training(cvar=Cvar(weight=1))
    zones = [zone_days(toy_table(zone), training, weight) for zone, weight in zip("AB", weights, strict=True)]
    assert tail_days(Portfolio(zones, training, "0"), [[-5, 4, -3], [4, -5, -3]]) == {worst}


@pytest.mark.parametrize(("of", "worst"), [("uplift", 0), ("result", 1)])
def test_the_tail_can_be_that_of_the_whole_result(of, worst):
    table, training = toy_table(), Training(cvar=Cvar(weight=1, of=of))
    table.loc[table.time == "2024-03-02T12:00Z", "price_imbalance"] = -20000.0
    assert tail_days(Portfolio([zone_days(table, training)], training, "0"), [[-5000, 2, 3]]) == {worst}


def test_each_step_is_dealt_once_into_even_minibatches():
    training = Training(days=5, minibatch=12)
    portfolio = Portfolio([zone_days(toy_table(), training)], training, "0")
    module, config = module_for(portfolio), config_for([portfolio])
    rollout = roll_out([portfolio], np.arange(5)[None], module, np.random.default_rng(0).normal(size=(1, 5, 8, 2)))
    batch = train_batch([portfolio], rollout, module, config, [np.random.default_rng(0)])
    used = batch[Columns.LOSS_MASK]
    assert used.reshape(config.minibatch_shape).sum(axis=1).tolist() == [10] * 4
    assert sorted(batch[Columns.ACTIONS][used][:, 0]) == sorted(rollout.actions[rollout.mask][:, 0])
