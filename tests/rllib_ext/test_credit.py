import numpy as np
import pytest

from rllib_ext.credit import ADVANTAGE, Rollout, assign_credit, day_weights, decision_rows, generalised_advantages
from rllib_ext.settings import Cvar, Training
from rllib_ext.team import Team
from tests.toy_market import toy_table, zone_days
from zones.evaluation.statistics import cvar


def test_advantages_equal_a_plain_loop():
    rewards, values = np.random.default_rng(0).normal(size=(2, 3, 6))
    rewards[1, 4:] = values[1, 4:] = 0
    expected = np.zeros((3, 7))
    for step in reversed(range(6)):
        following = values[:, step + 1] if step < 5 else 0
        expected[:, step] = rewards[:, step] + 0.9 * following - values[:, step] + 0.9 * 0.8 * expected[:, step + 1]
    np.testing.assert_allclose(generalised_advantages(rewards, values, 0.9, 0.8), expected[:, :6])


@pytest.mark.parametrize("weight", [0, 0.1, 1])
def test_day_weights_give_the_mean_cvar_objective(weight):
    returns = np.random.default_rng(0).normal(1, 3, 30)
    weights = day_weights(returns, Cvar(weight=weight))
    assert weights.mean() == pytest.approx(1)
    assert (weights * returns).mean() == pytest.approx((1 - weight) * returns.mean() + weight * cvar(returns))


def test_pure_cvar_prefers_not_trading_where_the_mix_does_not():
    """Mend 7: a strategy that gains on average, and loses on its worst days."""
    returns = np.random.default_rng(0).normal(1, 2, 400)
    pure, mixed = ((day_weights(returns, Cvar(weight=weight)) * returns).mean() for weight in (1, 0.1))
    assert pure < 0 < mixed


def tail_day(team, day_rewards):
    """The day that gets all the weight when zones earn `day_rewards` per decision."""
    days, rollouts = np.arange(3), []
    for zone, per_day in enumerate(day_rewards):
        steps, rows = decision_rows(team, zone, days)
        zeros, rewards = np.zeros((len(rows), 2)), np.array(per_day, float)[steps.nonzero()[0]]
        rollouts.append(Rollout(zone, steps, rows, zeros, zeros, zeros, zeros[:, 0], zeros[:, 0], rewards))
    advantages = assign_credit(team, days, rollouts).samples[0][:, ADVANTAGE]
    return set(rollouts[0].steps.nonzero()[0][advantages != 0])


@pytest.mark.parametrize(("weights", "worst"), [((1, 1), 2), ((10, 1), 0), ((1, 10), 1)])
def test_the_tail_is_that_of_the_weighted_portfolio_day(weights, worst):
    training = Training(cvar=Cvar(weight=1))
    zones = [zone_days(toy_table(zone), training, weight) for zone, weight in zip("AB", weights, strict=True)]
    assert tail_day(Team(zones, training, "0"), [[-5, 4, -3], [4, -5, -3]]) == {worst}


@pytest.mark.parametrize(("of", "worst"), [("uplift", 0), ("result", 1)])
def test_the_tail_can_be_that_of_the_whole_result(of, worst):
    table, training = toy_table(), Training(cvar=Cvar(weight=1, of=of))
    table.loc[table.time == "2024-03-02T12:00Z", "price_imbalance"] = -2000.0
    assert tail_day(Team([zone_days(table, training)], training, "0"), [[-1, 2, 3]]) == {worst}
