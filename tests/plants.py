"""Random plants in random markets, and one with cheap and dear hours."""

import numpy as np
import pandas as pd

from tests.small_markets import periods
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import local_midnight
from zones.market.columns import Publication
from zones.market.table import Span, align
from zones.plant.battery import Battery
from zones.plant.settings import Plant
from zones.plant.tariffs import Tariffs
from zones.signals.model import Recipe, Sample, fit_signals
from zones.trading.desk import Desk, Execution, Orders
from zones.trading.rolling import Fixed, Shifts
from zones.trading.strategy import Strategy
from zones.trading.wish import Wish

BATTERY = Battery(power_mw=5, energy_mwh=10)
RECIPE = Recipe(features=("expected_edge", "id_premium"), delivery_features=("last_direction",))


def sunny_table(start, days, minutes, seed, zone="SE3"):
    """Noon prices are often negative, and a few far enough for a battery to want to burn energy."""
    random = np.random.default_rng(seed)
    times = periods(start, pd.Timestamp(start) + pd.Timedelta(days=days), minutes)
    count, hour = len(times), np.asarray(times.hour + times.minute / 60)
    sun = np.clip(np.sin((hour - 4) / 14 * np.pi), 0, None) * (hour > 4)
    price = 60 - 70 * sun + random.normal(0, 25, count)
    mid = price + np.convolve(random.normal(0, 12, count), np.ones(5), "same")
    forecast_mw = 8 * sun * random.uniform(0.6, 1, count)
    error = np.convolve(random.normal(0, 0.1, count), np.ones(9), "same")
    return pd.DataFrame(
        {
            "time": times,
            "zone": zone,
            "price_da": price,
            "id_price": mid,
            "price_imbalance": mid + np.convolve(random.normal(0, 20, count), np.ones(9), "same"),
            "pv_forecast_da": forecast_mw,
            "pv_forecast_1h": (forecast_mw * (1 + error / 2)).clip(0),
            "pv_actual": (forecast_mw * (1 + error)).clip(0),
            "simulated": True,
        }
    )


def plant_history(table, plant, recipe=RECIPE, gate_minutes=60, execution=(), orders=(), tariffs=()):
    """A one-zone table's whole span with the signals fitted on it. `plant` is the fields of a Plant, or None."""
    market = align(table)
    (zone,) = market.values()
    desk = Desk(
        zone=zone.zone,
        period_minutes=zone.period_minutes,
        execution=Execution(**dict(execution)),
        orders=Orders(**dict(orders)),
        tariffs=Tariffs(**dict(tariffs)),
        plant=None if plant is None else Plant(lead_periods=gate_minutes // zone.period_minutes, **plant),
    )
    last_day = pd.Timestamp(zone.local_days[-1]) + pd.Timedelta(days=1)
    sample = Sample(desk, Span(zone.times[0], local_midnight(last_day.date(), zone.timezone)))
    publication = Publication(gate_minutes=gate_minutes, imbalance_delay_minutes=30)
    signals = fit_signals(market, [sample], recipe.model_copy(update={"publication": publication}))
    return signals, Backtest.of(signals, market, sample)


def wild_shifts(test, seed):
    """Any shifts of prices at all, for each period."""
    random, count = np.random.default_rng(seed), len(test.market_view)
    shifts = Shifts(*random.normal(0, 60, (4, count)))
    return Fixed(Wish(random.normal(0, 3, count), literal=False), shifts)


class WildWishes(Strategy):
    """Asks for anything in MW, with no regard to prices or limits."""

    def __init__(self, test, seed):
        random, count = np.random.default_rng(seed), len(test.market_view)
        trade_mw, battery_mw, store_mw, cover_mw = random.normal(0, 6, (4, count))
        run, curtail = random.random((2, count)) < 0.7
        self.by_period = Wish(trade_mw, battery_mw, run, store_mw, cover_mw, curtail)

    def wish(self, market_view, state):
        return self.by_period.take(state.gate_row)
