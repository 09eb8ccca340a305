"""The simulator's only source of randomness. Every series says how far ahead it is known."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zones.records import Floats

DAY_AHEAD_HOURS = 36  # before the auction, even for the last period of a day
SHARED_VARIANCE = 0.6  # neighbouring zones have much the same weather and regulation


def shocks(seed: int, stream: str, count: int) -> Floats:
    """White noise; element t happens during period t. Named streams keep a zone the same whatever else is drawn."""
    return np.random.default_rng([seed, zlib.crc32(stream.encode())]).standard_normal(count)


@dataclass(frozen=True)
class Noise:
    """Standard normal series for one zone. They start from zero, so the first weeks are to be dropped."""

    seed: int
    zone: str
    count: int
    period_hours: float
    gate_hours: float

    def series(
        self,
        name: str,
        memory_hours: float,
        ahead_hours: float | None = None,
        smooth: bool = False,
        shared_variance: float = SHARED_VARIANCE,
    ) -> Floats:
        """An AR(1) series, filtered twice if `smooth`; known `ahead_hours` before its period, or else at its end."""
        shared, own = (shocks(self.seed, stream, self.count) for stream in (name, f"{name} in {self.zone}"))
        values = math.sqrt(shared_variance) * shared + math.sqrt(1 - shared_variance) * own
        kept = math.exp(-self.period_hours / memory_hours)
        values, variance = fade(values, kept), (1 - kept) / (1 + kept)
        if smooth:
            values, variance = fade(values, kept), variance * (1 + kept**2) / (1 + kept) ** 2
        values = values / math.sqrt(variance)
        return values if ahead_hours is None else self.last_seen(values, ahead_hours)

    def last_seen(self, values: Floats, ahead_hours: float) -> Floats:
        """For each period, the value of the newest period that had ended `ahead_hours` before its start."""
        lag = 1 + math.ceil(ahead_hours / self.period_hours)
        return np.concatenate([np.zeros(lag), values[:-lag]])


def fade(values: Floats, kept: float) -> Floats:
    """y[t] = kept × y[t − 1] + (1 − kept) × x[t]. scipy.signal would do it too, but is slow to import."""
    return pd.Series(np.append(0.0, values)).ewm(alpha=1 - kept, adjust=False).mean().to_numpy()[1:]
