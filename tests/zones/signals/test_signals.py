import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from tests.small_markets import full_table, periods, plain_table
from zones.market.table import Span, align
from zones.signals.catalogue import CROSS_ZONE, SINGLE_ZONE
from zones.signals.model import Recipe, Sample, fit_signals
from zones.trading.desk import Desk

PAPER = SINGLE_ZONE + CROSS_ZONE
ZONES = ("DK1", "DK2", "SE3", "SE4")
TIMES = periods("2024-04-01", "2024-07-01")
SPLIT = pd.Timestamp("2024-06-01T00:00Z")
LATER = TIMES >= SPLIT
DESK = Desk(zone="DK1", period_minutes=60)
TRAINING, TEST = Sample(DESK, Span(TIMES[0], SPLIT)), Sample(DESK, Span(SPLIT + pd.Timedelta("1D"), TIMES[-1]))


def observed(table, features=PAPER, peers=(), sample=TEST):
    market = align(table)
    return fit_signals(market, [TRAINING], Recipe(features=features, peers=peers)).observe(market, sample)


def test_there_are_41_features_and_three_need_a_portfolio():
    table = full_table(TIMES, ZONES)
    pooled, alone = observed(table, peers=ZONES, sample=TRAINING), observed(table, sample=TRAINING)
    assert len(set(PAPER)) == 41 and pooled.features.shape == (len(pooled), 41)
    assert np.isfinite(pooled.features).all()
    unused = {name for name, values in zip(PAPER, pooled.features.T, strict=True) if not values.any()}
    assert unused == {f"month_{month:02}" for month in (1, 2, 3, 7, 8, 9, 10, 11, 12)}
    assert not alone.features[:, -3:].any()


def test_features_mean_what_their_names_say():
    table = full_table(TIMES, ZONES)
    seen = observed(table, peers=ZONES)
    wide = table.pivot(index="time", columns="zone")
    own, mid = wide.xs("DK1", axis=1, level="zone"), (wide.id_bid + wide.id_ask) / 2
    expected = {
        "weekend": pd.Series(TIMES.tz_convert("CET").day_of_week >= 5, TIMES),
        "gap": pd.Series(seen.forecast_mw, seen.times) - own.commitment,
        "id_spread": own.id_ask - own.id_bid,
        "id_premium": mid.DK1 - own.price_da,
        "depth_ask": own.id_depth_ask,
        "last_direction": own.regulation_direction.shift(4),
        "vol_id_mid": mid.DK1.rolling(6).std(ddof=0),
        "temperature": own.temperature.shift(3),
        "zone_spread_1": mid.DK1 - mid.DK2,
        "zone_spread_2": mid.SE3 - mid.SE4,
        "mean_imbalance_price": wide.price_imbalance.mean(axis=1).shift(4),
    }
    for name, values in expected.items():
        assert_allclose(seen.raw_features[:, PAPER.index(name)], values[seen.times], atol=1e-9, err_msg=name)


def test_fitting_reads_nothing_after_the_training_span():
    table, recipe = full_table(TIMES), Recipe(features=PAPER)
    assert fit_signals(align(table), [TRAINING], recipe) == fit_signals(align(table[~LATER]), [TRAINING], recipe)


def test_blanks_take_the_training_median_and_scaling_is_the_trainings():
    # Training has 0, 10, 10 and 40 in turn: median 10, mean 15, deviation 15.
    bid = np.where(LATER, np.resize([60, np.nan], len(TIMES)), np.resize([0, 10, 10, 40], len(TIMES)))
    seen = observed(full_table(TIMES).assign(id_bid=bid), ("id_bid",))
    assert_allclose(seen.features, np.where(np.isnan(seen.raw_features), -1 / 3, 3), atol=0.1)
    assert np.isnan(seen.raw_features).any()


@pytest.mark.parametrize("in_training", [7.0, np.nan])
def test_a_feature_that_was_constant_or_absent_in_training_has_no_effect(in_training):
    table = full_table(TIMES)
    seen = observed(table.assign(ghi=table.ghi.where(LATER, in_training)))
    assert seen.raw_features[:, PAPER.index("ghi")].std() > 100
    assert_array_equal(seen.features, observed(table.drop(columns="ghi")).features)


def test_an_assumed_spread_is_no_signal():
    assert not observed(full_table(TIMES).drop(columns=["id_bid", "id_ask"]), ("id_spread",)).features.any()


def test_a_periods_features_do_not_depend_on_where_the_sample_starts():
    table = full_table(TIMES)
    last = Sample(DESK, Span(TIMES[-2], TIMES[-1]))
    assert_allclose(observed(table, sample=last).features, observed(table).features[-1:], atol=1e-12)


def output_errors(table):
    """The mean squared error of the published forecast and of the corrected one, by kind of published forecast."""
    seen = observed(table)
    rows = table.set_index("time").loc[seen.times]
    squares = pd.DataFrame({"published": seen.published_mw, "corrected": seen.forecast_mw}, seen.times)
    return squares.sub(rows.pv_actual, axis=0).pow(2).groupby(rows.pv_forecast_1h.notna()).mean()


def test_the_meter_corrects_a_day_ahead_forecast_and_leaves_a_fresh_one_alone():
    random = np.random.default_rng(0)
    output_mw = 5 + lfilter([1], [1, -0.95], random.normal(0, 0.3, len(TIMES)))
    fresh_mw = np.where(TIMES.day % 6 < 3, output_mw + random.normal(0, 0.3, len(TIMES)), np.nan)
    errors = output_errors(plain_table(TIMES, pv_actual=output_mw, pv_forecast_1h=fresh_mw))
    assert errors.corrected[False] < 0.5 * errors.published[False]
    assert errors.corrected[True] < 1.05 * errors.published[True]


def test_the_imbalance_price_forecast_follows_persistent_regulation():
    premium = lfilter([1], [1, -0.97], np.random.default_rng(1).normal(0, 5, len(TIMES)))
    table = plain_table(TIMES, price_imbalance=50 + premium, commitment=np.resize([4, 6.0], len(TIMES)))
    seen = observed(table)
    real = table.set_index("time").price_imbalance[seen.times]
    assert np.mean((seen.imbalance_forecast - real) ** 2) < 0.5 * np.mean((50 - real) ** 2)
