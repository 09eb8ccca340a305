"""The names in the transfer tables, and their daily rows as series that can be compared."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from zones.evaluation.statistics import INTERVAL_QUANTILES, bootstrap_means
from zones.records import Floats

Start = Literal["source", "scratch", "others"]
NO_SOURCE = ""  # the `source` of both controls; no zone has this name, so it is never on the diagonal
CURVE_KEYS = ["source", "target", "start", "days"]
POLICY_KEYS = [*CURVE_KEYS, "window", "seed"]


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float, draws: Floats) -> "Estimate":
        low, high = np.quantile(draws, INTERVAL_QUANTILES)
        return cls(float(value), float(low), float(high))


UNDEFINED = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Curve:
    """One way into a target zone, beside its yardsticks on the very same test days.

    All hold EUR as the mean over seeds, by window and day. The frames have a column per number of target days.
    """

    source: str
    target: str
    start: Start
    uplift: pd.DataFrame
    scratch: pd.DataFrame
    in_zone: pd.Series

    def total(self, daily_eur: pd.Series) -> Estimate:
        return Estimate.of(daily_eur.sum(), self._total_draws(daily_eur))

    @cached_property
    def in_zone_total(self) -> Estimate:
        return self.total(self.in_zone)

    @property
    def defined(self) -> bool:
        """Whether the in-zone uplift is clearly above zero. If not, a ratio to it means nothing."""
        return self.in_zone_total.low > 0

    def ratio(self, daily_eur: pd.Series) -> Estimate:
        if not self.defined:
            return UNDEFINED
        return Estimate.of(daily_eur.sum() / self.in_zone_total.value, self.ratio_draws(daily_eur))

    def ratio_draws(self, daily_eur: pd.Series) -> Floats:
        # A draw in which the in-zone policy loses must not flip the ratio's sign: it counts as an extreme.
        return self._total_draws(daily_eur) / np.maximum(self._in_zone_draws, 1e-9)

    @cached_property
    def _in_zone_draws(self) -> Floats:
        return self._total_draws(self.in_zone)

    def _total_draws(self, daily_eur: pd.Series) -> Floats:
        """Every series is drawn on the same days. Windows of a single day give no interval."""
        windows = pd.factorize(self.in_zone.index.get_level_values("window"))[0]
        draws = bootstrap_means(daily_eur, windows) * len(daily_eur)
        return draws if windows.max() + 1 < len(windows) else np.full_like(draws, np.nan)


def curves_of(daily: pd.DataFrame) -> Iterator[Curve]:
    """From transfer_days.parquet: each pair on the windows that both zones have, and each control."""
    means = daily.groupby([*CURVE_KEYS, "window", "day"]).uplift.mean()
    frames = {key: rows.droplevel(CURVE_KEYS[:3]).unstack("days") for key, rows in means.groupby(CURVE_KEYS[:3])}
    for (source, target, start), uplift in frames.items():
        scratch = frames.get((NO_SOURCE, target, "scratch"), pd.DataFrame()).reindex(uplift.index)
        in_zone = frames[target, target, "source"][0].reindex(uplift.index)
        yield Curve(source, target, start, uplift, scratch, in_zone)


def window_totals(daily: pd.DataFrame) -> pd.DataFrame:
    """transfer.parquet, from transfer_days.parquet."""
    return daily.groupby(POLICY_KEYS, as_index=False).uplift.sum()
