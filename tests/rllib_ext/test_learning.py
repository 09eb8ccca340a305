import numpy as np
import pytest

from rllib_ext.config import config_for
from rllib_ext.portfolio import Portfolio
from rllib_ext.settings import Training
from rllib_ext.train import train
from rllib_ext.zone_days import ZoneDays
from tests.toy_market import history, toy_table, zone_days
from zones.errors import InputError
from zones.policy.actor import Actor
from zones.trading.rules import Rule

pytestmark = pytest.mark.usefixtures("local_ray")

QUICK = {"iterations": 10, "days": 12, "minibatch_size": 32, "lr": 0.003, "initial_std": 0.15}
SHARE = {"action": "share", "initial_action": 1.0, "initial_std": 0.5, "baseline": "mean_action"}


def learned(table, training, **execution):
    signals, backtest = history(table, **execution)
    (result,) = train([Portfolio([ZoneDays(backtest, training)], training, "seed")])
    return Actor(signals, result.weights["A"].network, training.action), backtest


def same(first, second):
    return all(
        np.allclose(array, second.weights[zone].arrays()[name], rtol=1e-9, atol=1e-12)
        for zone, weights in first.weights.items()
        for name, array in weights.arrays().items()
    )


@pytest.mark.parametrize(
    "changes", [{}, {"sampler": "env"}, SHARE, {"gamma": 0.99, "iterations": 30}, SHARE | {"gamma": 0.5}], ids=str
)
def test_a_planted_signal_is_learned_and_shows_in_w(changes):
    actor, backtest = learned(toy_table(), Training(**QUICK | changes))
    weights = actor.weights(backtest.market_view.desk).set_index("feature").weight.to_dict()
    assert weights.pop("temperature") > 2 * max(map(abs, weights.values()))
    best = backtest.rule_trades(backtest)["oracle"].uplift.sum()
    assert backtest.trades(actor).uplift.sum() > 0.6 * best


@pytest.mark.parametrize("changes", [{"initial_action": 0.1}, SHARE], ids=["mwh", "share"])
@pytest.mark.slow
def test_with_no_edge_and_real_costs_it_unlearns_trading(changes):
    """Both start by closing the whole gap."""
    actor, backtest = learned(toy_table(edge=0), Training(**QUICK | changes | {"iterations": 40}), half_spread=5)
    traded, tracked = (backtest.trades(each).volume.abs().sum() for each in (actor, Rule(name="tracking")))
    assert traded < 0.1 * tracked


@pytest.mark.parametrize("sampler", ["batched", "env"])
def test_one_seed_gives_one_result(sampler):
    training = Training(sampler=sampler, iterations=2, days=5)
    days = zone_days(toy_table(), training)
    first, again, other = (train([Portfolio([days], training, seed)])[0] for seed in ("0", "0", "1"))
    assert first.curve_eur == again.curve_eur
    assert same(first, again)
    assert not same(first, other)


@pytest.mark.parametrize("changes", [{}, SHARE, {"gamma": 0.9, "reward": {"settlement": "day_end"}}], ids=str)
def test_stacked_policies_equal_those_trained_alone(changes):
    """They differ in rows and zone biases, and one of them turns to NaN."""
    training = Training(iterations=3, days=10, minibatch_size=50, **changes)
    a, b, c, broken = (
        zone_days(toy_table(zone, days, seed=days), training)
        for zone, days in zip("ABCD", (60, 20, 40, 30), strict=True)
    )
    broken._market_view.features[:] = np.nan
    portfolios = [
        Portfolio([a], training, "0"),
        Portfolio([broken], training, "0"),
        Portfolio([a, b], training, "1"),
        Portfolio([a, b, c], training, "2", pooled=True),
        Portfolio([b, c], training, "3", pooled=True),
    ]
    stacked = train(portfolios)
    assert [result.finite for result in stacked] == [True, False, True, True, True]
    for portfolio, result in zip(portfolios, stacked, strict=True):
        assert not result.finite or same(result, train([portfolio])[0])


def test_more_policies_than_one_stack_takes_get_the_same_results(monkeypatch):
    training = Training(iterations=2, days=5)
    portfolios = [Portfolio([zone_days(toy_table(), training)], training, seed) for seed in "01234"]
    together, widths = train(portfolios), []
    monkeypatch.setattr("rllib_ext.train.WIDEST_STACK", 2)
    monkeypatch.setattr("rllib_ext.train.config_for", lambda stack: widths.append(len(stack)) or config_for(stack))
    assert all(map(same, together, train(portfolios)))
    assert widths == [2, 2, 1]


