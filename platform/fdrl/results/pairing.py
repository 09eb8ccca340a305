"""Strategies of one or more runs beside a baseline, on the days and zones that they share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrl.results.comparisons import interval_columns
from fdrl.results.daily import Daily
from fdrl.results.earnings import Earnings
from fdrl.results.sweep import value_text
from fdrl.settings.config_files import flattened
from zones.errors import InputError

MEASURES = ("uplift", "revenue")
PRICES_AND_OUTPUT = (
    "price_da",
    "price_imbalance",
    "price_imbalance_short",
    "id_price",
    "id_bid",
    "id_ask",
    "pv_actual",
)
NO_FEES = {"fill", "depth_mw", "half_spread"}  # of `execution`; the spread is compared through the book
WITHOUT_EFFECT = {"compute", "wandb", "sweep", "variants", "variant_changes", "raised_delays", "plugins"}
ONLY_FOR_VARIANTS = {"policy", "training", "seeds"}


class Entrant(NamedTuple):
    label: str
    daily: Daily
    strategy: str


@dataclass(frozen=True, eq=False)
class Pairing:
    """The first entrant is the baseline. `wish` is one of MEASURES, or None for the one that suits the runs."""

    entrants: Sequence[Entrant]
    wish: str | None = None

    @property
    def baseline(self) -> Entrant:
        return self.entrants[0]

    @property
    def runs(self) -> list[Daily]:
        return list(dict.fromkeys(entrant.daily for entrant in self.entrants))

    @property
    def simulated(self) -> bool:
        return any(daily.run.manifest.simulated for daily in self.runs)

    @cached_property
    def spot_differs(self) -> bool:
        """Whether the runs earn different amounts without trading. Their uplifts then start from different levels."""
        for daily in self.runs[1:]:
            if daily.run.settings.plant != self.baseline.daily.run.settings.plant:
                return True
            first, own = (
                each.spot_trades.set_index(["zone", "time"]).filter(["commitment", "revenue"])
                for each in (self.baseline.daily, daily)
            )
            if ((first - own).abs() > 1e-6).any(axis=None):
                return True
        return False

    @cached_property
    def measure(self) -> str:
        lacking = [daily.run.location for daily in self.runs if "revenue" not in daily.trades]
        if self.wish not in (None, *MEASURES):
            raise InputError(f"Runs cannot be compared on '{self.wish}'. Give {' or '.join(MEASURES)}.")
        if self.wish == "revenue" and lacking:
            raise InputError(f"{lacking[0]} has no revenue in its trades. Give its study's command again to add it.")
        return self.wish or ("revenue" if self.spot_differs and not lacking else "uplift")

    @cached_property
    def pairs(self) -> dict[str, tuple[Earnings, Earnings]]:
        """By the label of each entrant but the first: its earnings and the baseline's, on the days that both have."""
        first, pairs = self.baseline, {}
        for entrant in self.entrants[1:]:
            both = [each.daily.earnings(each.strategy, self.measure) for each in (entrant, first)]
            own, theirs = (each.eur.index.to_frame().droplevel("window").window for each in both)
            days = own.index.intersection(theirs.index)
            if entrant.daily is not first.daily:
                days = _scored_alike(first.daily, entrant.daily, days)
            if days.empty:
                raise InputError(
                    f"{first.label} and {entrant.label} share no test day in any zone, with the same periods scored. "
                    "Run both studies on the same zones and windows."
                )
            # A new window starts wherever one does in either run.
            windows = np.maximum(own[days].to_numpy(object), theirs[days].to_numpy(object))
            index = pd.MultiIndex.from_frame(days.to_frame().assign(window=windows)[["zone", "window", "day"]])
            pairs[entrant.label] = _relabelled(both[0], index), _relabelled(both[1], index)
        return pairs

    @cached_property
    def leads(self) -> pd.DataFrame:
        """A row for each entrant but the first, in kEUR a year summed over zones, and corrected for their number."""
        return pd.DataFrame(
            self._row(label, own, theirs, len(self.pairs)) for label, (own, theirs) in self.pairs.items()
        )

    @cached_property
    def zone_leads(self) -> pd.DataFrame:
        """The same by `zone`, corrected for the number of these rows."""
        parts = [(label, *pair, theirs) for label, (own, theirs) in self.pairs.items() for pair in own.by_zone()]
        return pd.DataFrame(
            self._row(label, own, theirs.on(own.eur.index), len(parts)) | {"zone": zone}
            for label, zone, own, theirs in parts
        )

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each `setting` in which a `strategy` differs from the baseline: its `value`, and the `baseline_value`."""
        first, rows = self.baseline, []
        for entrant in self.entrants[1:]:
            both_learned = all(each.daily.variant_of(each.strategy) for each in (first, entrant))
            own, theirs = (_settings(each, both_learned) for each in (entrant, first))
            texts = {key: (value_text(own.get(key)), value_text(theirs.get(key))) for key in theirs | own}
            rows += [(entrant.label, key, *pair) for key, pair in texts.items() if own.get(key) != theirs.get(key)]
            if entrant.daily is not first.daily:
                rows += [(entrant.label, *row) for row in _other_columns(entrant.daily, first.daily)]
        return pd.DataFrame(rows, columns=["strategy", "setting", "value", "baseline_value"])

    def _row(self, label: str, own: Earnings, theirs: Earnings, comparisons: int) -> dict[str, Any]:
        gains = own - theirs
        lead = gains.yearly(comparisons)
        verdict = "ahead" if lead.low > 0 else "behind" if lead.high < 0 else "no clear difference"
        return {
            "strategy": label,
            "baseline": self.baseline.label,
            "measure": self.measure,
            "zones": ", ".join(gains.eur.index.unique("zone")),
            "days": len(gains.eur.index.unique("day")),
            "result": own.yearly().value,
            "baseline_result": theirs.yearly().value,
            **interval_columns("lead", lead),
            "best_day_share": gains.best_day.share,
            "verdict": "too few days" if np.isnan(lead.low) else verdict,
        }


def variants_of(daily: Daily) -> Pairing:
    """The run's variants as they would be exported, beside the main one."""
    strategies = [daily.deployed(variant) for variant in daily.learned]
    tested = daily.uplift.dropna(subset=daily.judged)
    return Pairing([Entrant(name, daily, name) for name in strategies if tested[name].notna().any()])


