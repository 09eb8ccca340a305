"""The cap on a day's volume, and the live order for one gate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.small_markets import FREE, backtest, random_backtest, wishing
from zones.trading.quotes import Status
from zones.trading.rules import Rule
from zones.trading.settlement import Outcomes
from zones.trading.simulator import orders_of, play, step
from zones.trading.state import State, observe


def place_first(wish, market_view, position_mwh, traded_mwh):
    state = State.at(market_view, np.array([0]))
    position_mw = state.position_mw + position_mwh / market_view.desk.period_hours
    state = replace(state, position_mw=position_mw, traded_mwh=np.array([traded_mwh], float))
    return step(market_view, Outcomes.unknown(len(market_view)), state, wish.wish(market_view, state))[1].gate.placed


def rest_of_day(market_view, now):
    """The periods left at a gate. Of the later ones, only day-ahead values are known."""
    rows = np.flatnonzero(market_view.days == market_view.days[now])
    rows = rows[rows >= now]
    rest = market_view.take(rows)
    for name in ("forecast_mw", "published_mw", "imbalance_forecast"):
        getattr(rest, name)[1:] = np.nan
    return rest


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_the_cap_holds_per_local_day_and_counts_both_sides(start, hours, lot_mw, minutes):
    gap = np.resize([1, -1], (hours + 24) * 60 // minutes)
    test = backtest(gap, start=start, minutes=minutes, orders={"daily_cap_mwh": 7, "lot_mw": lot_mw})
    volume = tracked_volume(test)
    assert_allclose([abs(day).sum() for day in np.split(volume, [hours * 60 // minutes])], [7, 7])
    assert volume.min() < 0 < volume.max()


def tracked_volume(test):
    return orders_of(Rule(name="tracking"), test.market_view).volume_mwh


def test_the_cap_is_spread_over_the_day_and_not_spent_at_once():
    volume = tracked_volume(backtest(np.ones(24), orders={"daily_cap_mwh": 12, "lot_mw": 0}))
    assert 0 < volume.min() <= volume.max() < 0.7
    assert volume[12:].sum() > 4


@pytest.mark.parametrize(("cap", "share"), [(0, 0), (1000, 1)])
def test_a_cap_of_nothing_stops_all_and_a_loose_one_nothing(cap, share):
    capped, free = (random_backtest(0, orders={"daily_cap_mwh": value}) for value in (cap, None))
    assert_allclose(tracked_volume(capped), share * tracked_volume(free))


def test_the_cap_counts_what_filled():
    test = backtest(np.ones(24), execution=FREE | {"fill": "surrogate"}, orders={"daily_cap_mwh": 4})
    placed = orders_of(wishing(np.ones(24), 1), test.market_view)
    assert placed.volume_mwh.sum() <= 4 < placed.order_mwh.sum()


def test_both_solvers_share_out_the_cap_alike():
    orders = {"daily_cap_mwh": 4, "lot_mw": 0, "kappa": 20}
    tests = [random_backtest(2, orders=orders | {"solver": solver}) for solver in ("closed_form", "highs")]
    closed, highs = (
        orders_of(wishing(test.market_view.gap_quote.gap_mw), test.market_view).order_mwh for test in tests
    )
    assert abs(closed).sum() > 3
    assert_allclose(closed, highs, atol=1e-5)


@pytest.mark.parametrize("cap", [None, 3])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
@pytest.mark.parametrize(("minutes", "fill"), [(60, "surrogate"), (15, "cross")])
def test_gate_by_gate_gives_the_backtests_orders(minutes, fill, lot_mw, cap):
    count, random = 30 * 60 // minutes, np.random.default_rng(0)
    orders = {"daily_cap_mwh": cap, "lot_mw": lot_mw, "kappa": 20}
    test = random_backtest(4, count, start="2024-10-27", minutes=minutes, execution={"fill": fill}, orders=orders)
    market_view, wish_mw, patience = test.market_view, random.normal(0, 2, count), random.uniform(0, 1, count)
    whole = orders_of(wishing(wish_mw, patience), market_view)
    assert whole.order_mwh.any()
    traded_mwh = dict.fromkeys(market_view.days, 0.0)
    for now, day in enumerate(market_view.days):
        rest = rest_of_day(market_view, now)
        first = place_first(
            wishing([wish_mw[now]] + [np.nan] * (len(rest) - 1), patience[now]), rest, 0, traded_mwh[day]
        )
        traded_mwh[day] += abs(first.volume_mwh[0])
        for name, values in vars(first).items():
            assert_allclose(values, getattr(whole, name)[[now]], atol=1e-8, err_msg=f"{name} in period {now}")


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("traded_mwh", "order_mwh"), [(0, 0.5), (0.2, 0.3), (0.5, 0), (0.9, 0), (-0.25, 0.75)])
def test_asking_twice_does_not_trade_twice(traded_mwh, order_mwh, side):
    market_view, wish = backtest([2 * side], minutes=15).market_view, wishing([2 * side])
    assert_allclose(place_first(wish, market_view, side * traded_mwh, 0).order_mwh, side * order_mwh)
    assert place_first(wish, market_view, side * (traded_mwh + order_mwh), 0).order_mwh == 0


def test_a_top_up_keeps_to_the_cap_per_order_and_to_what_the_day_has_left():
    wish = wishing([2])
    assert place_first(wish, backtest([2], orders={"order_cap_mw": 1}).market_view, -3, 0).order_mwh == 1
    market_view = backtest([2], orders={"daily_cap_mwh": 5}).market_view
    assert_allclose(place_first(wish, market_view, -1, 3.5).order_mwh, 0.5)
    assert place_first(wish, market_view, 0, 6).order_mwh == 0


@pytest.mark.parametrize(
    ("settings", "wish_mw", "status"),
    [
        ({"orders": {"solver": "highs", "solver_seconds": 0}}, 1, Status.SOLVER_TIMEOUT),
        ({"id_bid": 60}, 1, Status.CROSSED_BOOK),
        ({}, np.nan, Status.SOLVER_FAILED),
        ({}, -1, Status.OK),
    ],
)
def test_an_earlier_trade_is_not_unwound_where_no_order_is_due(settings, wish_mw, status):
    placed = place_first(wishing([wish_mw]), backtest([2], **settings).market_view, -1, 0)
    assert (placed.order_mwh[0], placed.status[0]) == (0, status)


def test_observations_carry_the_share_of_the_cap_that_is_used():
    market_view = backtest(np.ones(27), orders={"daily_cap_mwh": 50}).market_view
    observations = observe(market_view, play(Rule(name="tracking"), market_view).states)
    assert_allclose(observations, np.column_stack([np.ones(27), np.arange(27) % 24 / 50]))
