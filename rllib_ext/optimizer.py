"""Adam for stacked members."""

import torch
from torch import Tensor

FIRST_DECAY, SECOND_DECAY, EPSILON = 0.9, 0.999, 1e-8


class MemberAdam(torch.optim.Optimizer):
    """Adam on a members × parameters tensor, as if each row had an optimiser and a gradient clip of its own."""

    def __init__(self, parameter: Tensor, lr: float, gradient_clip: float) -> None:
        # Optimizer.add_param_group imports torch's compiler, which takes longer than training a policy.
        self.defaults = {"lr": lr}
        self.param_groups = [{"params": [parameter], "lr": lr}]
        zeros = torch.zeros_like(parameter)
        self.state = {parameter: {"step": zeros[:, :1].clone(), "first": zeros.clone(), "second": zeros}}
        self._gradient_clip = gradient_clip

    @torch.no_grad()
    def step_members(self, gradient: Tensor, active: Tensor) -> None:
        """`active` is members × 1, and 0 for members that have used up their minibatches."""
        (group,) = self.param_groups
        (parameter,) = group["params"]
        step, first, second = self.state[parameter].values()
        gradient = gradient * (self._gradient_clip / (gradient.norm(dim=1, keepdim=True) + 1e-6)).clamp_(max=1)
        step += active
        first.lerp_(gradient, active * (1 - FIRST_DECAY))
        second.lerp_(gradient.square_(), active * (1 - SECOND_DECAY))
        steps = step.clamp(min=1)
        spread = (second / (1 - SECOND_DECAY**steps)).sqrt_().add_(EPSILON)
        parameter.addcdiv_(first * (active / (1 - FIRST_DECAY**steps)), spread, value=-group["lr"])
