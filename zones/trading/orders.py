"""The order layer: from a recommendation to orders that an exchange accepts. Backtests and live decisions share it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zones.errors import InputError
from zones.records import Arrays, Floats, Ints
from zones.trading.desk import Desk
from zones.trading.execution import Fills, execute, fill_share
from zones.trading.opening import Opening, Status
from zones.trading.problem import Problem, closed_form
from zones.trading.settlement import Outcomes
from zones.trading.situation import Situation
from zones.trading.solver import Solution, solve_with_highs

ROUNDING_ERROR_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Advice:
    """A strategy's wish for each period."""

    recommendation_mw: Floats  # sales positive
    patience: Floats  # δ in half spreads
    literal: bool = False  # a rule's wish is only cut to the limits, and not weighed against prices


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


def place(advice: Advice, situation: Situation) -> Placed:
    """The orders at successive gates, each made with what was known then. Days must start whole."""
    desk, (problem, opening, patience) = situation.desk, _live_problem(advice, situation)
    if desk.orders.daily_cap_mwh is None:
        return _placed(*_solve_days(problem, situation), patience, opening, desk)
    size_mw, status = np.zeros(len(situation)), np.zeros(len(situation), dtype=np.int64)
    filled_mwh_per_mw = fill_share(patience, desk) * desk.period_hours
    for day in _days(situation):
        traded_mwh = 0.0
        for now in day.start + np.flatnonzero(problem.room_mw[day]):
            size_mw[now], status[now] = _solve_gate(problem, situation, slice(now, day.stop), traded_mwh)
            traded_mwh += size_mw[now] * filled_mwh_per_mw[now]
    return _placed(size_mw, status, patience, opening, desk)


def place_first(advice: Advice, situation: Situation, period_traded_mwh: float, day_traded_mwh: float) -> Placed:
    """The order for the first period alone; the others are the rest of its day.

    `period_traded_mwh` is the net volume already traded for that period, sales positive, and
    `day_traded_mwh` the gross volume traded for the day's earlier periods.
    """
    if not (np.isfinite(period_traded_mwh) and 0 <= day_traded_mwh < np.inf):
        raise InputError(
            f"Zone {situation.desk.zone} has traded {period_traded_mwh} MWh for the period and {day_traded_mwh} MWh "
            "earlier in the day. Give finite numbers, and count both sales and purchases as positive in the second."
        )
    desk, (problem, openings, patience) = situation.desk, _live_problem(advice, situation)
    opening = openings.take([0])
    target_mw, status = _solve_gate(problem, situation, slice(0, len(situation)), day_traded_mwh)
    # The target is a net position, so that a second call has nothing to add. Without one, nothing is unwound.
    missing_mw = target_mw - opening.side * period_traded_mwh / desk.period_hours if target_mw else np.zeros(1)
    size_mw = np.clip(missing_mw, 0, np.minimum(opening.depth_mw, desk.largest_order_mw))
    if desk.orders.daily_cap_mwh is not None:
        left_mwh = max(0.0, desk.orders.daily_cap_mwh - day_traded_mwh - abs(period_traded_mwh))
        size_mw = np.minimum(size_mw, left_mwh / desk.period_hours)
    if problem.lot_mw:
        size_mw = problem.lots_in(size_mw) * problem.lot_mw
    return _placed(size_mw, np.array([status]), patience[:1], opening, desk)


def place_oracle(situation: Situation, outcomes: Outcomes) -> Placed:
    """The same layer given the outcomes, with κ = 0 and the real gap as its limit (mend 5)."""
    desk = situation.desk
    opening = situation.opening_for(np.where(outcomes.scored, outcomes.error_mwh, 0) / desk.period_hours)
    # A forecast never passes the plant's capacity, but a meter reading may.
    most_mw = np.where(opening.side > 0, np.maximum(desk.capacity_mw - situation.commitment_mw, 0), np.inf)
    opening, nothing = replace(opening, room_mw=np.fmin(opening.room_mw, most_mw)), np.zeros(len(situation))
    problem = replace(_problem(nothing, outcomes.price_of(opening.side), opening, desk), kappa=0.0)
    if desk.orders.daily_cap_mwh is not None:
        problem = replace(problem, cap_mw=desk.orders.daily_cap_mwh / desk.period_hours)
    return _placed(*_solve_days(problem, situation), nothing, opening, desk)


def edge(opening: Opening, imbalance_price: Floats, desk: Desk) -> Floats:
    """EUR/MWh gained by closing the gap at the quote, after fees."""
    return opening.side * (opening.quote - imbalance_price) - desk.execution.exchange_fee + desk.imbalance_fee


def _problem(recommendation_mw: Floats, imbalance_price: Floats, opening: Opening, desk: Desk) -> Problem:
    room_mw = np.minimum(opening.room_mw, opening.depth_mw)
    room_mw = np.where(room_mw < desk.smallest_room_mw, 0.0, room_mw)
    return Problem(
        edge=np.where(room_mw > 0, edge(opening, imbalance_price, desk), 0.0),
        gap_mw=np.abs(opening.gap_mw),
        recommendation_mw=recommendation_mw * opening.side,
        room_mw=room_mw,
        alpha=desk.orders.alpha,
        beta=desk.orders.beta,
        kappa=desk.orders.kappa,
        lot_mw=desk.orders.lot_mw,
    )


