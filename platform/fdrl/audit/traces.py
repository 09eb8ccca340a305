"""What the audit watches in one zone, each value with the time from which it must no longer move."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.evaluation.backtest import Backtest
from zones.market.auction import auction_closes
from zones.market.columns import Publication
from zones.market.gate import published_at
from zones.market.table import ZoneMarket
from zones.plant.storage_value import PricePaths
from zones.policy.actor import AT_DELIVERY
from zones.records import Arrays, Floats
from zones.signals.model import Signals
from zones.signals.scaling import Scaling
from zones.trading.market_view import MarketView
from zones.trading.simulator import play
from zones.trading.state import observe
from zones.trading.strategy import Strategy

SOC_SHARES = (0.25, 0.5, 1.0)  # of a battery's energy


class Trace(NamedTuple):
    what: str
    known_at: pd.DatetimeIndex | None  # for each row; None for what is fixed before the window's first gate
    values: Floats


@dataclass(frozen=True, eq=False)
class Tracer:
    truth: ZoneMarket  # the test window, not scrambled
    publication: Publication
    now: pd.Timestamp  # of the scrambling

    @property
    def gates(self) -> pd.DatetimeIndex:
        return self.truth.times - pd.Timedelta(minutes=self.publication.gate_minutes)

    @property
    def starts(self) -> pd.DatetimeIndex:
        """When each period's controller is set: as it starts, or at the last gate before."""
        return self.truth.times - pd.Timedelta(minutes=self.publication.gate_minutes % self.truth.period_minutes)

    @property
    def ends(self) -> pd.DatetimeIndex:
        return self.truth.times + pd.Timedelta(minutes=self.truth.period_minutes)

    def forecasts(self, market_view: MarketView) -> Iterator[Trace]:
        yield Trace("the PV forecast", self.gates, market_view.forecast_mw)
        yield Trace("the imbalance price forecast", self.gates, market_view.imbalance_forecast)
        expected, schedule = market_view.at_delivery.imbalance_forecast, market_view.schedule
        if market_view.desk.plant.flexible:
            yield Trace("the imbalance price forecast at delivery", self.starts, expected)
        yield Trace(
            "the day-ahead schedule", published_at(self.truth, "price_da", self.publication), _columns(schedule)
        )
        if bid := market_view.bid:
            closes = auction_closes(self.truth)
            yield Trace("the day-ahead price forecast", closes, bid.price_forecast)
            yield Trace("the day-ahead bid", closes, np.column_stack([bid.park_mw, bid.battery_mw, bid.run_price]))
            yield Trace("the battery's day-ahead sales", closes, schedule.battery_mw)
        if storage := market_view.storage:
            yield Trace("the forecast of later intraday prices", self.gates, _later_prices(market_view, storage.prices))
            soc_mwh = np.outer(SOC_SHARES, np.full(len(market_view), storage.battery.energy_mwh))
            yield Trace("the value of stored energy", self.gates, storage.curves(forecasts=True).value_eur(soc_mwh).T)

    def features(self, signals: Signals, market_view: MarketView) -> Iterator[Trace]:
        yield from _features(signals.recipe.features, market_view.raw_features, signals.scaling, self.gates)
        if signals.at_delivery:
            names = tuple(name + AT_DELIVERY for name in signals.recipe.delivery_features)
            values = market_view.at_delivery.raw_features
            yield from _features(names, values, signals.at_delivery.scaling, self.starts)

    def decisions(self, name: str, strategy: Strategy, test: Backtest) -> Iterator[Trace]:
        """A battery tells its own charge as a period ends, so until then the park's true output drives it."""
        output_mw = np.where(self.ends <= self.now, self.truth.values("pv_actual"), test.outcomes.output_mw)
        flows, states = play(strategy, test.market_view, replace(test.outcomes, output_mw=output_mw))
        placed = flows.gate.placed
        yield Trace(f"the order of {name}", self.gates, np.column_stack([placed.order_mwh, placed.limit_price]))
        if test.market_view.desk.plant.flexible:
            yield Trace(f"the inputs of {name}", self.gates, observe(test.market_view, states))
            yield Trace(f"the plan of {name}", self.gates, _columns(flows.gate.plan))
            yield Trace(f"the controller's setting of {name}", self.starts, _columns(flows.delivery.setting))


def _features(names: tuple[str, ...], values: Floats, scaling: Scaling, known_at: pd.DatetimeIndex) -> Iterator[Trace]:
    for column, name in enumerate(names):
        yield Trace(f"feature '{name}'", known_at, values[:, column])
        moments = [scaling.median[column], scaling.mean[column], scaling.deviation[column]]
        yield Trace(f"the scaling of feature '{name}'", None, np.array(moments))


def _later_prices(market_view: MarketView, prices: PricePaths) -> Floats:
    """Gates × the later periods of their day, then zeros."""
    gates, end = np.arange(len(market_view))[:, None], market_view.day_end[:, None]
    later = gates + np.arange(1, (end - gates).max())
    return np.where(later < end, prices.at(gates, np.minimum(later, end - 1)), 0.0)


def _columns(record: Arrays) -> Floats:
    return np.column_stack(list(vars(record).values()))
