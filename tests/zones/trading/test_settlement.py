import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.small_markets import FREE, backtest, random_backtest, wishing
from zones.trading.desk import Desk, Execution
from zones.trading.execution import Fills, execute
from zones.trading.reward import Reward
from zones.trading.rules import Rule
from zones.trading.settlement import uplift_eur
from zones.trading.simulator import play, surrogate

SURROGATE = FREE | {"fill": "surrogate"}


def fills_of(test, size_mw, patience=0.0):
    size_mw = np.asarray(size_mw, float)
    return execute(size_mw, np.zeros_like(size_mw) + patience, test.market_view.gap_quote, test.market_view.desk)


def flows_of(test, recommendation_mw, patience=0.0):
    """In the smooth market of training."""
    smooth = surrogate(test.market_view, test.market_view.desk.execution.impact)
    return play(wishing(recommendation_mw, patience), smooth, test.outcomes).flows


def random_flows(test, seed):
    random, count = np.random.default_rng(seed), len(test.market_view)
    return flows_of(test, random.normal(0, 2, count), random.uniform(0, 2, count))


def random_fills(test, seed):
    return random_flows(test, seed).gate.placed.fills


def test_only_the_filled_volume_is_settled():
    test = backtest([-1], id_bid=100, id_ask=100, price_imbalance=100, execution=SURROGATE)
    fills = fills_of(test, [1], patience=np.log(50))
    assert_allclose(fills.volume_mwh, -0.02)
    assert_allclose(uplift_eur(fills, test.outcomes, test.market_view.desk), 0, atol=1e-12)


def test_small_orders_fill_and_large_ones_stop_at_the_depth():
    test = backtest([4, 4, -4], id_depth_bid=[1000, 1.5, 9], id_depth_ask=[9, 9, 2], execution=SURROGATE)
    assert_allclose(fills_of(test, [0.1, 4, 4]).volume_mwh, [0.1, 1.5, -2])


def test_each_period_is_paid_with_its_trade_and_the_last_one_trades():
    test = backtest(np.ones(24), id_bid=100, id_ask=102, price_imbalance=[100] * 23 + [70])
    size_mw = np.isin(np.arange(24), [12, 23])
    rewards = Reward().corrected_eur(flows_of(test, size_mw), test.market_view.desk)
    assert rewards.tolist() == [0] * 23 + [30]


def test_patience_earns_more_and_fills_less_and_cross_ignores_it():
    gap, patience = [1, 1, -1, 1], [0, 1, 1, -3]
    patient = fills_of(backtest(gap, execution=SURROGATE), np.ones(4), patience)
    assert_allclose(patient.volume_mwh, [1, 1 / np.e, -1 / np.e, 1])
    assert_allclose(patient.price, [49, 50, 50, 49])
    crossing = fills_of(backtest(gap), np.ones(4), patience)
    assert_allclose([crossing.volume_mwh, crossing.price], [gap, [49, 49, 51, 49]])


def test_spot_profit_measures_bias_and_the_imbalance_cost_does_not():
    outcomes = backtest([1, 1, -1], price_imbalance=[50, 30, 80]).outcomes
    assert outcomes.settlement_eur(outcomes.error_mwh).tolist() == [50, 30, -80]
    assert outcomes.imbalance_cost_eur().tolist() == [0, 20, 30]


def test_impact_worsens_the_price_on_both_sides():
    test = backtest([2, -2], id_depth_bid=4, id_depth_ask=8, execution={"impact": 1})
    assert_allclose(fills_of(test, [2, 2]).price, [48.5, 51.25])


def test_only_a_surplus_is_sold_and_only_a_deficit_bought():
    test = backtest([2, 2, 2, -2, -2, 0])
    assert flows_of(test, [1, 5, -1, -5, 1, 1]).gate.placed.order_mwh.tolist() == [1, 2, 0, -2, 0, 0]


