"""The Learner on batches that are small enough to work out by hand. Columns are policies."""

import math

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from rllib_ext.config import IntradayPPOConfig
from rllib_ext.env_runner import MODULE_ID
from rllib_ext.learner import BY_POLICY, StackedPPOLearner
from rllib_ext.module import LinearHeadModule, PolicySpec

UNIT_ENTROPY = 0.5 * math.log(2 * math.pi * math.e)


def learner_of(seeds, config):
    """Each policy's action is normal around 2 × its one feature, with a deviation of 1. Its critic says 1."""
    model = {"hidden_units": 1, "critic_units": 1, "initial_action": 0.0, "initial_std": 1.0, "zones": {"A": 0}}
    model["policies"] = [PolicySpec(seed, ("A",), False, None) for seed in seeds]
    spec = RLModuleSpec(LinearHeadModule, Box(-9, 9, (2,)), Box(-9, 9, (1,)), model_config=model)
    learner = StackedPPOLearner(config=config, module_spec=MultiRLModuleSpec(rl_module_specs={MODULE_ID: spec}))
    learner.build()
    module = learner.module[MODULE_ID]
    with torch.no_grad():
        module.linear.weight[:] = 2
        module.residual[0].weight[:] = 3
        module.critic[-1].bias[:] = 1
    return learner, module


def batch_of(*policies):
    """Each policy's rows: the feature, the action, its probability ratio, the advantage, the target and the mask."""
    feature, action, ratio, advantage, target, mask = torch.tensor(policies, dtype=torch.float32).permute(2, 1, 0)
    log_density = -0.5 * (action - 2 * feature) ** 2 - 0.5 * math.log(2 * math.pi)
    return {
        Columns.OBS: torch.stack([feature, torch.ones_like(feature)], dim=-1),
        Columns.ACTIONS: action[..., None],
        Columns.ACTION_LOGP: log_density - ratio.log(),
        Columns.ACTION_DIST_INPUTS: torch.stack([2 * feature + 1, torch.zeros_like(feature)], dim=-1),
        Columns.ADVANTAGES: advantage,
        Columns.VALUE_TARGETS: target,
        Columns.LOSS_MASK: mask.bool(),
    }


def losses(learner, batch):
    batches = {MODULE_ID: batch}
    return learner.compute_losses(fwd_out=learner.module.forward_train(batches), batch=batches)


FIRST = [(1, 3, 1.5, 2, 3, 1), (0, 1, 0.5, 2, 1, 1), (-1, 0, 1.5, -1, 0, 1), (2, 4, 0.5, -1, 2, 1)]
SECOND = [(1, 1, 1.1, 3, 4, 1), (1, 2, 0.9, -2, 0, 1), (5, 9, 7, 100, 100, 0), (5, 9, 7, 100, 100, 0)]


def test_the_loss_is_the_one_worked_out_by_hand():
    fields = {"clip_param": 0.2, "entropy_coeff": 0.1, "vf_loss_coeff": 0.5, "l2": 0.01, "mlp_l2": 0.2}
    learner, module = learner_of("ab", IntradayPPOConfig().training(**fields))
    with torch.no_grad():
        module.residual[0].bias[:] = -99  # its unit stays off, so that the next weight is only penalised
        module.residual[1].weight[:] = 0.5
    # The first policy meets the clip's four cases. The second has two rows, both within the clip.
    surrogates = (1.2 * 2 + 0.5 * 2 + 1.5 * -1 + 0.8 * -1) / 4, (1.1 * 3 + 0.9 * -2) / 2
    value_errors = (4 + 0 + 1 + 1) / 4, (9 + 1) / 2
    penalty = 0.01 * (2**2 + 3**2) + (0.01 + 0.2) * 0.5**2
    expected = -sum(surrogates) + 0.5 * sum(value_errors) - 2 * 0.1 * UNIT_ENTROPY + 2 * penalty
    assert losses(learner, batch_of(FIRST, SECOND))[MODULE_ID].item() == pytest.approx(expected, rel=1e-5)

    learner.after_gradient_based_update(timesteps={})
    kl = 0.5  # between two normals of deviation 1 whose means are 1 apart
    figures = [[-surrogate, error, kl, UNIT_ENTROPY] for surrogate, error in zip(surrogates, value_errors, strict=True)]
    np.testing.assert_allclose(learner.metrics.peek((MODULE_ID, BY_POLICY)), figures, rtol=1e-5)


@pytest.mark.parametrize("skip_nan_gradients", [False, True])
@pytest.mark.parametrize("grad_clip", [None, 0.1])
@pytest.mark.parametrize("poison", [math.nan, math.inf])
def test_a_policy_that_diverges_turns_to_nan_and_its_neighbour_learns_as_if_alone(
    poison, grad_clip, skip_nan_gradients
):
    config = IntradayPPOConfig().training(grad_clip=grad_clip).framework(torch_skip_nan_gradients=skip_nan_gradients)

    def weights_after(steps, seeds, batch):
        learner, module = learner_of(seeds, config)
        for _ in range(steps):
            learner.apply_gradients(learner.postprocess_gradients(learner.compute_gradients(losses(learner, batch))))
        return torch.cat([parameter.detach().flatten(1) for parameter in module.parameters()], dim=1)

    healthy, diverged = weights_after(3, "ab", batch_of(FIRST, [(1, 1, 1, poison, poison, 1)] * 4))
    assert diverged.isnan().any()
    torch.testing.assert_close(healthy, weights_after(3, "a", batch_of(FIRST))[0], rtol=1e-6, atol=1e-9)
    assert not torch.equal(healthy, weights_after(0, "a", batch_of(FIRST))[0])
