"""Paired comparisons of strategies. Money is kEUR a year, and every pair is taken on the days that both have."""

from typing import NamedTuple

import pandas as pd

from fdrl.results.daily import Daily
from fdrl.results.tables import summed_over_zones
from zones.evaluation import statistics
from zones.evaluation.statistics import keur_per_year

SIGNIFICANCE = 0.05
CLEAR_T = 2.0  # of a sum over zones
ALL_ZONES = "all zones"
SPOT_PROFIT = "spot profit"  # no variant can have this name


class Total(NamedTuple):
    """A sum over zones, with its 95% interval and Diebold and Mariano's t."""

    value: float
    low: float
    high: float
    t: float = float("nan")

    @classmethod
    def of(cls, days_eur: pd.Series) -> "Total":
        if days_eur.isna().all():
            return cls(*[float("nan")] * 3)
        value, low, high = summed_over_zones(days_eur.to_frame()).iloc[0]
        return cls(value, low, high, _summed_test(days_eur).t)


class Comparison(NamedTuple):
    """What a strategy earns more than its `rival`. `zones` has a row of tests for each zone."""

    rival: str
    zones: pd.DataFrame
    total: Total
    without_top_days: Total

    @property
    def ahead(self) -> list[str]:
        return list(self.zones.index[self.zones.p_holm < SIGNIFICANCE])

    @property
    def behind(self) -> list[str]:
        return list(self.zones.index[statistics.holm(1 - self.zones.p) < SIGNIFICANCE])


def _summed_test(days_eur: pd.Series) -> statistics.DieboldMariano:
    by_zone = days_eur.dropna().unstack("zone")
    # Zones differ in length. Scaled so, the series has the reported sum as its mean.
    return statistics.diebold_mariano((by_zone / by_zone.notna().mean()).sum(axis=1))


def compare(daily: Daily, strategy: str, rival: str) -> Comparison:
    """One-sided Diebold–Mariano tests, with Holm's correction for the number of zones."""
    gains_eur = (daily.uplift[strategy] - daily.uplift[rival]).dropna()
    rest_eur = gains_eur.drop(daily.top_days, errors="ignore")
    rows = {}
    for zone, days in gains_eur.groupby("zone"):
        rest = days[days.index.isin(rest_eur.index)]
        low, high = statistics.bootstrap_interval(days, days.index.get_level_values("window"))
        rows[zone] = [
            *(keur_per_year(amount) for amount in (days.mean(), low, high, rest.mean())),
            *statistics.diebold_mariano(days),
            statistics.diebold_mariano(rest).p,
        ]
    columns = ["gain", "low", "high", "without_top_day", "t", "p", "p_without"]
    zones = pd.DataFrame(list(rows.values()), pd.Index(rows, name="zone"), columns, dtype=float)
    zones = zones.assign(p_holm=statistics.holm(zones.p), p_without_holm=statistics.holm(zones.p_without))
    return Comparison(rival, zones, Total.of(gains_eur), Total.of(rest_eur))


def best_simple_rule(daily: Daily, strategy: str, *, wide_spread: bool = False) -> str:
    """The one that earns most on the strategy's days, chosen with hindsight. It is `spot` if all others lose."""
    rules = (daily.wide_spread_uplift if wide_spread else daily.uplift).dropna(subset=strategy)[daily.simple_rules]
    return str(rules.groupby("zone").mean().sum().idxmax())


def lead_table(daily: Daily, strategy: str, *, wide_spread: bool = False) -> pd.DataFrame:
    """The strategy's `uplift`, that of the best `rule`, and the `lead`, each with its `_low`, `_high` and `_t`.

    There is a row for each `zone`, and a last one for their sum, also where there is only one.
    """
    rule = best_simple_rule(daily, strategy, wide_spread=wide_spread)
    days = (daily.wide_spread_uplift if wide_spread else daily.uplift).dropna(subset=strategy)
    rows = []
    for zone, own in [*days.groupby("zone"), (ALL_ZONES, days)]:
        row = {"zone": zone, "days": len(own.index.unique("day")), "rule": rule}
        amounts = {"uplift": own[strategy], "rule_uplift": own[rule], "lead": own[strategy] - own[rule]}
        for name, days_eur in amounts.items():
            row |= zip((name, f"{name}_low", f"{name}_high", f"{name}_t"), Total.of(days_eur), strict=True)
        rows.append(row)
    return pd.DataFrame(rows)


def seed_uplift(daily: Daily, strategy: str) -> pd.Series:
    """Yearly uplift by zone, window and seed."""
    return keur_per_year(daily.by_seed.xs(strategy).groupby(["zone", "window", "seed"]).mean())


def spread_table(daily: Daily, strategy: str) -> pd.DataFrame:
    """By zone: the standard deviation of yearly uplift over seeds and over windows, and the extreme windows."""
    by_window = keur_per_year(daily.uplift[strategy].dropna().groupby(["zone", "window"]).mean()).groupby("zone")
    # Seeds are compared on the days that all of them have, or a failed trial would pass for spread.
    seeds = {zone: days.unstack("seed").dropna().mean() for zone, days in daily.by_seed.xs(strategy).groupby("zone")}
    return pd.DataFrame(
        {
            "seed_spread": {zone: keur_per_year(means.std()) for zone, means in seeds.items()},
            "window_spread": by_window.std(),
            "worst_window": by_window.min(),
            "best_window": by_window.max(),
        }
    ).rename_axis("zone")


def portfolio_days(daily: Daily) -> pd.DataFrame:
    """`Daily.uplift` and the column SPOT_PROFIT, with each zone at its portfolio weight."""
    days = daily.uplift.join(daily.untraded.spot_profit.rename(SPOT_PROFIT))
    weights = [daily.run.settings.portfolio_weights.get(zone, 1.0) for zone in days.index.get_level_values("zone")]
    return days.mul(weights, axis=0)


def portfolio_table(daily: Daily, strategies: list[str]) -> pd.DataFrame:
    """The weighted sum of zones. CVaR is EUR a day, on the days that all of a strategy's zones have."""
    days = portfolio_days(daily)
    table = summed_over_zones(days[strategies])
    for name in strategies:
        own = days.dropna(subset=name)
        by_zone, test = own[name].unstack("zone"), _summed_test(own[name])
        spot_profit = keur_per_year(own[SPOT_PROFIT].groupby("zone").mean().sum())
        cvar_eur = statistics.cvar(by_zone.dropna().sum(axis=1))
        table.loc[name, ["profit", "p", "cvar_eur"]] = [spot_profit + table.uplift[name], test.p, cvar_eur]
    return table
