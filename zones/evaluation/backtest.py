"""Scoring strategies on the orders that the order layer would send."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from zones.evaluation.oracle import oracle
from zones.market.book import BOOK_KINDS
from zones.market.table import Market
from zones.plant.controller import Dispatch, Setting, dispatch
from zones.records import Floats, Mask
from zones.signals.model import Sample, Signals, outcomes_of
from zones.trading.bidding import with_perfect_bids
from zones.trading.execution import Fills
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed
from zones.trading.quotes import Status
from zones.trading.rules import Rule, rule_names
from zones.trading.settlement import Outcomes, beyond_schedule, fees_eur, settle, uplift_eur
from zones.trading.simulator import Flows, play
from zones.trading.strategy import Strategy

SOURCES = ("uplift_gap", "uplift_curtailment", "uplift_battery")
# A plant's `revenue` is their sum. The first two are day-ahead sales.
REVENUE_PARTS = tuple(
    f"revenue_{part}" for part in ("park", "battery", "intraday", "imbalance", "fees", "certificates", "wear")
)
STATUS_NAMES = tuple(status.name.lower() for status in Status)


@dataclass(frozen=True, eq=False)
class Backtest:
    """A zone's periods: what was known at their gates, and how they turned out."""

    market_view: MarketView
    outcomes: Outcomes

    @classmethod
    def of(cls, signals: Signals, market: Market, sample: Sample) -> "Backtest":
        market_view = signals.observe(market, sample)
        return cls._under(market_view, outcomes_of(market, sample))

    @classmethod
    def _under(cls, market_view: MarketView, outcomes: Outcomes) -> "Backtest":
        outcomes = outcomes.under(market_view)
        if market_view.desk.stores and np.isfinite(market_view.battery_available_mw).any():
            # After an outage, even a battery that does not trade cannot keep to its schedule.
            done = play(Rule(name="spot"), market_view, outcomes).flows.delivery.dispatch
            outcomes = outcomes.after(done, market_view)
        return cls(market_view, outcomes)

    def trades(self, strategy: Strategy) -> pd.DataFrame:
        """One row per scored period, with the columns of trades.parquet that do not name the strategy."""
        flows = play(strategy, self.market_view, self.outcomes).flows
        forecast_mw = strategy.sees(self.market_view).forecast_mw
        return self._ledger(flows.gate.placed, flows.delivery.dispatch, flows.gate.fallback, forecast_mw, flows)

    @cached_property
    def with_perfect_bids(self) -> "Backtest":
        """The same plant, if it knew each day's day-ahead prices when it bid."""
        market_view = with_perfect_bids(self.market_view, self.outcomes.price_da)
        return self._under(market_view, self.outcomes)

    def oracle_trades(self) -> pd.DataFrame:
        """Where the plant bids, the oracle does so with the prices known. It is still held against `spot`."""
        if not self.market_view.desk.plant.bid.enabled:
            return self._oracle_trades()
        trades, spot = self.with_perfect_bids._oracle_trades(), self.trades(Rule(name="spot"))
        return trades.assign(uplift=trades.revenue - spot.revenue, fees=spot.revenue_fees - trades.revenue_fees)

    def _oracle_trades(self) -> pd.DataFrame:
        market_view, outcomes = self.market_view, self.outcomes
        # A plain park's oracle closes the real gap, and a plant's keeps to the errors that the forecast allows.
        forecast_mw = market_view.forecast_mw if market_view.desk.plant.flexible else outcomes.output_mw
        return self._ledger(*oracle(market_view, outcomes), forecast_mw)

    def daily_uplift(self, strategy: Strategy) -> pd.Series:
        """EUR by local delivery day, for days with a scored period."""
        return self.by_day(play(strategy, self.market_view, self.outcomes).flows.uplift_eur[self.outcomes.scored])

    def by_day(self, uplift_eur: Floats | pd.Series) -> pd.Series:
        """From a value for each scored period."""
        days, day_of = np.unique(self.market_view.days[self.outcomes.scored], return_inverse=True)
        return pd.Series(np.bincount(day_of, uplift_eur), pd.DatetimeIndex(days, name="day"), name="uplift")

    def fitted_rules(self) -> list[Rule]:
        """Each rule but the oracle, fitted on these periods."""
        names = rule_names(self.market_view.desk.plant.flexible)
        return [Rule.fit(name, self.market_view, self.outcomes) for name in names]

    def rule_trades(self, training: "Backtest") -> dict[str, pd.DataFrame]:
        return {rule.name: self.trades(rule) for rule in training.fitted_rules()} | {"oracle": self.oracle_trades()}

    def _ledger(
        self, placed: Placed, done: Dispatch, fallback: Mask, forecast_mw: Floats, flows: Flows | None = None
    ) -> pd.DataFrame:
        market_view, outcomes, desk = self.market_view, self.outcomes, self.market_view.desk
        extra_mwh, tariffs_eur, cost_eur = beyond_schedule(done, outcomes, desk)
        schedule, produced_mw = market_view.schedule, outcomes.output_mw - done.curtailed_mw
        statement = settle(
            desk,
            outcomes,
            day_ahead_mw=schedule.commitment_mw,
            fills=placed.fills,
            grid_mw=produced_mw + done.battery_mw,
            produced_mw=produced_mw,
            battery_mw=done.battery_mw,
        )
        columns = {
            "time": market_view.times,
            "forecast": forecast_mw,
            "order": placed.order_mwh,
            "limit_price": placed.limit_price,
            "volume": placed.volume_mwh,
            "price": np.where(placed.volume_mwh != 0, placed.price, np.nan),
            "fees": fees_eur(placed.fills, outcomes, desk, extra_mwh) + tariffs_eur,
            "uplift": uplift_eur(placed.fills, outcomes, desk, extra_mwh) - cost_eur + 0.0,
            "revenue": statement.revenue_eur,
            "status": pd.Categorical.from_codes(placed.status, STATUS_NAMES),
            "book": pd.Categorical.from_codes(market_view.book.kind, BOOK_KINDS),
        }
        if not desk.plant.flexible:  # its millions of rows go without the columns that would never vary
            return pd.DataFrame(columns)[outcomes.scored].reset_index(drop=True)
        hours, battery = desk.period_hours, desk.plant.storage
        sources = _uplift_by_source(market_view, outcomes, flows) if flows else dict.fromkeys(SOURCES, np.nan)
        trades = pd.DataFrame(columns).assign(
            commitment=schedule.commitment_mw * hours,
            curtailed=done.curtailed_mw * hours,
            battery=done.battery_mw * hours,
            stored=pd.Series(battery.soc_change_mwh(done.battery_mw, hours)).groupby(market_view.day_start).cumsum(),
            **sources,
            revenue_park=schedule.park_mw * hours * outcomes.price_da + 0.0,
            revenue_battery=schedule.battery_mw * hours * outcomes.price_da + 0.0,
            revenue_intraday=statement.intraday_eur,
            revenue_imbalance=statement.imbalance_eur,
            revenue_fees=statement.fees_eur,
            revenue_certificates=statement.certificates_eur,
            revenue_wear=statement.wear_eur,
            fallback=fallback if schedule.fallback is None else fallback | schedule.fallback,
        )
        # Sums of flows leave dust, which would show as a negative charge or as an uplift of `spot`.
        dusty = ["fees", "uplift", "curtailed", "battery", "stored", *SOURCES]
        trades[dusty] = trades[dusty].round(10) + 0.0
        trades["stored"] = trades.stored.clip(0, battery.energy_mwh)
        return trades[outcomes.scored].reset_index(drop=True)


