"""Where a plant's uplift came from, and how the plant was run."""

import numpy as np
import pandas as pd

from fdrl.results.comparisons import ALL_ZONES
from fdrl.results.daily import DAY_KEYS, Daily
from zones.evaluation.backtest import SOURCES
from zones.evaluation.statistics import DAYS_PER_YEAR, keur_per_year
from zones.records import Floats


def plant_table(daily: Daily) -> pd.DataFrame:
    """By strategy and zone, as the mean over seeds.

    In kEUR a year: the `uplift`, its SOURCES, and `within_hour`, what the fills gained from intraday prices that
    differ within an hour of one day-ahead price. Then `curtailed_mwh` and `discharged_mwh` a year, the
    `curtailed_share` of the available output, and the battery's full `cycles` a day.
    """
    trades, market = daily.trades, daily.run.market
    available_mwh, deviation = np.zeros((2, len(trades)))
    for zone in market:
        rows = (trades.zone == zone).to_numpy()
        periods = market[zone].times.get_indexer(trades.time[rows])
        available_mwh[rows] = market[zone].values("pv_actual")[periods] * market[zone].period_hours
        deviation[rows] = _deviation_within_hour(daily, zone)[periods]
    money = {name: trades[name] for name in ("uplift", *SOURCES)} | {"within_hour": trades.volume * deviation}
    energy = {"curtailed": trades.curtailed, "discharged": trades.battery.clip(lower=0), "available": available_mwh}
    days = daily.day_sums(money | energy).groupby(["strategy", *DAY_KEYS]).mean()
    mean = days.groupby(["strategy", "zone"]).mean()
    return keur_per_year(mean[list(money)]).assign(
        curtailed_mwh=mean.curtailed * DAYS_PER_YEAR,
        curtailed_share=mean.curtailed / mean.available.where(mean.available > 0),
        discharged_mwh=mean.discharged * DAYS_PER_YEAR,
        cycles=cycles_a_day(daily, mean.discharged),
    )


def cycles_a_day(daily: Daily, discharged_mwh: pd.Series) -> pd.Series:
    """From a day's mean by zone. The grid gets less than the battery gives up."""
    batteries = map(daily.run.settings.plant.battery.of, discharged_mwh.index.get_level_values("zone"))
    return discharged_mwh / [each.energy_mwh * each.efficiency if each.usable else np.nan for each in batteries]


def with_sum(by_zone: pd.DataFrame) -> pd.DataFrame:
    """Rows by zone, and their sum if there are several."""
    total = by_zone.sum(min_count=1).to_frame(ALL_ZONES).T
    return pd.concat([by_zone, total]).rename_axis("zone") if len(by_zone) > 1 else by_zone


def _deviation_within_hour(daily: Daily, zone: str) -> Floats:
    """The intraday price less its hour's mean, in EUR/MWh; 0 where the day-ahead price moves within the hour too."""
    market = daily.run.market[zone]
    hour = market.times - pd.to_timedelta(market.times.tz_convert(market.timezone).minute, "min")
    intraday, day_ahead = pd.Series(daily.order_books[zone].mid), pd.Series(market.values("price_da")).groupby(hour)
    hourly = day_ahead.transform("min") == day_ahead.transform("max")
    return (intraday - intraday.groupby(hour).transform("mean")).where(hourly).fillna(0).to_numpy()
