"""Forecasts and features when what they read is late or missing."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from tests.small_markets import full_table, periods, plain_table
from zones.market.columns import FIRST_KNOWN, Known, Publication
from zones.market.table import Span, align
from zones.signals.catalogue import CROSS_ZONE, SIGNED, SINGLE_ZONE
from zones.signals.model import Recipe, Sample, fit_signals
from zones.signals.persistence import Persistence, estimates
from zones.signals.pv_forecast import Forecasting
from zones.trading.desk import Desk

TIMES = periods("2024-01-01", "2024-07-01")
SPLIT = pd.Timestamp("2024-05-01T00:00Z")
DESK = Desk(zone="DK1", period_minutes=60)
TRAINING, TEST = Sample(DESK, Span(TIMES[0], SPLIT)), Sample(DESK, Span(SPLIT + pd.Timedelta("2D"), TIMES[-1]))
HALVING = Persistence(mean=10, correlations=[1, 0.5, 0.25, 0.125, 0.0625])


def drifting(seed, *memory):
    values = lfilter([1], [1, *(-np.array(memory))], np.random.default_rng(seed).normal(size=len(TIMES)))
    return values / values.std()


@pytest.fixture(scope="module")
def table():
    """As at real plants, the error has momentum, so the second newest reading gets a negative weight."""
    return plain_table(TIMES, pv_actual=5 + drifting(0, 1.5, -0.6), price_imbalance=50 + 8 * drifting(1, 0.95))


def fitted(table, features=("gap",), **recipe):
    return fit_signals(align(table), [TRAINING], Recipe(features=features, **recipe))


def correction_mw(signals, table, late=None):
    seen = signals.observe(align(table), TEST, late)
    return seen.forecast_mw - seen.published_mw


def test_an_estimate_fades_to_the_mean_with_age_and_ends_at_the_reach():
    values = np.array([nan, 18, nan, nan, nan])
    assert_allclose(estimates(values, 0, np.isnan(values), 2, HALVING), [nan, nan, 14, 12, nan], atol=0.01)
    assert_array_equal(estimates(values, 0, np.isnan(values), 2, None), [nan, nan, 18, 18, nan])


def test_a_hole_is_filled_from_both_sides_but_only_once_the_later_side_is_known():
    values = np.array([18, nan, 18.0])
    assert estimates(values, 0, np.array([False, True, False]), 2, HALVING)[1] == pytest.approx(14, abs=0.01)
    assert estimates(values, 1, np.array([False, False, True]), 2, HALVING)[2] == pytest.approx(16.4, abs=0.01)


def test_the_persistence_of_a_known_process():
    persistence = Persistence.fit([3 + drifting(2, 0.8)], reach=2)
    assert_allclose([persistence.mean, *persistence.correlations], [3, *0.8 ** np.arange(5)], atol=0.08)


@pytest.mark.parametrize("inputs", ["meter", "extended"])
@pytest.mark.parametrize("periods_late", [1, 2])
def test_a_late_meter_gives_the_forecast_of_a_study_trained_for_that_delay(table, inputs, periods_late):
    forecast, slow = Forecasting(inputs=inputs), Publication(meter_delay_minutes=60 * periods_late)
    late = correction_mw(fitted(table, forecast=forecast), table, {Known.METERED: periods_late})
    retrained = correction_mw(fitted(table, forecast=forecast, publication=slow), table)
    assert np.corrcoef(late, retrained)[0, 1] > 0.97
    assert late @ retrained / (retrained @ retrained) == pytest.approx(1, abs=0.1)


def test_without_fitted_weights_a_late_meter_does_not_turn_the_correction(table):
    signals = fitted(table)
    assert signals.pv.weights[-1][1] < -0.5
    held = correction_mw(signals.model_copy(update={"persistence": {}}), table, {Known.METERED: 1})
    assert np.corrcoef(held, correction_mw(signals, table))[0, 1] > 0.6


def test_a_late_imbalance_price_is_estimated_from_the_older_ones(table):
    signals = fitted(table, ("last_imbalance_premium",))
    on_time, late = (signals.observe(align(table), TEST, each) for each in (None, {Known.SETTLED: 2}))
    assert np.corrcoef(late.raw_features[:, 0], on_time.raw_features[:, 0])[0, 1] == pytest.approx(0.95**2, abs=0.04)
    assert np.corrcoef(late.imbalance_forecast, on_time.imbalance_forecast)[0, 1] > 0.85


def test_a_missing_forecast_gives_the_forecast_of_a_study_that_never_had_it(table):
    fresh = table.assign(pv_forecast_1h=table.pv_actual + np.random.default_rng(3).normal(0, 0.2, len(TIMES)))
    signals, lost = fitted(fresh), (TIMES > SPLIT) & (TIMES.hour == 10)
    seen = signals.observe(align(fresh.assign(pv_forecast_1h=fresh.pv_forecast_1h.mask(lost))), TEST)
    never_had = fitted(table).observe(align(table), TEST)
    assert_allclose(seen.forecast_mw[seen.times.hour == 10], never_had.forecast_mw[seen.times.hour == 10])
    assert never_had.forecast_mw.std() > 0.5


def test_a_forecast_that_comes_only_after_sunrise_is_not_missed_before(table):
    morning = table.pv_forecast_da.where(TIMES.tz_convert("CET").hour >= 8)
    assert fitted(table.assign(pv_forecast_intraday=morning)).fallback.usual_kinds == [3] * 8 + [2] * 16


def test_a_peer_whose_rows_stop_is_carried_on_from_its_older_ones(table):
    peer = table.assign(zone="DK2", pv_actual=5 + drifting(4, 0.9), price_da=50 + 10 * drifting(5, 0.9))
    signals = fitted(pd.concat([table, peer]), ("zone_spread_1",), peers=("DK1", "DK2"))
    whole, holed = (signals.observe(align(pd.concat([table, rows])), TEST) for rows in (peer, peer[TIMES.hour != 10]))
    lost = whole.times.hour == 10
    assert np.corrcoef(whole.raw_features[lost, 0], holed.raw_features[lost, 0])[0, 1] == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize(
    ("kind", "periods_late"), [(Known.METERED, 1), (Known.METERED, 3), (Known.SETTLED, 2), (Known.OBSERVED, 9)]
)
def test_withholding_at_every_gate_is_the_same_as_blanking_for_each(kind, periods_late):
    table = full_table(TIMES[TIMES > "2024-04-01T00:00Z"], ("DK1", "DK2"))
    features, forecast = SINGLE_ZONE + CROSS_ZONE + SIGNED, Forecasting(inputs="extended")
    signals = fitted(table, features, peers=("DK1", "DK2"), forecast=forecast)
    one = Sample(DESK, Span(TIMES[-9], TIMES[-8]))
    columns = [column for column, known in FIRST_KNOWN.items() if known is kind]
    blanked = table.copy()
    blanked.loc[table.time > TIMES[-9 - Publication().lag(columns[0], 60) - periods_late], columns] = nan
    withheld, live = signals.observe(align(table), one, {kind: periods_late}), signals.observe(align(blanked), one)
    assert withheld.status == live.status
    assert_allclose(withheld.forecast_mw, live.forecast_mw)
    assert not np.allclose(live.features, signals.observe(align(table), one).features)
    # It alone looks back on earlier gates' forecasts, and live those are made again from what has arrived since.
    others = np.array(features) != "revision_range"
    assert_allclose(withheld.raw_features[:, others], live.raw_features[:, others])
