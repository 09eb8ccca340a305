"""What training reports, in a form that needs no torch to read."""

from typing import NamedTuple


class Progress(NamedTuple):
    """One zone's iteration. Zones that share a policy share all but the reward."""

    day_reward_eur: float  # the mean over the sampled days, with exploration
    policy_loss: float
    value_loss: float
    kl: float
    entropy: float
