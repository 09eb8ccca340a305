"""Filling and standardising inputs, and ridge regression on them."""

import numpy as np
from pydantic import model_validator

from zones.records import Floats, Record

CLIP_DEVIATIONS = 5.0


class Scaling(Record):
    """Training-span moments per column. A deviation of 0 marks a column that was constant or absent."""

    median: list[float]
    mean: list[float]
    deviation: list[float]

    @model_validator(mode="after")
    def _same_lengths(self) -> "Scaling":
        if not len(self.median) == len(self.mean) == len(self.deviation):
            raise ValueError("median, mean and deviation differ in length")
        return self

    @classmethod
    def fit(cls, rows: Floats) -> "Scaling":
        moments = []
        for column in rows.T:
            finite = np.isfinite(column)
            if not finite.any():
                moments.append((0.0, 0.0, 0.0))
                continue
            median = np.median(column[finite])
            filled = np.where(finite, column, median)
            # Rounding makes an assumed spread differ in its last digits, and that is no signal.
            varies = filled.std() > 1e-9 * max(1.0, abs(median))
            moments.append((median, filled.mean(), filled.std() if varies else 0.0))
        median, mean, deviation = np.reshape(moments, (-1, 3)).T.tolist()
        return cls(median=median, mean=mean, deviation=deviation)

    def deviations(self, rows: Floats) -> Floats:
        """Distance from the training mean, in training deviations."""
        deviation = np.asarray(self.deviation)
        filled = np.where(np.isfinite(rows), rows, self.median)
        filled -= self.mean
        filled /= np.where(deviation > 0, deviation, np.inf)
        return filled

    def apply(self, rows: Floats) -> Floats:
        return self.deviations(rows).clip(-CLIP_DEVIATIONS, CLIP_DEVIATIONS)


def ridge(inputs: Floats, target: Floats, penalty: Floats | float) -> Floats:
    """The weights that minimise the squared error plus Σ penalty × weight²."""
    gram = inputs.T @ inputs
    return np.linalg.solve(gram + np.eye(len(gram)) * (penalty + 1e-9), inputs.T @ target).astype(float)
