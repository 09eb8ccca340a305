"""Estimating a value that is late or missing from the nearest ones that there are."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from zones.records import Floats, Ints, Mask, Record

REACH_HOURS = 6  # a value further away than this stands in for nothing
NEIGHBOURS = 4
LARGEST_GAIN = 2.0
RIDGE = 1e-3  # keeps the weights calm where neighbours are nearly alike


class Persistence(Record):
    """A series' mean in training, and its correlation with itself 0, 1, 2 ... periods apart.

    Together they give the least-squares weights for values of any ages, as in simple kriging.
    """

    mean: float
    correlations: list[float] = Field(min_length=1)
    gains: list[float] = Field(default_factory=list)  # for a newest value that is 1, 2 ... periods old

    @classmethod
    def fit(cls, stretches: Sequence[Floats], reach: int) -> "Persistence | None":
        """None if the series is absent. Blanks count as the mean, so gaps in training make the weights smaller."""
        finite = np.concatenate([values[np.isfinite(values)] for values in stretches])
        if not len(finite):
            return None
        mean = float(finite.mean())
        products = np.zeros(2 * reach + 1)
        for values in stretches:
            centred = np.where(np.isfinite(values), values - mean, 0.0)
            for apart in range(min(len(products), len(centred))):
                products[apart] += centred[apart:] @ centred[: len(centred) - apart]
        correlations = (products[1:] / products[0]).round(5) if products[0] else products[1:]
        return cls(mean=mean, correlations=[1.0, *correlations.tolist()])

    def calibrated(self, stretches: Sequence[Floats], importance: Sequence[Floats]) -> "Persistence":
        """With the gains that make estimates of each age come true on average, where they matter.

        Correlations over whole days understate how a PV error grows from the morning to the hours of most output.
        """
        reach = len(self.correlations) // 2
        offsets = -np.arange(1, reach + 1)[:, None] - np.arange(NEIGHBOURS)
        weights = self._weights(offsets, np.ones(offsets.shape, bool))
        agreement, size = np.zeros(reach), np.zeros(reach)
        for values, matters in zip(stretches, importance, strict=True):
            if not len(values):
                continue
            centred = np.nan_to_num(values - self.mean)
            matters = np.where(np.isfinite(values), np.nan_to_num(matters), 0.0)
            for age in range(1, min(reach + 1, len(values))):
                estimate = np.convolve(centred, weights[age - 1])[: len(values) - age]
                agreement[age - 1] += (estimate * matters[age:]) @ centred[age:]
                size[age - 1] += (estimate * matters[age:]) @ estimate
        gains = np.divide(agreement, size, out=np.ones(reach), where=size > 0)
        return self.model_copy(update={"gains": gains.clip(0, LARGEST_GAIN).round(4).tolist()})

    def estimate(self, neighbours: Floats, offsets: Ints) -> Floats:
        """Each row's value at offset 0, from its neighbours at these offsets in periods, the nearest first."""
        present = np.isfinite(neighbours)
        # Neighbouring rows mostly have their values at the same ages, and so share their weights.
        new = np.append(True, ((offsets[1:] != offsets[:-1]) | (present[1:] != present[:-1])).any(axis=1))
        weights = self._weights(offsets[new], present[new])[new.cumsum() - 1]
        deviation = (weights * np.where(present, neighbours - self.mean, 0.0)).sum(axis=1)
        age = np.where((present & (offsets > 0)).any(axis=1), 0, -offsets[:, 0])
        return self.mean + np.take([1.0, *self.gains], age, mode="clip") * deviation

    def _weights(self, offsets: Ints, present: Mask) -> Floats:
        correlations = np.append(self.correlations, 0.0)
        between = correlations.take(np.abs(offsets[:, :, None] - offsets[:, None, :]), mode="clip")
        between = between * (present[:, :, None] & present[:, None, :]) + RIDGE * np.eye(offsets.shape[1])
        with_target = correlations.take(np.abs(offsets), mode="clip") * present
        return np.linalg.solve(between, with_target[:, :, None])[:, :, 0].astype(float)


def estimates(values: Floats, back: int, wanted: Mask, reach: int, persistence: Persistence | None) -> Floats:
    """Where `wanted`, element t estimates `values[t - back]` from `values[: t + 1]`. `back` may be negative.

    It stays blank if no earlier value is within `reach` periods. Without a persistence the nearest value is held:
    unlike a zero, that cannot turn the sign of a weighted difference of two values.
    """
    result, places = np.full(len(values), np.nan), np.arange(len(values))
    if not wanted.any() or np.isnan(values).all():
        return result
    last_finite = np.maximum.accumulate(np.where(np.isfinite(values), places, -np.inf))
    rows = places[wanted & (places >= back)]
    rows = rows[rows - back - last_finite[rows - max(back, 0)] <= reach]
    if not len(rows):
        return result
    offsets = np.array(sorted(range(-reach, min(back, reach) + 1), key=abs))
    candidates = np.concatenate([np.full(reach, np.nan), values])[reach + rows[:, None] - back + offsets]
    nearest = np.argsort(~np.isfinite(candidates), axis=1, kind="stable")[:, :NEIGHBOURS]
    neighbours = np.take_along_axis(candidates, nearest, axis=1)
    result[rows] = persistence.estimate(neighbours, offsets[nearest]) if persistence else neighbours[:, 0]
    return result
