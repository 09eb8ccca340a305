import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from tests.small_markets import FREE, backtest, random_backtest, wishing
from zones.trading.orders import place_oracle
from zones.trading.quotes import Status
from zones.trading.rules import Rule
from zones.trading.settlement import uplift_eur
from zones.trading.simulator import orders_of


def tracked(test):
    return test.trades(Rule(name="tracking"))


@pytest.mark.parametrize("solver", ["closed_form", "highs"])
@pytest.mark.parametrize(
    ("settings", "expected_mw"),
    [
        ({}, [0.3, 2.7, -3.9, 0]),
        ({"orders": {"lot_mw": 0}}, [0.3, 2.78, -3.99, 0.09]),
        ({"orders": {"lot_mw": 1}}, [0, 2, -3, 0]),
        ({"orders": {"order_cap_mw": 1.25}}, [0.3, 1.2, -1.2, 0]),
        ({"orders": {"order_cap_mw": 0}}, [0, 0, 0, 0]),
        ({"orders": {"capacity_mw": {"DK1": 3, "SE3": 1}}}, [0.3, 2.7, -3, 0]),
        ({"id_depth_bid": 0.75, "id_depth_ask": 2}, [0.3, 0.7, -2, 0]),
    ],
)
def test_orders_keep_to_lots_depth_capacity_and_the_cap_per_order(settings, expected_mw, solver):
    settings = settings | {"orders": settings.get("orders", {}) | {"solver": solver}}
    trades = tracked(backtest([0.3, 2.78, -3.99, 0.09], minutes=15, **settings))
    assert_allclose(trades.order, np.array(expected_mw) / 4, atol=1e-8)
    assert_array_equal(trades.volume, trades.order)


@pytest.mark.parametrize("tick", [0.01, 0.5])
@pytest.mark.parametrize("fill", ["cross", "surrogate"])
def test_limits_lie_on_ticks_and_no_fill_is_worse_than_its_limit(fill, tick):
    test = random_backtest(0, 96, execution={"fill": fill, "impact": 2}, orders={"tick": tick})
    trades = test.trades(wishing(test.market_view.gap_quote.gap_mw, np.linspace(0, 2, 96))).query("order != 0")
    assert_allclose(trades.limit_price / tick, np.rint(trades.limit_price / tick), atol=1e-6)
    assert (np.sign(trades.order) * (trades.price - trades.limit_price)).between(-1e-8, tick).all()
    assert (trades.limit_price < 0).any()


def test_an_order_that_waits_gets_its_limit_and_no_more():
    test = backtest([1, -1, 1], execution=FREE | {"fill": "surrogate"}, orders={"tick": 0.5})
    trades = test.trades(wishing([1, -1, 1], [0.9, 0.9, 0.4]))
    assert trades.limit_price.tolist() == trades.price.tolist() == [49.5, 50.5, 49]


def test_the_size_weighs_edge_impact_risk_and_recommendation():
    test = backtest([4, -4], expected=[45, 53], orders={"alpha": 2, "beta": 1, "kappa": 5, "lot_mw": 0})
    assert_allclose(orders_of(wishing([1, -2]), test.market_view).order_mwh, [(4 + 4 + 5) / 8, -(2 + 4 + 10) / 8])


def test_live_orders_follow_the_forecasts_and_the_oracle_the_outcomes():
    test = backtest([2, 2], error=[-1, 3], expected=[0, 99], price_imbalance=[99, 0], orders={"kappa": 0})
    assert orders_of(wishing([0, 0]), test.market_view).order_mwh.tolist() == [2, 0]
    assert place_oracle(test.market_view, test.outcomes).order_mwh.tolist() == [-1, 3]


def test_a_wrong_forecast_can_beat_the_oracle_by_luck():
    trades = (test := backtest([3], error=[1])).rule_trades(test)
    assert (trades["tracking"].uplift[0], trades["oracle"].uplift[0]) == (27, 9)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("cap", [None, 1.5])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
def test_no_order_beats_the_oracle_under_equal_limits(lot_mw, cap, minutes):
    random = np.random.default_rng(0)
    for seed in range(5):
        alpha, beta, hours = *random.choice([0, 3, 20], 2), minutes / 60
        orders = {"alpha": alpha, "beta": beta, "kappa": 10, "lot_mw": lot_mw, "daily_cap_mwh": cap}
        two_prices = {"price_imbalance_short": 250.0} if seed % 2 else {}
        test = random_backtest(seed, minutes=minutes, zone="SE3", execution={"impact": 0}, orders=orders, **two_prices)
        market_view, outcomes = test.market_view, test.outcomes
        rivals = [Rule(name="spot"), Rule(name="tracking"), *map(wishing, random.normal(0, 2, (6, 24)))]
        values = []
        for placed in [place_oracle(market_view, outcomes), *(orders_of(wish, market_view) for wish in rivals)]:
            penalty = alpha * placed.order_mwh**2 + beta * (outcomes.error_mwh - placed.order_mwh) ** 2
            values.append(np.sum(uplift_eur(placed.fills, outcomes, market_view.desk) - penalty / 2 / hours))
        assert values[0] >= max(values[1:]) - 1e-6
        assert values[0] > values[1]


