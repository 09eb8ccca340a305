"""The PPO Learner, for modules that hold any number of independent members."""

from collections.abc import Iterator
from typing import Any

import torch
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.learner.training_data import TrainingData
from torch import Tensor

from rllib_ext.batch import AFTER_OBSERVATION, MINIBATCHES, SAMPLES
from rllib_ext.module import LinearHeadModule
from rllib_ext.optimizer import MemberAdam
from rllib_ext.settings import Training

ROW_WEIGHTS = "row_weights"  # members × rows: 1 / the minibatch's size, and 0 for padding


def log_probability(actions: Tensor, mean: Tensor, log_std: Tensor) -> Tensor:
    """Of a diagonal Gaussian, without the constant that cancels in PPO's ratio."""
    return -(((actions - mean) * (-log_std).exp()).square().sum(dim=-1) / 2 + log_std.sum(dim=-1))


class CvarPPOLearner(TorchLearner):
    """Clipped PPO with an entropy bonus, L2 and two learning rates. The advantages carry the CVaR weights."""

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        module: LinearHeadModule = self.module[module_id]
        training = _training_of(module)
        for name, rate in (("actor", training.actor_lr), ("critic", training.critic_lr)):
            parameter = getattr(module, name)
            optimizer = MemberAdam(parameter, rate, training.gradient_clip)
            self.register_optimizer(module_id=module_id, optimizer_name=name, optimizer=optimizer, params=[parameter])

    def update(self, *, training_data: TrainingData, **kwargs: Any) -> dict[str, Any]:
        """RLlib's own loop gives all members the same minibatches, and here each has its own."""
        self._weights_seq_no += 1
        for module_id, batch in self._make_batch_if_necessary(training_data).policy_batches.items():
            module: LinearHeadModule = self.module[module_id]
            names = ("actor", "critic") if _training_of(module).baseline == "critic" else ("actor",)
            for minibatch, active in _minibatches(batch[SAMPLES], batch[MINIBATCHES]):
                loss = self.compute_loss_for_module(module_id=module_id, batch=minibatch)
                gradients = torch.autograd.grad(loss, [getattr(module, name) for name in names])
                for name, gradient in zip(names, gradients, strict=True):
                    self.get_optimizer(module_id, name).step_members(gradient, active)
                last_loss = loss.item() / len(active)
            self.metrics.log_value((module_id, self.TOTAL_LOSS_KEY), last_loss, window=1)
        return self.metrics.reduce()

    def compute_loss_for_module(self, *, module_id: str, batch: dict[str, Tensor], **kwargs: Any) -> Tensor:
        """The sum of the members' losses, so that each one's gradient is its own."""
        module: LinearHeadModule = self.module[module_id]
        training, parts, samples = _training_of(module), module.actor_parts(), batch[SAMPLES]
        observations, actions = samples[..., :-AFTER_OBSERVATION], samples[..., -AFTER_OBSERVATION:-3]
        old_log_probability, advantages, targets = samples[..., -3:].unbind(dim=-1)

        mean = module.mean_action(observations, parts)
        ratio = (log_probability(actions, mean, parts.log_std) - old_log_probability).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(1 - training.clip, 1 + training.clip) * advantages)
        value_error = (module.values(observations) - targets).square() if training.baseline == "critic" else 0.0
        penalty = (module.actor.square() * module.penalty_rates).sum()
        return ((value_error - gain) * batch[ROW_WEIGHTS]).sum() + penalty - training.entropy * parts.log_std.sum()


def _training_of(module: LinearHeadModule) -> Training:
    return module.members[0].team.training


def _minibatches(samples: Tensor, plan: Tensor) -> Iterator[tuple[dict[str, Tensor], Tensor]]:
    members, rows, width = samples.shape
    real = (plan >= 0).double()
    sizes = real.sum(dim=2, keepdim=True)
    row_weights, active = real / sizes.clamp(min=1), sizes.clamp(max=1)
    flat_rows = plan.clamp(min=0) + torch.arange(members)[:, None, None] * rows
    for update in range(plan.shape[1]):
        chosen = samples.view(-1, width).index_select(0, flat_rows[:, update].flatten()).view(members, -1, width)
        yield {SAMPLES: chosen, ROW_WEIGHTS: row_weights[:, update]}, active[:, update]
