"""From a user's `@fdrl.algorithm` function to the config that is trained."""

from typing import Any

import numpy as np
from gymnasium import VectorizeMode
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.env.multi_agent_episode import MultiAgentEpisode

from rllib_ext.algorithms import ALGORITHMS, split_options
from rllib_ext.config import IntradayPPOConfig, config_for, scale_learning_rates
from rllib_ext.env import IntradayEnv
from rllib_ext.gym_env import DaysVectorEnv
from rllib_ext.learner import StackedPPOLearner
from rllib_ext.module import LinearHeadModule, PolicySpec
from rllib_ext.portfolio import Portfolio, random_stream
from zones.errors import InputError, suggestion

# What makes fdrl's PPO its own, and so does not carry over to RLlib's.
NOT_STOCK = {"algo_class", "env_runner_cls", "add_default_connectors_to_learner_pipeline", "shuffle_batch_per_epoch"}
NOT_STOCK |= {"policies", "policy_mapping_fn", "torch_skip_nan_gradients"}


def own_config(portfolio: Portfolio) -> Any:
    training, study = portfolio.training, config_for([portfolio], scaled=False)
    function = ALGORITHMS[training.algorithm]
    arguments, fields = split_options(function, training.options)
    config = function(study, **arguments)
    if not isinstance(config, AlgorithmConfig):
        raise InputError(f"it must return an RLlib AlgorithmConfig, and gave {type(config).__name__}.")
    config = config.copy(copy_frozen=False)
    if isinstance(config, IntradayPPOConfig) and not _fits_the_stack(config):
        config = _as_stock_ppo(config, portfolio)
    for key in fields:
        if not hasattr(config, key):
            names = [name.lstrip("_") for name in vars(config)]
            raise InputError(
                f"training.options.{key} is neither its argument nor its config's. {suggestion(key, names)}"
            )
    config.update_from_dict(fields)
    if not isinstance(config, IntradayPPOConfig):
        _complete(config, portfolio)
    config.debugging(seed=int(random_stream(portfolio.seed, "rllib").integers(2**30)), log_sys_usage=False)
    return scale_learning_rates(config, portfolio.lr_factor)


def module_ids(config: Any, portfolio: Portfolio) -> dict[str, str]:
    """By zone."""
    zones = [zone.zone for zone in portfolio.zones]
    if not config.is_multi_agent:
        return dict.fromkeys(zones, DEFAULT_MODULE_ID)
    return {zone: config.policy_mapping_fn(zone, MultiAgentEpisode()) for zone in zones}


def keeps_zones_apart(config: Any, portfolio: Portfolio) -> bool:
    if isinstance(config, IntradayPPOConfig):
        return _module_classes(config) == [LinearHeadModule]
    return len(set(module_ids(config, portfolio).values())) == len(portfolio.zones)


def _module_classes(config: Any) -> list[Any]:
    spec = config.rl_module_spec
    specs = getattr(spec, "rl_module_specs", spec)
    return [each.module_class for each in (specs.values() if isinstance(specs, dict) else [specs])]


def _is_linear_head(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, LinearHeadModule)


def _fits_the_stack(config: IntradayPPOConfig) -> bool:
    """The batched sampler and its Learner take a module with a linear head and no memory."""
    stacked_learner = issubclass(config.learner_class, StackedPPOLearner)
    stacked_module = all(
        _is_linear_head(kind) and kind.get_initial_state is LinearHeadModule.get_initial_state
        for kind in _module_classes(config)
    )
    if stacked_learner and not stacked_module and config.learner_class is not StackedPPOLearner:
        raise InputError("fdrl's Learner needs a LinearHeadModule without memory. Subclass RLlib's PPOTorchLearner.")
    return stacked_learner and stacked_module


def _as_stock_ppo(config: IntradayPPOConfig, portfolio: Portfolio) -> PPOConfig:
    """RLlib's PPO with the same module and fields, and about as many steps in an iteration."""
    stock = PPOConfig()
    vars(stock).update({key: value for key, value in vars(config).items() if key in vars(stock).keys() - NOT_STOCK})
    day_steps = sum(np.mean(zone.step_count) for zone in portfolio.zones if len(zone.dates))
    steps = round(config.days_per_iteration * day_steps)
    stock.training(train_batch_size_per_learner=steps, minibatch_size=min(config.minibatch_size or steps, steps))
    if _module_classes(config) == [LinearHeadModule]:
        stock.rl_module(rl_module_spec=config.rl_module_spec)
    return stock.env_runners(num_envs_per_env_runner=portfolio.training.num_envs_per_env_runner)


def _complete(config: Any, portfolio: Portfolio) -> None:
    """The env, and the processes that the trial has cores for."""
    zones, study = tuple(zone.zone for zone in portfolio.zones), config_for([portfolio])
    config.env_runners(num_env_runners=portfolio.training.num_env_runners)
    config.learners(num_learners=0, num_gpus_per_learner=study.num_gpus_per_learner)
    config.resources(num_cpus_for_main_process=study.num_cpus_for_main_process)
    if config.env in (None, IntradayEnv):
        config.environment(IntradayEnv, env_config={**study.env_config, **config.env_config})
        if not config.is_multi_agent:
            config.environment(_VectorEnv).env_runners(gym_env_vectorize_mode=VectorizeMode.VECTOR_ENTRY_POINT)
    if any(map(_is_linear_head, _module_classes(config))):
        policy = PolicySpec(portfolio.seed, zones, portfolio.pooled and portfolio.zone_bias, None)
        config.rl_module(model_config=study.model_config | config.model_config | {"policies": [policy]})
    if config.is_multi_agent and portfolio.pooled and not portfolio.zone_bias:  # one policy, for a zone that is to come
        first = module_ids(config, portfolio)[zones[0]]
        config.multi_agent(policy_mapping_fn=lambda *arguments, **keywords: first)


class _VectorEnv(DaysVectorEnv):
    """RLlib repeats its seed whenever it samples whole episodes, which would replay the same days forever."""

    def __init__(self, env_config: dict[str, Any]) -> None:
        super().__init__(env_config["portfolios"][0], env_config["num_envs"], one_hot=True)
        self._seeded = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        seed, self._seeded = None if self._seeded else seed, True
        return super().reset(seed=seed, options=options)
