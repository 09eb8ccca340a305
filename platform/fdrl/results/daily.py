"""A run's trades as daily series, from which every figure is computed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fdrl.runs.folder import Run
from fdrl.settings.model import MAIN_VARIANT
from zones.evaluation.backtest import PLANT_RULES, RULES
from zones.market.book import BOOK_KINDS, Book, best_book
from zones.market.gate import AtGate
from zones.records import Ints
from zones.sources.plausibility import plausibility_warnings
from zones.trading.settlement import Outcomes

DAY_KEYS = ["zone", "window", "day"]
SEED_KEYS = ["strategy", "seed", *DAY_KEYS]
WIDE_HALF_SPREAD = 5.0  # EUR/MWh: what a small trader may well pay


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
        """`day_sums` of `uplift`, `sold_mwh`, `bought_mwh` and the number of `orders`."""
        trades, volume_mwh = self.trades, self.trades.volume.to_numpy()
        return self.day_sums(
            {
                "uplift": trades.uplift,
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
        return self.trades[self.trades.strategy == "spot"]

    @cached_property
    def learned(self) -> list[str]:
        """The variants that have results, the main one first."""
        variants = sorted(self.run.settings.variants, key=lambda name: name != MAIN_VARIANT)
        return [name for name in variants if name in self.uplift]

    @property
    def has_plant(self) -> bool:
        """Whether the parks curtail, store or have a grid limit."""
        return self.run.settings.plant.given

    @property
    def simple_rules(self) -> list[str]:
        """Those that a desk can follow."""
        return [rule for rule in (PLANT_RULES if self.has_plant else RULES) if rule != "oracle"]

    @property
    def benchmark(self) -> str:
        """The rule that charts draw beside a policy."""
        return "rolling" if self.has_plant else "tracking"

    @property
    def main(self) -> str:
        """The strategy that results are given for: a rule, if nothing was learned."""
        return self.learned[0] if self.learned else self.benchmark

    @cached_property
    def uplift(self) -> pd.DataFrame:
        """The mean over seeds: rows by zone, window and day, and a column per strategy."""
        return _mean_of_seeds(self.by_seed)

    @cached_property
    def wide_spread_uplift(self) -> pd.DataFrame:
        """The same if the same fills had paid a half spread of at least WIDE_HALF_SPREAD."""
        extra_eur = self.trades.volume.abs() * (WIDE_HALF_SPREAD - self.trades.half_spread).clip(lower=0)
        return _mean_of_seeds(self.by_seed - self.day_sums({"extra": extra_eur}).extra)

    @cached_property
    def untraded(self) -> pd.DataFrame:
        """The same rows, with `spot_profit`, the whole settlement, and the `imbalance_cost` against day-ahead."""
        parts = []
        for zone, rows in self.spot_trades.groupby("zone"):
            market = self.run.market[zone].over(pd.DatetimeIndex(rows.time))
            outcomes = Outcomes.of(market)
            if self.has_plant:  # its schedule is not the table's commitment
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


def _mean_of_seeds(by_seed: pd.Series) -> pd.DataFrame:
    means = by_seed.groupby(["strategy", *DAY_KEYS]).mean().unstack("strategy")
    return means[list(by_seed.index.unique("strategy"))]
