"""From sampled days to the Learner's batch: advantages under the mean-CVaR objective, dealt into minibatches."""

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import torch
from ray.rllib.core.columns import Columns

from rllib_ext.learner import rows_last
from rllib_ext.module import LinearHeadModule
from rllib_ext.portfolio import Portfolio
from rllib_ext.rollout import Rollout, agents_of, roll_out, stacked, unstacked
from zones.records import Floats

if TYPE_CHECKING:
    from rllib_ext.config import IntradayPPOConfig


def generalised_advantages(rewards: Floats, values: Floats, gamma: float, gae_lambda: float) -> Floats:
    """GAE along the last axis, where both are 0 after a day's last step."""
    errors = rewards - values
    if not gamma:
        return errors
    errors[..., :-1] += gamma * values[..., 1:]
    return errors @ _decay(rewards.shape[-1], gamma * gae_lambda)


def tail_advantages(returns: Floats, advantages: Floats, level: float) -> Floats:
    """Advantages for the CVaR of `returns`, which has one element per day. `advantages` is ... × days × steps.

    CVaR is VaR − E[(VaR − return)⁺] / (1 − level) (Rockafellar and Uryasev), so what counts of a day is its shortfall
    from the VaR. A step is credited with the change that its advantage made to that shortfall. Each day's VaR comes
    from the other days, as it must not depend on the day's own actions.
    """
    count = len(returns)
    if count < 2:
        return advantages
    tail_days = min(max((1 - level) * count, 1.0), count - 1)
    ordered, rank = np.sort(returns), returns.argsort(kind="stable").argsort()
    # A day falls below the k-th worst of the others k times in `count`.
    change = np.zeros(advantages.shape)
    for k, share in (math.floor(tail_days), 1 - tail_days % 1), (math.ceil(tail_days), tail_days % 1):
        margin = (returns - ordered[k - 1 + (k - 1 >= rank)])[:, None]
        change += share * (np.minimum(margin, 0) - np.minimum(margin - advantages, 0))
    return change * count / tail_days


def advantages_and_targets(
    portfolios: Sequence[Portfolio], rollout: Rollout, module: LinearHeadModule, config: "IntradayPPOConfig"
) -> tuple[Floats, Floats]:
    """Both as agents × days × steps. Advantages have a deviation of 1 for each policy, before the tail is weighed."""
    agents, mask = agents_of(portfolios), rollout.mask
    scale_eur = np.array([portfolio.reward_scale_eur for portfolio in portfolios for _ in portfolio.zones])[
        :, None, None
    ]
    weight = np.array([zone.weight for zone in agents])[:, None, None]
    rewards, values = rollout.rewards_eur / scale_eur, np.zeros(mask.shape)
    if config.baseline == "critic":
        with torch.no_grad():
            values += unstacked(module.compute_values(stacked(rollout.observations, module)), mask.shape)[..., 0] * mask
    else:
        paired_eur = rollout.mean_action_eur
        rewards -= (
            roll_out(portfolios, rollout.days, module).rewards_eur if paired_eur is None else paired_eur
        ) / scale_eur
    plain = generalised_advantages(rewards, values, config.gamma, config.lambda_)
    targets, plain = plain + values, plain * weight

    mixed = plain
    if config.cvar_weight:
        day_eur = rollout.rewards_eur.sum(axis=-1)
        if config.cvar_of == "result":
            for own_eur, zone, days in zip(day_eur, agents, rollout.days, strict=True):
                own_eur += np.append(zone.rest_of_result_eur, 0)[days]
        ends = np.cumsum([len(portfolio.zones) for portfolio in portfolios])[:-1]
        by_portfolio = zip(np.split(day_eur * (weight / scale_eur)[..., 0], ends), np.split(plain, ends), strict=True)
        tails = [tail_advantages(returns.sum(axis=0), own, config.cvar_level) for returns, own in by_portfolio]
        mixed = (1 - config.cvar_weight) * plain + config.cvar_weight * np.concatenate(tails)

    real = mask.reshape(len(module.policies), -1)
    plain, mixed = plain.reshape(real.shape), mixed.reshape(real.shape)
    count = np.maximum(real.sum(axis=1, keepdims=True), 1)
    deviation = np.sqrt(np.sum(real * (plain - plain.sum(axis=1)[:, None] / count) ** 2, axis=1)[:, None] / count)
    centre = mixed.sum(axis=1, keepdims=True) / count if config.baseline == "critic" else 0.0
    return ((mixed - centre) / np.maximum(deviation, 1e-8) * real).reshape(mask.shape), targets


def train_batch(
    portfolios: Sequence[Portfolio],
    rollout: Rollout,
    module: LinearHeadModule,
    config: "IntradayPPOConfig",
    streams: Sequence[np.random.Generator],
) -> dict[str, np.ndarray]:
    """Columns of rows × policies, in the order in which RLlib cuts its minibatches.

    The shape depends on the config alone, and each policy is shuffled by its own stream. So a policy's updates are the
    same whatever it is stacked with. Missing rows are masked, and rows too many are left out at random.
    """
    advantages, targets = advantages_and_targets(portfolios, rollout, module, config)
    minibatches, size = config.minibatch_shape
    real = rollout.mask.reshape(len(module.policies), -1)
    picks = np.full((len(real), size * minibatches), -1)
    for policy, stream in enumerate(streams):
        own = stream.permutation(real[policy].nonzero()[0])[: picks.shape[1]]
        picks[policy, : len(own)] = own + policy * real.shape[1]
    # Dealt out in turn, so that all minibatches are equally full.
    picks = picks.reshape(len(real), size, minibatches).T.reshape(-1, len(real))
    used = picks >= 0

    def picked(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(real.size, *values.shape[3:]).take(picks, axis=0).astype(np.float32, copy=False)
        rows[~used] = 0
        return rows

    actions, dist_inputs = picked(rollout.actions), picked(rollout.dist_inputs)
    sampled = module.get_train_action_dist_cls().from_logits(rows_last(torch.from_numpy(dist_inputs)))
    return {
        Columns.OBS: picked(rollout.observations),
        Columns.ACTIONS: actions,
        Columns.ACTION_DIST_INPUTS: dist_inputs,
        Columns.ACTION_LOGP: sampled.logp(rows_last(torch.from_numpy(actions))).contiguous().numpy(),
        Columns.ADVANTAGES: picked(advantages),
        Columns.VALUE_TARGETS: picked(targets),
        Columns.LOSS_MASK: used,
    }


@cache
def _decay(steps: int, rate: float) -> Floats:
    later_by = np.arange(steps)[:, None] - np.arange(steps)
    return np.where(later_by >= 0, rate ** np.abs(later_by), 0.0)
