import numpy as np
import pytest
import torch

from rllib_ext.batched import BatchedSampler
from rllib_ext.env import IntradayEnv
from rllib_ext.module import Member
from rllib_ext.settings import Training
from rllib_ext.team import Team, ZoneDays
from rllib_ext.train import module_spec
from tests.toy_market import history, toy_table, zone_days
from zones.policy.network import Weights
from zones.signals.catalogue import SINGLE_ZONE
from zones.trading.reward import Reward


def sampler_for(team):
    module = module_spec([Member(team, place) for place in range(team.member_count)]).build()
    return BatchedSampler(team, [module.layout.parts(module.flat(place)) for place in range(team.member_count)])


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("kind", ["corrected", "absolute"])
def test_both_samplers_give_the_same_rewards_for_the_same_actions(small_table, pooled, kind):
    training = Training(reward=Reward(kind=kind, beta=5), initial_std=0.3)
    tables = [small_table.query("zone == 'DK1'"), small_table.query("zone == 'SE3' and time < '2024-04-01T00:00Z'")]
    zones = [zone_days(table, training, features=SINGLE_ZONE, fill="surrogate") for table in tables]
    team, env_rewards = Team(zones, training, "0", pooled=pooled), {"DK1": [], "SE3": []}
    days = np.array([5, 100, 110, len(team.dates) - 1])
    rollouts = {agent: sampler_for(team).roll_out(zone, days) for zone, agent in enumerate(env_rewards)}

    env = IntradayEnv({"team": team})
    for day in days:
        observations, _ = env.reset(options={"day": day})
        while observations:
            step = {agent: len(env_rewards[agent]) for agent in observations}
            for agent, observation in observations.items():
                np.testing.assert_allclose(observation, rollouts[agent].observations[step[agent]], atol=1e-6)
            observations, rewards, ended, _, _ = env.step({a: rollouts[a].actions[step[a]] for a in observations})
            observations = {agent: value for agent, value in observations.items() if not ended[agent]}
            for agent, reward in rewards.items():
                env_rewards[agent].append(reward * team.reward_scale_eur)
        assert ended["__all__"]
    assert env.agents == ["DK1"]
    for agent, rollout in rollouts.items():
        assert rollout.rewards_eur.any()
        np.testing.assert_allclose(env_rewards[agent], rollout.rewards_eur)


def test_not_trading_earns_nothing_and_the_absolute_reward_adds_the_settlement(small_table):
    _, backtest = history(small_table.query("zone == 'DK1'"), imbalance_fee=0.0)
    corrected, absolute = (ZoneDays(backtest, Training(reward=Reward(kind=kind))) for kind in ("corrected", "absolute"))
    rows = np.arange(len(corrected.inputs))
    idle, busy = np.zeros((len(rows), 2)), np.random.default_rng(0).normal(size=(len(rows), 2))
    assert not corrected.rewards_eur(rows, idle).any()
    constant = absolute.rewards_eur(rows, idle)
    np.testing.assert_allclose(
        absolute.rewards_eur(rows, busy) - corrected.rewards_eur(rows, busy), constant, atol=1e-9
    )
    on_those_days, outcomes = np.isin(backtest.situation.days, absolute.dates), backtest.outcomes
    assert constant.sum() == pytest.approx(outcomes.settlement_eur(outcomes.error_mwh)[on_those_days].sum())


def test_the_saved_network_acts_like_the_module():
    training, random = Training(), np.random.default_rng(0)
    team = Team([zone_days(toy_table(zone), training) for zone in "AB"], training, "0", pooled=True)
    module = module_spec([Member(team, 0)]).build()
    module.stack.data = torch.from_numpy(random.normal(size=module.stack.shape))
    rows = np.arange(20)
    for zone in (0, 1):
        expected = module.forward_inference({"obs": torch.from_numpy(team.observations(zone, rows))})
        network = Weights.from_arrays(module.weights(0, zone).arrays()).network
        actions = network.mean_action(team.zones[zone].features[rows])
        np.testing.assert_allclose(actions, expected["action_dist_inputs"][:, :2].detach(), atol=1e-4)


def test_a_half_life_draws_recent_days_more_often():
    training = Training(half_life_days=30)
    team = Team([zone_days(toy_table(days=60), training)], training, "0")
    assert (team.draw_days(np.random.default_rng(0), 20_000) >= 30).mean() == pytest.approx(2 / 3, abs=0.02)