@pytest.mark.parametrize("minutes", [60, 15])
def test_fees_count_the_imbalance_that_a_trade_removes_or_causes(minutes):
    test = backtest([2, 2, -2], error=[2, 0, -1], minutes=minutes, zone="SE3", execution={"impact": 0})
    trades, hours = test.trades(Rule(name="tracking")), minutes / 60
    fees = 2 * 0.124 + np.array([-2 * 1.15, 2 * 1.15, 0])
    assert_allclose(trades.volume, np.array([2, 2, -2]) * hours)
    assert_allclose(trades.fees, fees * hours)
    assert_allclose(trades.uplift, (np.array([18, 18, -22]) - fees) * hours)


@pytest.mark.parametrize(
    ("zone", "setting", "fee"),
    [
        ("DK2", None, 0.13),
        ("SE4", None, 1.15),
        ("FI", None, 1.15),
        ("NO1", None, 1.15),
        ("NO5", None, 1.15),
        ("EE", None, 0),
        ("SE4", 0, 0),
        ("FI", {"FI": 2}, 2),
    ],
)
def test_the_imbalance_fee_is_the_countrys_unless_it_is_set(zone, setting, fee):
    assert Desk(zone=zone, period_minutes=60, execution=Execution(imbalance_fee=setting)).imbalance_fee == fee


def test_two_prices_settle_a_surplus_low_and_a_deficit_high():
    test = backtest([2, -2, 2, -2], error=[2, -2, 0.5, -2], price_imbalance_short=[70, 70, 70, np.nan])
    # The third sells 2 MWh of a surplus of 0.5, and buys 1.5 back as a deficit. The fourth has one price.
    expected = [2 * (49 - 40), 2 * (70 - 51), 2 * 49 - 0.5 * 40 - 1.5 * 70, 2 * (40 - 51)]
    assert_allclose(test.trades(Rule(name="tracking")).uplift, expected)


@pytest.mark.parametrize("fill", ["cross", "surrogate"])
def test_not_trading_earns_exactly_nothing(fill):
    test = random_backtest(0, execution={"fill": fill}, price_imbalance_short=300.0, error=np.linspace(-3, 3, 24))
    trades = test.trades(Rule(name="spot"))
    assert (trades[["order", "volume", "fees", "uplift"]] == 0).all(axis=None)
    assert trades[["price", "limit_price"]].isna().all(axis=None)
    rewards = Reward(beta=30).corrected_eur(flows_of(test, np.zeros(24), 1), test.market_view.desk)
    assert (rewards == 0).all()


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_two_rewards_differ_by_a_constant(minutes):
    test = random_backtest(1, minutes=minutes, execution={"fill": "surrogate"}, price_imbalance_short=200.0)
    outcomes, desk = test.outcomes, test.market_view.desk
    offset = Reward(kind="absolute", beta=3).offset_eur(outcomes, desk)
    for seed in range(5):
        fills = random_fills(test, seed)
        left = outcomes.error_mwh - fills.volume_mwh
        trade = fills.volume_mwh * fills.price - 0.124 * abs(fills.volume_mwh)
        settlement = left * np.where(left < 0, 200, outcomes.price_long) - 0.13 * abs(left)
        absolute = trade + settlement - 3 / 2 * (left / desk.period_hours) ** 2 * desk.period_hours
        assert_allclose(absolute - Reward(beta=3).corrected_eur(random_flows(test, seed), desk), offset, atol=1e-9)
    assert offset.any() and not Reward(beta=3).offset_eur(outcomes, desk).any()


def test_the_edge_clip_bounds_the_training_reward():
    test = backtest([1, 1], price_imbalance=[-2200, 40])
    clipped = Reward(edge_clip=100).clipped(test.outcomes, test.market_view.gap_quote.quote)
    assert uplift_eur(Fills(np.ones(2), np.full(2, 49.0)), clipped, test.market_view.desk).tolist() == [100, 9]
    assert test.trades(wishing([1, 1])).uplift.tolist() == [2249, 9]
