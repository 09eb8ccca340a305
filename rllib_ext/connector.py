"""The env sampler's road to the Learner: from RLlib's episodes to the same train batch as the batched one's."""

import math
from typing import Any

import numpy as np
from ray.rllib.connectors.connector_v2 import ConnectorV2
from ray.rllib.core import ALL_MODULES
from ray.rllib.core.columns import Columns
from ray.rllib.env.multi_agent_episode import MultiAgentEpisode

from rllib_ext.credit import Rollout, assign_credit, decision_rows
from rllib_ext.learner import train_batch
from rllib_ext.module import LinearHeadModule
from rllib_ext.team import Team
from zones.records import Floats, Ints

MEAN_DAY_EUR = "mean_day_eur"


def module_id(member: int) -> str:
    """Zone names are users' text, and RLlib allows few characters in a module's id."""
    return f"member_{member}"


class DaysToBatch(ConnectorV2):
    """Needs complete episodes, as CVaR ranks whole days."""

    def __init__(self, team: Team) -> None:
        super().__init__()
        self._team = team

    def __call__(
        self, *, rl_module: Any, episodes: list[MultiAgentEpisode], metrics: Any, **kwargs: Any
    ) -> dict[str, Any]:
        team = self._team
        days = np.array([next(iter(episode.agent_episodes.values())).get_infos(0)["day"] for episode in episodes])
        rollouts = [
            self._rollout(zone, days, episodes, rl_module[module_id(team.member_of(zone))])
            for zone in range(len(team.zones))
        ]
        credit = assign_credit(team, days, rollouts)
        metrics.log_value((ALL_MODULES, MEAN_DAY_EUR), credit.mean_day_eur, window=1)
        return {
            module_id(member): train_batch([rows], rl_module[module_id(member)])
            for member, rows in enumerate(credit.samples)
            if len(rows)
        }

    def _rollout(self, zone: int, days: Ints, episodes: list[MultiAgentEpisode], module: LinearHeadModule) -> Rollout:
        team, agent = self._team, self._team.zones[zone].zone
        played = [episode.agent_episodes[agent] for episode in episodes if agent in episode.agent_episodes]

        def joined(parts: list[Any], *shape: int) -> Floats:
            return np.concatenate([np.empty((0, *shape)), *parts])

        steps, rows = decision_rows(team, zone, days)
        observations = team.observations(zone, rows)
        log_probabilities = joined([episode.get_extra_model_outputs(Columns.ACTION_LOGP) for episode in played])
        dist_inputs = joined([episode.get_extra_model_outputs(Columns.ACTION_DIST_INPUTS) for episode in played], 4)
        return Rollout(
            zone=zone,
            steps=steps,
            rows=rows,
            observations=observations,
            means=dist_inputs[:, :2],
            actions=joined([episode.get_actions() for episode in played], 2),
            log_probabilities=log_probabilities + math.log(2 * math.pi),  # the Learner leaves this constant out
            values=module.layout.parts(module.flat(0)).values(observations),
            rewards_eur=joined([episode.get_rewards() for episode in played]) * team.reward_scale_eur,
        )