def _live_problem(advice: Advice, situation: Situation) -> tuple[Problem, Opening, Floats]:
    """With the opening and the patience to go with it. Advice that is no number fails its own period, and no other."""
    opening = situation.opening
    with np.errstate(invalid="ignore", over="ignore"):
        problem = _problem(advice.recommendation_mw, situation.imbalance_forecast, opening, situation.desk)
        if advice.literal:
            problem = replace(problem, edge=np.zeros(len(situation)), alpha=0.0, beta=0.0, kappa=1.0)
        sound = np.isfinite(problem.slope + advice.patience)
    if sound.all():
        return problem, opening, advice.patience
    status = np.where(~sound & (problem.room_mw > 0), int(Status.SOLVER_FAILED), opening.status)
    problem = replace(
        problem,
        edge=np.where(sound, problem.edge, 0.0),
        recommendation_mw=np.where(sound, problem.recommendation_mw, 0.0),
        room_mw=np.where(sound, problem.room_mw, 0.0),
    )
    return problem, replace(opening, status=status), np.where(sound, advice.patience, 0.0)


def _days(situation: Situation) -> Iterator[slice]:
    starts = np.unique(situation.days, return_index=True)[1]
    return map(slice, starts, [*starts[1:], len(situation)])


def _part(problem: Problem, periods: slice) -> Problem:
    return replace(
        problem,
        edge=problem.edge[periods],
        gap_mw=problem.gap_mw[periods],
        recommendation_mw=problem.recommendation_mw[periods],
        room_mw=problem.room_mw[periods],
    )


def _solve(problem: Problem, desk: Desk) -> Solution:
    if desk.orders.solver == "highs":
        return solve_with_highs(problem, desk.orders.solver_seconds)
    return Solution(closed_form(problem), Status.OK)


def _solve_days(problem: Problem, situation: Situation) -> tuple[Floats, Ints]:
    """Whole days at once: right where periods are independent, or with hindsight."""
    status = np.zeros(len(situation), dtype=np.int64)
    if situation.desk.orders.solver == "closed_form" and np.isinf(problem.cap_mw):
        return closed_form(problem), status
    size_mw = np.zeros(len(situation))
    for day in _days(situation):
        size_mw[day], day_status = _solve(_part(problem, day), situation.desk)
        status[day] = np.where(problem.room_mw[day] > 0, day_status, Status.OK)
    return size_mw, status


def _solve_gate(problem: Problem, situation: Situation, rest_of_day: slice, traded_mwh: float) -> tuple[float, Status]:
    """Share what is left of the day's cap between this period and the later ones, as they look from its gate."""
    desk, now = situation.desk, _part(problem, slice(rest_of_day.start, rest_of_day.start + 1))
    if not now.room_mw[0]:
        return 0.0, Status.OK
    if desk.orders.daily_cap_mwh is not None:
        # Later quotes and advice are unknown, so they are taken to be like this period's.
        later_gap_mw = np.abs(situation.gap_outlook_mw(rest_of_day))
        gap_mw = np.concatenate([now.gap_mw, later_gap_mw])
        now = replace(
            now,
            edge=np.full(len(gap_mw), now.edge[0]),
            gap_mw=gap_mw,
            recommendation_mw=gap_mw * now.recommendation_mw[0] / now.gap_mw[0],
            room_mw=np.concatenate([now.room_mw, np.minimum(later_gap_mw, desk.largest_order_mw)]),
            cap_mw=max(0.0, desk.orders.daily_cap_mwh - traded_mwh) / desk.period_hours,
        )
    size_mw, status = _solve(now, desk)
    return float(size_mw[0]), status


def _placed(size_mw: Floats, solver_status: Ints, patience: Floats, opening: Opening, desk: Desk) -> Placed:
    size_mw = np.where(size_mw < ROUNDING_ERROR_MW, 0.0, size_mw.round(9))
    fills = execute(size_mw, patience, opening, desk)
    side, price, limit_price, tick = opening.side, fills.price, fills.price, desk.orders.tick
    if tick:
        # Round against ourselves, so that no fill is worse than its limit.
        limit_price = (side * np.floor(side * price / tick + 1e-6) * tick).round(9)
        # An order that waits in the book gets its limit and no more; one that crosses gets at most the quote.
        price = side * np.minimum(side * price, np.maximum(side * limit_price, side * opening.quote))
    return Placed(
        order_mwh=side * size_mw * desk.period_hours + 0.0,  # adding 0.0 turns −0.0 into 0.0
        limit_price=np.where(size_mw > 0, limit_price, np.nan),
        volume_mwh=fills.volume_mwh + 0.0,
        price=price,
        status=np.where(opening.status == Status.OK, solver_status, opening.status),
    )
