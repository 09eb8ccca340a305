"""A plugin's algorithm in a sweep, in the audit and beside other variants; and rules under their names."""

import pandas as pd
import pytest

import fdrl
from fdrl.audit.probes import Probe, probe_block
from fdrl.settings.config_files import load_settings
from fdrl.study.inputs import load_study
from fdrl.study.scores import score
from tests.plants import sunny_table
from zones.errors import InputError

TABLE = sunny_table("2025-04-20", 46, 60, 0)
PLUGIN = """
import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig

import fdrl
import zones


@fdrl.algorithm("stock")
def stock(study, width=4):
    config = PPOConfig().training(train_batch_size_per_learner=64, minibatch_size=64, num_epochs=1)
    return config.env_runners(num_envs_per_env_runner=8).rl_module(model_config={"fcnet_hiddens": [width]})


@fdrl.algorithm("broken")
def broken(study):
    return 1 / 0


@zones.feature("next_gap", "the gap of the next period")
def next_gap(x):
    return np.roll(x.gap_mw, -1)


@zones.rule("peeking", features=["next_gap"])
def peeking(gate):
    return gate.gap_mw * abs(gate.features["next_gap"])
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    return {
        "extends": "recommended",
        "plugins": [str(tmp_path / "mine.py")],
        "seeds": 1,
        "variants": ["fdrl"],
        "windows": {"first_test": "2025-06-01", "months": 1, "count": 1, "min_train_days": 5},
        "training": {"algorithm": "stock", "iterations": 1},
    }


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_its_options_are_swept(config, tmp_path):
    space = {"training.options.width": {"choices": [2, 6]}}
    sweep = {"space": space, "search": "random", "candidates": 2, "windows": 1, "months": 1, "seeds": 1}
    run = fdrl.run_sweep(config | {"sweep": sweep}, data=TABLE, out=tmp_path / "sweep")
    candidates = pd.read_csv(run.path / "candidates.csv").query("status != 'rule'")
    assert set(candidates.status) == {"finished"}
    assert candidates.uplift.nunique() == 2
    assert load_settings(run.path / "best.yaml").training.algorithm == "stock"


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_the_audit_clears_it_and_catches_a_rule_that_looks_ahead(config):
    study, _ = load_study(config | {"rules": ["peeking"]}, None, TABLE)
    (window,) = study.settings.windows.windows()
    (leaks,) = probe_block(study, [Probe(window, pd.Timestamp("2025-06-02T10:00Z"), 60)])
    assert {leak.what for leak in leaks} == {"feature 'next_gap'", "the order of peeking"}


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_a_fault_stops_the_study_before_any_training(config, tmp_path):
    variants = {"variants": ["fdrl", "bad"], "variant_changes": {"bad": {"training": {"algorithm": "broken"}}}}
    with pytest.raises(InputError, match=r"^The algorithm 'broken' failed at .*mine.py, line 17: ZeroDivisionError"):
        fdrl.run_study(config | variants | {"training": {}}, data=TABLE, out=tmp_path / "run")
    assert not list((tmp_path / "run").glob("policies/**/*.json"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"training.algorithm": "stok"}, "no algorithm 'stok'. Did you mean 'stock'"),
        ({"training.algorithm": "linear_ppo", "training.options.width": 2}, "are for a plugin's algorithm"),
        ({"training.reward.shaping": "nice"}, "no reward 'nice'"),
        ({"rules": ["peking"]}, "no rule 'peking'. Did you mean 'peeking'"),
        ({"rules": ["tuned"]}, "'tuned' is taken"),
    ],
)
def test_a_wrong_name_is_refused_at_once(changes, cause, config):
    with pytest.raises(InputError, match=cause):
        load_study(config, changes, TABLE)


def test_a_variant_named_tuned_takes_the_rules_place(config):
    changes = {"variants": ["tuned"], "variant_changes.tuned": {"training": {"days": 3}}}
    assert "tuned" in set(score(load_study(config, None, TABLE)[0], [])["trades"].strategy)
    assert "tuned" not in set(score(load_study(config, changes, TABLE)[0], [])["trades"].strategy)
