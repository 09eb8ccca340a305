"""Untrained runs of plants that curtail or store, and what their backtests planned."""

import numpy as np
import pandas as pd

from tests.plants import sunny_table
from tests.untrained_runs import untrained_run
from zones.evaluation.backtest import Backtest
from zones.policy.file import read_policy
from zones.signals.model import Sample
from zones.trading.simulator import play

PARK = {"curtail": True}
HYBRID = PARK | {"grid_mw": 9, "battery": {"power_mw": 5, "energy_mwh": 10}}
CHANGES = {
    "policy": {"features": ["expected_edge", "id_premium"], "delivery_features": ["last_direction", "gap"]},
    "publication": {"imbalance_delay_minutes": 30},
    "execution.fill": "cross",
    "training.action": "edge",
}


def plant_run(out, plant, first_test="2024-06-01", minutes=60, days=2, **changes):
    """In SE3, with a week to train on and so many days of test."""
    table = sunny_table(pd.Timestamp(first_test) - pd.Timedelta(days=7), 7 + days, minutes, seed=0)
    table["gate_minutes"] = changes.get("gate_minutes", 60)
    return untrained_run(out, table, first_test, **(CHANGES | {"plant": plant} | changes))


def played(run):
    """By period: what the policy that was last exported plans and sets in the backtest, and the charge at its start."""
    policy, (window,) = read_policy(run.path.with_name("policy.json")).zones["SE3"], run.settings.windows.windows()
    test = Backtest.of(policy.signals, run.market, Sample(policy.desk, window.test(run.market["SE3"])))
    flows = play(policy.strategy(), test.market_view, test.outcomes).flows
    first = test.market_view.day_start == np.arange(len(test.market_view))
    columns = vars(flows.gate.plan) | vars(flows.delivery.setting)
    columns["sold_mw"] = test.market_view.day_ahead_mw + flows.gate.placed.volume_mwh / policy.desk.period_hours
    columns["charge_mwh"] = np.where(first, 0, np.roll(flows.delivery.soc_mwh, 1))
    return pd.DataFrame(columns, test.market_view.times.rename("time")).rename(columns={"off": "park_off"})


def gated_table(plans):
    return plans[["sold_mw", "park_mw", "battery_mw", "held_back_mw", "park_off"]].reset_index().assign(zone="SE3")


def backtest_fills(run, rule=None):
    """The day-ahead result and the intraday trades of a plant's backtest."""
    trades = run.table("trades").merge(run.table("market")[["time", "zone", "price_da"]])
    trades, per_hour = trades[trades.strategy == (rule or "fdrl_average")], 1 / run.market["SE3"].period_hours
    day_ahead = trades.assign(market="day_ahead", mw=trades.commitment * per_hour, price=trades.price_da)
    intraday = trades.assign(market="intraday", mw=trades.volume * per_hour).query("mw != 0")
    fills = pd.concat([day_ahead, intraday], ignore_index=True)[["time", "zone", "market", "mw", "price"]]
    return fills.rename_axis("id").reset_index()
