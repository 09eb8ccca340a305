"""Plugins' rules and rewards, the direct action space, and the rule `tuned`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rllib_ext.settings import Training
from rllib_ext.zone_days import ZoneDays
from tests.plants import BATTERY, plant_history, sunny_table
from tests.small_markets import backtest
from zones import InputError, Wish
from zones.policy.actor import Actor
from zones.policy.network import Network
from zones.trading.own_rules import RULES, OwnRule, rule
from zones.trading.reward import REWARDS
from zones.trading.rules import Rule


@pytest.fixture
def own(monkeypatch):
    def make(decide):
        monkeypatch.setitem(RULES, "mine", OwnRule(decide, ()))
        return Rule(name="mine")

    return make


@pytest.fixture(scope="module")
def hybrid():
    return plant_history(sunny_table("2025-06-01", 2, 60, 0), {"curtail": True, "battery": BATTERY})


def test_a_rule_gets_its_gate_and_is_cut_to_the_gap_and_the_lots(own):
    seen = []

    def decide(gate):
        seen.append(gate)
        return 1.26 if gate.bid > gate.imbalance_forecast else -9

    trades = backtest([2, 1, 2, -3], expected=[40, 40, 60, 60], price_da=[1, 2, 3, 4]).trades(own(decide))
    assert_allclose(trades.order, [1.3, 1, 0, -3])
    assert (seen[1].gap_mw, seen[1].price_da, seen[1].later_prices_da.tolist()) == (1, 2, [3, 4])
    assert seen[1].features == {"gap": 1}


def test_a_rule_that_always_charges_fills_the_battery_and_no_more(own, hybrid):
    trades = hybrid[1].trades(own(lambda gate: Wish(battery_mw=-99)))
    assert trades.battery[:2].tolist() == pytest.approx([-5, -5], abs=0.1)
    assert trades.stored[3:24].between(9.8, 10).all()


def test_a_rule_that_wishes_nothing_is_spot(own, hybrid):
    assert not hybrid[1].trades(own(lambda gate: Wish()))[["order", "uplift"]].any(axis=None)


@pytest.mark.parametrize(
    ("decide", "cause"), [(lambda gate: "all", "must return a number"), (lambda gate: 1 / 0, "Zero")]
)
def test_a_rules_fault_names_its_line(decide, cause, own):
    with pytest.raises(InputError, match=rf"The rule 'mine' failed at .*test_own_rules.py, line \d+: .*{cause}"):
        backtest([1]).trades(own(decide))


@pytest.mark.parametrize("name", ["tuned", "oracle"])
def test_a_built_in_name_is_refused(name):
    with pytest.raises(InputError, match="built-in rule"):
        rule(name)(lambda gate: 0)


def test_the_direct_action_is_the_wish_itself(own, hybrid):
    signals, test = hybrid
    bias = np.array([0.5, -1, 1, -0.4, 0.2, 0.6])
    network = Network(np.zeros((5, 6)), bias, np.zeros((5, 1)), np.zeros(1), np.zeros((1, 6)))
    same = own(lambda gate: Wish(gate.gap_mw / 2, battery_mw=-2, run=False, store_mw=1, cover_mw=3, curtail=True))
    assert test.trades(Actor(signals, network, "direct")).equals(test.trades(same))


def test_a_shaped_reward_reaches_training_alone(monkeypatch):
    monkeypatch.setitem(
        REWARDS, "mine", lambda step: step.reward_eur - 7 * np.abs(step.volume_mwh) - step.imbalance_mwh
    )
    test = backtest([2, -1], error=[3, -1], orders={"alpha": 0})
    rewards = []
    for shaping in (None, "mine"):
        days = ZoneDays(test, Training(action="share", reward={"shaping": shaping}))
        rewards.append(days.step(days.start(np.arange(2)), np.array([[1.0, 0], [1, 0]])).rewards_eur)
    assert_allclose(rewards, [[18, -11], [18 - 14 - 1, -11 - 7]])


def test_tuned_needs_the_edge_that_paid_in_training():
    edges = np.random.default_rng(0).uniform(-30, 30, 480)
    # The forecast is 10 EUR/MWh too hopeful.
    past = backtest(np.ones(480), expected=49 - edges, price_imbalance=49 - (edges - 10))
    assert Rule.fit("tuned", past.market_view, past.outcomes).threshold == 10


def test_tuned_stays_with_tracking_where_one_spike_is_all_that_speaks_against_it():
    prices = np.where(np.arange(480) == 100, 9000, 47.0)
    past = backtest(np.ones(480), expected=np.where(np.arange(480) % 2, 45, 52), price_imbalance=prices)
    tuned = Rule.fit("tuned", past.market_view, past.outcomes)
    assert past.trades(tuned).equals(past.trades(Rule(name="tracking")))
