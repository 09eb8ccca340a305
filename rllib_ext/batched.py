"""The batched sampler: a team's days are rolled out at once, as arrays."""

from collections.abc import Sequence

import numpy as np
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import LEARNER_RESULTS

from rllib_ext.credit import Credit, Rollout, assign_credit, decision_rows
from rllib_ext.learner import train_batch
from rllib_ext.module import LinearHeadModule
from rllib_ext.parameters import Parts
from rllib_ext.team import Team
from zones.records import Ints


class BatchedSampler:
    """Samples for one team. `members` are live views of its policies' parameters."""

    def __init__(self, team: Team, members: Sequence[Parts]) -> None:
        self._team, self._members = team, members
        self._random = team.random("sample")

    def roll_out(self, zone: int, days: Ints) -> Rollout:
        team, parts = self._team, self._members[self._team.member_of(zone)]
        steps, rows = decision_rows(team, zone, days)
        observations = team.observations(zone, rows)
        means, noise = parts.mean_action(observations), self._random.standard_normal((len(rows), 2))
        actions = means + noise * np.exp(parts.log_std)
        return Rollout(
            zone=zone,
            steps=steps,
            rows=rows,
            observations=observations,
            means=means,
            actions=actions,
            log_probabilities=(noise[:, 0] ** 2 + noise[:, 1] ** 2) / -2 - parts.log_std.sum(),
            values=parts.values(observations),
            rewards_eur=team.zones[zone].rewards_eur(rows, actions),
        )

    def sample(self) -> Credit:
        team = self._team
        days = team.draw_days(self._random, team.training.days)
        return assign_credit(team, days, [self.roll_out(zone, days) for zone in range(len(team.zones))])


class BatchedPPO(PPO):
    """PPO without env runners. `curves` holds each iteration's mean day reward in EUR, by team."""

    def setup(self, config: object) -> None:
        super().setup(config)
        self.stacked: LinearHeadModule = self.learner_group._learner.module[DEFAULT_MODULE_ID]
        parts = [self.stacked.layout.parts(self.stacked.flat(index)) for index in range(len(self.stacked.members))]
        self._samplers = [
            BatchedSampler(team, parts[index : index + team.member_count])
            for index, (team, place) in enumerate(self.stacked.members)
            if place == 0
        ]
        self.curves: list[list[float]] = []

    def training_step(self) -> None:
        credits = [sampler.sample() for sampler in self._samplers]
        self.curves.append([credit.mean_day_eur for credit in credits])
        columns = SampleBatch(train_batch([rows for credit in credits for rows in credit.samples], self.stacked))
        batch = MultiAgentBatch({DEFAULT_MODULE_ID: columns}, env_steps=len(columns))
        self.metrics.aggregate(self.learner_group.update(batch=batch), key=LEARNER_RESULTS)
