"""Scoring strategies on the orders that the order layer would send."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zones.evaluation import plant_trades
from zones.market.book import BOOK_KINDS
from zones.market.table import Market
from zones.plant.controller import Dispatch
from zones.records import Floats
from zones.signals.model import Sample, Signals, outcomes_of
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice, Placed, place_oracle
from zones.trading.quotes import Status
from zones.trading.rules import FittedRule, rule_names
from zones.trading.settlement import Outcomes, beyond_schedule, fees_eur, uplift_eur
from zones.trading.simulator import Strategy, play

RULES = (*rule_names(plant=False), "oracle")
PLANT_RULES = (*rule_names(plant=True), "oracle")  # for a plant that curtails or stores
STATUS_NAMES = tuple(status.name.lower() for status in Status)


@dataclass(frozen=True, eq=False)
class Backtest:
    """A zone's periods: what was known at their gates, and how they turned out."""

    market_view: MarketView
    outcomes: Outcomes

    @classmethod
    def of(cls, signals: Signals, market: Market, sample: Sample) -> "Backtest":
        market_view, outcomes = signals.observe(market, sample), outcomes_of(market, sample)
        return cls(market_view, outcomes.under(market_view.outlook) if market_view.outlook else outcomes)

    def trades(self, strategy: Strategy) -> pd.DataFrame:
        """One row per scored period, with the columns of trades.parquet that do not name the strategy."""
        flows, outlook = play(strategy, self.market_view, self.outcomes).flows, self.market_view.outlook
        placed, plan, delivery = flows.gate.placed, flows.gate.plan, flows.delivery
        if not (outlook and plan and delivery):
            return self._ledger(placed, self.market_view.forecast_mw)
        sources = plant_trades.uplift_by_source(
            self.market_view, outlook, self.outcomes, placed, plan, delivery.setting, flows.uplift_eur
        )
        return self._ledger(placed, self.market_view.forecast_mw, delivery.dispatch, sources)

    def oracle_trades(self) -> pd.DataFrame:
        market_view, outcomes = self.market_view, self.outcomes
        if market_view.outlook is None:
            return self._ledger(place_oracle(market_view, outcomes), outcomes.output_mw)
        placed, done = plant_trades.oracle(market_view, market_view.outlook, outcomes)
        return self._ledger(placed, market_view.forecast_mw, done, dict.fromkeys(plant_trades.SOURCES, np.nan))

    def daily_uplift(self, strategy: Strategy) -> pd.Series:
        """EUR by local delivery day, for days with a scored period."""
        return self.by_day(play(strategy, self.market_view, self.outcomes).flows.uplift_eur[self.outcomes.scored])

    def by_day(self, uplift_eur: Floats | pd.Series) -> pd.Series:
        """From a value for each scored period."""
        days, day_of = np.unique(self.market_view.days[self.outcomes.scored], return_inverse=True)
        return pd.Series(np.bincount(day_of, uplift_eur), pd.DatetimeIndex(days, name="day"), name="uplift")

    def rule_advice(self, training: "Backtest") -> dict[str, tuple[MarketView, Advice]]:
        """What each rule but the oracle sees, and wishes. Those that need fitting are fitted on `training`."""
        names = rule_names(plant=bool(self.market_view.outlook))
        rules = [FittedRule.fit(name, training.market_view, training.outcomes) for name in names]
        return {rule.name: (seen := rule.view(self.market_view), rule.advise(seen)) for rule in rules}

    def rule_trades(self, training: "Backtest") -> dict[str, pd.DataFrame]:
        """The trades of each of RULES, or of PLANT_RULES."""
        advised = self.rule_advice(training).items()
        trades = {
            rule: replace(self, market_view=market_view).trades(advice) for rule, (market_view, advice) in advised
        }
        return trades | {"oracle": self.oracle_trades()}

    def _ledger(
        self, placed: Placed, forecast_mw: Floats, done: Dispatch | None = None, sources: dict | None = None
    ) -> pd.DataFrame:
        market_view, outcomes, desk = self.market_view, self.outcomes, self.market_view.desk
        extra_mwh, wear_eur = beyond_schedule(done, outcomes, desk) if done else (0.0, 0.0)
        columns = {
            "time": market_view.times,
            "forecast": forecast_mw,
            "order": placed.order_mwh,
            "limit_price": placed.limit_price,
            "volume": placed.volume_mwh,
            "price": np.where(placed.volume_mwh != 0, placed.price, np.nan),
            "fees": fees_eur(placed.fills, outcomes, desk, extra_mwh),
            "uplift": uplift_eur(placed.fills, outcomes, desk, extra_mwh) - wear_eur + 0.0,
            "status": pd.Categorical.from_codes(placed.status, STATUS_NAMES),
            "book": pd.Categorical.from_codes(market_view.book.kind, BOOK_KINDS),
        }
        if not (done and market_view.outlook):
            return pd.DataFrame(columns)[outcomes.scored].reset_index(drop=True)
        hours, battery = desk.period_hours, market_view.outlook.plant.storage
        trades = pd.DataFrame(columns).assign(
            commitment=market_view.outlook.schedule.commitment_mw * hours,
            curtailed=done.curtailed_mw * hours,
            battery=done.battery_mw * hours,
            stored=pd.Series(battery.stored_by(done.battery_mw, hours)).groupby(market_view.day_start).cumsum(),
            **(sources or {}),
        )
        # Sums of flows leave dust, which would show as a negative charge or as an uplift of `spot`.
        dusty = ["fees", "uplift", "curtailed", "battery", "stored", *(sources or {})]
        trades[dusty] = trades[dusty].round(10) + 0.0
        trades["stored"] = trades.stored.clip(0, battery.energy_mwh)
        return trades[outcomes.scored].reset_index(drop=True)
