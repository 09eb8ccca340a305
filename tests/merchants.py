"""Untrained runs of plants that bid."""

import numpy as np
import pandas as pd

from tests.plant_runs import CHANGES, HYBRID
from tests.plants import sunny_table
from tests.untrained_runs import untrained_run

BIDS = {"bid": {"enabled": True}}
MERCHANT = HYBRID | BIDS
FEES = {"tariffs": {"day_ahead_fee": 0.055, "volume_fee": None}}


def merchant_table(first_test="2024-06-01", minutes=60, days=2, zone="SE3"):
    """With 16 days before the test, and prices in whole cents."""
    table = sunny_table(pd.Timestamp(first_test) - pd.Timedelta(days=16), 17 + days, minutes, seed=0, zone=zone)
    end = pd.Timestamp(first_test, tz="CET") + pd.DateOffset(days=days)
    return table[table.time < end].round({"price_da": 2})


def merchant_run(out, table, plant=MERCHANT, first_test="2024-06-01", **changes):
    return untrained_run(out, table, first_test, **(CHANGES | FEES | {"plant": plant, "seeds": 1} | changes))


def won_mw(bids, price_da):
    """What each period's curve sells at its price."""
    return pd.Series({time: np.interp(price_da[time], curve.price, curve.mw) for time, curve in bids.groupby("time")})
