import numpy as np
import pytest
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec

from rllib_ext.module import Member
from rllib_ext.settings import Training
from rllib_ext.team import Team, ZoneDays
from rllib_ext.train import built, module_spec, on_env, train
from tests.toy_market import FEATURES, history, toy_table, zone_days
from zones.errors import InputError
from zones.policy.actor import Actor
from zones.trading import rules

QUICK = {"iterations": 10, "days": 12, "minibatch": 32, "actor_lr": 0.003, "initial_std": 0.15}
SHARE = {"action": "share", "initial_action": 1.0, "initial_std": 0.5, "baseline": "mean_action"}


def learned(table, training, **execution):
    signals, backtest = history(table, **execution)
    (result,) = train([Team([ZoneDays(backtest, training)], training, "seed")])
    return Actor(signals, result.weights["A"].network, training.action), backtest


def same(first, second):
    return all(
        np.allclose(array, second.weights[zone].arrays()[name], rtol=1e-6, atol=1e-9)
        for zone, weights in first.weights.items()
        for name, array in weights.arrays().items()
    )


@pytest.mark.parametrize("changes", [{}, {"sampler": "env"}, SHARE, {"gamma": 0.99, "iterations": 30}], ids=str)
def test_a_planted_signal_is_learned_and_shows_in_w(local_ray, changes):
    actor, backtest = learned(toy_table(), Training(**QUICK | changes))
    weights = actor.weights_by_feature()
    assert weights.pop("temperature") > 2 * max(map(abs, weights.values()))
    best = backtest.rule_trades(backtest)["oracle"].uplift.sum()
    assert backtest.trades(actor.advise(backtest.situation)).uplift.sum() > 0.6 * best


@pytest.mark.parametrize("changes", [{"initial_action": 0.1}, SHARE], ids=["mwh", "share"])
def test_with_no_edge_and_real_costs_it_unlearns_trading(changes):
    """Both start by closing the whole gap."""
    actor, backtest = learned(toy_table(edge=0), Training(**QUICK | changes | {"iterations": 40}), half_spread=5)
    traded, tracked = (
        backtest.trades(advice).volume.abs().sum()
        for advice in (actor.advise(backtest.situation), rules.tracking(backtest.situation))
    )
    assert traded < 0.1 * tracked


@pytest.mark.parametrize("sampler", ["batched", "env"])
def test_one_seed_gives_one_result(local_ray, sampler):
    training = Training(sampler=sampler, iterations=2, days=5)
    days = zone_days(toy_table(), training)
    first, again, other = (train([Team([days], training, seed)])[0] for seed in ("0", "0", "1"))
    assert first.curve_eur == again.curve_eur
    assert same(first, again)
    assert not same(first, other)


def test_stacked_policies_equal_those_trained_alone():
    """They differ in rows and zone biases, and one of them turns to NaN."""
    training = Training(iterations=5, days=10, minibatch=50)
    a, b, c, broken = (
        zone_days(toy_table(zone, days, seed=days), training)
        for zone, days in zip("ABCD", (60, 20, 40, 30), strict=True)
    )
    broken.inputs[:] = np.nan
    teams = [
        Team([a], training, "0"),
        Team([broken], training, "0"),
        Team([a, b], training, "1"),
        Team([a, b, c], training, "2", pooled=True),
        Team([b, c], training, "3", pooled=True),
    ]
    stacked = train(teams)
    assert [result.finite for result in stacked] == [True, False, True, True, True]
    for team, result in zip(teams, stacked, strict=True):
        assert not result.finite or same(result, train([team])[0])


@pytest.mark.parametrize("sampler", ["batched", "env"])
@pytest.mark.parametrize("pooled", [False, True])
def test_a_portfolio_with_zones_that_end_at_different_dates(local_ray, sampler, pooled):
    """Selling always pays in A, and never in B."""
    training = Training(**QUICK | SHARE | {"sampler": sampler, "iterations": 4, "initial_action": 0.5})
    tables = [
        toy_table(zone, days, edge=0).assign(price_imbalance=lambda t, premium=premium: t.price_da + premium)
        for zone, days, premium in (("A", 60, -20), ("B.+ <b>", 35, 20))
    ]
    (result,) = train([Team([zone_days(table, training) for table in tables], training, "0", pooled=pooled)])
    a, b = (weights.network for weights in result.weights.values())
    assert a.bias[0] > b.bias[0] + 0.05
    assert np.array_equal(a.linear, b.linear) == pooled


def test_training_goes_on_from_given_weights():
    training = Training(**QUICK)
    days = zone_days(toy_table(), training)
    (first,) = train([Team([days], training, "0")])
    still = training.model_copy(update={"actor_lr": 1e-14, "critic_lr": 1e-14, "iterations": 1})
    assert same(train([Team([days], still, "1", start=first.weights["A"])])[0], first)


def test_the_env_and_module_work_with_rllibs_own_learner(local_ray):
    training = Training(days=10, initial_std=0.15)
    team = Team([zone_days(toy_table(), training)], training, "0")
    config = (
        on_env(PPOConfig(), team)
        .multi_agent(policies={"one"}, policy_mapping_fn=lambda *args, **kwargs: "one")
        .rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs={"one": module_spec([Member(team, 0)])}))
        .training(lr=0.003, gamma=0.0, num_epochs=4, minibatch_size=40)
    )
    with built(PPO, config) as algorithm:
        for _ in range(4):
            algorithm.train()
        weights = algorithm.get_module("one").weights_by_feature(FEATURES)
    assert max(weights, key=weights.get) == "temperature"


def test_a_span_without_any_gap_is_refused():
    table = toy_table().assign(pv_forecast_1h=lambda t: t.pv_forecast_da, pv_actual=lambda t: t.pv_forecast_da)
    with pytest.raises(InputError, match="A: no training period has room for an order"):
        Team([zone_days(table, Training())], Training(), "0")
