"""The order layer: how much of the forecast gap to trade, and orders in the form that an exchange accepts."""

from dataclasses import dataclass, replace

import numpy as np

from zones.records import Arrays, Floats, Ints
from zones.trading.desk import Desk
from zones.trading.execution import Fills, execute
from zones.trading.market_view import MarketView
from zones.trading.problem import Problem, closed_form
from zones.trading.quotes import GapQuote, Status, edge, quote_gap
from zones.trading.settlement import Outcomes
from zones.trading.solver import Solution, solve_with_highs
from zones.trading.wish import Wish

ROUNDING_ERROR_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Placed(Arrays):
    order_mwh: Floats  # sales positive
    limit_price: Floats  # blank where there is no order
    volume_mwh: Floats  # what the fill model makes of the order
    price: Floats
    status: Ints

    @property
    def fills(self) -> Fills:
        return Fills(self.volume_mwh, self.price)


def size_gap_orders(
    wish: Wish, market_view: MarketView, rows: Ints, traded_mwh: Floats, filled_mw: Floats
) -> tuple[Floats, Ints]:
    """The MW to trade of each row's forecast gap, sales positive, and the status.

    `traded_mwh` is the gross volume traded for each day's earlier periods, and `filled_mw` the net volume already
    sold intraday for the period itself.
    """
    desk, (problem, gap_quote) = market_view.desk, _live_problem(wish, market_view, rows)
    cap_mwh = desk.orders.daily_cap_mwh
    if cap_mwh is None:
        size_mw, status = _solve_days(problem, market_view.days[rows], desk)
    else:
        size_mw, status = _solve_gates(problem, market_view, rows, np.maximum(cap_mwh - traded_mwh, 0))
    if filled_mw.any():
        # The solution is a target position, so that a second call has nothing to add. Without one, no order is made.
        missing_mw = np.where(size_mw > 0, size_mw - gap_quote.side * filled_mw, 0.0)
        size_mw = np.clip(missing_mw, 0, np.minimum(gap_quote.depth_mw, desk.largest_order_mw))
        if cap_mwh is not None:
            size_mw = np.minimum(size_mw, np.maximum((cap_mwh - traded_mwh) / desk.period_hours - np.abs(filled_mw), 0))
        if problem.lot_mw:
            size_mw = problem.lots_in(size_mw) * problem.lot_mw
    return _signed(size_mw, status, gap_quote)


def place(
    order_mw: Floats, status: Ints, market_view: MarketView, rows: Ints, patience: Floats | float = 0.0
) -> Placed:
    """Price and fill orders of either sign, which keep to the limits already. `status` says why there is none."""
    desk, size_mw = market_view.desk, _without_dust(np.abs(order_mw))
    book_side = quote_gap(order_mw, market_view.book.take(rows), np.zeros(len(rows), np.int64), desk)
    fills = execute(size_mw, np.where(size_mw > 0, patience, 0.0), book_side, desk)
    side, price, limit_price, tick = book_side.side, fills.price, fills.price, desk.orders.tick
    if tick:
        # Round against ourselves, so that no fill is worse than its limit.
        limit_price = (side * np.floor(side * price / tick + 1e-6) * tick).round(9)
        # An order that waits in the book gets its limit and no more; one that crosses gets at most the quote.
        price = side * np.minimum(side * price, np.maximum(side * limit_price, side * book_side.quote))
    return Placed(
        order_mwh=side * size_mw * desk.period_hours + 0.0,  # adding 0.0 turns −0.0 into 0.0
        limit_price=np.where(size_mw > 0, limit_price, np.nan),
        volume_mwh=fills.volume_mwh + 0.0,
        price=price,
        status=np.where(size_mw > 0, int(Status.OK), status),
    )


def place_oracle(market_view: MarketView, outcomes: Outcomes, forced_mwh: Floats | None = None) -> Placed:
    """The same layer given the outcomes, with κ = 0 and the real gap as its limit.

    `forced_mwh` are purchases that it must make. Its orders come on top of them.
    """
    desk, forced_mwh = market_view.desk, np.zeros(len(market_view)) if forced_mwh is None else forced_mwh
    gap_mw = np.where(outcomes.scored, outcomes.error_mwh - forced_mwh, 0) / desk.period_hours
    gap_quote, bought_mw = market_view.quote_for(gap_mw), -forced_mwh / desk.period_hours
    # A forecast never passes the plant's capacity, but a meter reading may.
    spare_mw = np.maximum(np.minimum(desk.capacity_mw, market_view.available_mw) - market_view.commitment_mw, 0)
    most_mw = np.where(gap_quote.side > 0, spare_mw, np.minimum(gap_quote.depth_mw, desk.largest_order_mw) - bought_mw)
    gap_quote, nothing = replace(gap_quote, room_mw=np.fmin(gap_quote.room_mw, most_mw)), np.zeros(len(market_view))
    problem = replace(_problem(nothing, outcomes.price_of(gap_quote.side), gap_quote, desk), kappa=0.0)
    if desk.orders.daily_cap_mwh is not None:
        problem = replace(problem, cap_mw=desk.orders.daily_cap_mwh / desk.period_hours)
    solved = _solve_days(problem, market_view.days, desk, bought_mw)
    return place(*_signed(*solved, gap_quote), market_view, np.arange(len(nothing)))


