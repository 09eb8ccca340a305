"""The AlgorithmConfig, which is all that the algorithm reads, and how `training.*` settings become one."""

import math
from collections.abc import Sequence
from typing import Any, Self

import ray
from pydantic import ValidationError
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from rllib_ext.algorithm import IntradayPPO
from rllib_ext.env import IntradayEnv
from rllib_ext.env_runner import MODULE_ID, BatchedEnvRunner
from rllib_ext.learner import StackedPPOLearner
from rllib_ext.module import LinearHeadModule, PolicySpec
from rllib_ext.portfolio import Portfolio, random_stream, zone_slots
from rllib_ext.settings import Training
from zones.policy.network import Weights

RLLIB_FIELDS = ("lr", "num_epochs", "minibatch_size", "clip_param", "gamma", "lambda_", "entropy_coeff", "grad_clip")
MODEL_FIELDS = ("hidden_units", "critic_units", "initial_action", "initial_std")
# Each field that PPOConfig lacks, with the `training.*` setting that it comes from.
OWN_FIELDS = {
    "days_per_iteration": "days",
    "cvar_weight": "cvar.weight",
    "cvar_level": "cvar.level",
    "cvar_of": "cvar.of",
    **{name: name for name in ("sampler", "baseline", "critic_lr", "l2", "mlp_l2", *MODEL_FIELDS)},
}
# Fields that would have no effect, with what to do instead.
REFUSED = {
    **dict.fromkeys(
        ("train_batch_size", "train_batch_size_per_learner"), "Batches are whole days: set days_per_iteration"
    ),
    **dict.fromkeys(("use_kl_loss", "kl_coeff", "kl_target"), "The loss has no KL term: lower clip_param or lr"),
    **dict.fromkeys(("use_critic", "use_gae"), "Set baseline to 'critic' or 'mean_action', and lambda_"),
    **dict.fromkeys(("model", "optimizer"), "It is of RLlib's old API: subclass the module or the Learner"),
    **dict.fromkeys(("rollout_fragment_length", "batch_mode"), "Episodes are always whole: set days_per_iteration"),
    **dict.fromkeys(
        ("normalize_actions", "clip_actions", "clip_rewards"), "Set the env's training.action or training.reward"
    ),
    **dict.fromkeys(
        ("_learner_connector", "add_default_connectors_to_learner_pipeline", "num_aggregator_actors_per_learner"),
        "The Learner is handed a finished batch: subclass the Learner to change it",
    ),
    **dict.fromkeys(("policies", "policies_to_train"), "All zones map to one stacked module: set policy.sharing"),
    **dict.fromkeys(
        ("_env_to_module_connector", "_module_to_env_connector"), "Exported policies run no connectors: add a feature"
    ),
    "_torch_lr_scheduler_classes": "Give lr a schedule",
    "_torch_grad_scaler_class": "A scaler would skip all policies' step for one policy's overflow",
    "shuffle_batch_per_epoch": "Each policy's rows are shuffled once an iteration, which keeps policies independent",
    "grad_clip_by": "Each policy's actor and critic are clipped by their norm",
    "log_gradients": "Subclass the Learner's postprocess_gradients_for_module",
    "explore": "Training needs exploration: turn it off in evaluation_config",
    "create_local_env_runner": "Advantages are computed with the local runner's module",
}


def to_one_module(*arguments: Any, **keywords: Any) -> str:
    return MODULE_ID


