"""A delivery day as an RLlib episode, with one agent per zone."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from rllib_ext.team import Team

ACTION_SPACE = Box(-np.inf, np.inf, (2,), np.float32)


def observation_space(size: int) -> Box:
    return Box(-np.inf, np.inf, (size,), np.float32)


class IntradayEnv(MultiAgentEnv):
    """Made from `{"team": Team}`. An agent steps through its zone's decision periods of a random day, then ends.

    A zone without that day sits the episode out. Rewards are EUR over `team.reward_scale_eur`. An agent's info
    gives the `day` and the `row` that it observes; `reset(options={"day": index})` picks the day.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__()
        self.team: Team = config["team"]
        self._index = {zone.zone: index for index, zone in enumerate(self.team.zones)}
        self.possible_agents = list(self._index)
        self.agents = list(self._index)
        observed = observation_space(self.team.observation_size)
        self.observation_spaces = dict.fromkeys(self._index, observed)
        self.action_spaces = dict.fromkeys(self._index, ACTION_SPACE)
        self._random = self.team.random("env")
        self._seed: int | None = None
        self._day = 0
        self._rows_left: dict[str, range] = {}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        # RLlib repeats its seed whenever it samples whole episodes, which would replay one day forever.
        if seed not in (None, self._seed):
            self._seed = seed
            self._random = self.team.random(f"env {seed}")
        self._day = int(options["day"] if options else self.team.draw_days(self._random, 1)[0])
        self._rows_left = {}
        for agent, zone in self._index.items():
            (first,), (count,) = self.team.rows_of(zone, np.array([self._day]))
            if count:
                self._rows_left[agent] = range(first, first + count)
        self.agents = list(self._rows_left)
        return self._observe({agent: rows[0] for agent, rows in self._rows_left.items()})

    def step(self, actions: dict[str, np.ndarray]) -> tuple[dict, dict, dict, dict, dict]:
        rewards, ended, shown = {}, {}, {}
        for agent, action in actions.items():
            rows = self._rows_left[agent]
            reward_eur = self.team.zones[self._index[agent]].rewards_eur(np.array(rows[:1]), np.array([action], float))
            rewards[agent] = float(reward_eur[0]) / self.team.reward_scale_eur
            self._rows_left[agent] = rows[1:]
            ended[agent] = len(rows) == 1
            shown[agent] = rows[0] if ended[agent] else rows[1]
        ended["__all__"] = not any(self._rows_left.values())
        observations, infos = self._observe(shown)
        return observations, rewards, ended, dict.fromkeys(ended, False), infos

    def _observe(self, rows: dict[str, int]) -> tuple[dict, dict]:
        observations = {
            agent: self.team.observations(self._index[agent], np.array([row]))[0].astype(np.float32)
            for agent, row in rows.items()
        }
        return observations, {agent: {"day": self._day, "row": row} for agent, row in rows.items()}
