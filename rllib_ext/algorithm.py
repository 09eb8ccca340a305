"""The Algorithm: RLlib's PPO, with whole days as its samples."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.env.multi_agent_episode import MultiAgentEpisode
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils import metrics as keys

from rllib_ext.advantages import train_batch
from rllib_ext.env_runner import MODULE_ID
from rllib_ext.module import LinearHeadModule
from rllib_ext.portfolio import random_stream
from rllib_ext.rollout import Rollout, from_episodes

DAY_REWARD_EUR = "day_reward_eur"  # the results' list of each agent's mean over the iteration's days


class IntradayPPO(PPO):
    @classmethod
    def get_default_config(cls) -> Any:
        from rllib_ext.config import IntradayPPOConfig

        return IntradayPPOConfig()

    def setup(self, config: Any) -> None:
        super().setup(config)
        self._unfinished: dict[str, list[MultiAgentEpisode]] = defaultdict(list)

    def get_module(self, module_id: str = MODULE_ID) -> LinearHeadModule:
        return super().get_module(module_id)

    def training_step(self) -> None:
        portfolios, module = self.config.env_config["portfolios"], self.get_module()
        # Streams follow from a count that checkpoints hold, so that a restored run goes on as it would have.
        turn = self.config.seed, int(self._sampled(keys.NUM_EPISODES_LIFETIME))
        with self.metrics.log_time((keys.TIMERS, keys.ENV_RUNNER_SAMPLING_TIMER)):
            if self.config.sampler == "batched":
                rollout = self.env_runner.sample_days(
                    [random_stream(portfolio.seed, "sample", *turn) for portfolio in portfolios]
                )
                results = [self.env_runner.get_metrics()]
            else:
                rollout, results = self._sample_in_envs()
            self.metrics.aggregate(results, key=keys.ENV_RUNNER_RESULTS)
        day_rewards_eur = rollout.rewards_eur.sum(axis=-1).mean(axis=-1)
        self.metrics.log_value(DAY_REWARD_EUR, tuple(day_rewards_eur.tolist()), reduce="item")

        with self.metrics.log_time((keys.TIMERS, keys.LEARNER_UPDATE_TIMER)):
            streams = [random_stream(policy.seed, "shuffle", *turn) for policy in module.policies]
            columns = SampleBatch(train_batch(portfolios, rollout, module, self.config, streams))
            results = self.learner_group.update(
                batch=MultiAgentBatch({MODULE_ID: columns}, env_steps=len(columns)),
                timesteps={keys.NUM_ENV_STEPS_SAMPLED_LIFETIME: self._sampled(keys.NUM_ENV_STEPS_SAMPLED_LIFETIME)},
                num_epochs=self.config.num_epochs,
                minibatch_size=self.config.minibatch_shape[1],
            )
            self.metrics.aggregate(results, key=keys.LEARNER_RESULTS)
        with self.metrics.log_time((keys.TIMERS, keys.SYNCH_WORKER_WEIGHTS_TIMER)):
            self.env_runner_group.sync_weights(from_worker_or_learner_group=self.learner_group)

    def _sampled(self, key: str) -> float:
        return self.metrics.peek((keys.ENV_RUNNER_RESULTS, key), default=0)

    def _sample_in_envs(self) -> tuple[Rollout, list[Any]]:
        """Step all envs until enough days have ended, as CVaR ranks whole days.

        Days that are under way go on in the next iteration. To drop them would favour the short ones.
        """
        config, runners = self.config, self.env_runner_group
        portfolios, remote = config.env_config["portfolios"], config.num_env_runners > 0
        day_steps = max(
            np.mean(zone.step_count) for portfolio in portfolios for zone in portfolio.zones if len(zone.dates)
        )
        finished: list[list[MultiAgentEpisode]] = []
        while (missing := config.days_per_iteration - len(finished)) > 0:
            steps = max(config.num_envs_per_env_runner, round(missing * day_steps / 2 / (config.num_env_runners or 1)))
            samples = runners.foreach_env_runner(
                lambda runner, steps=steps: runner.sample(num_timesteps=steps),
                local_env_runner=not remote,
                timeout_seconds=config.sample_timeout_s,
            )
            if not samples:
                raise RuntimeError("No env runner gave a sample. Raise sample_timeout_s, or see the runners' errors.")
            for chunk in chain.from_iterable(samples):
                self._unfinished[chunk.id_].append(chunk)
                if chunk.is_done:
                    finished.append(self._unfinished.pop(chunk.id_))
        results = runners.foreach_env_runner(lambda runner: runner.get_metrics(), local_env_runner=not remote)
        return from_episodes(portfolios, finished, self.get_module()), results
