"""From sampled days to advantages: GAE or the mean action's reward, and mean-CVaR weights on days."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rllib_ext.settings import Cvar
from rllib_ext.team import Team
from zones.records import Floats, Ints, Mask

# The columns of a sample.
OBSERVATION, ACTION, LOG_PROBABILITY, ADVANTAGE, VALUE_TARGET = slice(0, -5), slice(-5, -3), -3, -2, -1


@dataclass(frozen=True, eq=False)
class Rollout:
    """What one zone did on the sampled days. Arrays run over its decisions, day after day."""

    zone: int
    steps: Mask  # days × steps: which cells hold a decision
    rows: Ints
    observations: Floats
    means: Floats
    actions: Floats
    log_probabilities: Floats
    values: Floats
    rewards_eur: Floats


class Credit(NamedTuple):
    samples: list[Floats]  # per member: rows × the columns above
    mean_day_eur: float


def decision_rows(team: Team, zone: int, days: Ints) -> tuple[Mask, Ints]:
    first_row, row_count = team.rows_of(zone, days)
    step = np.arange(row_count.max())
    steps = step < row_count[:, None]
    return steps, (first_row[:, None] + step)[steps]


def day_weights(returns: Floats, cvar: Cvar) -> Floats:
    """Weights of mean 1, under which the mean return is (1 − w) × mean + w × CVaR."""
    tail_days = (1 - cvar.level) * len(returns)
    in_tail = (tail_days - returns.argsort(kind="stable").argsort()).clip(0, 1)
    return 1 - cvar.weight + cvar.weight * in_tail / (1 - cvar.level)


def generalised_advantages(rewards: Floats, values: Floats, gamma: float, gae_lambda: float) -> Floats:
    """GAE on days × steps, where both are 0 after a day's last step."""
    errors = rewards - values
    errors[:, :-1] += gamma * values[:, 1:]
    return errors @ _decay(rewards.shape[1], gamma * gae_lambda)


def assign_credit(team: Team, days: Ints, rollouts: Sequence[Rollout]) -> Credit:
    training = team.training
    day_eur, tail_eur = np.zeros(len(days)), np.zeros(len(days))
    samples: list[list[Floats]] = [[] for _ in range(team.member_count)]
    sample_days: list[list[Ints]] = [[] for _ in range(team.member_count)]
    for rollout in rollouts:
        zone, steps = team.zones[rollout.zone], rollout.steps
        rewards = _grid(rollout.rewards_eur, steps)
        day_eur += zone.weight * rewards.sum(axis=1)
        if training.cvar.of == "result":
            offset_eur = _grid(zone.offset_eur[rollout.rows], steps).sum(axis=1)
            tail_eur += zone.weight * (team.untraded_result_eur(rollout.zone, days) - offset_eur)
        advantages = generalised_advantages(
            rewards / team.reward_scale_eur, _grid(rollout.values, steps), training.gamma, training.gae_lambda
        )[steps]
        targets = advantages + rollout.values
        if training.baseline == "mean_action":
            advantages = (rollout.rewards_eur - zone.rewards_eur(rollout.rows, rollout.means)) / team.reward_scale_eur
        columns = (rollout.observations, rollout.actions, rollout.log_probabilities, zone.weight * advantages, targets)
        samples[team.member_of(rollout.zone)].append(np.column_stack(columns))
        sample_days[team.member_of(rollout.zone)].append(steps.nonzero()[0])

    weights = day_weights(day_eur + tail_eur, training.cvar)
    joined = [np.concatenate(parts) for parts in samples]
    for rows, day_parts in zip(joined, sample_days, strict=True):
        if len(rows):
            advantages = rows[:, ADVANTAGE]
            centre = advantages.mean() if training.baseline == "critic" else 0.0
            advantages[:] = (advantages - centre) / max(advantages.std(), 1e-8) * weights[np.concatenate(day_parts)]
    return Credit(joined, float(day_eur.mean()))


def _grid(values: Floats, steps: Mask) -> Floats:
    grid = np.zeros(steps.shape)
    grid[steps] = values
    return grid


@cache
def _decay(steps: int, rate: float) -> Floats:
    later_by = np.arange(steps)[:, None] - np.arange(steps)
    return np.where(later_by >= 0, rate ** np.abs(later_by), 0.0)
