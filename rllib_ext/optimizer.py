"""Adam on a flat numpy vector. torch's costs more in overhead than the whole gradient does."""

import math

import numpy as np

from zones.records import Floats

FIRST_DECAY, SECOND_DECAY, EPSILON = 0.9, 0.999, 1e-8


class Adam:
    """Changes `parameters` in place, after clipping the gradient's norm."""

    def __init__(self, parameters: Floats, lr: float, gradient_clip: float) -> None:
        self._parameters, self._lr, self._gradient_clip = parameters, lr, gradient_clip
        self._first, self._second = np.zeros_like(parameters), np.zeros_like(parameters)
        self._steps = 0

    def step(self, gradient: Floats) -> None:
        """Overwrites `gradient`. The moments are kept as plain decaying sums, and scaled when they are used."""
        self._steps += 1
        gradient *= min(1.0, self._gradient_clip / (math.sqrt(gradient @ gradient) + 1e-6))
        self._first *= FIRST_DECAY
        self._first += gradient
        gradient *= gradient
        self._second *= SECOND_DECAY
        self._second += gradient
        first_scale = (1 - FIRST_DECAY) / (1 - FIRST_DECAY**self._steps)
        root_scale = math.sqrt((1 - SECOND_DECAY) / (1 - SECOND_DECAY**self._steps))
        change = np.sqrt(self._second, out=gradient)
        change += EPSILON / root_scale
        np.divide(self._first, change, out=change)
        change *= self._lr * first_scale / root_scale
        self._parameters -= change
