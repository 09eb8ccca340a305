"""How a policy is trained. The defaults are those of Abate et al., where they give one."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from rllib_ext.algorithms import BUILT_IN
from zones.policy.actions import Action
from zones.records import Record
from zones.trading.reward import Reward


class Cvar(Record):
    """The objective is (1 − weight) × mean + weight × CVaR of the day's return.

    Pure CVaR would teach never to trade: that has a CVaR of 0, which beats any policy whose worst days lose.
    """

    weight: float = Field(default=0.1, ge=0, le=1)
    level: float = Field(default=0.95, gt=0, lt=1)
    of: Literal["uplift", "result"] = "uplift"  # `result` adds the day's imbalance cost without trading


class Training(Record):
    """What RLlib has a name for goes by that name. An alias is the name that earlier releases had for it."""

    model_config = ConfigDict(populate_by_name=True)

    algorithm: str = BUILT_IN
    options: dict[str, Any] = Field(default_factory=dict)  # of a plugin's algorithm
    sampler: Literal["batched", "env"] = "batched"
    # For the `env` sampler and users' algorithms: processes beside the trial's own, and the envs in each.
    num_env_runners: int = Field(default=0, ge=0, le=10_000, validation_alias="env_runners")
    num_envs_per_env_runner: int = Field(default=15, ge=1, le=10_000, validation_alias="envs_per_runner")
    iterations: int = Field(default=30, ge=1, le=1_000_000)
    days: int = Field(default=30, ge=1, le=100_000)  # drawn for each iteration
    num_epochs: int = Field(default=4, ge=1, le=10_000, validation_alias="passes")
    minibatch_size: int = Field(default=256, ge=1, validation_alias="minibatch")
    clip_param: float = Field(default=0.2, gt=0, validation_alias="clip")
    gamma: float = Field(default=0.0, ge=0, le=1)  # the paper has 0.99, but a trade changes no later state
    lambda_: float = Field(default=0.95, ge=0, le=1, validation_alias="gae_lambda")
    lr: float = Field(default=0.001, gt=0, validation_alias="actor_lr")
    critic_lr: float = Field(default=0.003, gt=0)
    l2: float = Field(default=0.001, ge=0)
    mlp_l2: float = Field(default=0.0, ge=0)  # a further penalty on the MLP alone, which keeps the policy linear
    entropy_coeff: float = Field(default=0.05, ge=0, validation_alias="entropy")
    grad_clip: float = Field(default=1.0, gt=0, validation_alias="gradient_clip")
    hidden_units: int = Field(default=32, ge=1, le=10_000)
    critic_units: int = Field(default=64, ge=1, le=10_000)
    action: Action = "mwh"
    initial_action: float = 0.0  # with the action `share`, 1 starts from tracking
    initial_std: float = Field(default=0.3, gt=0)
    baseline: Literal["critic", "mean_action"] = "critic"
    half_life_days: float | None = Field(default=None, ge=1)  # draws recent days more often
    calibrate_impact: bool = True
    cvar: Cvar = Cvar()
    reward: Reward = Reward()

    @model_validator(mode="after")
    def _options_are_read(self) -> Self:
        if self.options and not self.own:
            raise ValueError("`options` are for a plugin's algorithm. Name it in training.algorithm")
        return self

    @property
    def own(self) -> bool:
        """Whether the algorithm is a user's."""
        return self.algorithm != BUILT_IN

    @property
    def stacks(self) -> bool:
        """Whether many policies train as one module, in the trial's own process."""
        return self.sampler == "batched" and not self.own
