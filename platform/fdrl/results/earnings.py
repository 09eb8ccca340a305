"""What a strategy earned day by day, or earned more than another. Every interval of a study comes from here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zones.evaluation.statistics import Estimate, Interval, estimate_mean, keur_per_year


class BestDay(NamedTuple):
    day: pd.Timestamp
    share: float  # of the whole; blank unless the whole is a gain


@dataclass(frozen=True, eq=False)
class Earnings:
    """`eur` is by zone, window and day, without blanks.

    `seeds` has a frame for each trained strategy in it: how far each seed lay from the seeds' mean on those days.
    """

    eur: pd.Series
    seeds: tuple[pd.DataFrame, ...] = ()

    def __sub__(self, other: "Earnings") -> "Earnings":
        """On the days that both have. It is rounded, or the dust between two equal strategies could pass for a lead."""
        return Earnings((self.eur - other.eur).dropna().round(8), self.seeds + other.seeds)

    def on(self, days: pd.Index) -> "Earnings":
        return Earnings(self.eur[self.eur.index.isin(days)], self.seeds)

    def without(self, days: Sequence[Any]) -> "Earnings":
        return Earnings(self.eur.drop(days, errors="ignore"), self.seeds)

    def by_zone(self) -> Iterator[tuple[str, "Earnings"]]:
        return ((zone, Earnings(days, self.seeds)) for zone, days in self.eur.groupby("zone"))

    @cached_property
    def estimate(self) -> Estimate:
        """EUR a day, summed over zones. Each counts with its own mean, as zones may differ in length."""
        if self.eur.empty:
            return Estimate(np.nan)
        days = self.eur.unstack("zone")
        seeds = [each.reindex(self.eur.index).groupby("zone").mean().sum(min_count=1).dropna() for each in self.seeds]
        return estimate_mean(days, days.index.get_level_values("window"), seeds)

    def yearly(self, comparisons: int = 1) -> Interval:
        """kEUR a year, corrected for being one of so many `comparisons`."""
        return self.estimate.interval(comparisons).times(keur_per_year(1.0))

    @property
    def best_day(self) -> BestDay:
        """The date that adds most to the sum over zones."""
        parts = (self.eur / self.eur.groupby("zone").transform("size")).groupby("day").sum()
        return BestDay(parts.idxmax(), parts.max() / parts.sum() if parts.sum() > 0 else np.nan)
