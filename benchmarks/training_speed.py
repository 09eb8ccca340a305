"""CPU time to train one policy of the `paper` config, by each way of doing it.

All get the same decision periods per iteration, passes, minibatch size and network. Stable-Baselines3 has no
linear head, so its network is a little smaller. Imports and each way's first call are not timed. The two stock
ways step the simulator one period at a time, which is slow, so they are compared without the time spent in it.
"""

import logging
import time
from collections.abc import Callable
from functools import partial

import gymnasium
import numpy as np
import stable_baselines3
import torch
from market_argument import market_table
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from stable_baselines3.common.vec_env import DummyVecEnv
from threadpoolctl import threadpool_limits

from fdrl.compute.ray_start import start_local
from fdrl.study.portfolios import algorithm_config
from rllib_ext.config import config_for
from rllib_ext.env import IntradayEnv
from rllib_ext.module import LinearHeadModule
from rllib_ext.portfolio import Portfolio
from rllib_ext.settings import Training
from rllib_ext.train import built, train
from rllib_ext.zone_days import ZoneDays

ENVS = 30
STACKS = (1, 20, 60)  # a `paper` study on four zones stacks 60


class TimedEnv(IntradayEnv):
    cpu_seconds = 0.0

    def step(self, actions: dict) -> tuple:
        started = time.process_time()
        result = super().step(actions)
        TimedEnv.cpu_seconds += time.process_time() - started
        return result


class OneZoneEnv(gymnasium.Env):
    def __init__(self, portfolio: Portfolio) -> None:
        self.env, self.zone = TimedEnv({"portfolios": [portfolio]}), portfolio.zones[0].zone
        self.observation_space = self.env.observation_spaces[self.zone]
        self.action_space = gymnasium.spaces.Box(-100, 100, (2,), np.float32)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        return self.env.reset(seed=seed)[0][self.zone], {}

    def step(self, action: np.ndarray) -> tuple:
        return *(part[self.zone] for part in self.env.step({self.zone: action})[:4]), {}


def steps_per_env(portfolio: Portfolio) -> int:
    return round(portfolio.training.days * portfolio.zones[0].step_count.mean() / ENVS)


def stock_rllib(portfolio: Portfolio) -> None:
    training = portfolio.training
    config = (
        PPOConfig()
        .environment(
            TimedEnv, env_config={"portfolios": [portfolio]}, normalize_actions=False, disable_env_checking=True
        )
        .env_runners(num_env_runners=0, num_envs_per_env_runner=ENVS)
        .multi_agent(policies={"one"}, policy_mapping_fn=lambda *args, **kwargs: "one")
        .rl_module(rl_module_spec=RLModuleSpec(LinearHeadModule, model_config=config_for([portfolio]).model_config))
        .training(train_batch_size_per_learner=ENVS * steps_per_env(portfolio), use_kl_loss=False)
        .training(num_epochs=training.num_epochs, minibatch_size=training.minibatch_size)
        .debugging(log_sys_usage=False)
    )
    with built(config) as algorithm:
        for _ in range(training.iterations):
            algorithm.train()


def baselines(portfolio: Portfolio) -> None:
    training = portfolio.training
    layers = {"pi": [training.hidden_units], "vf": [training.critic_units]}
    stable_baselines3.PPO(
        "MlpPolicy",
        DummyVecEnv([lambda: OneZoneEnv(portfolio)] * ENVS),
        n_steps=steps_per_env(portfolio),
        batch_size=training.minibatch_size,
        n_epochs=training.num_epochs,
        policy_kwargs={"net_arch": layers, "activation_fn": torch.nn.ReLU},
        seed=0,
    ).learn(training.iterations * ENVS * steps_per_env(portfolio))


def cpu_seconds(way: Callable[[Portfolio], object], days: ZoneDays, training: Training) -> tuple[float, float]:
    """In all, and without a TimedEnv's steps."""
    way(Portfolio([days], training.model_copy(update={"iterations": 1}), "warm-up"))
    started, TimedEnv.cpu_seconds = time.process_time(), 0.0
    way(Portfolio([days], training, "0"))
    seconds = time.process_time() - started
    return seconds, seconds - TimedEnv.cpu_seconds


def main() -> None:
    first = algorithm_config("paper", data=market_table(__doc__)).env_config["portfolios"][0]
    threadpool_limits(1)
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    start_local(1)

    def in_env(portfolio: Portfolio) -> None:
        train([Portfolio(portfolio.zones, portfolio.training.model_copy(update={"sampler": "env"}), portfolio.seed)])

    def stacked(count: int, portfolio: Portfolio) -> None:
        train([Portfolio(portfolio.zones, portfolio.training, str(seed)) for seed in range(count)])

    ways = {
        f"stock RLlib PPO, {ENVS} envs": (stock_rllib, 1),
        f"Stable-Baselines3, {ENVS} envs": (baselines, 1),
        "env sampler": (in_env, 1),
        **{f"batched sampler, {count} stacked": (partial(stacked, count), count) for count in STACKS},
    }
    seconds = {
        name: np.divide(cpu_seconds(way, first.zones[0], first.training), policies)
        for name, (way, policies) in ways.items()
    }
    (_, stock), (_, sb3), *_ = seconds.values()
    print(f"{'way':32}{'CPU s a policy':>16}{'as compared':>13}{'x below RLlib':>16}{'x below SB3':>14}")
    for name, (whole, compared) in seconds.items():
        print(f"{name:32}{whole:16.3f}{compared:13.3f}{stock / compared:16.1f}{sb3 / compared:14.1f}")


if __name__ == "__main__":
    main()
