"""Zone totals brought to the size of one plant, with no look-ahead."""

import numpy as np
import pandas as pd

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.sun import sun_height
from zones.sources.places import MID_NORDIC, PLACES

PEAK_QUANTILE = 0.99
PEAK_DAYS = 365
LEVEL_DAYS = 56
LEAST_DAYS = 7
# A day's factors are fixed before its day-ahead auction, from days that were metered by then.
LAG_DAYS = 3


def to_plant_size(zone: str, frame: pd.DataFrame, plant_mw: float) -> tuple[pd.DataFrame, str]:
    """One zone's values, by time, with its PV columns scaled; and a sentence on what was done."""
    forecasts = [column for column in FORECASTS_NEWEST_FIRST if column in frame]
    basis = next((column for column in ("pv_actual", "pv_forecast_da") if column in frame), None)
    if basis is None:
        dropped = frame.drop(columns=forecasts)
        return dropped, f"{zone} has no PV output or day-ahead forecast to scale by, so it gets no PV columns."
    days = frame.index.floor("D")
    scale = plant_mw / _as_known(_daily_peak(zone, frame[basis].dropna()), days)
    scaled = frame.copy()
    for column in frame.filter(["pv_actual", "commitment", *forecasts]):
        scaled[column] *= scale
        if column in forecasts and basis == "pv_actual":
            scaled[column] *= np.nan_to_num(_as_known(_daily_level(frame[basis], frame[column]), days), nan=1.0)
    if np.isnan(scale).all():
        return scaled, f"{zone} has under {LEAST_DAYS + LAG_DAYS} days of {basis} to scale by, so its PV is left blank."
    return scaled, (
        f"{zone} is scaled to {plant_mw:g} MW by the 99th percentile of past {basis}. "
        f"Its PV starts on {days[np.isfinite(scale)][0]:%Y-%m-%d}, when there is enough of it."
    )


def _as_known(daily: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    """For each of `days`, the newest value that is at least LAG_DAYS old."""
    return daily.dropna().reindex(days - pd.Timedelta(days=LAG_DAYS), method="ffill").to_numpy()


def _daily_peak(zone: str, output: pd.Series) -> pd.Series:
    """At each day's end, the 99th percentile of the last year.

    Where that year is not whole, the sun's height makes up for the seasons that it lacks.
    """
    place = PLACES.get(zone, MID_NORDIC)
    both = pd.DataFrame({"output": output, "sun": sun_height(output.index, *place)})
    daily = both.rolling(f"{PEAK_DAYS}D").quantile(PEAK_QUANTILE).groupby(output.index.floor("D")).last()
    year = pd.date_range("2001", "2002", freq="h", tz="UTC", inclusive="left")
    peak = daily["output"] * np.quantile(sun_height(year, *place), PEAK_QUANTILE) / daily["sun"]
    return peak.where(np.isfinite(peak) & (peak > 0)).iloc[LEAST_DAYS - 1 :]


def _daily_level(output: pd.Series, forecast: pd.Series) -> pd.Series:
    """At each day's end, output over forecast in the last eight weeks."""
    both = pd.DataFrame({"output": output, "forecast": forecast}).dropna()
    sums = both.groupby(both.index.floor("D")).sum().rolling(f"{LEVEL_DAYS}D", min_periods=LEAST_DAYS).sum()
    return (sums["output"] / sums["forecast"]).where((sums > 0).all(axis=1))
