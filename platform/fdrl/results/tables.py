"""The main result tables. Money is kEUR a year, but for CVaR, which is EUR a day."""

import pandas as pd

from fdrl.results.comparisons import zone_tests
from fdrl.results.daily import Daily
from zones.evaluation import statistics
from zones.evaluation.statistics import keur_per_year


def zone_table(daily: Daily, strategy: str) -> pd.DataFrame:
    """The paper's main table for one strategy, a row per zone."""
    rows = {}
    for zone, days in daily.uplift.dropna(subset=strategy).groupby("zone"):
        uplift, untraded = days[strategy], keur_per_year(daily.untraded.loc[days.index].mean())
        rows[zone] = {
            "days": len(days),
            "profit": untraded.spot_profit + keur_per_year(uplift.mean()),
            "spot_profit": untraded.spot_profit,
            "imbalance_cost": untraded.imbalance_cost,
            "sharpe": statistics.sharpe(uplift),
            "cvar_eur": statistics.cvar(uplift),
            "oracle_share": statistics.oracle_share(uplift, days["oracle"]),
        }
    tests = zone_tests(daily, daily.earnings(strategy)).rename(columns={"gain": "uplift"})
    return tests.join(pd.DataFrame.from_dict(rows, orient="index"))


def strategy_table(daily: Daily) -> pd.DataFrame:
    """Every strategy, summed over zones. `window_spread` is the standard deviation over zone-windows."""
    rows = {}
    for name in daily.uplift:
        earnings = daily.earnings(name)
        rows[name] = (*earnings.yearly()[:3], *earnings.without(daily.top_days).yearly()[:3])
    columns = ["uplift", "low", "high", "without_top_days", "low_without", "high_without"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("strategy")
    return table.assign(window_spread=keur_per_year(daily.uplift.groupby(["zone", "window"]).mean().std()))
