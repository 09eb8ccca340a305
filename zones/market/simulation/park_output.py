"""One 10 MWp park's output and its forecasts, in the markets `parks` and `today`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

from zones.market.simulation.noise import DAY_AHEAD_HOURS, Noise
from zones.market.simulation.weather import INTRADAY_LEAD_HOURS
from zones.market.sun import season
from zones.records import Floats

INVERTER_MW = 6.7
CLEAR_SKY_MW, SUN_EXPONENT = 11.8, 1.17  # the panels' output is CLEAR_SKY_MW × sun height ^ SUN_EXPONENT
# The sky's clearness is in log-odds. Each part has a standard deviation, and some a memory in hours.
MEAN_CLEARNESS, SUMMER_CLEARNESS = 0.53, 0.3
FORESEEN_SKY, INTRADAY_NEWS = 0.76, 0.39
MISSED_WEATHER, MISSED_WEATHER_HOURS = 1.57, 28.1
CLOUDS, CLOUD_HOURS = 1.09, 1.64
FLICKER = 0.36
SHARED_ERROR = 0.35  # the share of the error's variance that parks in neighbouring zones have in common
INTRADAY_FORECAST_FROM_HOUR = 10  # it is issued in the morning


@dataclass(frozen=True, eq=False)
class ParkOutput:
    """Power is in MW. `error` is the day-ahead error in the sky's clearness, as a standard normal series."""

    actual: Floats
    forecast_day_ahead: Floats
    forecast_intraday: Floats
    error: Floats


def simulate_output(local_times: pd.DatetimeIndex, sun: Floats, noise: Noise) -> ParkOutput:
    clear_sky_mw = CLEAR_SKY_MW * sun**SUN_EXPONENT

    def output_mw(clearness: Floats) -> Floats:
        return (clear_sky_mw * expit(clearness)).clip(max=INVERTER_MW)

    def forecast_mw(clearness: Floats, error_left: float) -> Floats:
        """The mean over what is still unknown, by Gauss-Hermite quadrature, so that forecasts are unbiased."""
        nodes, weights = hermegauss(9)
        return np.average(output_mw(clearness + error_left * nodes[:, None]), axis=0, weights=weights)

    day_ahead = (
        MEAN_CLEARNESS
        + SUMMER_CLEARNESS * season(local_times, peak_day=172)
        + FORESEEN_SKY * noise.series("sky", 10, DAY_AHEAD_HOURS, smooth=True)
    )
    news = INTRADAY_NEWS * noise.series("intraday news", 3, INTRADAY_LEAD_HOURS, smooth=True)
    unforeseen = (
        MISSED_WEATHER * noise.series("bias", MISSED_WEATHER_HOURS, shared_variance=SHARED_ERROR)
        + CLOUDS * noise.series("clouds", CLOUD_HOURS, shared_variance=SHARED_ERROR)
        + FLICKER * noise.series("flicker", 0.1, shared_variance=0)
    )
    intraday_error = float(np.linalg.norm([MISSED_WEATHER, CLOUDS, FLICKER]))
    day_ahead_error = float(np.hypot(intraday_error, INTRADAY_NEWS))
    issued = local_times.hour >= INTRADAY_FORECAST_FROM_HOUR
    return ParkOutput(
        actual=output_mw(day_ahead + news + unforeseen),
        forecast_day_ahead=forecast_mw(day_ahead, day_ahead_error),
        forecast_intraday=np.where(issued, forecast_mw(day_ahead + news, intraday_error), np.nan),
        error=(news + unforeseen) / day_ahead_error,
    )
