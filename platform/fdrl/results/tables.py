"""The main result tables. Money is kEUR a year, but for CVaR, which is EUR a day."""

import numpy as np
import pandas as pd

from fdrl.results.daily import Daily
from zones.evaluation import statistics
from zones.evaluation.statistics import keur_per_year


def zone_table(daily: Daily, strategy: str) -> pd.DataFrame:
    """The paper's main table for one strategy, a row per zone."""
    rows = {}
    for zone, days in daily.uplift.dropna(subset=strategy).groupby("zone"):
        uplift, rest = days[strategy], days[strategy].drop(daily.top_days, errors="ignore")
        untraded = keur_per_year(daily.untraded.loc[days.index].mean())
        low, high = statistics.bootstrap_interval(uplift, days.index.get_level_values("window"))
        test = statistics.diebold_mariano(uplift)
        rows[zone] = {
            "days": len(days),
            "profit": untraded.spot_profit + keur_per_year(uplift.mean()),
            "spot_profit": untraded.spot_profit,
            "imbalance_cost": untraded.imbalance_cost,
            "uplift": keur_per_year(uplift.mean()),
            "low": keur_per_year(low),
            "high": keur_per_year(high),
            "t": test.t,
            "p": test.p,
            "without_top_day": keur_per_year(rest.mean()),
            "t_without_top_day": statistics.diebold_mariano(rest).t,
            "sharpe": statistics.sharpe(uplift),
            "cvar_eur": statistics.cvar(uplift),
            "oracle_share": statistics.oracle_share(uplift, days["oracle"]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("zone")


def summed_over_zones(days: pd.DataFrame) -> pd.DataFrame:
    """Each column's yearly figure summed over zones (`uplift`), with its 95% interval (`low`, `high`).

    `days` has rows by zone, window and day. Zones count by their own means, as they may differ in length, and
    the bootstrap draws the same days for all of them, as their results move together.
    """
    rows = {}
    for name, series in days.items():
        by_zone = series.dropna().unstack("zone")
        windows = by_zone.index.get_level_values("window")
        draws = statistics.bootstrap_means(np.hstack([by_zone.fillna(0), by_zone.notna()]), windows)
        totals, counts = np.hsplit(draws, 2)
        drawn = (counts > 0).all(axis=1)
        sums = (totals[drawn] / counts[drawn]).sum(axis=1)
        sure = len(by_zone) > windows.nunique() and drawn.any()
        low, high = np.quantile(sums, statistics.INTERVAL_QUANTILES) if sure else (np.nan, np.nan)
        rows[name] = keur_per_year(np.array([by_zone.mean().sum(), low, high]))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["uplift", "low", "high"]).rename_axis("strategy")


def strategy_table(daily: Daily) -> pd.DataFrame:
    """Every strategy, summed over zones. `window_spread` is the standard deviation over zone-windows."""
    rest = summed_over_zones(daily.uplift.drop(daily.top_days))
    rest.columns = ["without_top_days", "low_without", "high_without"]
    table = summed_over_zones(daily.uplift).join(rest)
    table["window_spread"] = keur_per_year(daily.uplift.groupby(["zone", "window"]).mean().std())
    return table
