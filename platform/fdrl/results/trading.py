"""How much a strategy traded, what spread it can bear, and when it could not trade."""

import numpy as np
import pandas as pd

from fdrl.results.daily import DAY_KEYS, Daily
from zones.evaluation.backtest import STATUS_NAMES
from zones.evaluation.statistics import DAYS_PER_YEAR

SOLVER_FAULTS = [status for status in STATUS_NAMES if status.startswith("solver")]
MARKET_FAULTS = [status for status in STATUS_NAMES if status not in ("ok", *SOLVER_FAULTS)]


def activity(daily: Daily, strategy: str) -> pd.DataFrame:
    """By zone and as the mean over seeds: `sold_mwh`, `bought_mwh` and `orders` a year."""
    return _mean_days(daily, strategy)[["sold_mwh", "bought_mwh", "orders"]].groupby("zone").mean() * DAYS_PER_YEAR


def break_even(daily: Daily, strategy: str) -> pd.DataFrame:
    """By zone, the half spread in EUR/MWh at which the same fills would earn nothing; blank if they earn nothing now.

    `half_spread` is that of the backtest, weighted by volume.
    """
    days = _mean_days(daily, strategy)
    days["traded_mwh"] = days.sold_mwh + days.bought_mwh
    whole, rest = (rows.groupby("zone").sum() for rows in (days, days.drop(daily.top_days, errors="ignore")))
    margin, margin_without = (rows.uplift / rows.traded_mwh.replace(0, np.nan) for rows in (whole, rest))
    half_spread = _mean_half_spreads(daily, strategy)
    return pd.DataFrame(
        {
            "traded_mwh": days.traded_mwh.groupby("zone").mean() * DAYS_PER_YEAR,
            "margin": margin,
            "half_spread": half_spread,
            "break_even": half_spread + margin.where(margin > 0),
            "break_even_without": half_spread + margin_without.where(margin_without > 0),
        }
    ).rename_axis("zone")


def fault_counts(daily: Daily) -> pd.DataFrame:
    """Zones × statuses. A market fault counts once per period, and a solver's once per strategy and seed."""
    stopped = daily.trades.loc[daily.trades.status != "ok", ["zone", "time", "status"]]
    by_solver = stopped.status.isin(SOLVER_FAULTS)
    counted = pd.concat([stopped[by_solver], stopped[~by_solver].drop_duplicates()])
    counts = counted.groupby(["zone", "status"]).size().unstack("status", fill_value=0)
    return counts.reindex(index=list(daily.run.market), columns=[*MARKET_FAULTS, *SOLVER_FAULTS], fill_value=0)


def missing_policies(daily: Daily) -> pd.DataFrame:
    """Each `variant`, `zone`, `window` and `seed` that the settings ask for, and that has no result."""
    settings = daily.run.settings
    present = set(daily.totals.index.droplevel("day").unique())
    rows = [
        (variant, zone, window, seed)
        for variant in settings.variants
        for zone, window in daily.uplift.index.droplevel("day").unique()
        for seed in settings.seed_numbers
        if (variant, seed, zone, window) not in present
    ]
    return pd.DataFrame(rows, columns=["variant", "zone", "window", "seed"])


def data_table(daily: Daily) -> pd.DataFrame:
    """By zone: what was tested and left out, and the plant's size as the 99th percentile of its scored output."""
    coverage = daily.run.table("coverage")
    tested = coverage[coverage.skipped == ""].groupby("zone")[["periods", "scored"]].sum()
    rows = {}
    for zone, trades in daily.spot_trades.groupby("zone"):
        market = daily.run.market[zone]
        output_mw = market.frame.pv_actual.reindex(trades.time)
        peak_mw = output_mw.quantile(0.99)
        rows[zone] = {
            "first_day": f"{trades.day.min():%Y-%m-%d}",
            "last_day": f"{trades.day.max():%Y-%m-%d}",
            "period_minutes": market.period_minutes,
            "scored": tested.scored[zone],
            "unscored": tested.periods[zone] - tested.scored[zone],
            "book": daily.books[zone],
            "peak_mw": peak_mw,
            "capacity_factor": output_mw.mean() / peak_mw if peak_mw > 0 else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("zone")


def _mean_days(daily: Daily, strategy: str) -> pd.DataFrame:
    return daily.totals.xs(strategy).groupby(DAY_KEYS).mean()


def _mean_half_spreads(daily: Daily, strategy: str) -> pd.Series:
    trades = daily.trades
    fills = trades.loc[(trades.strategy == strategy) & (trades.volume != 0), ["zone", "volume", "half_spread"]]
    size_mwh = fills.volume.abs()
    return (size_mwh * fills.half_spread).groupby(fills.zone).sum() / size_mwh.groupby(fills.zone).sum()


def day_in_detail(daily: Daily, strategy: str, seed: int, zone: str, day: pd.Timestamp) -> pd.DataFrame:
    """The market table and the trades of a day, by local time.

    `commitment`, the whole `position` and what was `delivered` are MW. Only a battery has `battery` and `stored`.
    """
    market, book, trades = daily.run.market[zone], daily.order_books[zone], daily.trades[daily.trades.day == day]
    own = trades[(trades.strategy == strategy) & (trades.zone == zone) & (trades.seed == seed)]
    own, hours = daily.with_flows(own).set_index("time"), market.period_hours
    periods = market.frame.assign(price_intraday=np.where(book.is_proxy, np.nan, book.mid))
    periods = periods[market.local_days == np.datetime64(day, "D")]
    periods = periods.join(own.rename(columns={"commitment": "commitment_mwh"}))
    periods["commitment"] = (periods.commitment_mwh / hours).fillna(periods.commitment)
    periods["position"] = periods.commitment + periods.volume / hours
    periods["delivered"] = periods.pv_actual + (periods.battery - periods.curtailed) / hours
    if not daily.run.settings.desk(market).stores:
        periods = periods.drop(columns=["battery", "stored"])
    return periods.assign(time_utc=periods.index.strftime("%Y-%m-%dT%H:%MZ")).tz_convert(market.timezone)
