"""Small made-up markets whose best policy is known."""

import numpy as np
import pandas as pd

from rllib_ext.config import config_for
from rllib_ext.env import IntradayEnv
from rllib_ext.module import LinearHeadModule
from rllib_ext.zone_days import ZoneDays
from zones.evaluation.backtest import Backtest
from zones.market.table import Span, align
from zones.signals.model import Recipe, Sample, fit_signals
from zones.trading.desk import Desk, Execution, Orders

FEATURES = ("temperature", "cloud_cover", "price_da", "hour_sin")


def toy_table(zone="A", days=60, edge=30.0, seed=0):
    """A surplus of 1 MW for eight hours a day. Selling it gains `edge` if the last known temperature is high."""
    random = np.random.default_rng(seed)
    time = pd.date_range("2024-03-01", periods=24 * days, freq="h", tz="UTC")
    daylight = ((time.hour >= 8) & (time.hour < 16)).astype(float)
    temperature, price = random.normal(size=len(time)), random.normal(50, 10, len(time))
    return pd.DataFrame(
        {
            "time": time,
            "zone": zone,
            "price_da": price,
            "price_imbalance": price - edge * np.sign(np.roll(temperature, 3)) + random.normal(0, 10, len(time)),
            "pv_forecast_da": 5 * daylight,
            "pv_forecast_1h": 6 * daylight,
            "pv_actual": 6 * daylight,
            "temperature": temperature,
            "cloud_cover": random.uniform(0, 100, len(time)),
            "simulated": True,
        }
    )


def history(table, features=FEATURES, orders=(), **execution):
    """A one-zone table's whole span, with the signals fitted on it."""
    market = align(table)
    (zone,) = market.values()
    desk = Desk(
        zone=zone.zone,
        period_minutes=zone.period_minutes,
        execution=Execution(**execution),
        orders=Orders(**dict(orders)),
    )
    sample = Sample(desk, Span(zone.times[0], zone.times[-1]))
    signals = fit_signals(market, [sample], Recipe(features=features))
    return signals, Backtest.of(signals, market, sample)


def zone_days(table, training, weight=1.0, **arguments):
    return ZoneDays(history(table, **arguments)[1], training, weight)


def module_for(*portfolios):
    config = config_for(portfolios)
    env = IntradayEnv(config.env_config)
    spaces = {
        "observation_space": env.observation_spaces[env.agents[0]],
        "action_space": env.action_spaces[env.agents[0]],
    }
    return LinearHeadModule(**spaces, model_config=config.model_config)
