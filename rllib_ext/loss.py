"""What training minimises. A test holds gradient.py equal to this loss's gradient, so change both together."""

import torch

from rllib_ext.credit import ACTION, ADVANTAGE, LOG_PROBABILITY, OBSERVATION, VALUE_TARGET
from rllib_ext.module import LinearHeadModule


def ppo_loss(module: LinearHeadModule, member: int, samples: torch.Tensor) -> torch.Tensor:
    """Log-probabilities leave out the Gaussian's constant, which cancels in the ratio."""
    layout, flat = module.layout, module.stack[member]
    parts, training = layout.parts(flat), layout.training
    observations, advantages = samples[:, OBSERVATION], samples[:, ADVANTAGE]
    noise = (samples[:, ACTION] - parts.mean_action(observations)) / parts.log_std.exp()
    ratio = (-noise.square().sum(dim=1) / 2 - parts.log_std.sum() - samples[:, LOG_PROBABILITY]).exp()
    gain = torch.minimum(ratio * advantages, ratio.clamp(1 - training.clip, 1 + training.clip) * advantages)
    value_error = parts.values(observations) - samples[:, VALUE_TARGET]
    l2 = torch.from_numpy(layout.l2_rates()) @ flat.square()
    return (value_error.square() - gain).mean() - training.entropy * parts.log_std.sum() + l2
