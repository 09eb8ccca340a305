"""Learning curves: as a trial reports them, and as the run keeps them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from fdrl.runs.policies import SavedPolicy
from rllib_ext.progress import Progress

KEYS = ["strategy", "zone", "window", "seed", "iteration"]
PORTFOLIO = "portfolio"


def trial_metrics(iteration: int, progress: Sequence[Mapping[str, Progress]]) -> dict[str, float]:
    """Means over the trial's policies, and each zone's reward. A figure that none of them has is left out."""
    rows = [(zone, each) for portfolio in progress for zone, each in portfolio.items() if np.isfinite(each[0])]
    metrics: dict[str, float] = {"iteration": iteration}
    if rows:
        metrics |= zip(Progress._fields, pd.DataFrame([each for _, each in rows]).mean().tolist(), strict=True)
        metrics = {name: value for name, value in metrics.items() if np.isfinite(value)}
    for zone in dict.fromkeys(zone for zone, _ in rows):
        rewards_eur = [each.day_reward_eur for name, each in rows if name == zone]
        metrics[f"zones/{zone}/day_reward_eur"] = float(np.mean(rewards_eur))
    return metrics


def curve_table(policies: Iterable[SavedPolicy]) -> pd.DataFrame:
    """curves.parquet, with a column for each figure that any policy recorded.

    A policy of format 1 has only its reward, and a portfolio's only that of all zones together.
    """
    rows = []
    for record in (policy.record for policy in policies):
        whole = next(iter(record.signals)) if len(record.signals) == 1 else PORTFOLIO
        for zone, curve in (record.curves or {whole: {"day_reward_eur": list(record.curve_eur)}}).items():
            for iteration, values in enumerate(zip_longest(*curve.values()), 1):
                key = record.variant, zone, str(record.window), record.seed, iteration
                rows.append(dict(zip([*KEYS, *curve], [*key, *values], strict=True)))
    figures = [*dict.fromkeys([*Progress._fields, *(name for row in rows for name in row if name not in KEYS)])]
    table = pd.DataFrame(rows, columns=[*KEYS, *figures])
    return table.astype(dict.fromkeys(figures, float)).sort_values(KEYS, ignore_index=True)
