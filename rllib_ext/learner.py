"""The loss that training minimises. RLlib's own loop, autograd and torch's Adam do the rest."""

from typing import Any

import torch
from ray.rllib.algorithms.ppo.ppo import LEARNER_RESULTS_KL_KEY
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.learner import ENTROPY_KEY, POLICY_LOSS_KEY, VF_LOSS_KEY
from torch import Tensor

BY_POLICY = "by_policy"  # the results' list of each policy's figures, in the order of LOSS_KEYS
LOSS_KEYS = (POLICY_LOSS_KEY, VF_LOSS_KEY, LEARNER_RESULTS_KL_KEY, ENTROPY_KEY)


def rows_last(rows: Tensor) -> Tensor:
    """The same tensor, laid out in memory as the module's outputs are. Mixed layouts make arithmetic slow."""
    return rows.movedim(0, -1).contiguous().movedim(-1, 0)


class StackedPPOLearner(PPOTorchLearner):
    """Clipped PPO with an entropy bonus and L2, on batches of rows × policies. The advantages carry the CVaR.

    The policies' losses are summed and their gradients clipped apart. Adam works element by element, so no policy
    affects another.
    """

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        module = self.module[module_id]
        groups = {"actor": (module.actor_parameters(), config.lr)}
        if config.baseline == "critic":
            groups["critic"] = list(module.critic.parameters()), config.critic_lr
        for name, (parameters, lr) in groups.items():
            self.register_optimizer(
                module_id=module_id,
                optimizer_name=name,
                optimizer=torch.optim.Adam(parameters),  # the fused one rounds by position in the stack
                params=parameters,
                lr_or_lr_schedule=lr,
            )

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Tensor], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        module = self.module[module_id]
        distribution = module.get_train_action_dist_cls()
        new = distribution.from_logits(fwd_out[Columns.ACTION_DIST_INPUTS])
        mask, advantages = batch[Columns.LOSS_MASK], batch[Columns.ADVANTAGES]
        share = mask / mask.sum(dim=0).clamp(min=1)  # of a row in its own policy's mean

        ratio = torch.exp(new.logp(rows_last(batch[Columns.ACTIONS])) - batch[Columns.ACTION_LOGP])
        clipped = ratio.clamp(1 - config.clip_param, 1 + config.clip_param)
        surrogate = torch.minimum(ratio * advantages, clipped * advantages)
        objective, value_error = surrogate, None
        if entropy_coeff := self.entropy_coeff_schedulers_per_module[module_id].get_current_value():
            objective = objective + entropy_coeff * new.entropy()
        if config.baseline == "critic":
            values = module.compute_values(batch, fwd_out.get(Columns.EMBEDDINGS))
            value_error = (values - batch[Columns.VALUE_TARGETS]).square().clamp(max=config.vf_clip_param)
            objective = objective - config.vf_loss_coeff * value_error

        def figures() -> tuple[str, Tensor]:
            """Each policy's, in the order of LOSS_KEYS."""
            kl = distribution.from_logits(batch[Columns.ACTION_DIST_INPUTS]).kl(new)
            by_row = [-surrogate, torch.zeros_like(kl) if value_error is None else value_error, kl, new.entropy()]
            return module_id, torch.stack([(values * share).sum(dim=0) for values in by_row])

        # Logging costs as much as a small update, so only the last minibatch's figures are worked out.
        self._last_figures = figures
        return module.l2_penalty(config.l2, config.mlp_l2) - (objective * share).sum()

    def postprocess_gradients_for_module(
        self, *, module_id: str, config: Any = None, module_gradients_dict: dict[Any, Tensor]
    ) -> dict[Any, Tensor]:
        """Clip the norm of each policy's actor, and of its critic."""
        if config.grad_clip is None:
            return module_gradients_dict
        policies = len(self.module[module_id].policies)
        for _, optimizer in self.get_optimizers_for_module(module_id):
            gradients = self.filter_param_dict_for_optimizer(module_gradients_dict, optimizer).values()
            if rows := [gradient.view(policies, -1) for gradient in gradients]:
                factor = (config.grad_clip / (torch.cat(rows, dim=1).norm(dim=1, keepdim=True) + 1e-6)).clamp(max=1)
                for row in rows:
                    row.mul_(factor)
        return module_gradients_dict

    def apply_gradients(self, gradients_dict: dict[Tensor, Tensor]) -> None:
        """Step every policy, so that one that diverges turns to NaN alone, and is reported.

        On a NaN, RLlib's own would skip the whole stack's step, or hide the divergence behind a gradient of 0.
        """
        for parameter, gradient in gradients_dict.items():
            parameter.grad = gradient
        for module_id in self.module.keys():  # noqa: SIM118
            for _, optimizer in self.get_optimizers_for_module(module_id):
                optimizer.step()

    def after_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().after_gradient_based_update(timesteps=timesteps)
        with torch.no_grad():
            module_id, figures = self._last_figures()
        del self._last_figures  # it holds on to the whole batch
        self.metrics.log_dict(dict(zip(LOSS_KEYS, figures.mean(dim=1).tolist(), strict=True)), key=module_id, window=1)
        self.metrics.log_value((module_id, BY_POLICY), tuple(figures.T.tolist()), reduce="item")
