"""CPU time to train one policy of the `paper` config, by each way of doing it.

All get the same decision periods per iteration, passes, minibatch size and network. Stable-Baselines3 has no
linear head, so its network is a little smaller. Imports and each way's first call are not timed.
"""

import logging
import time
from collections.abc import Callable

import gymnasium
import numpy as np
import stable_baselines3
import torch
from market_argument import market_table
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from stable_baselines3.common.vec_env import DummyVecEnv
from threadpoolctl import threadpool_limits

from fdrl.compute.connecting import start_local
from fdrl.compute.trials import LARGEST_BLOCK
from fdrl.settings.loading import load_settings
from fdrl.study.inputs import load_inputs
from fdrl.study.plan import Study
from rllib_ext.env import IntradayEnv
from rllib_ext.module import Member
from rllib_ext.settings import Training
from rllib_ext.team import Team, ZoneDays
from rllib_ext.train import built, module_spec, on_env, train

ENVS = 30


class OneZoneEnv(gymnasium.Env):
    def __init__(self, team: Team) -> None:
        self.env, self.zone = IntradayEnv({"team": team}), team.zones[0].zone
        self.observation_space = self.env.observation_spaces[self.zone]
        self.action_space = gymnasium.spaces.Box(-100, 100, (2,), np.float32)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        return self.env.reset(seed=seed)[0][self.zone], {}

    def step(self, action: np.ndarray) -> tuple:
        return *(part[self.zone] for part in self.env.step({self.zone: action})[:4]), {}


def steps_per_env(team: Team) -> int:
    return round(team.training.days * team.zones[0].row_count.mean() / ENVS)


def stock_rllib(team: Team) -> None:
    training = team.training
    config = (
        on_env(PPOConfig(), team)
        .env_runners(num_envs_per_env_runner=ENVS, batch_mode="truncate_episodes")
        .multi_agent(policies={"one"}, policy_mapping_fn=lambda *args, **kwargs: "one")
        .rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs={"one": module_spec([Member(team, 0)])}))
        .training(train_batch_size_per_learner=ENVS * steps_per_env(team), use_kl_loss=False)
        .training(num_epochs=training.passes, minibatch_size=training.minibatch)
        .debugging(log_sys_usage=False)
    )
    with built(PPO, config) as algorithm:
        for _ in range(training.iterations):
            algorithm.train()


def baselines(team: Team) -> None:
    training = team.training
    layers = {"pi": [training.hidden_units], "vf": [training.critic_units]}
    stable_baselines3.PPO(
        "MlpPolicy",
        DummyVecEnv([lambda: OneZoneEnv(team)] * ENVS),
        n_steps=steps_per_env(team),
        batch_size=training.minibatch,
        n_epochs=training.passes,
        policy_kwargs={"net_arch": layers, "activation_fn": torch.nn.ReLU},
        seed=0,
    ).learn(training.iterations * ENVS * steps_per_env(team))


def cpu_seconds(way: Callable[[Team], object], days: ZoneDays, training: Training) -> float:
    way(Team([days], training.model_copy(update={"iterations": 1}), "warm-up"))
    started = time.process_time()
    way(Team([days], training, "0"))
    return time.process_time() - started


def main() -> None:
    settings = load_settings("paper")
    study = Study(settings, load_inputs(settings, market_table(__doc__))[1])
    window = settings.windows.windows()[0]
    days = ZoneDays(study.rule_backtests(window, study.tested_zones(window)[0])[0], settings.training)
    threadpool_limits(1)
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    start_local(1)

    def in_env(team: Team) -> None:
        train([Team(team.zones, team.training.model_copy(update={"sampler": "env"}), team.seed)])

    def stacked(team: Team) -> None:
        train([Team(team.zones, team.training, str(seed)) for seed in range(LARGEST_BLOCK)])

    ways = {
        f"stock RLlib PPO, {ENVS} envs": (stock_rllib, 1),
        f"Stable-Baselines3, {ENVS} envs": (baselines, 1),
        "env sampler": (in_env, 1),
        "batched sampler, one policy": (lambda team: train([team]), 1),
        f"batched sampler, {LARGEST_BLOCK} stacked": (stacked, LARGEST_BLOCK),
    }
    seconds = {name: cpu_seconds(way, days, settings.training) / policies for name, (way, policies) in ways.items()}
    stock, sb3, *_ = seconds.values()
    print(f"{'way':32}{'CPU s a policy':>16}{'x below RLlib':>16}{'x below SB3':>14}")
    for name, value in seconds.items():
        print(f"{name:32}{value:16.3f}{stock / value:16.1f}{sb3 / value:14.1f}")


if __name__ == "__main__":
    main()
