"""Paired comparisons of a run's strategies, on the days that both have. Money is kEUR a year."""

from typing import NamedTuple

import pandas as pd

from fdrl.results.daily import Daily
from fdrl.results.earnings import BestDay, Earnings
from zones.evaluation import statistics
from zones.evaluation.statistics import Interval, keur_per_year

ALL_ZONES = "all zones"
SPOT_PROFIT = "spot profit"  # no variant can have this name


class Lead(NamedTuple):
    """What a strategy earns more than its `rival`. It is clear where its interval lies above zero, and nowhere else."""

    rival: str
    zones: pd.DataFrame  # of `zone_tests`
    total: Interval
    without_top_days: Interval
    best_day: BestDay

    @property
    def ahead(self) -> list[str]:
        return list(self.zones.index[self.zones.low > 0])

    @property
    def behind(self) -> list[str]:
        return list(self.zones.index[self.zones.high < 0])


def lead_over(daily: Daily, strategy: str, rival: str) -> Lead:
    gains = daily.earnings(strategy) - daily.earnings(rival)
    return Lead(rival, zone_tests(daily, gains), gains.yearly(), gains.without(daily.top_days).yearly(), gains.best_day)


def zone_tests(daily: Daily, gains: Earnings) -> pd.DataFrame:
    """By zone: the `gain` with its interval, corrected for the number of zones, and the same without the top day."""
    zones, rows = dict(gains.by_zone()), {}
    for zone, own in zones.items():
        rest = own.without(daily.top_days)
        rows[zone] = own.yearly(len(zones))._asdict() | {
            "p": own.estimate.p,
            "without_top_day": rest.yearly().value,
            "t_without_top_day": rest.yearly().t,
            "p_without": rest.estimate.p,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("zone").rename(columns={"value": "gain"})
    return table.assign(p_holm=statistics.holm(table.p), p_without_holm=statistics.holm(table.p_without))


def lead_table(daily: Daily, strategy: str, measure: str = "uplift") -> pd.DataFrame:
    """The strategy's `uplift`, that of the best `rule`, and the `lead`, each with the fields of an Interval.

    There is a row for each `zone`, corrected for their number, and a last one for their sum.
    """
    rule, policy = daily.best_rule(strategy, measure), daily.earnings(strategy, measure)
    zones, rows = dict(policy.by_zone()), []
    for zone, own, comparisons in [*((zone, own, len(zones)) for zone, own in zones.items()), (ALL_ZONES, policy, 1)]:
        rival = daily.earnings(rule, measure).on(own.eur.index)
        row = {"zone": zone, "days": len(own.eur.index.unique("day")), "strategy": strategy, "rule": rule}
        for name, earnings in {"uplift": own, "rule_uplift": rival, "lead": own - rival}.items():
            row |= interval_columns(name, earnings.yearly(comparisons))
        rows.append(row | {"best_day_share": own.best_day.share})
    return pd.DataFrame(rows)


def interval_columns(name: str, interval: Interval) -> dict[str, float]:
    """Like `lead`, `lead_low`, `lead_high`, `lead_t` and `lead_t_needed`."""
    return {f"{name}_{field}".removesuffix("_value"): value for field, value in interval._asdict().items()}


def clear_winner(daily: Daily) -> tuple[str, Interval] | None:
    """The variant whose exported policy is surest to beat the best rule, with its lead, if any clearly does.

    The main variant was named in advance. Any other is picked with hindsight, so it is corrected for their number.
    """
    leads = {}
    for variant in daily.learned:
        if (strategy := daily.deployed(variant)) != variant:
            gains = daily.earnings(strategy) - daily.earnings(daily.best_rule(strategy))
            leads[variant] = gains.yearly(1 if variant == daily.main else len(daily.learned))
    return max((pair for pair in leads.items() if pair[1].low > 0), key=lambda pair: pair[1].low, default=None)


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
    return _weighted(daily, daily.uplift.join(daily.untraded.spot_profit.rename(SPOT_PROFIT)))


def portfolio_table(daily: Daily, strategies: list[str]) -> pd.DataFrame:
    """The weighted sum of zones. CVaR is EUR a day, on the days that all of a strategy's zones have."""
    days, rows = portfolio_days(daily), {}
    for name in strategies:
        own = days.dropna(subset=name)
        earnings = Earnings(own[name], tuple(_weighted(daily, each) for each in daily.earnings(name).seeds))
        uplift = earnings.yearly()
        rows[name] = {
            "uplift": uplift.value,
            "low": uplift.low,
            "high": uplift.high,
            "profit": keur_per_year(own[SPOT_PROFIT].groupby("zone").mean().sum()) + uplift.value,
            "p": earnings.estimate.p,
            "cvar_eur": statistics.cvar(own[name].unstack("zone").dropna().sum(axis=1)),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def _weighted(daily: Daily, days: pd.DataFrame) -> pd.DataFrame:
    weights = daily.run.settings.portfolio_weights
    return days.mul([weights.get(zone, 1.0) for zone in days.index.get_level_values("zone")], axis=0)
