"""The closed form, HiGHS's QP and MILP, and SCIP on the paper's own MIQP all agree."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyscipopt import Model, quicksum

from tests.small_markets import FREE, random_backtest, wishing
from zones.trading.orders import place_oracle
from zones.trading.problem import Problem, closed_form
from zones.trading.quotes import Status
from zones.trading.simulator import orders_of
from zones.trading.solver import solve_with_highs


def random_problem(random, lot_mw, capped):
    count = random.choice([1, 5, 23, 25])
    gap_mw = random.uniform(0, 2, count) * (random.random(count) < 0.8)
    return Problem(
        edge=random.normal(5, 20, count),
        gap_mw=gap_mw,
        recommendation_mw=random.normal(0.5, 1, count),
        room_mw=np.minimum(gap_mw, random.uniform(0, 3, count)),
        alpha=random.choice([0, 0.01, 10]),
        beta=random.choice([0, 0, 30]),
        kappa=random.choice([0, 0, 3, 1000]),
        lot_mw=lot_mw,
        cap_mw=gap_mw.sum() * random.choice([0, 0.1, 0.3, 0.5]) if capped else np.inf,
    )


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
def test_the_closed_form_equals_highs(lot_mw, capped):
    random = np.random.default_rng(0)
    for _ in range(50):
        problem = random_problem(random, lot_mw, capped)
        size_mw, status = solve_with_highs(problem, 60)
        assert status is Status.OK
        assert_allclose(closed_form(problem), size_mw, atol=1e-6)
        assert problem.objective(closed_form(problem)) == pytest.approx(problem.objective(size_mw), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
def test_periods_that_tie_share_the_cap_without_passing_it(lot_mw, curvature):
    ones = np.ones(6)
    problem = Problem(10 * ones, ones, ones, ones, curvature, 0, 0, lot_mw, cap_mw=2.3)
    for size_mw in closed_form(problem), solve_with_highs(problem, 60).size_mw:
        assert size_mw.sum() == pytest.approx(2.3)
        assert problem.objective(size_mw) == pytest.approx(problem.objective(closed_form(problem)))


def scip_optimum(test, gap, imbalance_price, recommendation, orders):
    """The paper's problem as printed, with both volumes and the binary. Gives net volumes, and the objective."""
    book, model = test.market_view.book, Model()
    model.hideOutput()

    def value(t, sell, buy):
        left = gap[t] - sell + buy
        cash = book.bid[t] * sell - book.ask[t] * buy + imbalance_price[t] * left
        penalty = orders.alpha * (sell + buy) ** 2 + orders.beta * left**2
        return cash - (penalty + orders.kappa * (sell - buy - recommendation[t]) ** 2) / 2

    unit, volumes, values = orders.lot_mw or 1, [], []
    for t in range(len(gap)):
        sell, buy = (unit * model.addVar(vtype="I" if orders.lot_mw else "C") for _ in range(2))
        selling, worth = model.addVar(vtype="B"), model.addVar(lb=None)
        model.addCons(sell <= min(max(gap[t], 0), book.depth_bid[t]) * selling)
        model.addCons(buy <= min(max(-gap[t], 0), book.depth_ask[t]) * (1 - selling))
        model.addCons(worth <= value(t, sell, buy))  # SCIP takes a quadratic objective only as a constraint
        volumes.append((sell, buy))
        values.append(worth)
    if orders.daily_cap_mwh is not None:
        model.addCons(quicksum(sell + buy for sell, buy in volumes) <= orders.daily_cap_mwh)
    model.setObjective(quicksum(values), "maximize")
    model.setParam("limits/absgap", 1e-5)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")

    def objective(net):
        return sum(value(t, max(volume, 0), max(-volume, 0)) for t, volume in enumerate(net))

    return np.array([model.getVal(sell - buy) for sell, buy in volumes]), objective


def assert_same_optimum(net_mw, scip_net_mw, objective):
    assert objective(net_mw) == pytest.approx(objective(scip_net_mw), abs=1e-3)
    assert_allclose(net_mw, scip_net_mw, atol=5e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cap", [None, 2.55])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
def test_the_qp_and_the_milp_equal_scip_on_the_papers_miqp(lot_mw, cap, seed):
    weights = {"alpha": 2, "beta": 5, "kappa": 8, "lot_mw": lot_mw, "daily_cap_mwh": cap}
    test = random_backtest(seed, execution=FREE, orders=weights)
    gap_quote, price = test.market_view.gap_quote, test.market_view.imbalance_forecast
    wish_mw = np.random.default_rng(seed).normal(0, 1, 24)
    scip_mw, objective = scip_optimum(test, gap_quote.gap_mw, price, wish_mw, test.market_view.desk.orders)
    problem = Problem(
        edge=gap_quote.side * (gap_quote.quote - price),
        gap_mw=abs(gap_quote.gap_mw),
        recommendation_mw=gap_quote.side * wish_mw,
        room_mw=np.minimum(gap_quote.room_mw, gap_quote.depth_mw),
        alpha=2,
        beta=5,
        kappa=8,
        lot_mw=lot_mw,
        cap_mw=cap or np.inf,
    )
    assert abs(scip_mw).sum() > 2.49, "the cap must matter"
    assert_same_optimum(gap_quote.side * solve_with_highs(problem, 60).size_mw, scip_mw, objective)
    assert_same_optimum(gap_quote.side * closed_form(problem), scip_mw, objective)
    if cap is None:
        assert_same_optimum(orders_of(wishing(wish_mw), test.market_view).order_mwh, scip_mw, objective)


@pytest.mark.parametrize("solver", ["closed_form", "highs"])
@pytest.mark.parametrize("cap", [None, 2.55])
@pytest.mark.parametrize("lot_mw", [0, 0.1])
def test_the_oracle_is_the_papers_miqp_on_outcomes_without_kappa(lot_mw, cap, solver):
    error_mw = np.random.default_rng(9).uniform(-2, 2, 24)
    orders = {"alpha": 8, "beta": 2, "lot_mw": lot_mw, "daily_cap_mwh": cap, "solver": solver}
    test = random_backtest(3, error=error_mw, execution=FREE, orders=orders)
    no_kappa = test.market_view.desk.with_orders(kappa=0).orders
    optimum = scip_optimum(test, error_mw, test.outcomes.price_long, np.zeros(24), no_kappa)
    assert_same_optimum(place_oracle(test.market_view, test.outcomes).order_mwh, *optimum)


@pytest.mark.parametrize("lot_mw", [0, 0.1])
@pytest.mark.parametrize(
    ("change", "seconds", "status"),
    [
        ({}, 0, Status.SOLVER_TIMEOUT),
        ({"cap_mw": -1}, 60, Status.SOLVER_FAILED),
        ({"kappa": np.nan}, 60, Status.SOLVER_FAILED),
        ({"kappa": 1e30, "cap_mw": np.inf}, 60, Status.SOLVER_FAILED),
    ],
)
def test_a_solve_that_does_not_finish_gives_a_status_and_no_size(lot_mw, change, seconds, status):
    gap_mw = np.linspace(1, 3, 24)
    problem = replace(Problem(gap_mw, gap_mw, gap_mw / 2, gap_mw, 1, 1, 3, lot_mw, cap_mw=5), **change)
    solution = solve_with_highs(problem, seconds)
    assert solution.status is status and not solution.size_mw.any()
