"""Hand-made rows of transfer_days.parquet."""

import numpy as np
import pandas as pd

DAYS = 60
IN_ZONE_EUR = np.random.default_rng(0).normal(100, 60, DAYS)


def rows(source, target, uplift_eur, start="source", days=0, window="2024-01-01", seed=0):
    keys = {"source": source, "target": target, "start": start, "days": days, "window": window, "seed": seed}
    return pd.DataFrame({**keys, "day": pd.date_range(window, periods=len(uplift_eur)), "uplift": uplift_eur})


def table(*parts):
    return pd.concat(parts, ignore_index=True)
