"""One zone's policy at one gate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zones.evaluation.windows import local_midnight
from zones.market.book import BOOK_KINDS
from zones.market.table import Market, Span
from zones.policy.actor import Actor
from zones.policy.contents import ZonePolicy
from zones.policy.explanation import gap_reason, volume_terms
from zones.policy.live.decision import Decision
from zones.policy.live.plant_state import DeskInputs
from zones.signals.model import Sample
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice, Placed
from zones.trading.quotes import Status
from zones.trading.settlement import Outcomes
from zones.trading.simulator import State, step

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
NEVER_TRADES = "The rule spot never trades."
ALREADY_TRADED = "With {:g} MWh already traded for the period, nothing is left to add."


class Trader:
    """For a park that delivers all its output."""

    def __init__(self, policy: ZonePolicy, timezone: str) -> None:
        self.policy, self.timezone, self.adviser = policy, timezone, policy.adviser()

    def day_of(self, delivery: pd.Timestamp) -> pd.Timestamp:
        return delivery.tz_convert(self.timezone).tz_localize(None).normalize()

    def span(self, delivery: pd.Timestamp) -> Span:
        """The periods that a decision looks at: the rest of the day."""
        return Span(delivery, local_midnight((self.day_of(delivery) + pd.Timedelta(days=1)).date(), self.timezone))

    def observe(self, market: Market, span: Span) -> MarketView:
        return self.policy.view(self.policy.signals.observe(market, Sample(self.policy.desk, span)))

    def advice(self, market_view: MarketView, state: State) -> Advice:
        if isinstance(self.adviser, Actor):
            return self.adviser.act(market_view, state)
        return self.adviser.advise(market_view).take(state.gate_row)

    def without_order(self, delivery: pd.Timestamp, status: str, reason: str) -> Decision:
        return Decision(delivery, self.policy.desk.zone, status=status, reason=reason)

    def decide(self, market_view: MarketView, row: int, inputs: DeskInputs) -> Decision:
        state = inputs.state(market_view, row)
        advice = self.advice(market_view, state)
        decision = self.decision(market_view, state, advice, self._placed(market_view, state))
        if decision.status != "ok":
            return decision
        reason = gap_reason(self.adviser, market_view, state)
        why_none = "" if decision.order else self._why_none(market_view, row, inputs) if advice.trades else NEVER_TRADES
        return replace(decision, reason=why_none, reasons=(reason,) if reason else ())

    def decision(self, market_view: MarketView, lane: State, advice: Advice, placed: Placed) -> Decision:
        """The order of one lane, with the terms of its recommendation."""
        (row,), desk, status, order_mwh = (
            lane.row,
            market_view.desk,
            Status(placed.status[0]),
            float(placed.order_mwh[0]),
        )
        time, book = market_view.times[row], BOOK_KINDS[market_view.book.kind[row]]
        if status is not Status.OK:
            return Decision(time, desk.zone, status=status.name.lower(), reason=REASONS[status], book=book)
        wish_mwh = float(advice.recommendation_mw[0] * market_view.decisions[row]) * desk.period_hours + 0.0
        return Decision(
            time=time,
            zone=desk.zone,
            order=order_mwh,
            limit_price=float(placed.limit_price[0]) if order_mwh else None,
            gap=float(market_view.gap_quote.gap_mw[row]) * desk.period_hours,
            recommendation=wish_mwh,
            terms=volume_terms(self.adviser, self.policy.signals.recipe.features, market_view, lane, wish_mwh),
            book=book,
        )

    def _placed(self, market_view: MarketView, state: State) -> Placed:
        _, flows = step(market_view, Outcomes.unknown(len(market_view)), state, self.advice(market_view, state))
        return flows.gate.placed

    def _why_none(self, market_view: MarketView, row: int, inputs: DeskInputs) -> str:
        desk, gap_quote = market_view.desk, market_view.gap_quote

        def would_order(market_view: MarketView, inputs: DeskInputs) -> bool:
            return bool(np.any(self._placed(market_view, inputs.state(market_view, row)).order_mwh))

        if abs(gap_quote.gap_mw[row]) < desk.smallest_room_mw:
            return "The forecast gap is smaller than the smallest order."
        if min(gap_quote.room_mw[row], gap_quote.depth_mw[row]) < desk.smallest_room_mw:
            return "The book's depth or the order cap leaves no room for the smallest order."
        if inputs.period_mwh and would_order(market_view, inputs._replace(period_mwh=0.0)):
            return ALREADY_TRADED.format(inputs.period_mwh)
        uncapped = replace(market_view, desk=desk.with_orders(daily_cap_mwh=None))
        if desk.orders.daily_cap_mwh is not None and would_order(uncapped, DeskInputs()):
            return "The daily cap is used up, or is kept for later periods."
        return "At these prices, the policy leaves the gap to imbalance settlement."
