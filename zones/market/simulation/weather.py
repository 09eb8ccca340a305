"""Sun, clouds and wind, and the forecasts of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from zones.market.columns import FORECAST_5H_LEAD_MINUTES
from zones.market.simulation.noise import DAY_AHEAD_HOURS, Noise
from zones.market.simulation.parameters import ZoneParameters
from zones.market.sun import season, sun_height
from zones.records import Floats

INTRADAY_LEAD_HOURS = 8
# The parts of the day-ahead PV error, as shares of its variance. Later weather runs reveal only the first two.
INTRADAY_NEWS, FIVE_HOUR_NEWS, LASTING_BIAS, PASSING_CLOUDS = 0.08, 0.06, 0.4, 0.46
CLOUD_MEMORY_HOURS = 1.55
NOWCAST_WEIGHT = 0.5  # how much of the error seen at the gate the 1 h forecast carries forward
CLEAR_SKY_GHI = 1060  # W/m² with the sun overhead


@dataclass(frozen=True, eq=False)
class Weather:
    """Fields are named as the market table's columns."""

    pv_actual: Floats
    pv_forecast_da: Floats
    pv_forecast_intraday: Floats
    pv_forecast_5h: Floats
    pv_forecast_1h: Floats
    wind_forecast_da: Floats
    wind_actual: Floats
    ghi: Floats
    cloud_cover: Floats
    temperature: Floats


def simulate_weather(midpoints: pd.DatetimeIndex, zone: ZoneParameters, noise: Noise) -> Weather:
    sun, summer = sun_height(midpoints, zone.latitude, zone.longitude), season(midpoints, peak_day=172)

    def error(share: float, name: str, memory_hours: float, ahead_hours: float | None = None) -> Floats:
        return zone.pv_error * np.sqrt(share) * noise.series(name, memory_hours, ahead_hours, smooth=True)

    # The sky's clearness in log-odds: each forecast adds what has become known since the one before.
    day_ahead = 0.4 + 0.55 * summer + 0.9 * noise.series("sky", 10, DAY_AHEAD_HOURS, smooth=True)
    intraday = day_ahead + error(INTRADAY_NEWS, "intraday news", 3, INTRADAY_LEAD_HOURS)
    five_hour = intraday + error(FIVE_HOUR_NEWS, "5 h news", 2, FORECAST_5H_LEAD_MINUTES / 60)
    unforeseen = error(LASTING_BIAS, "bias", 36) + error(PASSING_CLOUDS, "clouds", CLOUD_MEMORY_HOURS)
    one_hour = five_hour + NOWCAST_WEIGHT * noise.last_seen(unforeseen, noise.gate_hours)
    actual = five_hour + unforeseen

    def output_mw(clearness: Floats, variance_share_left: float) -> Floats:
        """The mean over what is still unknown, by the probit approximation, so that forecasts are about unbiased."""
        blur = np.sqrt(1 + variance_share_left * zone.pv_error**2 * np.pi / 8)
        return zone.clear_sky_mw * sun * expit(clearness / blur)

    wind = -0.65 - 0.35 * summer + 1.3 * noise.series("wind", 14, DAY_AHEAD_HOURS, smooth=True)
    return Weather(
        pv_actual=output_mw(actual, 0),
        pv_forecast_da=output_mw(day_ahead, 1),
        pv_forecast_intraday=output_mw(intraday, 1 - INTRADAY_NEWS),
        pv_forecast_5h=output_mw(five_hour, LASTING_BIAS + PASSING_CLOUDS),
        pv_forecast_1h=output_mw(one_hour, PASSING_CLOUDS),
        wind_forecast_da=zone.wind_capacity_mw * expit(wind),
        wind_actual=zone.wind_capacity_mw * expit(wind + zone.wind_error * noise.series("wind error", 8)),
        ghi=CLEAR_SKY_GHI * sun * expit(actual),
        cloud_cover=100 * expit(2 * (0.55 - actual)),
        temperature=8.8 + 7 * season(midpoints, peak_day=205) + 5 * sun + 2.5 * noise.series("warmth", 72),
    )
