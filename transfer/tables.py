"""The names in the transfer tables, and their daily rows as series that can be compared."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from zones.evaluation.statistics import Interval, estimate_mean
from zones.records import Floats, Ints

Start = Literal["source", "scratch", "others"]
NO_SOURCE = ""  # the `source` of both controls; no zone has this name, so it is never on the diagonal
CURVE_KEYS = ["source", "target", "start", "days"]
POLICY_KEYS = [*CURVE_KEYS, "window", "seed"]
UNDEFINED = Interval(np.nan)


@dataclass(frozen=True, eq=False)
class Curve:
    """One way into a target zone, beside its yardsticks on the very same test days.

    Each array holds EUR by test day and seed. `uplift` and `scratch` have one for each number of target days.
    """

    source: str
    target: str
    start: Start
    test_days: pd.MultiIndex  # of window and day
    uplift: dict[int, Floats]
    scratch: dict[int, Floats]
    in_zone: Floats

    def total(self, eur: Floats, less: Floats | None = None, comparisons: int = 1) -> Interval:
        """Over all test days, as the mean over seeds. Its interval is corrected for so many `comparisons`."""
        parts = [eur] if less is None else [eur, -less]
        daily_eur = eur.mean(axis=1) if less is None else (eur.mean(axis=1) - less.mean(axis=1)).round(8)
        estimate = estimate_mean(daily_eur, self._windows, [part.mean(axis=0) for part in parts])
        return estimate.interval(comparisons).times(len(daily_eur))

    @cached_property
    def _windows(self) -> Ints:
        return pd.factorize(self.test_days.get_level_values("window"))[0]

    @cached_property
    def in_zone_total(self) -> Interval:
        return self.total(self.in_zone)

    @cached_property
    def defined(self) -> bool:
        """Whether the in-zone uplift is clearly above zero. If not, a ratio to it means nothing.

        One very good day widens an interval at both ends, so it is enough that the other days are clearly above zero.
        """
        rest = self.in_zone.copy()
        rest[rest.mean(axis=1).argmax()] = 0
        return self.in_zone_total.low > 0 or self.total(rest).low > 0

    def ratio(self, eur: Floats) -> Interval:
        """Fieller's interval: each r for which the uplift does not clearly differ from r times the in-zone one."""
        if not self.defined or np.isnan(eur).any():
            return UNDEFINED
        if self.source == self.target:
            return Interval(1.0, 1.0, 1.0)
        value = float(eur.mean() / self.in_zone.mean())
        if not self.in_zone_total.low > 0:  # the interval has no ends
            return Interval(value)

        def end(side: int) -> float:
            def slack(distance: float) -> float:
                rest = self.total(eur, (value + side * distance) * self.in_zone)
                return rest.high if side > 0 else -rest.low

            if (reach := 2 * slack(0) / self.in_zone_total.value) < 1e-9:
                return value
            while slack(reach) > 0:  # it ends, as the in-zone uplift is clearly above zero
                reach *= 4
            return value + side * float(brentq(slack, 0, reach, xtol=1e-5))

        return Interval(value, end(-1), end(1))


def curves_of(daily: pd.DataFrame) -> Iterator[Curve]:
    """From one variant's rows of transfer_days.parquet: each pair on the windows that both have, and each control."""
    ways: dict[tuple[str, str, Start], dict[int, pd.DataFrame]] = {}
    for (source, target, start, days), rows in daily.groupby(CURVE_KEYS):
        by_seed = rows.pivot(index=["window", "day"], columns="seed", values="uplift")
        ways.setdefault((source, target, start), {})[int(days)] = by_seed
    for (source, target, start), own in ways.items():
        test_days = next(iter(own.values())).index
        uplift, scratch, in_zone = (
            {days: frame.reindex(test_days).to_numpy(float) for days, frame in frames.items()}
            for frames in (own, ways.get((NO_SOURCE, target, "scratch"), {}), ways[target, target, "source"])
        )
        yield Curve(source, target, start, test_days, uplift, scratch, in_zone[0])


def window_totals(daily: pd.DataFrame) -> pd.DataFrame:
    """transfer.parquet, from transfer_days.parquet."""
    totals = daily.groupby(["variant", *POLICY_KEYS], as_index=False).uplift.sum()
    return totals[[*POLICY_KEYS, "uplift", "variant"]]
