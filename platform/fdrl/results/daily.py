"""A run's trades as daily series, from which every figure is computed."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fdrl.runs.folder import Run
from zones.market.book import BOOK_KINDS
from zones.trading.settlement import Outcomes

DAY_KEYS = ["zone", "window", "day"]


@dataclass(frozen=True, eq=False)
class Daily:
    """All amounts are EUR per local delivery day, on days with a scored period."""

    run: Run

    @cached_property
    def trades(self) -> pd.DataFrame:
        """trades.parquet, with each row's local `day`."""
        trades = self.run.table("trades")
        trades["day"] = pd.Series(pd.NaT, trades.index, "datetime64[s]")
        for zone, rows in trades.groupby("zone").indices.items():
            market = self.run.market[zone]
            trades.loc[rows, "day"] = market.local_days[market.times.get_indexer(trades.time.iloc[rows])]
        return trades

    @cached_property
    def by_seed(self) -> pd.Series:
        """Uplift by strategy, seed, zone, window and day."""
        return self.trades.groupby(["strategy", "seed", *DAY_KEYS], sort=False).uplift.sum()

    @cached_property
    def uplift(self) -> pd.DataFrame:
        """The mean over seeds: rows by zone, window and day, and a column per strategy."""
        means = self.by_seed.groupby(["strategy", *DAY_KEYS]).mean().unstack("strategy")
        return means[list(self.by_seed.index.unique("strategy"))]

    @cached_property
    def untraded(self) -> pd.DataFrame:
        """The same rows, with the paper's `spot_profit` and the `imbalance_cost` proper (mend 8)."""
        parts = []
        for zone, rows in self.trades[self.trades.strategy == "spot"].groupby("zone"):
            outcomes = Outcomes.of(self.run.market[zone].over(pd.DatetimeIndex(rows.time)))
            profit_eur, cost_eur = outcomes.settlement_eur(outcomes.error_mwh), outcomes.imbalance_cost_eur()
            parts.append(rows[DAY_KEYS].assign(spot_profit=profit_eur, imbalance_cost=cost_eur))
        return pd.concat(parts).groupby(DAY_KEYS).sum()

    @cached_property
    def top_days(self) -> list[tuple[str, str, pd.Timestamp]]:
        """Each zone's best day for the oracle: the same for all strategies, so none is picked to flatter one."""
        return list(self.uplift["oracle"].groupby("zone").idxmax())

    @cached_property
    def books(self) -> dict[str, str]:
        """Each zone's kinds of book in words, like `traded` or `traded 97.0%, proxy 3.0%`."""
        spot = self.trades[self.trades.strategy == "spot"]
        words = {}
        for zone, kinds in spot.groupby("zone").book:
            shares = kinds.value_counts(normalize=True).reindex(BOOK_KINDS).dropna()
            listed = ", ".join(f"{kind} {share:.1%}" for kind, share in shares.items())
            words[zone] = shares.index[0] if len(shares) == 1 else listed
        return words
