"""A delivery day as an RLlib episode, with one agent per zone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from ray.rllib.env.env_context import EnvContext
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from rllib_ext.portfolio import Portfolio, zone_slots
from rllib_ext.zone_days import Lanes


class IntradayEnv(MultiAgentEnv):
    """An agent steps through its zone's gates of a random day.

    An observation is the standardised features, the state, and a one-hot of the zone. Rewards are EUR over
    `reward_scale_eur[agent]`. Zones of one portfolio play the same day, and one that lacks the day sits it out.

    Args:
        config: The `env_config` of `fdrl.algorithm_config`.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__()
        self._teams: Sequence[Portfolio] = config["portfolios"]
        self._half_life_days: float | None = config.get("half_life_days")
        slots = zone_slots(self._teams)
        self.possible_agents, width = list(slots), max(slots.values()) + 1
        self.agents = list(self.possible_agents)
        # Of several seeds for one zone, the first plays.
        owners = {zone.zone: (portfolio, zone) for portfolio in reversed(self._teams) for zone in portfolio.zones}
        self._zones = {agent: owners[agent][1] for agent in self.agents}
        self.reward_scale_eur = {agent: owners[agent][0].reward_scale_eur for agent in self.agents}
        self._one_hot = {agent: np.eye(width, dtype=np.float32)[slot] for agent, slot in slots.items()}

        first = self._teams[0].zones[0]
        observed = Box(-np.inf, np.inf, (first.input_size + width,), np.float32)
        self.observation_spaces = dict.fromkeys(self.agents, observed)
        self.action_spaces = dict.fromkeys(self.agents, Box(*first.action_space.bounds.astype(np.float32)))
        self._random = np.random.default_rng()
        self._made_by_rllib = isinstance(config, EnvContext)
        self._seed: int | None = None
        self._lanes: dict[str, Lanes] = {}
        self._infos: dict[str, dict[str, int]] = {}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        """Start a day. Each agent's info gives that `day` as an index.

        Args:
            seed: For the draw of days.
            options: `{"day": index}` picks the day.
        """
        # RLlib repeats its seed whenever it samples whole episodes, which would replay one day forever.
        if seed is not None and not (self._made_by_rllib and seed == self._seed):
            self._seed, self._random = seed, np.random.default_rng(seed)
        self._lanes, self._infos = {}, {}
        for portfolio in reversed(self._teams):
            if (day := portfolio.chosen_day(options)) is None:
                day = int(portfolio.draw_days(self._random, 1, self._half_life_days)[0])
            for zone, place in zip(portfolio.zones, portfolio.zone_day[:, day], strict=True):
                if place >= 0 and zone is self._zones[zone.zone]:
                    self._lanes[zone.zone], self._infos[zone.zone] = zone.start(zone.first_step[[place]]), {"day": day}
        self.agents = [agent for agent in self.possible_agents if agent in self._lanes]
        return {agent: self._observe(agent, self._lanes[agent]) for agent in self.agents}, self._infos_of(self.agents)

    def step(self, actions: dict[str, np.ndarray]) -> tuple[dict, dict, dict, dict, dict]:
        """Act at one gate.

        Args:
            actions: By agent, an action from its action space.
        """
        observations, rewards, ended = {}, {}, {}
        for agent, action in actions.items():
            lanes, rewards_eur, done = self._zones[agent].step(self._lanes.pop(agent), np.array([action], float))
            observations[agent] = self._observe(agent, lanes)
            rewards[agent], ended[agent] = float(rewards_eur[0]) / self.reward_scale_eur[agent], bool(done[0])
            if not ended[agent]:
                self._lanes[agent] = lanes
        ended["__all__"] = not self._lanes
        return observations, rewards, ended, dict.fromkeys(ended, False), self._infos_of(list(actions))

    def _observe(self, agent: str, lanes: Lanes) -> np.ndarray:
        return np.concatenate([self._zones[agent].observe(lanes)[0], self._one_hot[agent]], dtype=np.float32)

    def _infos_of(self, agents: Sequence[str]) -> dict[str, dict[str, int]]:
        return {agent: dict(self._infos[agent]) for agent in agents}
