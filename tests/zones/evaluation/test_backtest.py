from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.small_markets import full_table, periods
from zones.evaluation import statistics
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window
from zones.market.columns import Publication
from zones.market.table import align
from zones.signals.catalogue import SINGLE_ZONE
from zones.signals.model import Recipe, Sample, fit_signals
from zones.trading.desk import Desk, Orders
from zones.trading.rules import Rule

ZONE = "Ærø 1"
WINDOW = Window(date(2024, 3, 30), date(2024, 4, 2), None)
UNSCORED = pd.Timestamp("2024-03-30T11:00Z")


def backtests(minutes, **orders):
    table = full_table(periods("2024-03-20", "2024-04-03", minutes), [ZONE]).drop(columns="price_imbalance_short")
    table.loc[table.time == UNSCORED, "price_imbalance"] = np.nan
    market, desk = align(table), Desk(zone=ZONE, period_minutes=minutes, orders=Orders(**orders))
    samples = Sample(desk, WINDOW.training(market, Publication())), Sample(desk, WINDOW.test(market[ZONE]))
    signals = fit_signals(market, samples[:1], Recipe(features=SINGLE_ZONE))
    return table.set_index("time"), *(Backtest.of(signals, market, sample) for sample in samples)


@pytest.mark.parametrize("minutes", [60, 15])
def test_every_rules_trades_can_be_priced_again_from_the_table(minutes):
    table, training, test = backtests(minutes)
    by_rule = test.rule_trades(training)
    assert tuple(by_rule) == ("spot", "tracking", "tracking_published", "sign_spread", "imitation", "tuned", "oracle")
    for rule, trades in by_rule.items():
        assert list(trades.time) == list(periods("2024-03-30", "2024-04-02", minutes).drop(UNSCORED))
        market = table.loc[trades.time].reset_index()
        side, size_mw = np.sign(trades.volume), trades.volume.abs() * 60 / minutes
        depth_mw = market.id_depth_bid.where(side > 0, market.id_depth_ask)
        price = market.id_bid.where(side > 0, market.id_ask) - side * 0.1 * size_mw / depth_mw
        expected = trades.volume * (price - market.price_imbalance) - 0.124 * trades.volume.abs()
        assert_allclose(trades.uplift, expected, atol=1e-9)
        assert (size_mw <= np.minimum(side * (trades.forecast - market.commitment), depth_mw) + 1e-9).all()
        assert set(trades.book) == {"quoted"}
        assert trades.volume.any() == (rule != "spot")
    assert_allclose(by_rule["oracle"].forecast, market.pv_actual)
    assert by_rule["oracle"].uplift.min() > -0.01


def test_daily_uplift_sums_the_trades_by_local_day():
    *_, test = backtests(60)
    trades = test.trades(Rule(name="tracking"))
    days = trades.groupby(trades.time.dt.tz_convert("CET").dt.date).uplift
    assert days.size().tolist() == [23, 23, 24]
    daily = test.daily_uplift(Rule(name="tracking"))
    assert dict(zip(daily.index.date, daily, strict=True)) == pytest.approx(days.sum().to_dict())


def test_no_strategy_sells_beyond_the_plants_capacity():
    table, training, test = backtests(60, capacity_mw=6)
    for rule, trades in test.rule_trades(training).items():
        sales = trades[trades.order > 0]
        assert (sales.order + table.commitment[sales.time].to_numpy() <= 6 + 1e-9).all(), rule


def test_a_sharpe_ratio_of_0_4_over_two_years_is_far_from_significant():
    noise = np.random.default_rng(0).normal(size=730)
    daily = (noise - noise.mean()) / noise.std(ddof=1) + 0.4 / np.sqrt(365)
    assert statistics.sharpe(daily) == pytest.approx(0.4)
    assert statistics.estimate_mean(daily, np.zeros(len(daily))).p > 0.2