class IntradayPPOConfig(PPOConfig):
    """PPOConfig, whose `training()` also takes OWN_FIELDS. A field that would do nothing is refused by `validate`."""

    def __init__(self, algo_class: Any = None) -> None:
        super().__init__(algo_class=algo_class or IntradayPPO)
        self.environment(IntradayEnv, normalize_actions=False, disable_env_checking=True)
        self.env_runners(env_runner_cls=BatchedEnvRunner, num_env_runners=0)
        self.multi_agent(policies={MODULE_ID}, policy_mapping_fn=to_one_module)
        self.learners(add_default_connectors_to_learner_pipeline=False)
        self.reporting(log_gradients=False)
        self.training(use_kl_loss=False, shuffle_batch_per_epoch=False, vf_clip_param=math.inf)
        self.evaluation(evaluation_config={"explore": False})
        self.debugging(log_sys_usage=False)
        self.with_settings(Training())

    def with_settings(self, settings: Training) -> Self:
        for field, key in ({name: name for name in RLLIB_FIELDS} | OWN_FIELDS).items():
            section, _, name = key.rpartition(".")
            setattr(self, field, getattr(getattr(settings, section) if section else settings, name))
        return self

    def with_resources(self, cores: int, gpus: float) -> Self:
        """For the process that samples and learns."""
        return self.resources(num_cpus_for_main_process=cores).learners(num_gpus_per_learner=gpus)

    def training(self, **fields: Any) -> Self:
        for name in OWN_FIELDS.keys() & fields.keys():
            setattr(self, name, fields.pop(name))
        return super().training(**fields)

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        return RLModuleSpec(module_class=LinearHeadModule)

    def get_default_learner_class(self) -> type:
        return StackedPPOLearner

    @property
    def model_config(self) -> dict[str, Any]:
        portfolios: Sequence[Portfolio] = self.env_config.get("portfolios", ())
        policies = [
            PolicySpec(
                f"{portfolio.seed} {place} {self.seed}",
                zones,
                portfolio.pooled and portfolio.zone_bias,
                portfolio.start if isinstance(portfolio.start, Weights) else None,
            )
            for portfolio in portfolios
            for place, zones in enumerate(portfolio.policy_zones)
        ]
        own = {name: getattr(self, name) for name in MODEL_FIELDS} | {
            "policies": policies,
            "zones": zone_slots(portfolios),
        }
        return own | super().model_config

    @property
    def zones(self) -> list[str]:
        """The env's agents."""
        return list(zone_slots(self.env_config.get("portfolios", ())))

    @property
    def minibatch_shape(self) -> tuple[int, int]:
        """How many minibatches an epoch has, and their rows for each policy."""
        portfolios: Sequence[Portfolio] = self.env_config["portfolios"]
        return max(portfolio.minibatch_shape(self.days_per_iteration, self.minibatch_size) for portfolio in portfolios)

    def validate(self) -> None:
        if not self.in_evaluation:
            self._check_own_fields()
            self._refuse_idle_fields()
        # RLlib holds the minibatch against a batch size that this algorithm does not use.
        stock = self.copy(copy_frozen=False).training(minibatch_size=1)
        PPOConfig.validate(stock)

    def _check_own_fields(self) -> None:
        if not self.env_config.get("portfolios"):
            raise ValueError("The env_config has no market to train in. Start from fdrl.algorithm_config().")
        for field, key in OWN_FIELDS.items():
            value = getattr(self, field)
            if field == "critic_lr" and isinstance(value, list):
                continue  # a schedule, which the Learner checks
            section, _, name = key.rpartition(".")
            try:
                Training.model_validate({section: {name: value}} if section else {name: value})
            except ValidationError as error:
                raise ValueError(f"{field} cannot be {value!r}: {error.errors()[0]['msg']}.") from None

    def _refuse_idle_fields(self) -> None:
        if self.num_learners > 1:
            raise ValueError("fdrl's PPO takes one Learner at most. To use more cores, run more trials.")
        default, refused = IntradayPPOConfig(), dict(REFUSED)
        if self.sampler == "batched":
            remedy = "The batched sampler plays all days in one process: set training(sampler='env') too"
            refused |= dict.fromkeys(("num_env_runners", "num_envs_per_env_runner", "env", "env_runner_cls"), remedy)
        if self.baseline != "critic":
            refused |= dict.fromkeys(("vf_loss_coeff", "vf_clip_param"), "No critic is trained: set baseline='critic'")
        for field, remedy in refused.items():
            given, usual = (
                set(value) if field == "policies" else value
                for value in (getattr(self, field), getattr(default, field))
            )
            if given != usual:
                raise ValueError(f"fdrl's PPO does not support a change of `{field.lstrip('_')}`. {remedy}.")
        own_module = getattr(self.rl_module_spec, "module_class", None) not in (None, LinearHeadModule)
        if not own_module and (unread := set(self.model_config) - set(default.model_config)):
            raise ValueError(
                f"The module does not read model_config's {min(unread)!r}. Set hidden_units, or subclass it."
            )


def config_for(portfolios: Sequence[Portfolio], *, scaled: bool = True) -> IntradayPPOConfig:
    """For portfolios with the same settings and `stack_shape`. `scaled` applies their `lr_factor`."""
    settings = portfolios[0].training
    config = IntradayPPOConfig().with_settings(settings)
    config.environment(env_config={"portfolios": list(portfolios), "half_life_days": settings.half_life_days})
    if ray.is_initialized() and (context := ray.get_runtime_context()).get_actor_id():  # as in a trial
        given = context.get_assigned_resources()
        config.with_resources(max(1, int(given.get("CPU", 1))), given.get("GPU", 0))
    if settings.sampler == "env":
        config.env_runners(**settings.model_dump(include={"num_env_runners", "num_envs_per_env_runner"}))
        config.debugging(seed=int(random_stream(portfolios[0].seed, "rllib").integers(2**30)))
    return scale_learning_rates(config, portfolios[0].lr_factor if scaled else 1.0)


def scale_learning_rates(config: Any, factor: float) -> Any:
    """Of any algorithm, as numbers or as schedules."""
    for name, rate in list(vars(config).items()):
        if (name == "lr" or name.endswith("_lr")) and factor != 1 and rate is not None:
            scheduled = isinstance(rate, list | tuple)
            setattr(config, name, [[step, value * factor] for step, value in rate] if scheduled else rate * factor)
    return config