@pytest.mark.parametrize("sampler", ["batched", "env"])
@pytest.mark.parametrize("pooled", [False, True])
def test_a_portfolio_with_zones_that_end_at_different_dates(sampler, pooled):
    """Selling always pays in A, and never in B."""
    training = Training(**QUICK | SHARE | {"sampler": sampler, "iterations": 4, "initial_action": 0.5})
    tables = [
        toy_table(zone, days, edge=0).assign(price_imbalance=lambda t, premium=premium: t.price_da + premium)
        for zone, days, premium in (("A", 60, -20), ("B.+ <b>", 35, 20))
    ]
    (result,) = train([Portfolio([zone_days(table, training) for table in tables], training, "0", pooled=pooled)])
    a, b = (weights.network for weights in result.weights.values())
    assert a.bias[0] > b.bias[0] + 0.05
    assert np.array_equal(a.linear, b.linear) == pooled


def test_training_goes_on_from_given_weights():
    training = Training(**QUICK)
    days = zone_days(toy_table(), training)
    (first,) = train([Portfolio([days], training, "0")])
    still = training.model_copy(update={"lr": 1e-14, "critic_lr": 1e-14, "iterations": 1})
    assert same(train([Portfolio([days], still, "1", start=first.weights["A"])])[0], first)


def test_a_policy_from_before_the_state_was_observed_is_fine_tuned_under_a_cap():
    training = Training(**QUICK | {"iterations": 2})
    (first,) = train([Portfolio([zone_days(toy_table(), training)], training, "0")])
    capped, old = zone_days(toy_table(), training, orders={"daily_cap_mwh": 3}), first.weights["A"]
    slow = training.model_copy(update={"lr": 1e-6})
    new = train([Portfolio([capped], slow, "1", start=old)])[0].weights["A"]
    np.testing.assert_allclose(new.network.linear[:-1], old.network.linear, atol=1e-4)
    assert 0 < abs(new.network.linear[-1, 0]) < 1e-4


@pytest.mark.slow
def test_under_a_daily_cap_it_learns_to_wait_for_the_better_hours():
    """Every sale gains, so only a learner that sees the cap run out has a reason to hold back."""
    table = toy_table(edge=0).assign(price_imbalance=lambda t: t.price_da - np.where(t.time.dt.hour < 12, 10, 100))
    earned = {}
    for gamma in (0.0, 1.0):
        training = Training(**QUICK | SHARE | {"gamma": gamma, "iterations": 25, "lr": 0.02})
        actor, backtest = learned(table, training, orders={"daily_cap_mwh": 4}, features=("hour_sin",))
        earned[gamma] = backtest.daily_uplift(actor).mean()
    assert earned[1.0] > 0.8 * 4 * 98 > 1.2 * earned[0.0]


def test_progress_is_reported_by_zone_for_each_iteration():
    training, seen = Training(iterations=3, days=5), []
    a, b = (zone_days(toy_table(zone, seed=seed), training, 1 + seed) for seed, zone in enumerate("AB"))
    alone, pooled = train(
        [Portfolio([a], training, "0"), Portfolio([a, b], training, "0", pooled=True)],
        lambda *progress: seen.append(progress),
    )
    assert seen == [
        (index + 1, [{zone: curve[index] for zone, curve in each.curves.items()} for each in (alone, pooled)])
        for index in range(3)
    ]
    last_a, last_b = (curve[-1] for curve in pooled.curves.values())
    assert pooled.curve_eur[-1] == pytest.approx(last_a.day_reward_eur + 2 * last_b.day_reward_eur)
    assert last_a[1:] == last_b[1:] != alone.curves["A"][-1][1:]
    assert last_a.entropy == pytest.approx(2 * np.log(0.3 * np.sqrt(2 * np.pi * np.e)), abs=0.05)


def test_a_span_without_any_gap_is_refused():
    table = toy_table().assign(pv_forecast_1h=lambda t: t.pv_forecast_da, pv_actual=lambda t: t.pv_forecast_da)
    with pytest.raises(InputError, match="A: no training period has room for an order"):
        Portfolio([zone_days(table, Training())], Training(), "0")
