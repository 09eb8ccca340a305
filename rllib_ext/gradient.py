"""The gradient of `ppo_loss`, written out: on networks this small, autograd takes three times as long."""

import numpy as np

from rllib_ext.credit import ACTION, ADVANTAGE, LOG_PROBABILITY, OBSERVATION, VALUE_TARGET
from rllib_ext.parameters import Parts
from rllib_ext.settings import Training
from zones.records import Floats


def actor_gradient(parts: Parts, samples: Floats, training: Training, out: Parts) -> None:
    """Without L2. Arrays here are units × rows, which numpy runs through fastest."""
    observations, inputs = samples[:, OBSERVATION], samples[:, : len(parts.hidden)]
    linear = parts.linear[: observations.shape[1]]
    units = parts.hidden.T @ inputs.T
    active = units > 0
    units *= active
    inverse_std = np.exp(-parts.log_std)[:, None]
    noise = (samples[:, ACTION].T - linear.T @ observations.T - parts.output.T @ units) * inverse_std
    square = noise * noise
    ratio = np.exp((square[0] + square[1]) / -2 - parts.log_std.sum() - samples[:, LOG_PROBABILITY])

    advantages = samples[:, ADVANTAGE]
    unclipped = (ratio - 1) * np.sign(advantages) <= training.clip
    by_log_probability = ratio * advantages * unclipped / -len(samples)
    by_mean = noise * inverse_std * by_log_probability
    out.log_std[:] = (square - 1) @ by_log_probability - training.entropy
    out.linear[: len(linear)] = observations.T @ by_mean.T
    np.matmul(units, by_mean.T, out=out.output)
    by_units = np.matmul(parts.output, by_mean, out=units)
    by_units *= active
    np.matmul(inputs.T, by_units.T, out=out.hidden)


def critic_gradient(parts: Parts, samples: Floats, out: Parts) -> None:
    inputs = samples[:, : len(parts.hidden)]
    units = inputs @ parts.critic_hidden
    active = (units > 0).astype(float)
    units *= active
    by_value = (units @ parts.critic_output + parts.critic_bias - samples[:, VALUE_TARGET]) * (2 / len(samples))
    out.critic_bias[:] = by_value.sum()
    np.matmul(by_value, units, out=out.critic_output)
    np.multiply((inputs.T * by_value) @ active, parts.critic_output, out=out.critic_hidden)
