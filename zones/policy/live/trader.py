"""One zone's policy at one gate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.evaluation.windows import local_midnight
from zones.market.book import BOOK_KINDS
from zones.market.table import Span
from zones.policy.contents import ZonePolicy
from zones.policy.explanation import explain
from zones.policy.live.decision import Decision
from zones.trading.opening import Status
from zones.trading.settlement import Outcomes
from zones.trading.simulator import State, step
from zones.trading.situation import Situation

REASONS = {
    Status.NO_DAY_AHEAD_PRICE: "The table has no price_da for the delivery period.",
    Status.NO_COMMITMENT: "The table has no commitment for the delivery period.",
    Status.NO_FORECAST: "The table has no pv_forecast_da for the delivery period.",
    Status.CROSSED_BOOK: "The book is crossed: id_bid is above id_ask.",
    Status.STALE_METER: "The meter is stale: the table has no recent pv_actual.",
    Status.EMPTY_SIDE: "The zone trades on quotes, and the table has none on the side that would close the gap.",
    Status.ZERO_DEPTH: "The book has no depth on the side that would close the gap.",
    Status.SOLVER_TIMEOUT: "The solver ran out of time.",
    Status.SOLVER_FAILED: "The order could not be computed from these inputs.",
}


class Traded(NamedTuple):
    period_mwh: float  # net, for this delivery period
    day_mwh: float  # gross, for the delivery day's earlier periods

    def state(self, situation: Situation) -> State:
        """At the gate of a situation's first period."""
        state, one = State.at(situation, np.array([0])), np.ones(1)
        return replace(state, traded_mwh=one * self.day_mwh, position_mwh=one * self.period_mwh)


class Trader:
    def __init__(self, policy: ZonePolicy, timezone: str) -> None:
        self.policy, self.timezone, self.actor = policy, timezone, policy.actor()

    def day_of(self, delivery: pd.Timestamp) -> pd.Timestamp:
        return delivery.tz_convert(self.timezone).tz_localize(None).normalize()

    def rest_of_day(self, delivery: pd.Timestamp) -> Span:
        return Span(delivery, local_midnight((self.day_of(delivery) + pd.Timedelta(days=1)).date(), self.timezone))

    def decide(self, situation: Situation, traded: Traded) -> Decision:
        """For the situation's first period; the others are the rest of its day."""
        order_mwh, limit_price, status = self._order(situation, traded)
        time, desk, book = situation.times[0], situation.desk, BOOK_KINDS[situation.book.kind[0]]
        if status is not Status.OK:
            return Decision(time, desk.zone, status=status.name.lower(), reason=REASONS[status], book=book)
        return Decision(
            time=time,
            zone=desk.zone,
            order=order_mwh,
            limit_price=limit_price if order_mwh else None,
            reason="" if order_mwh else self._why_none(situation, traded),
            gap=float(situation.opening.gap_mw[0]) * desk.period_hours,
            recommendation=float(self.actor.act(situation, traded.state(situation)).recommendation_mw[0])
            * desk.period_hours
            + 0.0,
            terms=explain(self.actor, situation, traded.state(situation)),
            book=book,
        )

    def _order(self, situation: Situation, traded: Traded) -> tuple[float, float, Status]:
        state = traded.state(situation)
        placed = step(situation, Outcomes.unknown(len(situation)), state, self.actor.act(situation, state))[
            1
        ].gate.placed
        return float(placed.order_mwh[0]), float(placed.limit_price[0]), Status(placed.status[0])

    def _why_none(self, situation: Situation, traded: Traded) -> str:
        desk = situation.desk
        if abs(situation.opening.gap_mw[0]) < desk.smallest_room_mw:
            return "The forecast gap is smaller than the smallest order."
        if min(situation.opening.room_mw[0], situation.opening.depth_mw[0]) < desk.smallest_room_mw:
            return "The book's depth or the order cap leaves no room for the smallest order."
        if traded.period_mwh and self._order(situation, traded._replace(period_mwh=0.0))[0]:
            return f"With {traded.period_mwh:g} MWh already traded for the period, nothing is left to add."
        uncapped = replace(situation, desk=desk.with_orders(daily_cap_mwh=None))
        if desk.orders.daily_cap_mwh is not None and self._order(uncapped, Traded(0.0, 0.0))[0]:
            return "The daily cap is used up, or is kept for later periods."
        return "At these prices, the policy leaves the gap to imbalance settlement."
