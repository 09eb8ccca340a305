"""The train batch that both samplers hand to the Learner. Its first axis runs over members."""

import math
from collections.abc import Sequence

import numpy as np
import torch

from rllib_ext.settings import Training
from zones.records import Floats, Ints

SAMPLES = "samples"  # members × rows × (observation, action, log-probability, advantage, value target)
MINIBATCHES = "minibatches"  # members × updates × row numbers, padded with −1
AFTER_OBSERVATION = 5


def train_batch(
    samples: Sequence[Floats], randoms: Sequence[np.random.Generator], training: Training, observation_size: int
) -> dict[str, torch.Tensor]:
    """Pad the members' samples to one shape. Each is shuffled by its own stream, into its own number of updates."""
    padded = np.zeros((len(samples), max(map(len, samples)), observation_size + AFTER_OBSERVATION))
    plans = [_minibatches(len(rows), random, training) for rows, random in zip(samples, randoms, strict=True)]
    minibatches = np.full((len(plans), *np.max([plan.shape for plan in plans], axis=0)), -1)
    for member, (rows, plan) in enumerate(zip(samples, plans, strict=True)):
        padded[member, : len(rows), : rows.shape[1] - AFTER_OBSERVATION] = rows[:, :-AFTER_OBSERVATION]
        padded[member, : len(rows), -AFTER_OBSERVATION:] = rows[:, -AFTER_OBSERVATION:]
        minibatches[member, : len(plan), : plan.shape[1]] = plan
    return {SAMPLES: torch.from_numpy(padded), MINIBATCHES: torch.from_numpy(minibatches)}


def _minibatches(rows: int, random: np.random.Generator, training: Training) -> Ints:
    """Each pass is cut into as few minibatches as `training.minibatch` allows, of even size."""
    if not rows:
        return np.empty((0, 0), dtype=np.int64)
    count = math.ceil(rows / training.minibatch)
    size = math.ceil(rows / count)
    plan = np.full((training.passes, size * count), -1)
    plan[:, :rows] = random.permuted(np.tile(np.arange(rows), (training.passes, 1)), axis=1)
    return plan.reshape(training.passes, size, count).transpose(0, 2, 1).reshape(-1, size)
