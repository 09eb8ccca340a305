"""The batched sampler: an env runner that plays an iteration's days at once, as arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core.columns import Columns
from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
from ray.rllib.env.multi_agent_episode import MultiAgentEpisode
from ray.rllib.utils import force_list
from ray.rllib.utils import metrics as keys

from rllib_ext.portfolio import Portfolio
from rllib_ext.rollout import Rollout, agents_of, roll_out, roll_out_paired

MODULE_ID = "intraday"
EPISODE_EVENTS = ("on_episode_created", "on_episode_start", "on_episode_step", "on_episode_end", "on_sample_end")


class BatchedEnvRunner(MultiAgentEnvRunner):
    """Adds `sample_days` to the stock runner, whose `sample` still steps the env, as evaluation does."""

    def __init__(self, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.portfolios: Sequence[Portfolio] = config.env_config["portfolios"]
        classes = force_list(config.callbacks_class)
        self._listeners = [kind() for kind in classes]
        self._episodes_wanted = any(
            getattr(config, f"callbacks_{event}")
            or any(getattr(kind, event) is not getattr(RLlibCallback, event) for kind in classes)
            for event in EPISODE_EVENTS
        )

    def sample_days(self, streams: Sequence[np.random.Generator]) -> Rollout:
        """`streams` has one generator for each portfolio, which draws its days and its noise."""
        module, count = self.module[MODULE_ID], self.config.days_per_iteration
        longest = [max(zone.step_count.max(initial=1) for zone in portfolio.zones) for portfolio in self.portfolios]
        noise = np.zeros((len(agents_of(self.portfolios)), count, max(longest), *module.action_space.shape), np.float32)
        days: list[np.ndarray] = []
        for portfolio, stream, steps in zip(self.portfolios, streams, longest, strict=True):
            own = noise[len(days) : len(days) + len(portfolio.zones), :, :steps]
            days += list(
                portfolio.zone_day[:, portfolio.draw_days(stream, count, self.config.env_config.get("half_life_days"))]
            )
            own[:] = stream.standard_normal(own.shape, np.float32)
        with self.metrics.log_time(keys.SAMPLE_TIMER):
            rollout = (roll_out if self.config.baseline == "critic" else roll_out_paired)(
                self.portfolios, np.array(days), module, noise
            )
        rewards = rollout.rewards_eur / np.array(
            [[[portfolio.reward_scale_eur]] for portfolio in self.portfolios for _ in portfolio.zones]
        )
        self._log(rollout, rewards.sum(axis=-1))
        if self._episodes_wanted:
            self._call("on_sample_end", samples=[self._replay(rollout, rewards, day) for day in range(count)])
        return rollout

    def _log(self, rollout: Rollout, agent_returns: np.ndarray) -> None:
        """Under the stock runner's names. An episode is one day of every agent."""
        agent_steps = rollout.mask.sum(axis=-1)
        returns, lengths = agent_returns.sum(axis=0), agent_steps.max(axis=0)
        window = math.ceil(self.config.metrics_num_episodes_for_smoothing / len(returns))
        for reduce in ("mean", "min", "max"):
            figures = {"episode_return": getattr(returns, reduce)(), "episode_len": getattr(lengths, reduce)()}
            for name, value in figures.items():
                self.metrics.log_value(f"{name}_{reduce}", float(value), reduce=reduce, window=window)
        counts: dict[tuple[str, ...], int] = {
            (keys.NUM_ENV_STEPS_SAMPLED,): lengths.sum(),
            (keys.NUM_EPISODES,): len(returns),
            (keys.NUM_MODULE_STEPS_SAMPLED, MODULE_ID): agent_steps.sum(),
        }
        names = np.array([zone.zone for zone in agents_of(self.portfolios)])
        for name in dict.fromkeys(names.tolist()):
            counts[keys.NUM_AGENT_STEPS_SAMPLED, name] = agent_steps[names == name].sum()
            mean = float(agent_returns[names == name].mean())
            self.metrics.log_value((keys.EPISODE_AGENT_RETURN_MEAN, name), mean, window=window)
        for (key, *inner), count in counts.items():
            self.metrics.log_value((key, *inner), int(count), reduce="sum")
            self.metrics.log_value((f"{key}_lifetime", *inner), int(count), reduce="lifetime_sum")

    def _replay(self, rollout: Rollout, rewards: np.ndarray, day: int) -> MultiAgentEpisode:
        """A sampled day as an RLlib episode, built step by step for the callbacks that ask for one."""
        first = {zone.zone: agent for agent, zone in reversed(list(enumerate(agents_of(self.portfolios))))}
        lengths = {name: int(rollout.mask[agent, day].sum()) for name, agent in first.items()}
        episode = MultiAgentEpisode(agent_to_module_mapping_fn=self.config.policy_mapping_fn)
        context = {"episode": episode, "env": self.env.unwrapped, "rl_module": self.module, "env_index": 0}
        self._call("on_episode_created", **context)
        episode.add_env_reset(
            observations={name: rollout.observations[first[name], day, 0] for name in first if lengths[name]}
        )
        self._call("on_episode_start", **context)
        for step in range(max(lengths.values())):
            cells = {name: (agent, day, step) for name, agent in first.items() if step < lengths[name]}
            ended = {name: step + 1 == lengths[name] for name in cells}
            episode.add_env_step(
                observations={name: rollout.observations[first[name], day, step + 1 - ended[name]] for name in cells},
                actions={name: rollout.actions[cell] for name, cell in cells.items()},
                rewards={name: float(rewards[cell]) for name, cell in cells.items()},
                terminateds=ended | {"__all__": all(ended.values())},
                extra_model_outputs={
                    name: {Columns.ACTION_DIST_INPUTS: rollout.dist_inputs[cell]} for name, cell in cells.items()
                },
            )
            self._call("on_episode_step", **context)
        self._call("on_episode_end", **context, prev_episode_chunks=[])
        return episode

    def _call(self, event: str, **arguments: Any) -> None:
        arguments |= {"env_runner": self, "metrics_logger": self.metrics}
        make_callback(event, self._listeners, getattr(self.config, f"callbacks_{event}"), kwargs=arguments)
