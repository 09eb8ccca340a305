import math

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import multipletests

from zones.evaluation.statistics import (
    bootstrap_interval,
    bootstrap_means,
    cvar,
    diebold_mariano,
    holm,
    keur_per_year,
    oracle_share,
    sharpe,
)


def persistent_days(count, seed=0):
    return 3 + 10 * np.convolve(np.random.default_rng(seed).standard_t(4, count + 3), np.ones(4), "valid")


@pytest.mark.parametrize(("days", "lags"), [(730, 5), (60, 0), (60, 12), (6, 5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_diebold_mariano_is_a_regression_on_a_constant_with_newey_west_errors(days, lags, sign):
    differences = sign * persistent_days(days)
    fit = OLS(differences, np.ones(days)).fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})
    result = diebold_mariano(differences, lags)
    assert result.t == pytest.approx(fit.tvalues[0])
    assert result.p == pytest.approx(stats.norm.sf(fit.tvalues[0]))


@pytest.mark.parametrize("daily", [[], [4.0], [0.0] * 30, [0.1] * 30, [0.3, 0.1 + 0.2] * 9, [1.0, np.nan, 3.0] * 5])
def test_ratios_to_a_spread_are_undefined_without_one(daily):
    assert np.isnan([*diebold_mariano(daily), sharpe(daily)]).all()


def test_diebold_mariano_needs_more_days_than_lags():
    assert np.isnan(diebold_mariano([10.0, 11.0, 12.0])).all()


def test_bootstrap_of_single_days_agrees_with_scipy():
    daily, windows = persistent_days(300), np.repeat(["a", "b"], [100, 200])
    daily[:100] += 200
    reference = stats.bootstrap(
        (daily[:100], daily[100:]),
        lambda first, second, axis: (first.sum(axis) + second.sum(axis)) / 300,
        n_resamples=5000,
        method="percentile",
        random_state=0,
    )
    interval = bootstrap_interval(daily, windows, draws=5000, block_days=1)
    assert interval == pytest.approx(tuple(reference.confidence_interval), abs=0.4 * reference.standard_error)


def test_blocks_carry_the_dependence_between_days():
    daily, windows = persistent_days(728), np.zeros(728)
    newey_west = OLS(daily, np.ones(728)).fit(cov_type="HAC", cov_kwds={"maxlags": 6}).bse[0]
    means = bootstrap_means(daily, windows, draws=4000)
    assert means.std() == pytest.approx(newey_west, rel=0.05)
    assert means.std() > 1.5 * stats.sem(daily)


def test_every_window_keeps_its_days_even_when_windows_interleave():
    windows = np.array(["2023-07-01", "2023-01-01", "2023-01-01"] * 11)
    assert bootstrap_means(np.where(windows == "2023-01-01", 30.0, 0.0), windows) == pytest.approx(20)


def test_days_at_a_window_s_edge_are_drawn_as_often_as_others():
    shares = bootstrap_means(np.eye(30), np.zeros(30), draws=10_000).mean(axis=0)
    assert shares == pytest.approx(1 / 30, rel=0.05)


def test_series_share_their_draws_and_the_seed_sets_them():
    first, second, windows = persistent_days(90, 1), persistent_days(90, 2), np.arange(90) // 45
    means = bootstrap_means(np.column_stack([first, second]), windows, draws=50)
    assert means.shape == (50, 2)
    assert means[:, 0] - means[:, 1] == pytest.approx(bootstrap_means(first - second, windows, draws=50))
    assert not np.allclose(means[:, 0], bootstrap_means(first, windows, draws=50, seed=1))


def test_a_window_shorter_than_a_block_claims_no_certainty():
    low, high = bootstrap_interval([1.0, 9.0, 4.0, 2.0, 7.0], np.zeros(5))
    assert low < 3 < 6 < high
    assert np.isnan([bootstrap_interval([], []), bootstrap_interval([1.0, 2.0], [0, 1])]).all()


def test_misshapen_arguments_are_refused():
    with pytest.raises(ValueError, match="one window label per day"):
        bootstrap_means([1.0, 2.0], [0])
    with pytest.raises(ValueError, match="one series"):
        bootstrap_interval(np.ones((9, 2)), np.zeros(9))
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
