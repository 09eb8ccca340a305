"""Orders for one gate, from a policy file and a market table."""

from zones.policy.live.decision import Decision
from zones.policy.live.policy import Policy, load_policy

__all__ = ["Decision", "Policy", "load_policy"]
