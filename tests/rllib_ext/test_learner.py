import numpy as np
import torch

from rllib_ext.credit import ACTION, LOG_PROBABILITY, OBSERVATION
from rllib_ext.learner import SAMPLES, MemberLearner, minibatches, train_batch
from rllib_ext.loss import ppo_loss
from rllib_ext.module import Member
from rllib_ext.settings import Training
from rllib_ext.team import Team
from rllib_ext.train import module_spec
from tests.toy_market import toy_table, zone_days


def test_the_written_out_update_equals_autograd_with_torchs_adam_and_clipping():
    training = Training(passes=8, minibatch=100, actor_lr=0.01, critic_lr=0.03, l2=0.01, mlp_l2=0.1, gradient_clip=2)
    team = Team([zone_days(toy_table(zone), training) for zone in "AB"], training, "0", pooled=True)
    ours, theirs = (module_spec([Member(team, 0)]).build() for _ in range(2))
    random, split = np.random.default_rng(0), ours.layout.actor_size
    ours.flat(0)[:] = theirs.flat(0)[:] = random.normal(0, 0.3, ours.stack.shape[1])
    samples = random.normal(size=(100, team.observation_size + 5))
    parts = ours.layout.parts(ours.flat(0))
    samples[:, ACTION] += parts.mean_action(samples[:, OBSERVATION])
    samples[:, LOG_PROBABILITY] = -1 + 0.3 * samples[:, LOG_PROBABILITY]  # some ratios are clipped, and some not

    MemberLearner(ours, 0).learn(samples)

    actor, critic = theirs.stack.data[0].split([split, theirs.stack.shape[1] - split])
    adam = torch.optim.Adam([{"params": [actor], "lr": 0.01}, {"params": [critic], "lr": 0.03}])
    for _ in range(training.passes):
        (gradient,) = torch.autograd.grad(ppo_loss(theirs, 0, torch.from_numpy(samples)), theirs.stack)
        actor.grad, critic.grad = gradient[0, :split], gradient[0, split:]
        for parameters in (actor, critic):
            torch.nn.utils.clip_grad_norm_(parameters, training.gradient_clip)
        adam.step()
    np.testing.assert_allclose(ours.flat(0), theirs.flat(0), atol=1e-9)


def test_each_pass_uses_each_row_once():
    cuts = list(minibatches(10, np.random.default_rng(0), Training(passes=2, minibatch=4)))
    assert [len(rows) for rows in cuts] == [4, 3, 3] * 2
    assert sorted(np.concatenate(cuts[:3])) == sorted(np.concatenate(cuts[3:])) == list(range(10))
    assert not list(minibatches(0, np.random.default_rng(0), Training()))


def test_a_member_with_fewer_zones_is_padded_after_its_observation():
    training = Training()
    days = zone_days(toy_table(), training, features=("price_da",))
    members = [Member(Team([days] * count, training, "0", pooled=True), 0) for count in (1, 3)]
    batch = train_batch([np.arange(1.0, 9)[None], np.ones((1, 10))], module_spec(members).build())
    assert batch[SAMPLES][0].tolist() == [1, 2, 3, 0, 0, 4, 5, 6, 7, 8]
