"""A run's trades as daily series, from which every figure is computed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fdrl.results.earnings import Earnings
from fdrl.runs.folder import Run
from fdrl.settings.model import AVERAGE_SUFFIX, MAIN_VARIANT
from zones.market.book import BOOK_KINDS, Book, best_book
from zones.market.gate import AtGate
from zones.records import Ints
from zones.sources.plausibility import plausibility_warnings
from zones.trading.settlement import Outcomes

DAY_KEYS = ["zone", "window", "day"]
SEED_KEYS = ["strategy", "seed", *DAY_KEYS]
WIDE_HALF_SPREAD = 5.0  # EUR/MWh: what a small trader may well pay
AT_WIDE_SPREAD = "wide_spread_uplift"


@dataclass(frozen=True, eq=False)
class Daily:
    """All amounts are EUR per local delivery day, on days with a scored period."""

    run: Run

    @cached_property
    def order_books(self) -> dict[str, Book]:
        """Each zone's, as the backtest saw it, for all periods of its market."""
        settings, execution = self.run.settings, self.run.settings.execution
        return {
            zone: best_book(AtGate(market, settings.publication), execution.half_spread, execution.depth_mw)
            for zone, market in self.run.market.items()
        }

    @cached_property
    def trades(self) -> pd.DataFrame:
        """trades.parquet, with each row's local `day` and the book's `half_spread`."""
        trades = self.run.table("trades")
        days, half_spreads = np.empty(len(trades), "datetime64[s]"), np.empty(len(trades))
        for zone, market in self.run.market.items():
            rows = (trades.zone == zone).to_numpy()
            periods = market.times.get_indexer(trades.time[rows])
            days[rows], half_spreads[rows] = market.local_days[periods], self.order_books[zone].half_spread[periods]
        trades["day"], trades["half_spread"] = days, half_spreads
        return trades

    @cached_property
    def _day_starts(self) -> Ints:
        changed = [np.asarray(self.trades[key].array[1:] != self.trades[key].array[:-1], bool) for key in SEED_KEYS]
        return np.flatnonzero(np.append(True, np.any(changed, axis=0)))

    def day_sums(self, amounts: Mapping[str, ArrayLike]) -> pd.DataFrame:
        """Amounts for each row of `trades`, added up by strategy, seed, zone, window and day."""
        # Adding up neighbouring rows first is much faster than grouping millions of them by text.
        starts = self._day_starts
        sums = {name: np.add.reduceat(np.asarray(values), starts, dtype=float) for name, values in amounts.items()}
        return self.trades[SEED_KEYS].take(starts).assign(**sums).groupby(SEED_KEYS, sort=False).sum(min_count=1)

    @cached_property
    def totals(self) -> pd.DataFrame:
        """`day_sums` of `sold_mwh`, `bought_mwh`, the number of `orders`, and the measures of money.

        Those are `uplift`; AT_WIDE_SPREAD, if the same fills had paid at least WIDE_HALF_SPREAD; and any `revenue`.
        """
        trades, volume_mwh = self.trades, self.trades.volume.to_numpy()
        extra_eur = np.abs(volume_mwh) * (WIDE_HALF_SPREAD - trades.half_spread).clip(lower=0).fillna(0)
        return self.day_sums(
            {
                **trades.filter(["uplift", "revenue"]),
                AT_WIDE_SPREAD: trades.uplift - extra_eur,
                "sold_mwh": volume_mwh.clip(min=0),
                "bought_mwh": -volume_mwh.clip(max=0),
                "orders": trades.order != 0,
            }
        )

    @cached_property
    def by_seed(self) -> pd.Series:
        """Uplift by strategy, seed, zone, window and day."""
        return self.totals.uplift

    @cached_property
    def spot_trades(self) -> pd.DataFrame:
        """One row for each scored period."""
        return self.with_flows(self.trades[self.trades.strategy == "spot"])

    def with_flows(self, trades: pd.DataFrame) -> pd.DataFrame:
        """A park that neither curtails nor stores has no columns for its flows, in MWh. This gives it them."""
        commitment_mwh = np.empty(len(trades))
        for zone, market in self.run.market.items():
            rows = (trades.zone == zone).to_numpy()
            commitment_mwh[rows] = market.frame.commitment.reindex(trades.time[rows]) * market.period_hours
        flows = {"commitment": commitment_mwh, "curtailed": 0.0, "battery": 0.0, "stored": 0.0}
        return trades.assign(**{name: values for name, values in flows.items() if name not in trades})

    @cached_property
    def learned(self) -> list[str]:
        """The variants that have results, the main one first."""
        variants = sorted(self.run.settings.variants, key=lambda name: name != MAIN_VARIANT)
        return [name for name in variants if name in self.uplift]

    def variant_of(self, strategy: str) -> str | None:
        """The variant that a strategy is, or is the average of. None for a rule."""
        variant = strategy.removesuffix(AVERAGE_SUFFIX)
        return variant if variant in self.run.settings.variants else None

    @cached_property
    def rules(self) -> list[str]:
        """All that a desk can follow, built in or its own."""
        return [name for name in self.uplift if name != "oracle" and not self.variant_of(name)]

    def best_rule(self, strategy: str, measure: str = "uplift") -> str:
        """The one that earns most on the strategy's days, chosen with hindsight. It is `spot` if all others lose."""
        return str(self.means(measure).dropna(subset=strategy)[self.rules].groupby("zone").mean().sum().idxmax())

    @cached_property
    def benchmark(self) -> str:
        """The rule that charts draw beside a policy: the best one that trades."""
        days = self.uplift.dropna(subset=[self.deployed(variant) for variant in self.learned[:1]])
        return str(days[self.rules].drop(columns="spot").groupby("zone").mean().sum().idxmax())

    @property
    def main(self) -> str:
        """The variant that the report is about, or a rule if nothing was learned."""
        return self.learned[0] if self.learned else self.benchmark

    @property
    def judged(self) -> str:
        """The strategy that results are given for."""
        return self.deployed(self.main)

    def deployed(self, name: str) -> str:
        """What `fdrl export` writes: a variant's average. While that lacks some windows, the variant stands in."""
        average = name + AVERAGE_SUFFIX
        whole = (
            name in self.learned
            and average in self.uplift
            and self.uplift[average].count() == self.uplift[name].count()
        )
        return average if whole else name

    @property
    def uplift(self) -> pd.DataFrame:
        return self.means("uplift")

    def means(self, measure: str) -> pd.DataFrame:
        """A column of `totals` as the mean over seeds: rows by zone, window and day, and a column per strategy."""
        return self._means[measure]

    @cached_property
    def _means(self) -> dict[str, pd.DataFrame]:
        means = self.totals.groupby(["strategy", *DAY_KEYS]).mean().unstack("strategy")
        return {name: means[name][list(self.totals.index.unique("strategy"))] for name in self.totals}

    def earnings(self, strategy: str, measure: str = "uplift") -> Earnings:
        """An average takes the spread of its variant's seeds, as other seeds would have given another average."""
        days_eur = self.means(measure)[strategy].dropna()
        if not (variant := self.variant_of(strategy)):
            return Earnings(days_eur)
        seeds = self.totals[measure].xs(variant).unstack("seed")
        return Earnings(days_eur, (seeds.sub(seeds.mean(axis=1), axis=0),))

    @cached_property
    def untraded(self) -> pd.DataFrame:
        """The same rows, with `spot_profit`, the whole settlement, and the `imbalance_cost` against day-ahead."""
        parts = []
        for zone, rows in self.spot_trades.groupby("zone"):
            market = self.run.market[zone].over(pd.DatetimeIndex(rows.time))
            outcomes = Outcomes.of(market)
            error_mwh = outcomes.output_mw * market.period_hours - rows.curtailed + rows.battery - rows.commitment
            outcomes = replace(outcomes, error_mwh=error_mwh.to_numpy())
            profit_eur, cost_eur = outcomes.settlement_eur(outcomes.error_mwh), outcomes.imbalance_cost_eur()
            parts.append(rows[DAY_KEYS].assign(spot_profit=profit_eur, imbalance_cost=cost_eur))
        return pd.concat(parts).groupby(DAY_KEYS).sum()

    @cached_property
    def top_days(self) -> list[tuple[str, str, pd.Timestamp]]:
        """Each zone's best day for the oracle: the same for all strategies, so none is picked to flatter one."""
        return list(self.uplift["oracle"].groupby("zone").idxmax())

    @cached_property
    def table_warnings(self) -> list[str]:
        """What `fdrl data check` says of the run's table, as such faults make wrong figures."""
        return [warning for zone in self.run.market.values() for warning in plausibility_warnings(zone)]

    @cached_property
    def books(self) -> dict[str, str]:
        """Each zone's kinds of book in words, like `traded` or `traded 97.0%, proxy 3.0%`."""
        words = {}
        for zone, kinds in self.spot_trades.groupby("zone").book:
            shares = kinds.value_counts(normalize=True).reindex(BOOK_KINDS).dropna()
            # A rare kind must not be rounded away.
            listed = ", ".join(f"{kind} {np.clip(share, 0.001, 0.999):.1%}" for kind, share in shares.items())
            words[zone] = shares.index[0] if len(shares) == 1 else listed
        return words
