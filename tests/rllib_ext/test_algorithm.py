"""What an RLlib user expects of the config and its Algorithm."""

import inspect
import re
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import torch
from ray import tune
from ray.rllib.algorithms import Algorithm, AlgorithmConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from sklearn.linear_model import Ridge

import fdrl
import zones
from rllib_ext.config import OWN_FIELDS
from rllib_ext.learner import StackedPPOLearner
from rllib_ext.train import built
from tests.toy_market import FEATURES, toy_table
from zones.errors import InputError

pytestmark = pytest.mark.usefixtures("local_ray")

TOY = {
    "windows": {"first_test": "2024-04-01", "months": 1, "count": 2},
    "policy.features": FEATURES,
    "training": {"days": 8, "minibatch_size": 32, "lr": 0.01, "num_envs_per_env_runner": 4},
}


@pytest.fixture(scope="module")
def table():
    import pandas as pd

    return pd.concat([toy_table(zone, 80, seed=seed) for seed, zone in enumerate("AB")])


@pytest.fixture(scope="module")
def base(table):
    return fdrl.algorithm_config("paper", data=table, changes=TOY)


@pytest.fixture
def config(base):
    return base.copy()


def parameters(algorithm):
    return np.concatenate([array.ravel() for array in algorithm.get_module().get_state().values()])


def trained(config, iterations=2):
    with built(config) as algorithm:
        for _ in range(iterations):
            algorithm.train()
        return parameters(algorithm)


@pytest.fixture(scope="module")
def usual(local_ray, base):
    return trained(base.copy())


EFFECTIVE = {
    "lr": [[0, 0.01], [100, 0.0001]],
    "gamma": 0.9,
    "grad_clip": 0.01,
    "num_epochs": 2,
    "minibatch_size": 16,
    "clip_param": 0.01,
    "entropy_coeff": [[0, 0.05], [100, 1.0]],
    "vf_loss_coeff": 0.0,
    "vf_clip_param": 0.1,
    "days_per_iteration": 9,
    "critic_lr": 0.1,
    "l2": 0.5,
    "mlp_l2": 5.0,
    "cvar_weight": 0.9,
    "cvar_level": 0.5,
    "cvar_of": "result",
    "baseline": "mean_action",
    "sampler": "env",
    "hidden_units": 3,
    "critic_units": 3,
    "initial_action": 0.1,
    "initial_std": 0.1,
}
IDLE = {
    "train_batch_size": 999,
    "train_batch_size_per_learner": 999,
    "grad_clip_by": "value",
    "shuffle_batch_per_epoch": True,
    "model": {"fcnet_hiddens": [8]},
    "optimizer": {"eps": 1},
    "use_critic": False,
    "use_gae": False,
    "use_kl_loss": True,
    "kl_coeff": 1.0,
    "kl_target": 1.0,
    "lr_schedule": [[0, 1]],
    "entropy_coeff_schedule": [[0, 1]],
}


@pytest.mark.parametrize("field", EFFECTIVE)
def test_a_training_field_takes_effect(config, usual, field):
    assert not np.array_equal(trained(config.training(**{field: EFFECTIVE[field]})), usual)


def test_lambda_takes_effect_under_a_discount_and_the_seed_always(config, usual):
    assert np.array_equal(trained(config.copy()), usual)
    assert not np.array_equal(trained(config.copy().debugging(seed=1)), usual)
    assert not np.array_equal(*(trained(config.copy().training(gamma=0.9, lambda_=value)) for value in (0.1, 0.9)))


@pytest.mark.parametrize("field", IDLE)
def test_a_training_field_without_effect_is_refused(config, field):
    with pytest.raises(ValueError, match=field):
        config.training(**{field: IDLE[field]}).build_algo()


def test_no_training_field_is_left_untried():
    named = {name for kind in (AlgorithmConfig, PPOConfig) for name in inspect.signature(kind.training).parameters}
    moved = set(inspect.signature(AlgorithmConfig.learners).parameters)
    deprecated = {"num_sgd_iter", "max_requests_in_flight_per_sampler_worker", "vf_share_layers"}
    assert (named | set(OWN_FIELDS)) - moved - deprecated - {"kwargs", "lambda_"} == {*EFFECTIVE, *IDLE}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda config: config.env_runners(num_env_runners=2), "sampler='env'"),
        (lambda config: config.learners(num_learners=2), "one Learner"),
        (lambda config: config.training(cvar_level=1), "cvar_level cannot be 1"),
        (lambda config: config.rl_module(model_config={"fcnet_hiddens": [8]}), "fcnet_hiddens"),
    ],
)
def test_other_changes_that_cannot_work_are_refused(config, change, message):
    with pytest.raises(ValueError, match=message):
        change(config).build_algo()


@pytest.mark.parametrize(
    "part",
    [(StackedPPOLearner, "compute_loss_for_module"), (fdrl.LinearHeadModule, "_forward"), (torch.Tensor, "backward")],
)
def test_training_runs_through_the_loss_the_module_and_autograd(config, part):
    with patch.object(*part, side_effect=ZeroDivisionError), pytest.raises(ZeroDivisionError):
        trained(config, 1)


