"""The sun's course through the day and the year."""

import numpy as np
import pandas as pd

from zones.records import Floats


def sun_height(times: pd.DatetimeIndex, latitude: float, longitude: float) -> Floats:
    """The sine of the sun's elevation at UTC times, 0 at night. It ignores the equation of time."""
    declination = np.radians(23.45) * season(times, peak_day=172)
    hour_angle = np.radians(15 * (times.hour + times.minute / 60 - 12).to_numpy() + longitude)
    north = np.radians(latitude)
    return (np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)).clip(0)


def season(times: pd.DatetimeIndex, peak_day: int) -> Floats:
    return np.cos(2 * np.pi * (times.day_of_year.to_numpy() - peak_day) / 365.25)
