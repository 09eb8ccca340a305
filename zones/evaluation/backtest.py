"""Scoring strategies on the orders that the order layer would send."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zones.market.book import BOOK_KINDS
from zones.market.table import Market
from zones.records import Floats
from zones.signals.model import Sample, Signals, outcomes_of
from zones.trading import rules
from zones.trading.opening import Status
from zones.trading.orders import Advice, Placed, place_oracle
from zones.trading.settlement import Outcomes, fees_eur, uplift_eur
from zones.trading.simulator import Strategy, place
from zones.trading.situation import Situation

RULES = ("spot", "tracking", "tracking_published", "sign_spread", "imitation", "oracle")
STATUS_NAMES = tuple(status.name.lower() for status in Status)


@dataclass(frozen=True, eq=False)
class Backtest:
    """A zone's periods: what was known at their gates, and how they turned out."""

    situation: Situation
    outcomes: Outcomes

    @classmethod
    def of(cls, signals: Signals, market: Market, sample: Sample) -> "Backtest":
        return cls(signals.observe(market, sample), outcomes_of(market, sample))

    def trades(self, strategy: Strategy) -> pd.DataFrame:
        """One row per scored period, with the columns of trades.parquet that do not name the strategy."""
        return self._settle(place(strategy, self.situation), self.situation.forecast_mw)

    def daily_uplift(self, strategy: Strategy) -> pd.Series:
        """EUR by local delivery day, for days with a scored period."""
        return self.daily_uplift_of(place(strategy, self.situation))

    def daily_uplift_of(self, placed: Placed) -> pd.Series:
        scored = self.outcomes.scored
        gains_eur = uplift_eur(placed.fills, self.outcomes, self.situation.desk)
        days, day_of = np.unique(self.situation.days[scored], return_inverse=True)
        return pd.Series(np.bincount(day_of, gains_eur[scored]), pd.DatetimeIndex(days, name="day"), name="uplift")

    def rule_advice(self, training: "Backtest") -> dict[str, tuple[Situation, Advice]]:
        """What each rule but the oracle sees, and wishes. Those that need fitting are fitted on `training`."""
        now, past = self.situation, (training.situation, training.outcomes)
        uncorrected = replace(now, forecast_mw=np.minimum(now.published_mw, now.desk.capacity_mw))
        return {
            "spot": (now, rules.spot(now)),
            "tracking": (now, rules.tracking(now)),
            "tracking_published": (uncorrected, rules.tracking(uncorrected)),
            "sign_spread": (now, rules.SignSpread.fit(*past).advise(now)),
            "imitation": (now, rules.Imitation.fit(*past).advise(now)),
        }

    def rule_trades(self, training: "Backtest") -> dict[str, pd.DataFrame]:
        """The trades of each of RULES."""
        trades = {
            rule: self._settle(place(advice, situation), situation.forecast_mw)
            for rule, (situation, advice) in self.rule_advice(training).items()
        }
        return trades | {"oracle": self._settle(place_oracle(self.situation, self.outcomes), self.outcomes.output_mw)}

    def _settle(self, placed: Placed, forecast_mw: Floats) -> pd.DataFrame:
        rows, desk = self.outcomes.scored, self.situation.desk
        placed, outcomes = placed.take(rows), self.outcomes.take(rows)
        return pd.DataFrame(
            {
                "time": self.situation.times[rows],
                "forecast": forecast_mw[rows],
                "order": placed.order_mwh,
                "limit_price": placed.limit_price,
                "volume": placed.volume_mwh,
                "price": np.where(placed.volume_mwh != 0, placed.price, np.nan),
                "fees": fees_eur(placed.fills, outcomes, desk),
                "uplift": uplift_eur(placed.fills, outcomes, desk) + 0.0,
                "status": pd.Categorical.from_codes(placed.status, STATUS_NAMES),
                "book": pd.Categorical.from_codes(self.situation.book.kind[rows], BOOK_KINDS),
            }
        )
