"""What a trained policy would have done with an input late or missing at every gate of its test."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.evaluation.backtest import Backtest
from zones.market.columns import FIRST_KNOWN, FORECASTS_NEWEST_FIRST, Known
from zones.market.table import Market, ZoneMarket
from zones.policy.actor import Actor
from zones.signals.model import Sample

LATER_FORECASTS = list(FORECASTS_NEWEST_FIRST[:-1])
OBSERVATIONS = [column for column, known in FIRST_KNOWN.items() if known is Known.OBSERVED]
NEVER = 10**6  # periods late


class _Case(NamedTuple):
    name: str
    market: Market
    late: Mapping[Known, int]


def late_input_days(actor: Actor, market: Market, sample: Sample, test: Backtest) -> pd.DataFrame:
    """By `input` and `day`: the `uplift` beside that `on_time`, and sums that compare their orders.

    `test` is the actor's own backtest of the sample. A case that cannot arise in this zone is left out.
    """
    if sample.desk.orders.solver == "highs":  # a solve at every gate of every case would take longer than the study
        sample = sample._replace(desk=sample.desk.with_orders(solver="closed_form"))
        test = Backtest.of(actor.signals, market, sample)
    on_time = test.trades(actor)
    days, day_of = np.unique(test.market_view.days[test.outcomes.scored], return_inverse=True)
    tables = []
    for case in _cases(market, market[sample.desk.zone].between(*sample.span), actor):
        held_up = replace(test, market_view=actor.signals.observe(case.market, sample, case.late))
        trades = held_up.trades(actor)
        usual_mwh, late_mwh = on_time.order.to_numpy(), trades.order.to_numpy()
        amounts = {
            "uplift": trades.uplift.to_numpy(),
            "on_time": on_time.uplift.to_numpy(),
            "periods": np.ones(len(trades)),
            "orders": usual_mwh != 0,
            "reversed": usual_mwh * late_mwh < 0,
            "usual": usual_mwh,
            "late": late_mwh,
            "usual_squared": usual_mwh**2,
            "late_squared": late_mwh**2,
            "product": usual_mwh * late_mwh,
        }
        sums = {name: np.bincount(day_of, values) for name, values in amounts.items()}
        tables.append(pd.DataFrame({"input": case.name, "day": days, **sums}))
    return pd.concat(tables, ignore_index=True)


def _cases(market: Market, tested: ZoneMarket, actor: Actor) -> Iterator[_Case]:
    name, hour, present = tested.zone, 60 // tested.period_minutes, tested.frame.dropna(axis=1, how="all").columns
    yield _Case("meter, one period late", market, {Known.METERED: 1})
    yield _Case("meter, two hours late", market, {Known.METERED: 2 * hour})
    yield _Case("imbalance price, one hour late", market, {Known.SETTLED: hour})
    yield _Case("imbalance price missing", market, {Known.SETTLED: NEVER})
    if present.isin(OBSERVATIONS).any():
        yield _Case("wind and weather missing", market, {Known.OBSERVED: NEVER})
    if present.isin(LATER_FORECASTS).any():
        own = replace(market[name], frame=market[name].frame.drop(columns=LATER_FORECASTS, errors="ignore"))
        yield _Case("later PV forecasts missing", {**market, name: own}, {})
    if set(actor.signals.recipe.peers) - {name}:
        yield _Case("other zones missing", {name: market[name]}, {})