def _problem(recommendation_mw: Floats | float, imbalance_price: Floats, gap_quote: GapQuote, desk: Desk) -> Problem:
    room_mw = np.minimum(gap_quote.room_mw, gap_quote.depth_mw)
    room_mw = np.where(room_mw < desk.smallest_room_mw, 0.0, room_mw)
    return Problem(
        edge=np.where(room_mw > 0, edge(gap_quote, imbalance_price, desk), 0.0),
        gap_mw=np.abs(gap_quote.gap_mw),
        recommendation_mw=recommendation_mw * gap_quote.side,
        room_mw=room_mw,
        alpha=desk.orders.alpha,
        beta=desk.orders.beta,
        kappa=desk.orders.kappa,
        lot_mw=desk.orders.lot_mw,
    )


def _live_problem(wish: Wish, market_view: MarketView, rows: Ints) -> tuple[Problem, GapQuote]:
    """With its quote. A wish that is no number fails its own period, and no other."""
    gap_quote, desk = market_view.gap_quote.take(rows), market_view.desk
    with np.errstate(invalid="ignore", over="ignore"):
        problem = _problem(wish.trade_mw, market_view.imbalance_forecast[rows], gap_quote, desk)
        if wish.literal or np.isinf(desk.orders.kappa):
            problem = replace(problem, edge=np.zeros(len(rows)), alpha=0.0, beta=0.0, kappa=1.0)
        sound = np.isfinite(problem.slope + wish.patience)
    if sound.all():
        return problem, gap_quote
    status = np.where(~sound & (problem.room_mw > 0), int(Status.SOLVER_FAILED), gap_quote.status)
    problem = replace(
        problem,
        edge=np.where(sound, problem.edge, 0.0),
        recommendation_mw=np.where(sound, problem.recommendation_mw, 0.0),
        room_mw=np.where(sound, problem.room_mw, 0.0),
    )
    return problem, replace(gap_quote, status=status)


def _solve(problem: Problem, desk: Desk) -> Solution:
    if desk.orders.solver == "highs":
        return solve_with_highs(problem, desk.orders.solver_seconds)
    return Solution(closed_form(problem), Status.OK)


def _solve_days(problem: Problem, days: np.ndarray, desk: Desk, used_mw: Floats | None = None) -> tuple[Floats, Ints]:
    """Whole days at once: right where periods are independent, or with hindsight. `used_mw` counts against the cap."""
    status = np.zeros(len(days), dtype=np.int64)
    if desk.orders.solver == "closed_form" and np.isinf(problem.cap_mw):
        return closed_form(problem), status
    size_mw = np.zeros(len(days))
    for day in np.unique(days):
        rows = np.flatnonzero(days == day)
        cap_mw = max(problem.cap_mw - (0 if used_mw is None else used_mw[rows].sum()), 0)
        size_mw[rows], day_status = _solve(replace(problem.part(rows), cap_mw=cap_mw), desk)
        status[rows] = np.where(problem.room_mw[rows] > 0, day_status, Status.OK)
    return size_mw, status


def _solve_gates(now: Problem, market_view: MarketView, rows: Ints, cap_left_mwh: Floats) -> tuple[Floats, Ints]:
    """Share what is left of each day's cap between this period and the later ones, as they look from its gate."""
    desk, lanes = market_view.desk, np.flatnonzero(now.room_mw)
    size_mw, status = np.zeros(len(rows)), np.zeros(len(rows), dtype=np.int64)
    now, later_gap_mw = now.part(lanes), np.abs(market_view.later_gaps_mw(rows[lanes]))
    gap_mw = np.column_stack([now.gap_mw, later_gap_mw])
    # Later quotes and wishes are unknown, so they are taken to be like this period's.
    days = replace(
        now,
        edge=np.broadcast_to(now.edge[:, None], gap_mw.shape),
        gap_mw=gap_mw,
        recommendation_mw=gap_mw * now.recommendation_mw[:, None] / now.gap_mw[:, None],
        room_mw=np.column_stack([now.room_mw, np.minimum(later_gap_mw, desk.largest_order_mw)]),
        cap_mw=cap_left_mwh[lanes] / desk.period_hours,
    )
    if desk.orders.solver == "closed_form":
        size_mw[lanes] = closed_form(days)[:, 0]
    else:
        for index, lane in enumerate(lanes):
            (size_mw[lane], *_), status[lane] = _solve(days.part(index), desk)
    return size_mw, status


def _signed(size_mw: Floats, solver_status: Ints, gap_quote: GapQuote) -> tuple[Floats, Ints]:
    status = np.where(gap_quote.status == Status.OK, solver_status, gap_quote.status)
    return gap_quote.side * _without_dust(size_mw), status


def _without_dust(size_mw: Floats) -> Floats:
    return np.where(size_mw < ROUNDING_ERROR_MW, 0.0, size_mw.round(9))