def _relabelled(earnings: Earnings, index: pd.MultiIndex) -> Earnings:
    def moved(rows: Any) -> Any:
        return rows.droplevel("window").reindex(index.droplevel("window")).set_axis(index)

    return Earnings(moved(earnings.eur), tuple(map(moved, earnings.seeds)))


def _scored_alike(first: Daily, second: Daily, days: pd.MultiIndex) -> pd.MultiIndex:
    """Those of the zones' days on which both runs scored the same periods. It refuses runs of different markets."""
    kept = []
    for zone in days.unique("zone"):
        names = f"{first.run.location} and {second.run.location} cannot be compared: in {zone}"
        ours, theirs = (_terms(daily, zone) for daily in (first, second))
        for name in ours:
            if ours[name] != theirs[name]:
                raise InputError(
                    f"{names}, {name} is {ours[name]} in one and {theirs[name]} in the other. Run both with the same."
                )
        periods = pd.concat([daily.spot_trades[daily.spot_trades.zone == zone] for daily in (first, second)])
        periods = periods[periods.day.isin(days[days.isin([zone], "zone")].unique("day"))].reset_index()
        alike = periods.time.duplicated(keep=False).groupby(periods.day).transform("all")
        times = pd.DatetimeIndex(periods.time[alike].unique()).sort_values()
        values, others = (_prices_and_output(daily, zone).loc[times] for daily in (first, second))
        for name in values:
            # A column that only one run has counts where it changes the book or the settlement, and those come last.
            differs = ~np.isclose(values[name], others[name], rtol=1e-6, atol=1e-6, equal_nan=True)
            differs &= name not in PRICES_AND_OUTPUT or (values[name] + others[name]).notna().to_numpy()
            if differs.any():
                time = times[differs][0]
                raise InputError(
                    f"{names}, {name} differs in {differs.sum():,} of the periods that they share, first at "
                    f"{time:%Y-%m-%dT%H:%MZ} ({values[name][time]:g} and {others[name][time]:g}). "
                    "Run both on the same prices, output and execution.half_spread. Other columns may differ."
                )
        kept += [(zone, day) for day in periods.day[alike].unique()]
    return days[days.isin(kept)]


def _terms(daily: Daily, zone: str) -> dict[str, Any]:
    market = daily.run.market[zone]
    desk = daily.run.settings.desk(market)
    fees = desk.execution.model_dump(exclude=NO_FEES) | {"imbalance_fee": desk.imbalance_fee}
    clock = {"the period in minutes": market.period_minutes, "the time zone": market.timezone}
    tariffs = {f"the tariff {name}": value for name, value in desk.tariffs.model_dump().items()}
    return clock | {f"execution.{name}": fee for name, fee in fees.items()} | tariffs


def _prices_and_output(daily: Daily, zone: str) -> pd.DataFrame:
    market, book = daily.run.market[zone], daily.order_books[zone]
    table = pd.DataFrame({name: market.values(name) for name in PRICES_AND_OUTPUT}, market.times)
    deficit = table.price_imbalance_short.fillna(table.price_imbalance)
    return table.assign(**{"the bid": book.bid, "the ask": book.ask, "the price of a deficit": deficit})


def _settings(entrant: Entrant, with_variant: bool) -> dict[str, Any]:
    run = entrant.daily.run
    values = dict(flattened(run.settings.model_dump(mode="json", exclude=WITHOUT_EFFECT | ONLY_FOR_VARIANTS)))
    if with_variant and (variant := entrant.daily.variant_of(entrant.strategy)):
        values |= flattened(run.settings.variant(variant).model_dump(mode="json"))
        values |= run.settings.model_dump(mode="json", include={"seeds"})
    return values | {"plugins": [digest[:8] for digest in run.manifest.plugin_digests], "code": run.manifest.code}


def _other_columns(own: Daily, baseline: Daily) -> Iterator[tuple[str, str, str]]:
    """The columns of the market table that differ, on the periods that both tables have."""
    tables = [pd.concat({zone: each.frame for zone, each in daily.run.market.items()}) for daily in (own, baseline)]
    ours, theirs = (
        table.loc[tables[0].index.intersection(tables[1].index)].dropna(axis=1, how="all") for table in tables
    )
    for name in dict.fromkeys([*theirs, *ours]):
        if name not in ours or name not in theirs:
            yield f"column {name}", *(("given", "absent") if name in ours else ("absent", "given"))
        elif not np.allclose(ours[name], theirs[name], rtol=1e-6, atol=1e-6, equal_nan=True):
            yield f"column {name}", "other values", "given"