@pytest.mark.parametrize("fill", ["cross", "surrogate"])
@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ({"id_bid": 900, "id_ask": -900}, "crossed_book"),
        ({"id_bid": [nan, 49], "id_ask": [51, nan]}, "empty_side"),
        ({"id_bid": nan, "id_ask": nan, "id_price": 50, "expected": nan}, "empty_side"),
        ({"id_depth_bid": [0, 9], "id_depth_ask": [9, 0]}, "zero_depth"),
    ],
)
def test_a_broken_book_yields_no_money_for_anyone(fault, status, fill):
    test = backtest([2, -2], price_imbalance=[-500, 500], execution={"fill": fill}, **fault)
    for trades in [*test.rule_trades(test).values(), test.trades(wishing([2, -2], 1))]:
        assert trades.status.tolist() == [status] * 2
        assert (trades[["order", "volume", "fees", "uplift"]] == 0).all(axis=None)
    assert not test.market_view.decisions.any()


def test_a_fault_on_the_other_side_of_the_book_stops_nothing():
    test = backtest([2, -2], id_bid=[49, nan], id_ask=[nan, 51], id_depth_bid=[9, 0], id_depth_ask=[0, 9])
    assert tracked(test).uplift.tolist() == [18, -22]


@pytest.mark.parametrize(
    ("blank", "status"),
    [
        ({"price_da": [50, nan]}, Status.NO_DAY_AHEAD_PRICE),
        ({"commitment": [5, nan]}, Status.NO_COMMITMENT),
        ({"commitment": 5, "pv_forecast_da": [5, nan]}, Status.NO_FORECAST),
    ],
)
def test_no_order_without_the_day_ahead_values(blank, status):
    placed = orders_of(wishing([1, 1]), backtest([1, 1], **blank).market_view)
    assert (placed.order_mwh.tolist(), placed.status.tolist()) == ([1, 0], [Status.OK, status])


def test_no_order_once_three_hours_of_due_meter_readings_are_missing():
    placed = orders_of(wishing(np.ones(8)), backtest(np.ones(8), error=[nan] * 4 + [1] * 4).market_view)
    assert placed.order_mwh.tolist() == [1, 1, 1, 1, 0, 0, 1, 1]
    assert set(placed.status[4:6]) == {Status.STALE_METER}


# HiGHS can finish a QP without a cap before it first looks at the clock.
@pytest.mark.parametrize(("lot_mw", "cap"), [(0.1, None), (0.1, 5), (0, 5)])
def test_a_timeout_gives_no_order_and_shows_in_the_trades(lot_mw, cap):
    orders = {"solver": "highs", "solver_seconds": 0, "lot_mw": lot_mw, "daily_cap_mwh": cap}
    gap = np.array([0] * 3 + [1.5, -2, 3] * 7)
    trades = backtest(gap, orders=orders).trades(wishing(gap / 2))
    assert trades.status.tolist() == ["ok"] * 3 + ["solver_timeout"] * 21
    assert not trades[["order", "uplift"]].any(axis=None)


def test_a_failed_solve_gives_no_order_and_shows_in_the_trades():
    trades = backtest([1, 2], orders={"solver": "highs", "kappa": 1e30}).trades(wishing([1, 1]))
    assert trades.status.tolist() == ["solver_failed"] * 2
    assert not trades[["order", "uplift"]].any(axis=None)


@pytest.mark.parametrize("orders", [{}, {"solver": "highs"}, {"daily_cap_mwh": 9}])
def test_a_wish_that_is_no_number_fails_its_own_period_and_no_earlier_one(orders):
    test = backtest([1, 1, 1, 1, 0, 1], execution=FREE | {"fill": "surrogate"}, orders=orders)
    trades = test.trades(wishing([1, nan, np.inf, 1, nan, 1], [0, 0, 0, nan, 0, 0]))
    assert trades.status.tolist() == ["ok", *["solver_failed"] * 3, "ok", "ok"]
    assert trades.uplift.tolist() == [9, 0, 0, 0, 0, 9]
