"""Training days as Gymnasium envs: one day at a time, or many as arrays. They need no Ray."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from rllib_ext.portfolio import Portfolio, zone_slots
from rllib_ext.zone_days import Lanes, ZoneDays
from zones.errors import InputError
from zones.records import Ints


class DaysVectorEnv(VectorEnv):
    """Each env plays a random day of a random zone of the portfolio, and starts another on the step after its end.

    Rewards are EUR over `reward_scale_eur`. With `one_hot`, observations end with the zone, as in IntradayEnv.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, portfolio: Portfolio, num_envs: int, *, one_hot: bool = False) -> None:
        self.num_envs, self.reward_scale_eur, self._portfolio = num_envs, portfolio.reward_scale_eur, portfolio
        slots, first = zone_slots([portfolio]), portfolio.zones[0]
        width = (max(slots.values()) + 1) * one_hot
        self._one_hot = {zone: np.arange(width) == slots[zone.zone] for zone in portfolio.zones}
        self._shape = num_envs, first.input_size + width
        self.single_observation_space = Box(-np.inf, np.inf, self._shape[1:], np.float32)
        self.single_action_space = Box(*first.action_space.bounds.astype(np.float32))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._playing: dict[ZoneDays, tuple[Ints, Lanes]] = {}  # with the envs that each zone's lanes belong to
        self._ended = np.ones(num_envs, bool)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        """`options={"day": index}` starts every env on that training day."""
        super().reset(seed=seed)
        observations = np.zeros(self._shape, np.float32)
        self._playing, self._ended = {}, np.zeros(self.num_envs, bool)
        self._start(np.arange(self.num_envs), observations, self._portfolio.chosen_day(options))
        return observations, {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        actions = np.asarray(actions, float).reshape(self.num_envs, -1)
        observations = np.zeros(self._shape, np.float32)
        rewards_eur, waiting, ended = np.zeros(self.num_envs), np.flatnonzero(self._ended), np.zeros_like(self._ended)
        for zone, (envs, lanes) in list(self._playing.items()):
            lanes, rewards_eur[envs], ended[envs] = zone.step(lanes, actions[envs])
            self._observe(zone, envs, lanes, observations)
            if ended[envs].all():
                del self._playing[zone]
            else:
                self._playing[zone] = (envs[~ended[envs]], lanes[~ended[envs]]) if ended.any() else (envs, lanes)
        if len(waiting):
            self._start(waiting, observations)
        self._ended = ended
        return observations, rewards_eur / self.reward_scale_eur, ended.copy(), np.zeros_like(ended), {}

    def _start(self, envs: Ints, observations: np.ndarray, day: int | None = None) -> None:
        portfolio, random = self._portfolio, self.np_random
        days = portfolio.draw_days(random, len(envs), portfolio.training.half_life_days)
        places = portfolio.zone_day[:, days if day is None else np.full(len(envs), day)]
        chosen = (random.random(places.shape) + (places >= 0)).argmax(axis=0)  # among the zones that have the day
        for index in np.unique(chosen):
            zone, own = portfolio.zones[index], envs[chosen == index]
            lanes = zone.start(zone.first_step[places[index, chosen == index]])
            self._observe(zone, own, lanes, observations)
            if under_way := self._playing.get(zone):
                own, lanes = np.concatenate([under_way[0], own]), Lanes.joined([under_way[1], lanes])
            self._playing[zone] = own, lanes

    def _observe(self, zone: ZoneDays, envs: Ints, lanes: Lanes, observations: np.ndarray) -> None:
        observations[envs, : zone.input_size] = zone.observe(lanes)
        observations[envs, zone.input_size :] = self._one_hot[zone]


class DayEnv(gymnasium.Env):
    """The same for one day at a time."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._days, self._under_way = DaysVectorEnv(portfolio, 1), False
        self.observation_space, self.action_space = self._days.single_observation_space, self._days.single_action_space
        self.reward_scale_eur = portfolio.reward_scale_eur

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self._days.np_random, self._under_way = self.np_random, True
        return self._days.reset(options=options)[0][0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        if not self._under_way:
            raise InputError("No day is under way. Call reset() first, and again after each day's end.")
        (observation,), (reward,), (ended,), _, _ = self._days.step(action)
        self._under_way = not ended
        return observation, float(reward), bool(ended), False, {}
