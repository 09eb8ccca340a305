"""The batched sampler: every member's days are rolled out at once, as arrays."""

from collections.abc import Sequence

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import LEARNER_RESULTS

from rllib_ext.batch import train_batch
from rllib_ext.credit import Credit, Rollout, assign_credit, decision_rows
from rllib_ext.module import LinearHeadModule
from rllib_ext.team import Team


class BatchedSampler:
    """Samples for a module whose members are those of `teams`, in order."""

    def __init__(self, module: LinearHeadModule) -> None:
        self._module = module
        self.teams = [member.team for member in module.members if member.place == 0]
        self._first_member = np.cumsum([0, *(team.member_count for team in self.teams)])
        self._randoms = [team.random("sample") for team in self.teams]

    @torch.no_grad()
    def roll_out(self, days: Sequence[np.ndarray]) -> list[list[Rollout]]:
        """Each team's zones on that team's days."""
        module = self._module
        legs, filled = [], np.zeros(len(module.members), dtype=int)
        for index, team in enumerate(self.teams):
            for zone in range(len(team.zones)):
                steps, rows = decision_rows(team, zone, days[index])
                member = self._first_member[index] + team.member_of(zone)
                place = member, slice(filled[member], filled[member] + len(rows))
                legs.append((index, zone, steps, rows, team.observations(zone, rows), place))
                filled[member] += len(rows)

        padded = np.zeros((len(filled), filled.max(), module.feature_count + module.bias_count))
        for *_, observations, place in legs:
            padded[place][:, : observations.shape[1]] = observations
        parts = module.actor_parts()
        means = module.mean_action(torch.from_numpy(padded), parts).numpy()
        values, log_stds = module.values(torch.from_numpy(padded)).numpy(), parts.log_std.numpy()

        rollouts: list[list[Rollout]] = [[] for _ in self.teams]
        for index, zone, steps, rows, observations, place in legs:
            noise, log_std = self._randoms[index].standard_normal((len(rows), 2)), log_stds[place[0]]
            actions = means[place] + noise * np.exp(log_std)
            rollouts[index].append(
                Rollout(
                    zone=zone,
                    steps=steps,
                    rows=rows,
                    observations=observations,
                    means=means[place],
                    actions=actions,
                    log_probabilities=-(noise**2).sum(axis=1) / 2 - log_std.sum(),
                    values=values[place],
                    rewards_eur=self.teams[index].zones[zone].rewards_eur(rows, actions),
                )
            )
        return rollouts

    def sample(self) -> list[Credit]:
        teams: list[Team] = self.teams
        days = [team.draw_days(random, team.training.days) for team, random in zip(teams, self._randoms, strict=True)]
        return list(map(assign_credit, teams, days, self.roll_out(days)))


class BatchedPPO(PPO):
    """PPO without env runners. `curves` holds each iteration's mean day reward in EUR, by team."""

    def setup(self, config: object) -> None:
        super().setup(config)
        self.stack: LinearHeadModule = self.learner_group._learner.module[DEFAULT_MODULE_ID]
        self._sampler = BatchedSampler(self.stack)
        self._shuffles = [member.team.random(f"shuffle {member.place}") for member in self.stack.members]
        self.curves: list[list[float]] = []

    def training_step(self) -> None:
        credits = self._sampler.sample()
        self.curves.append([credit.mean_day_eur for credit in credits])
        samples = [rows for credit in credits for rows in credit.samples]
        size = self.stack.feature_count + self.stack.bias_count
        columns = train_batch(samples, self._shuffles, self._sampler.teams[0].training, size)
        batch = MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, env_steps=sum(map(len, samples)))
        self.metrics.aggregate(self.learner_group.update(batch=batch), key=LEARNER_RESULTS)
