"""Sampled days as arrays, whether they were played all at once or came from RLlib's episodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.env.multi_agent_episode import MultiAgentEpisode

from rllib_ext.module import LinearHeadModule
from rllib_ext.portfolio import Portfolio
from rllib_ext.zone_days import ZoneDays
from zones.records import Floats, Ints, Mask

ROW_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Rollout:
    """Arrays are agents × days × steps, and 0 after a day's last step. An agent is one zone of one portfolio."""

    days: Ints  # agents × days: the place among the zone's own days, or −1 where it lacks the day
    mask: Mask
    observations: np.ndarray
    dist_inputs: np.ndarray
    actions: np.ndarray
    rewards_eur: Floats
    mean_action_eur: Floats | None = None  # the rewards of a second run of the same days, without exploration

    @classmethod
    def empty(cls, portfolios: Sequence[Portfolio], days: Ints, module: LinearHeadModule) -> "Rollout":
        counts = np.array(
            [np.append(zone.step_count, 0)[own] for zone, own in zip(agents_of(portfolios), days, strict=True)]
        )
        mask = np.arange(max(1, counts.max())) < counts[..., None]
        (observed,), (acted,) = module.observation_space.shape, module.action_space.shape
        observations, dist_inputs, actions = (
            np.zeros((*mask.shape, size), np.float32) for size in (observed, 2 * acted, acted)
        )
        return cls(days, mask, observations, dist_inputs, actions, np.zeros(mask.shape))


def agents_of(portfolios: Sequence[Portfolio]) -> list[ZoneDays]:
    return [zone for portfolio in portfolios for zone in portfolio.zones]


def stacked(observations: np.ndarray, module: LinearHeadModule) -> dict[str, torch.Tensor]:
    """Agents × ... × inputs as the module's rows × policies × inputs. A policy's agents stand side by side."""
    rows = observations.reshape(len(module.policies), -1, observations.shape[-1])
    policies, count, inputs = rows.shape
    # A ragged last block of a matrix product rounds otherwise, and where it falls would depend on the stack.
    padded = np.zeros((policies, inputs, count + -count % ROW_BLOCK), np.float32)
    padded[..., :count] = rows.mT  # as the module lays them out; NumPy transposes faster than torch
    return {Columns.OBS: torch.from_numpy(padded).permute(2, 0, 1).to(module.log_std.device)}


def unstacked(outputs: torch.Tensor, shape: tuple[int, ...]) -> np.ndarray:
    return outputs[: math.prod(shape) // outputs.shape[1]].transpose(0, 1).cpu().numpy().reshape(*shape, -1)


def roll_out(
    portfolios: Sequence[Portfolio], days: Ints, module: LinearHeadModule, noise: Floats | None = None
) -> Rollout:
    """Play all days at once. `noise` is in standard deviations; without it, the mean action is taken."""
    rollout, agents = Rollout.empty(portfolios, days, module), agents_of(portfolios)
    # Seeds share their zone's days, and so one call of the simulator.
    groups = {zone: np.array([each is zone for each in agents]) for zone in agents}
    sequential = any(zone.sequential for zone in groups)
    # Where periods do not affect each other, a day's steps are lanes too, and the loop runs once.
    now = slice(0, 1 if sequential else rollout.mask.shape[2])
    playing = {}
    for zone, members in groups.items():
        rollout.observations[members, ..., zone.input_size + module.slots[zone.zone]] = 1
        agent, day, step = (rollout.mask[..., now] & members[:, None, None]).nonzero()
        playing[zone] = (agent, day, step), zone.start(zone.first_step[days[agent, day]] + step)

    while playing := {zone: (cells, lanes) for zone, (cells, lanes) in playing.items() if len(lanes.step)}:
        for zone, (cells, lanes) in playing.items():
            rollout.observations[(*cells, slice(zone.input_size))] = zone.observe(lanes)
        observed = rollout.observations[:, :, now]
        dist_inputs = module.forward_exploration(stacked(observed, module))[Columns.ACTION_DIST_INPUTS]
        rollout.dist_inputs[:, :, now] = unstacked(dist_inputs, observed.shape[:-1])
        mean, log_std = np.split(rollout.dist_inputs[:, :, now], 2, axis=-1)
        rollout.actions[:, :, now] = mean if noise is None else mean + np.exp(log_std) * noise[:, :, now]
        for zone, (cells, lanes) in playing.items():
            lanes, rollout.rewards_eur[cells], done = zone.step(lanes, rollout.actions[cells].astype(float))
            going_on = np.flatnonzero(~done & sequential)
            playing[zone] = (cells[0][going_on], cells[1][going_on], cells[2][going_on] + 1), lanes.take(going_on)
        now = slice(now.start + 1, now.start + 2)
    return rollout


def roll_out_paired(portfolios: Sequence[Portfolio], days: Ints, module: LinearHeadModule, noise: Floats) -> Rollout:
    """With the mean action's run beside it. Twice the lanes cost far less than a second pass."""
    count = days.shape[1]
    both = roll_out(portfolios, np.tile(days, 2), module, np.concatenate([noise, np.zeros_like(noise)], axis=1))
    arrays = {name: values[:, :count] for name, values in vars(both).items() if values is not None}
    return Rollout(**arrays, mean_action_eur=both.rewards_eur[:, count:])


def from_episodes(
    portfolios: Sequence[Portfolio], episodes: Sequence[Sequence[MultiAgentEpisode]], module: LinearHeadModule
) -> Rollout:
    """Each episode is given as its chunks, from the first to the last."""
    agents = [(portfolio, place, zone.zone) for portfolio in portfolios for place, zone in enumerate(portfolio.zones)]
    played = [
        [[chunk.agent_episodes[name] for chunk in chunks if name in chunk.agent_episodes] for chunks in episodes]
        for _, _, name in agents
    ]
    days = [
        [portfolio.zone_day[place, parts[0].get_infos(0)["day"]] if parts else -1 for parts in own]
        for (portfolio, place, _), own in zip(agents, played, strict=True)
    ]
    rollout = Rollout.empty(portfolios, np.array(days), module)
    for agent, day in zip(*(rollout.days >= 0).nonzero(), strict=True):
        start = 0
        for part in played[agent][day]:
            cells = agent, day, slice(start, start + len(part))
            rollout.observations[cells] = part.get_observations(slice(0, len(part)))
            rollout.dist_inputs[cells] = part.get_extra_model_outputs(Columns.ACTION_DIST_INPUTS)
            rollout.actions[cells] = part.get_actions()
            rollout.rewards_eur[cells] = np.multiply(part.get_rewards(), agents[agent][0].reward_scale_eur)
            start += len(part)
    return rollout
