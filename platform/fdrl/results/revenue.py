"""The whole revenue of a plant that bids, beside the same plant with perfect bids."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fdrl.results.daily import DAY_KEYS, Daily
from fdrl.results.earnings import Earnings
from fdrl.results.plant import cycles_a_day, with_sum
from zones.evaluation.backtest import REVENUE_PARTS
from zones.evaluation.statistics import Interval, keur_per_year

MONEY = [*REVENUE_PARTS, "revenue"]
REAL, PERFECT = "own", "perfect"


@dataclass(frozen=True, eq=False)
class Revenue:
    daily: Daily

    @cached_property
    def days(self) -> pd.DataFrame:
        """MONEY in EUR and `discharged` in MWh, as the mean over seeds: by strategy, `bids`, zone, window and day."""
        daily, trades = self.daily, self.daily.trades
        real = daily.day_sums({name: trades[name] for name in MONEY} | {"discharged": trades.battery.clip(lower=0)})
        real = real.reset_index().assign(bids=lambda rows: rows.strategy.map({"oracle": PERFECT}).fillna(REAL))
        # Single seeds have no figures with perfect bids. They stand in only while a study is incomplete.
        blanks = real[["strategy", *DAY_KEYS]]
        both = pd.concat([real, *(rows.assign(bids=PERFECT) for rows in (daily.run.table("perfect_bids"), blanks))])
        return both.groupby(["strategy", "bids", *DAY_KEYS])[[*MONEY, "discharged"]].mean()

    def yearly(self, strategy: str, bids: str = REAL) -> pd.DataFrame:
        """By zone, with their sum last if there are several: MONEY in kEUR a year, and the battery's `cycles` a day."""
        mean = self.days.loc[strategy, bids].groupby("zone").mean()
        cycles = cycles_a_day(self.daily, mean.discharged)
        rows = with_sum(keur_per_year(mean[MONEY]))
        return rows.assign(cycles=cycles.reindex(rows.index, fill_value=cycles.mean()))

    def total(self, strategy: str, bids: str = REAL) -> pd.Series:
        """Summed over zones."""
        return self.yearly(strategy, bids).iloc[-1]

    def interval(self, strategy: str) -> Interval:
        """Of the revenue in kEUR a year, summed over zones."""
        return Earnings(self.days.revenue.loc[strategy, REAL]).yearly()

    def by_month(self, strategy: str) -> pd.DataFrame:
        """By month and zone, in kEUR over the scored `days`: MONEY, and the revenue with `perfect` bids."""
        days = self.days.loc[strategy, REAL][MONEY].assign(perfect=self.days.revenue.loc[strategy, PERFECT])
        months = days.index.get_level_values("day").strftime("%Y-%m").rename("month")
        groups = days.groupby([months, "zone"])
        return (groups.sum(min_count=1) / 1000).assign(days=groups.size())
