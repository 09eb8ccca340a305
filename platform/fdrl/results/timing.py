"""How long a run's policy took to train, and how long it takes to decide on this machine."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fdrl.results.daily import Daily
from fdrl.runs.policies import SavedPolicy
from zones.market.table import Span
from zones.policy.actor import Actor
from zones.records import Floats
from zones.signals.features import REGISTRY
from zones.signals.model import Sample
from zones.trading.quotes import Status
from zones.trading.simulator import orders_of
from zones.trading.state import state_inputs

SOLVER_SECONDS = 2.0


def timings(daily: Daily, policies: Sequence[SavedPolicy]) -> dict[str, float]:
    """For one variant's policies. A figure that cannot be measured is left out.

    Decisions are timed on the day with the most orders. Training is CPU time per seed, for all windows.
    """
    orders = daily.totals.orders.xs(policies[0].record.variant)
    seed, zone, window, day = orders.idxmax()
    cpu_seconds = pd.Series([policy.record.cpu_seconds for policy in policies])
    all_training_s = cpu_seconds.groupby([policy.record.seed for policy in policies]).sum().mean()
    zone_count = len({name for policy in policies for name in policy.weights})
    figures = {"zone_training_s": all_training_s / zone_count, "all_training_s": all_training_s}
    for policy in policies:
        if (policy.record.seed, str(policy.record.window)) == (seed, window) and zone in policy.weights:
            figures |= _decision_timings(daily, policy.actor(zone), zone, day)
    return figures


def _decision_timings(daily: Daily, actor: Actor, zone: str, day: pd.Timestamp) -> dict[str, float]:
    features, market = actor.signals.recipe.features, daily.run.market[zone]
    inputs = len(features + actor.signals.recipe.delivery_features + state_inputs(daily.run.settings.desk(market)))
    decision_ms = _milliseconds(partial(actor.network.act, np.ones((1, inputs)), actor.first_memory[None]), 1001)[1:]
    figures = {"decision_mean_ms": decision_ms.mean(), "decision_p99_ms": np.quantile(decision_ms, 0.99)}
    # A plant's day is no single order problem, and a report does not run the plugins that come with a run.
    if daily.run.settings.plant.given or actor.signals.own or not set(features) <= set(REGISTRY):
        return figures

    times = market.times[market.local_days == np.datetime64(day, "D")]
    span = Span(times[0], times[-1] + pd.Timedelta(minutes=market.period_minutes))
    desk = daily.run.settings.desk(market).with_orders(solver="closed_form", daily_cap_mwh=None)
    market_view = actor.signals.observe(daily.run.market, Sample(desk, span))
    figures["day_ms"] = _milliseconds(lambda: orders_of(actor, market_view), 20).mean()

    with_highs = replace(market_view, desk=desk.with_orders(solver="highs", solver_seconds=SOLVER_SECONDS))
    # This first solve also loads the solver, which is no part of its time.
    if market_view.decisions.any() and (orders_of(actor, with_highs).status < Status.SOLVER_TIMEOUT).all():
        figures["highs_day_ms"] = _milliseconds(lambda: orders_of(actor, with_highs), 2).mean()
    return figures


def _milliseconds(work: Callable[[], object], repeats: int) -> Floats:
    """CPU time, as other work on the machine would pass for latency."""
    seconds = np.empty(repeats)
    for repeat in range(repeats):
        started = time.thread_time()
        work()
        seconds[repeat] = time.thread_time() - started
    return 1000 * seconds