def _uplift_by_source(market_view: MarketView, outcomes: Outcomes, flows: Flows) -> dict[str, Floats]:
    """The park's order alone closes the gap, unless it turns the park off or on. That and a curtailed surplus count as
    curtailment. Both are priced with the battery on its schedule, and the battery gets the rest."""
    desk, schedule = market_view.desk, market_view.schedule
    placed, plan, total_eur = flows.gate.placed, flows.gate.plan, flows.uplift_eur
    park_mwh = (plan.park_mw - schedule.park_mw) * desk.period_hours
    quote = np.where(park_mwh < 0, market_view.book.ask, market_view.book.bid)
    fills = Fills(park_mwh, np.nan_to_num(np.where(placed.volume_mwh * park_mwh > 0, placed.price, quote)))
    scheduled, passive = (
        replace(plan, battery_mw=(outcomes.scheduled or schedule).battery_mw),
        Setting.passive(len(park_mwh)),
    )

    def park_eur(controller: Setting) -> Floats:
        beyond = beyond_schedule(dispatch(desk.plant, scheduled, controller, outcomes.output_mw), outcomes, desk)
        return uplift_eur(fills, outcomes, desk, beyond.delivered_mwh) - beyond.cost_eur

    gap_eur = np.where(plan.off | schedule.off, 0.0, park_eur(passive))
    both_eur = park_eur(replace(passive, curtail=flows.delivery.setting.curtail)) if desk.stores else total_eur
    return dict(zip(SOURCES, (gap_eur, both_eur - gap_eur, total_eur - both_eur), strict=True))
