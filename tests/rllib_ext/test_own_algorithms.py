"""Stock and users' algorithms: what is stored acts as RLlib's module does, or is refused."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from numpy.testing import assert_allclose
from ray.rllib.algorithms.appo import APPOConfig
from ray.rllib.algorithms.impala import IMPALAConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.algorithms.ppo.torch.default_ppo_torch_rl_module import DefaultPPOTorchRLModule
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.algorithms.sac import SACConfig
from ray.rllib.algorithms.tqc import TQCConfig
from ray.rllib.connectors.env_to_module import MeanStdFilter
from ray.rllib.connectors.env_to_module.observation_preprocessor import SingleAgentObservationPreprocessor
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from torch import nn

from rllib_ext.algorithms import ALGORITHMS
from rllib_ext.module import LinearHeadModule
from rllib_ext.own_config import own_config
from rllib_ext.own_training import check_exportable
from rllib_ext.portfolio import Portfolio
from rllib_ext.settings import Training
from rllib_ext.train import train
from tests.toy_market import history, toy_table, zone_days
from zones.errors import InputError
from zones.policy.actor import Actor
from zones.policy.network import average, weights_from

pytestmark = pytest.mark.usefixtures("local_ray")
SMALL = {"fcnet_hiddens": [8]}


@pytest.fixture
def portfolio(monkeypatch):
    def make(function, zones="A", pooled=False, **settings):
        monkeypatch.setitem(ALGORITHMS, "mine", function)
        training = Training(**{"algorithm": "mine", "iterations": 1, "action": "share", "days": 8} | settings)
        days = [zone_days(toy_table(zone, days=20, seed=seed), training) for seed, zone in enumerate(zones)]
        return Portfolio(days, training, "0", pooled=pooled)

    return make


def ppo(**model):
    config = PPOConfig().training(train_batch_size_per_learner=64, minibatch_size=32, num_epochs=1)
    return config.rl_module(model_config=DefaultModelConfig(**SMALL, **model))


def shared(config, study):
    config.environment(study.env, env_config=study.env_config)
    return config.multi_agent(policies={"shared"}, policy_mapping_fn=lambda *args, **kwargs: "shared")


def off_policy(config, **training):
    config.training(num_steps_sampled_before_learning_starts=16, train_batch_size_per_learner=16, **training)
    config.rl_module(model_config=SMALL)
    return config.reporting(min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=24)


def asynchronous(config):
    config.training(train_batch_size_per_learner=32).env_runners(rollout_fragment_length=8)
    return config.reporting(min_time_s_per_iteration=1).rl_module(model_config=SMALL)


def filtered(config, **arguments):
    return config.env_runners(env_to_module_connector=lambda *_: MeanStdFilter(**arguments))


class Deeper(LinearHeadModule):
    def build_residual(self, inputs, actions):
        return nn.Sequential(nn.Linear(inputs, 6), nn.Tanh(), nn.Linear(6, actions))


REPLAY = {"replay_buffer_config": {"type": "MultiAgentEpisodeReplayBuffer"}}
STOCK = {
    "sac, multi-agent": lambda study: off_policy(shared(SACConfig(), study), **REPLAY),
    "tqc": lambda study: off_policy(TQCConfig()),
    "appo": lambda study: asynchronous(shared(APPOConfig(), study)),
    "impala": lambda study: asynchronous(IMPALAConfig()),
    "lstm": lambda study: shared(ppo(use_lstm=True, lstm_cell_size=4, max_seq_len=4), study),
    "filter by zone": lambda study: filtered(shared(ppo(), study), multi_agent=True),
    "a stock module in the study": lambda study: study.rl_module(rl_module_spec=RLModuleSpec(DefaultPPOTorchRLModule)),
    "a stock Learner in the study": lambda study: study.learners(learner_class=PPOTorchLearner),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STOCK)
def test_stock_algorithms_are_stored_and_act_after_a_round_trip(name, portfolio):
    (result,) = train([portfolio(STOCK[name], "AB", pooled=True)])
    stored = weights_from(result.weights["B"].arrays())
    signals, test = history(toy_table("B", days=20, seed=1))
    original, read = (test.trades(Actor(signals, each.network, "share")) for each in (result.weights["B"], stored))
    assert original.equals(read)
    assert "solver_failed" not in set(original.status)
    twice = average([stored.network, stored.network])
    assert test.trades(Actor(signals, twice, "share")).equals(read)
    assert bool(len(stored.network.first_memory)) == (name == "lstm")
    assert bool(len(stored.network.linear)) == (name == "a stock Learner in the study")


@pytest.mark.slow
def test_stock_ppo_learns_the_toy_market_from_the_vector_env(portfolio):
    def mine(study):
        config = ppo().training(train_batch_size_per_learner=1024, minibatch_size=128, num_epochs=4, lr=0.01, gamma=0)
        return config.env_runners(num_envs_per_env_runner=32)

    (result,) = train([portfolio(mine, iterations=5)])
    signals, test = history(toy_table(days=20))
    earned_eur = test.trades(Actor(signals, result.weights["A"].network, "share")).uplift.sum()
    assert earned_eur > 0.7 * test.oracle_trades().uplift.sum()
    assert result.curve_eur[-1] > result.curve_eur[0]


@pytest.mark.slow
def test_a_subclass_keeps_its_linear_head_and_each_zone_its_own_policy(portfolio):
    (result,) = train([portfolio(lambda study: study.rl_module(rl_module_spec=RLModuleSpec(Deeper)), "AB")])
    first, second = (result.weights[zone] for zone in "AB")
    assert_allclose(first.network.linear, first.state["module/linear.weight"][0].T, atol=1e-6)
    assert not np.allclose(first.network.linear, second.network.linear)
    rows, memory = np.random.default_rng(0).normal(size=(5, 4)), np.zeros((5, 0))
    actions = [each.act(rows, memory)[0] for each in (first.network, second.network)]
    assert_allclose(average([first.network, second.network]).act(rows, memory)[0], np.mean(actions, axis=0), atol=1e-6)


@pytest.mark.slow
def test_fine_tuning_starts_from_the_stored_weights_and_filter(portfolio):
    source = portfolio(lambda study: filtered(ppo()), iterations=4)
    (before,) = train([source])
    brief = source.training.model_copy(update={"iterations": 1})
    (after,) = train([replace(source, training=brief, seed="1", start=before.weights["A"], lr_factor=1e-9)])
    old, new = before.weights["A"].state, after.weights["A"].state
    for name in old.keys() - {"filter"}:
        assert_allclose(new[name], old[name], atol=1e-6)
    assert new["filter"][2, 0] > old["filter"][2, 0] >= 256


def test_options_reach_the_function_and_the_config(portfolio):
    made = portfolio(lambda study, width=1: ppo(head_fcnet_hiddens=[width]), options={"width": 3, "clip_param": 0.07})
    config = own_config(made)
    assert (config.model_config["head_fcnet_hiddens"], config.clip_param, config.num_env_runners) == ([3], 0.07, 0)
    assert own_config(replace(made, seed="1")).seed != config.seed == own_config(made).seed
    with pytest.raises(InputError, match=r"options\.clip_parm .* Did you mean 'clip_param'"):
        check_exportable(portfolio(lambda study: ppo(), options={"clip_parm": 1}))


@pytest.mark.slow
def test_an_error_in_the_learners_thread_ends_the_training(portfolio):
    def mine(study):  # APPO needs a module with target networks
        return asynchronous(APPOConfig()).rl_module(rl_module_spec=RLModuleSpec(DefaultPPOTorchRLModule))

    with pytest.raises(InputError, match=r"The algorithm 'mine' failed at .*test_own_algorithms.*TargetNetworkAPI"):
        train([portfolio(mine, iterations=3)])


class Doubling(SingleAgentObservationPreprocessor):
    def preprocess(self, observation, episode):
        return 2 * observation


class Longer(SingleAgentObservationPreprocessor):
    def recompute_output_observation_space(self, input_observation_space, input_action_space):
        return Box(-np.inf, np.inf, (input_observation_space.shape[0] + 1,), np.float32)

    def preprocess(self, observation, episode):
        return np.append(observation, np.float32(len(episode)))


class InNumpy(LinearHeadModule):
    def _forward(self, batch, **kwargs):
        return super()._forward({"obs": torch.as_tensor(np.sort(batch["obs"].numpy()))})


def with_connector(connector):
    return lambda study: ppo().env_runners(env_to_module_connector=lambda *_: connector())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (with_connector(Doubling), "acts otherwise than in RLlib"),
        (with_connector(Longer), "observations of shape"),
        (lambda study: study.rl_module(rl_module_spec=RLModuleSpec(InNumpy)), "cannot export its module"),
        (lambda study: ppo().environment("Pendulum-v1"), "env_config=study.env_config"),
        (lambda study: None, "must return an RLlib AlgorithmConfig"),
    ],
)
def test_what_cannot_be_stored_is_refused_untrained(function, cause, portfolio):
    with pytest.raises(InputError, match=f"(?s)The algorithm 'mine' failed at .*test_own_algorithms.*{cause}"):
        check_exportable(portfolio(function))
