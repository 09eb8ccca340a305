import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3 import PPO

import fdrl
from rllib_ext.config import config_for
from rllib_ext.gym_env import DayEnv, DaysVectorEnv
from rllib_ext.portfolio import Portfolio
from rllib_ext.settings import Training
from tests.plants import sunny_table
from tests.toy_market import toy_table, zone_days
from zones.errors import InputError

TRAINING = Training(action="share")
WINDOWS = {"windows": {"first_test": "2025-06-10", "months": 1, "count": 1, "min_train_days": 5}}


@pytest.fixture(scope="module")
def toy():
    return Portfolio([zone_days(toy_table(zone, days=20), TRAINING) for zone in "AB"], TRAINING, "0", pooled=True)


def make(config="hybrid", zone="SE3", changes=(), **arguments):
    table = sunny_table("2025-06-01", 12, 60, 0)
    return fdrl.make_env(config, zone=zone, data=table, changes=WINDOWS | dict(changes), **arguments)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("config", "action", "actions"), [("hybrid", "edge", 5), ("hybrid", "direct", 6), ("recommended", "share", 2)]
)
def test_gymnasiums_checker_accepts_the_env(config, action, actions):
    env = make(config, changes={"training.action": action})
    check_env(env)
    assert env.action_space.shape == (actions,)


@pytest.mark.slow
def test_stable_baselines_learns_the_toy_market(toy):
    env = DayEnv(Portfolio(toy.zones[:1], TRAINING, "0"))
    model = PPO("MlpPolicy", env, gamma=0, n_steps=512, learning_rate=0.003, n_epochs=4, seed=0).learn(2048)
    warm, cold = (model.predict(np.array([sign, 0, 0, 0]), deterministic=True)[0][0] for sign in (1, -1))
    assert warm > cold + 0.5


def test_each_env_of_a_vector_plays_as_a_single_env_does():
    single, vector = make(), make(num_envs=3)
    actions = np.random.default_rng(0).normal(size=(25, 3, 5))
    vector.reset(options={"day": 2})
    together = [vector.step(each) for each in actions]
    single.reset(options={"day": 2})
    for action, (observations, rewards, ended, _, _) in zip(actions[:, 1], together, strict=True):
        observation, reward, done, _, _ = single.step(action)
        assert_allclose([*observation, reward, done], [*observations[1], rewards[1], ended[1]], atol=1e-6)
    assert done
    with pytest.raises(InputError, match="Call reset"):
        single.step(action)


def test_an_ended_env_starts_another_day_on_the_next_step(toy):
    env = DaysVectorEnv(toy, 16, one_hot=True)
    env.reset(seed=0)
    steps, lengths, zones, ended = np.zeros(16), [], set(), np.zeros(16, bool)
    for _ in range(40):
        restarted = ended
        observations, rewards, ended, _, _ = env.step(np.ones((16, 2)))
        assert not (rewards[restarted].any() or ended[restarted].any())
        steps = np.where(restarted, 0, steps + 1)
        lengths += steps[ended].tolist()
        zones |= set(map(tuple, observations[:, -2:]))
    assert (set(lengths), zones) == ({8}, {(0, 1), (1, 0)})


def test_the_multi_agent_env_repeats_a_seed_and_ignores_other_options(toy):
    env = fdrl.IntradayEnv(config_for([toy]).env_config)
    (first, day), (again, same_day) = env.reset(seed=1), env.reset(seed=1, options={"x": 1})
    assert_array_equal(first["A"], again["A"])
    assert day == same_day
    assert len({env.reset()[1]["A"]["day"] for _ in range(10)}) > 1
    with pytest.raises(InputError, match="from 0 to 19"):
        env.reset(options={"day": 99})


@pytest.mark.parametrize(
    ("arguments", "cause"), [({"zone": "SE4"}, "Did you mean 'SE3'"), ({"num_envs": 0}, "1 or more")]
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make(**arguments)
