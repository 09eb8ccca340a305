"""What each late or missing input costs a policy that was not retrained for it."""

import numpy as np
import pandas as pd

from fdrl.results.daily import DAY_KEYS, Daily
from fdrl.results.earnings import Earnings


def late_input_costs(daily: Daily) -> pd.DataFrame:
    """One row per `input`, in kEUR a year summed over the zones that have it."""
    table = daily.run.table("late_inputs")
    rows = []
    for name, days in table.astype({"day": "datetime64[s]"}).set_index(DAY_KEYS).groupby("input", sort=False):
        lost, sums = Earnings(days.on_time - days.uplift), days.sum(numeric_only=True)
        cost, rest = lost.yearly(), lost.without(daily.top_days).yearly()
        rows.append(
            {
                "input": name,
                "zones": ", ".join(sorted(days.index.unique("zone"))),
                "cost": cost.value,
                "cost_without": rest.value,
                "low": rest.low,
                "high": rest.high,
                "correlation": _correlation(sums),
                "reversed": sums["reversed"] / sums["orders"] if sums["orders"] else np.nan,
            }
        )
    return pd.DataFrame(rows)


def _correlation(sums: pd.Series) -> float:
    usual, late, count = sums["usual"], sums["late"], sums["periods"]
    variances = (sums["usual_squared"] - usual**2 / count) * (sums["late_squared"] - late**2 / count)
    return float((sums["product"] - usual * late / count) / np.sqrt(variances)) if variances > 0 else np.nan
