import math

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.fft import dct
from statsmodels.stats.multitest import multipletests

from benchmarks.interval_coverage import CASES, measure
from zones.evaluation.statistics import cvar, estimate_mean, holm, keur_per_year, oracle_share, sharpe


def persistent_days(count, seed=0):
    return 3 + 10 * np.convolve(np.random.default_rng(seed).standard_t(4, count + 3), np.ones(4), "valid")


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_and_seldom_give_a_false_win(case):
    studies = 600
    covered, won = measure(CASES[case], studies)
    luck = 2 * math.sqrt(0.07 * 0.93 / studies)  # of this simulation; the benchmark has many more studies
    assert 0.93 - luck <= covered < 0.995
    assert won <= 0.05


def test_a_real_lead_is_found():
    random, windows = np.random.default_rng(0), np.arange(180) // 30
    lows = [estimate_mean(0.35 + random.standard_t(3, 180) / 3**0.5, windows).interval().low for _ in range(200)]
    assert np.mean(np.greater(lows, 0)) > 0.85


def test_the_error_of_days_is_that_of_their_slowest_cosines():
    half = persistent_days(45)
    daily = np.concatenate([half, 2 * half.mean() - half])  # without skew
    error = np.sqrt(np.mean(dct(daily, norm="ortho")[1:9] ** 2) / 90)
    estimate = estimate_mean(daily, np.zeros(90))
    for comparisons in (1, 4):
        interval = estimate.interval(comparisons)
        assert interval[1:3] == pytest.approx(stats.t.interval(1 - 0.05 / comparisons, 8, daily.mean(), error))
        assert interval[3:] == pytest.approx((daily.mean() / error, stats.t.isf(0.025 / comparisons, 8)))
    assert estimate.p == pytest.approx(stats.t.sf(daily.mean() / error, 8))


@pytest.mark.parametrize("shift", [-0.01, 0.01])
def test_p_t_and_the_interval_draw_one_line(shift):
    daily, windows, seeds = -np.exp(persistent_days(90) / 20), np.arange(90) // 30, [[0.0, 0.3, 0.1]]
    estimate = estimate_mean(daily - estimate_mean(daily, windows, seeds).interval().low + shift, windows, seeds)
    interval = estimate.interval()
    assert {interval.low > 0, interval.t > interval.t_needed, estimate.p < 0.025} == {shift > 0}


def test_seeds_alone_give_students_interval():
    seeds = [4.0, 5.0, 9.0]
    interval = estimate_mean(np.full(30, 6.0), np.zeros(30), [seeds]).interval()
    assert interval[1:3] == pytest.approx(tuple(stats.ttest_1samp(seeds, 0).confidence_interval()))


def test_a_zones_level_is_no_noise_where_it_lacks_days():
    daily, windows = np.column_stack([persistent_days(90, 1), persistent_days(90, 2)]), np.arange(90) // 30
    daily[60:, 1] = np.nan
    plain, raised = (estimate_mean(daily + np.array([0, level]), windows).interval() for level in (0, 1000))
    assert plain.value == pytest.approx(np.nanmean(daily, axis=0).sum())
    assert raised.low == pytest.approx(plain.low + 1000)


def test_too_few_days_give_no_interval_and_constant_ones_no_t():
    assert np.isnan(estimate_mean([], []).interval()).all()
    assert np.isnan(estimate_mean(np.arange(6.0), np.zeros(6)).interval()[1:]).all()
    for daily in ([0.0] * 30, [0.3, 0.1 + 0.2] * 15):
        estimate = estimate_mean(daily, np.arange(30) // 10)
        assert estimate.interval()[:3] == pytest.approx([daily[0]] * 3)
        assert np.isnan([estimate.interval().t, estimate.p, sharpe(daily)]).all()


def test_misshapen_arguments_are_refused():
    with pytest.raises(ValueError, match="one window label per day"):
        estimate_mean([1.0, 2.0], [0])
    with pytest.raises(ValueError, match="share of days"):
        cvar([1.0], tail=5)


def test_sharpe_is_the_t_statistic_of_a_year():
    daily = persistent_days(365)
    assert sharpe(daily) == pytest.approx(stats.ttest_1samp(daily, 0).statistic)


@pytest.mark.parametrize(("days", "tail"), [(100, 0.05), (181, 0.05), (7, 0.05), (33, 0.5), (20, 1.0)])
def test_cvar_is_the_worst_mean_under_bounded_weights(days, tail):
    daily = persistent_days(days)
    worst = optimize.linprog(daily, A_eq=np.ones((1, days)), b_eq=[1], bounds=(0, 1 / (tail * days)))
    assert cvar(daily, tail) == pytest.approx(worst.fun)


def test_cvar_hides_no_missing_day():
    assert np.isnan([cvar([]), cvar([1.0] * 99 + [np.nan])]).all()


def test_oracle_share_is_a_ratio_of_sums_and_needs_a_gain():
    assert oracle_share([3.0, -1.0], [6.0, 2.0]) == 0.25
    assert math.isnan(oracle_share([1.0], [0.0]))
    assert math.isnan(oracle_share([-1.0], [-2.0]))


def test_holm_agrees_with_statsmodels_and_skips_undefined_tests():
    p_values = np.array([0.04, 0.001, 0.7, 0.03, 0.03, 0.6])
    expected = multipletests(p_values, method="holm")[1]
    assert holm(p_values) == pytest.approx(expected)
    assert holm(np.insert(p_values, 2, np.nan)) == pytest.approx(np.insert(expected, 2, np.nan), nan_ok=True)
    assert holm([]).size == 0


def test_a_year_has_365_days():
    assert keur_per_year(100.0) == 36.5