@pytest.mark.parametrize("sampler", ["batched", "env"])
def test_results_and_callbacks(config, sampler):
    returns, events = [], []

    class Listener(RLlibCallback):
        def on_episode_end(self, *, episode, prev_episode_chunks, metrics_logger, **kwargs):
            returns.append(sum(chunk.get_return() for chunk in [*prev_episode_chunks, episode]))
            metrics_logger.log_value("days_heard", 1, reduce="sum")

    config.training(sampler=sampler).callbacks(Listener, on_train_result=lambda **kwargs: events.append("result"))
    with built(config) as algorithm:
        result = algorithm.train()
    sampled, learned = result["env_runners"], result["learners"]["intraday"]
    assert sampled["days_heard"] == sampled["num_episodes"] == len(returns) == 8
    assert sampled["episode_return_mean"] == pytest.approx(np.mean(returns))
    assert sampled["num_env_steps_sampled"] == result["num_env_steps_sampled_lifetime"] == 64
    assert sampled["num_agent_steps_sampled"].keys() == sampled["agent_episode_returns_mean"].keys() == {"A", "B"}
    assert np.isfinite([learned[key] for key in ("total_loss", "policy_loss", "entropy")]).all()
    assert learned["vf_loss"] > 0 < learned["mean_kl_loss"]
    assert events == ["result"]


def test_evaluation_plays_the_env_with_the_mean_action(config):
    with built(config.evaluation(evaluation_interval=8, evaluation_duration=20)) as algorithm:
        assert algorithm.evaluate()["env_runners"]["episode_return_mean"] == 0  # it starts by not trading
        result = [algorithm.train() for _ in range(8)][-1]
    assert result["evaluation"]["env_runners"]["episode_return_mean"] > 3


def test_a_checkpoint_goes_on_exactly_as_the_algorithm_would_have(config, tmp_path, monkeypatch):
    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))
    algorithm = config.build_algo()
    algorithm.train()
    path = algorithm.save_to_path(tmp_path / "checkpoint")
    algorithm.train()
    restored = Algorithm.from_checkpoint(path)
    assert restored.train()["training_iteration"] == 2
    assert np.array_equal(parameters(restored), parameters(algorithm))  # which needs Adam's moments too
    for each in algorithm, restored:
        each.stop()


@pytest.mark.slow
def test_a_remote_learner_gives_the_local_ones_result(config, usual):
    np.testing.assert_allclose(trained(config.learners(num_learners=1)), usual, atol=1e-5)


@pytest.mark.slow
def test_the_env_sampler_runs_on_several_runners_and_envs(config):
    config.training(sampler="env").env_runners(num_env_runners=2, num_envs_per_env_runner=3, num_cpus_per_env_runner=0)
    with built(config) as algorithm:
        results = [algorithm.train() for _ in range(8)]
        assert algorithm.env_runner_group.num_healthy_remote_workers() == 2
        assert algorithm.get_module().weights("A").network.linear[:, 0].argmax() == FEATURES.index("temperature")
    assert all(result["env_runners"]["num_episodes"] >= 8 for result in results)


def test_a_plain_torch_layer_is_refused_where_policies_would_share_it(config):
    class Plain(fdrl.LinearHeadModule):
        def build_residual(self, inputs, actions):
            return torch.nn.Linear(inputs, actions)

    with pytest.raises(ValueError, match=r"self\.layer"), built(config.rl_module(rl_module_spec=RLModuleSpec(Plain))):
        pass


def test_weights_are_refused_if_a_policy_file_would_act_differently(config):
    with built(config) as algorithm:
        algorithm.train()
        module = algorithm.get_module()
        assert module.weights("A").network.output.any()
        module.residual.insert(1, torch.nn.Tanh())
        with pytest.raises(ValueError, match="different actions"):
            module.weights("A")


@pytest.mark.slow
def test_tune_searches_the_config(config, tmp_path):
    results = tune.Tuner(
        config.algo_class,
        param_space=config.training(lr=tune.grid_search([1e-7, 0.01])),
        tune_config=tune.TuneConfig(metric="env_runners/episode_return_mean", mode="max"),
        run_config=tune.RunConfig(stop={"training_iteration": 10}, storage_path=str(tmp_path), verbose=0),
    ).fit()
    assert not results.errors
    assert results.get_best_result().config["lr"] == 0.01


def test_the_config_has_the_resources_of_a_studys_trial(table):
    config = fdrl.algorithm_config(
        {"extends": "paper", **TOY, "compute": {"cpus_per_trial": 3, "gpus_per_trial": 1}}, data=table
    )
    assert (config.num_cpus_for_main_process, config.num_gpus_per_learner) == (3, 1)


def test_the_window_and_the_variant_can_be_chosen(table):
    config = fdrl.algorithm_config("paper", data=table, window="2024-05-01", changes=TOY | {"variants": ["pooled"]})
    (portfolio,) = config.env_config["portfolios"]
    assert (portfolio.pooled, str(portfolio.dates[-1]), config.cvar_weight) == (True, "2024-04-30", 0)
    with pytest.raises(InputError, match="Give one of 2024-04-01, 2024-05-01"):
        fdrl.algorithm_config("paper", data=table, window="2024-06-01", changes=TOY)


@pytest.mark.slow
def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))
    page, names = (Path(__file__).parents[2] / "docs" / "models.md").read_text(), {"__name__": "__main__"}
    names |= {"zones": zones, "Ridge": Ridge}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert names["weights"].network.linear.any()
    assert names["rewards"].shape == (64,)
    deeper = names["deeper"](names["config"].copy(copy_frozen=False)).build_algo()
    deeper.train()
    assert deeper.get_module().residual[-1].weight.any()
    deeper.stop()
