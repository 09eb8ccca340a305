import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.small_markets import backtest
from zones.trading.rules import Rule


def test_tracking_closes_the_gap_whatever_the_price_and_the_weights():
    test = backtest([1, -2], expected=[900, -900], orders={"alpha": 50, "kappa": 0})
    assert test.trades(Rule(name="tracking")).order.tolist() == [1, -2]


@pytest.mark.parametrize("side", [1, -1])
def test_sign_spread_finds_the_threshold_that_paid_in_training(side):
    quote, edges = 50 - side, np.linspace(-10, 30, 201)
    # The forecast is 10 EUR/MWh too hopeful.
    past = backtest(np.full(201, side), expected=quote - side * edges, price_imbalance=quote - side * (edges - 10))
    rule = Rule.fit("sign_spread", past.market_view, past.outcomes)
    assert rule.threshold == pytest.approx(10)
    test = backtest([2 * side] * 3, expected=quote - side * np.array([-20, 9, 11]))
    assert test.trades(rule).order.tolist() == [0, 0, 2 * side]


def test_imitation_is_the_ridge_fit_to_the_oracles_orders():
    gap = np.random.default_rng(0).choice([-2.0, -1, 1, 2, 3], 500)
    # Half of each gap comes true, and closing it always pays.
    past = backtest(gap, error=gap / 2, minutes=15, price_imbalance=50 - 30 * np.sign(gap))
    rule = Rule.fit("imitation", past.market_view, past.outcomes)
    design = np.vstack([np.column_stack([gap, np.ones(500)]), np.sqrt(10) * np.eye(2)])
    expected = np.linalg.lstsq(design, [*gap / 2, 0, 0])[0]
    assert_allclose([*rule.weights, rule.intercept_mw], expected, atol=1e-8)
    test = backtest([2, -2], expected=50)
    assert test.trades(rule).order.tolist() == [1, -1]


def test_rules_can_be_fitted_on_a_span_without_a_decision():
    trades = backtest([1, 1], expected=[40, 60]).rule_trades(backtest([0, 0]))
    assert trades["sign_spread"].order.tolist() == [1, 0]
    assert trades["imitation"].order.tolist() == [0, 0]
