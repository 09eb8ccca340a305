"""The PPO Learner, for modules that hold any number of independent members."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.learner.training_data import TrainingData
from ray.rllib.utils.metrics import NUM_MODULE_STEPS_TRAINED

from rllib_ext.credit import OBSERVATION
from rllib_ext.gradient import actor_gradient, critic_gradient
from rllib_ext.loss import ppo_loss
from rllib_ext.module import LinearHeadModule
from rllib_ext.optimizer import Adam
from rllib_ext.settings import Training
from zones.records import Floats, Ints

SAMPLES, MEMBER = "samples", "member"


def train_batch(samples: Sequence[Floats], module: LinearHeadModule) -> dict[str, torch.Tensor]:
    """What both samplers hand to the Learner: the members' samples in turn, with observations of one width."""
    width = module.observation_space.shape[0] - OBSERVATION.stop
    padded = [
        rows if rows.shape[1] == width else np.insert(rows, [OBSERVATION.stop] * (width - rows.shape[1]), 0, axis=1)
        for rows in samples
    ]
    members = np.repeat(np.arange(len(samples)), [len(rows) for rows in samples])
    return {SAMPLES: torch.from_numpy(np.concatenate(padded)), MEMBER: torch.from_numpy(members)}


def minibatches(rows: int, random: np.random.Generator, training: Training) -> Iterator[Ints]:
    """Each pass is cut into as few minibatches as `training.minibatch` allows, of even size."""
    count = math.ceil(rows / training.minibatch)
    for _ in range(training.passes):
        order = random.permutation(rows)
        yield from (order[first::count] for first in range(count))


class MemberLearner:
    """One member's own shuffling, optimiser state and gradient clipping."""

    def __init__(self, module: LinearHeadModule, member: int) -> None:
        team, place = module.members[member]
        layout, flat, gradient = module.layout, module.flat(member), module.layout.zeros()
        self._training = training = team.training
        self._random = team.random(f"shuffle {place}")
        self._parts, self._gradient_parts = layout.parts(flat), layout.parts(gradient)
        self._actor, critic = np.split(flat, [layout.actor_size])
        self._actor_gradient, self._critic_gradient = np.split(gradient, [layout.actor_size])
        self._l2_slopes = 2 * layout.l2_rates()[: layout.actor_size]
        self._actor_adam = Adam(self._actor, training.actor_lr, training.gradient_clip)
        self._critic_adam = Adam(critic, training.critic_lr, training.gradient_clip)

    def learn(self, samples: Floats) -> None:
        for rows in minibatches(len(samples), self._random, self._training):
            minibatch = samples.take(rows, axis=0)
            actor_gradient(self._parts, minibatch, self._training, out=self._gradient_parts)
            self._actor_gradient += self._l2_slopes * self._actor
            self._actor_adam.step(self._actor_gradient)
            if self._training.baseline == "critic":
                critic_gradient(self._parts, minibatch, out=self._gradient_parts)
                self._critic_adam.step(self._critic_gradient)


class CvarPPOLearner(TorchLearner):
    """Clipped PPO with an entropy bonus, L2 and two learning rates. The advantages carry the CVaR weights."""

    def configure_optimizers(self) -> None:
        self._member_learners = {
            module_id: [MemberLearner(module, member) for member in range(len(module.members))]
            for module_id, module in self.module.items()
        }

    def compute_loss_for_module(self, *, module_id: str, batch: dict[str, Any], **kwargs: Any) -> torch.Tensor:
        return ppo_loss(self.module[module_id], 0, batch[SAMPLES])

    def update(self, *, training_data: TrainingData, **kwargs: Any) -> dict[str, Any]:
        """RLlib's own loop gives all members the same minibatches, and here each has its own."""
        self._weights_seq_no += 1
        for module_id, batch in self._make_batch_if_necessary(training_data).policy_batches.items():
            learners = self._member_learners[module_id]
            starts = batch[MEMBER].numpy().searchsorted(range(1, len(learners)))
            for learner, samples in zip(learners, np.split(batch[SAMPLES].numpy(), starts), strict=True):
                learner.learn(samples)
            self.metrics.log_value((module_id, NUM_MODULE_STEPS_TRAINED), len(batch), reduce="sum")
        return self.metrics.reduce()
