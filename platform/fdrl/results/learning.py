"""What the policies learned, and what the choices of training changed."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from fdrl.results.daily import Daily
from fdrl.runs.policies import SavedPolicy
from fdrl.settings.config_files import flattened

LEADING_WEIGHTS = 5


def twins(daily: Daily, setting: str, value: object, first_value: object = None) -> tuple[str, str] | None:
    """Two variants that differ in one dotted setting alone, which only the second has at `value`.

    With `first_value`, the first must have that.
    """
    settings = {name: dict(flattened(daily.run.settings.variant(name).model_dump())) for name in daily.learned}
    pairs = (
        (first, second)
        for first, second in permutations(daily.learned, 2)
        if settings[first].get(setting, value) != value
        and first_value in (None, settings[first][setting])
        and settings[first] | {setting: value} == settings[second]
        and (daily.uplift[first] + daily.uplift[second]).notna().any()
    )
    return next(pairs, None)


def weights_of(daily: Daily, strategy: str) -> pd.DataFrame:
    """Its rows of weights.parquet. Format 1 has no `action`, and a model without a linear head has no rows."""
    weights = daily.run.table("weights")
    weights = weights[weights.strategy == strategy]
    return weights if "action" in weights else weights.assign(action="volume")


def final_weights(weights: pd.DataFrame) -> pd.DataFrame:
    """From `weights_of`: each zone's last window over seeds, by action and with the largest weights first.

    `relative` is the weight over the largest of its zone and action.
    """
    last = weights[weights.window == weights.groupby("zone").window.transform("max")]
    last = last.astype({"action": pd.CategoricalDtype(last.action.unique())})  # keeps the policy's order
    keys = ["zone", "action", "window", "feature"]
    table = last.groupby(keys, as_index=False, observed=True).weight.agg(weight="mean", spread="std")
    size = table.weight.abs()
    largest = size.groupby([table.zone, table.action], observed=True).transform("max")
    table = table.assign(size=size, relative=table.weight / largest)
    table = table.sort_values(["zone", "action", "size"], ascending=[True, True, False], ignore_index=True)
    return table.drop(columns="size").astype({"action": str})


def weight_stability(weights: pd.DataFrame) -> pd.DataFrame:
    """By zone, how one action's leading weights vary between a window's seeds, and between the windows' means."""
    rows = {}
    for zone, own in weights.groupby("zone"):
        policies = own.pivot(index=["window", "seed"], columns="feature", values="weight")
        means = policies.mean()
        leading = policies[means.abs().nlargest(LEADING_WEIGHTS).index]
        windows = leading.groupby("window").mean()
        by_window = [seeds for _, seeds in leading.groupby("window")]
        rows[zone] = {
            "size": means[leading.columns].abs().mean(),
            "seed_spread": leading.groupby("window").std().mean().mean(),
            "window_spread": windows.std().mean(),
            "same_sign": (leading * leading.mean() > 0).mean().mean() if len(leading) > 1 else np.nan,
            "seed_rank": pd.Series([_rank_agreement(seeds) for seeds in by_window]).mean(),
            "window_rank": _rank_agreement(windows),
            "all_rank": _rank_agreement(policies),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("zone")


def _rank_agreement(policies: pd.DataFrame) -> float:
    """The mean Spearman correlation of all pairs of rows."""
    correlations = policies.T.corr("spearman").to_numpy()
    return float(pd.Series(correlations[np.triu_indices(len(policies), 1)]).mean())


def training_variance_cut(corrected: Sequence[SavedPolicy], absolute: Sequence[SavedPolicy]) -> pd.Series:
    """By zone, the variance of a training day's absolute reward over that of the corrected: the median of windows."""
    small, large = (
        {
            (zone, policy.record.window): variance
            for policy in policies
            for zone, variance in policy.record.tracking_day_variance_eur2.items()
        }
        for policies in (corrected, absolute)
    )
    ratios = [(key[0], large[key] / small[key]) for key in large if small.get(key)]
    return pd.DataFrame(ratios, columns=["zone", "cut"]).astype({"cut": float}).groupby("zone").cut.median()


def result_variance_cut(daily: Daily) -> pd.Series:
    """By zone, the variance of a test day's whole profit over that of its uplift, under tracking."""
    uplift = daily.uplift["tracking"]
    profit = uplift + daily.untraded.spot_profit
    return profit.groupby("zone").var() / uplift.groupby("zone").var().replace(0, np.nan)
