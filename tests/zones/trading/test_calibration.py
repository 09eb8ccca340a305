import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr

from tests.small_markets import backtest, random_backtest
from zones.trading.calibration import agreement, calibrate_impact, compare


def steady_depth(days, **orders):
    """With a huge κ both models trade alike, so α/2 × size² must equal impact × size² / depth."""
    return random_backtest(0, days * 24, id_depth_bid=8, id_depth_ask=8, orders={"kappa": 1e9} | orders)


@pytest.mark.parametrize("alpha", [0, 0.5, 3])
@pytest.mark.parametrize("others", [{}, {"lot_mw": 1, "daily_cap_mwh": 2}, {"solver": "highs", "solver_seconds": 0}])
def test_calibration_recovers_a_known_impact(alpha, others):
    test = steady_depth(10, alpha=alpha, **others)
    assert calibrate_impact(test.market_view, test.outcomes) == pytest.approx(alpha / 2 * 8, abs=1e-3)


def test_no_other_impact_fits_better():
    test = random_backtest(1, 240, minutes=15, orders={"alpha": 20, "kappa": 100, "lot_mw": 0})
    best = calibrate_impact(test.market_view, test.outcomes)
    days = [compare(test.market_view, test.outcomes, best * factor) for factor in (0.99, 1, 1.01)]
    assert np.argmin([((rows.surrogate_eur - rows.miqp_eur) ** 2).sum() for rows in days]) == 1


def test_without_a_trade_the_setting_stands():
    test = backtest(np.zeros(24), execution={"impact": 0.7})
    assert calibrate_impact(test.market_view, test.outcomes) == 0.7


def test_validation_takes_150_days_and_sees_a_wrong_impact():
    test = steady_depth(160, alpha=3, lot_mw=0)
    right, wrong = (agreement(compare(test.market_view, test.outcomes, impact)) for impact in (12, 60))
    assert right.days == 150 and 50 < right.active_days < 150
    assert (right.r, right.r_squared, right.mae_eur_per_day) == pytest.approx((1, 1, 0), abs=1e-3)
    assert wrong.r_squared < 0.5 and wrong.mae_eur_per_day > 20


def test_agreement_by_hand():
    miqp, surrogate = [100, -100, 300, 10], [110, -80, 270, 50]
    result = agreement(pd.DataFrame({"miqp_eur": miqp, "surrogate_eur": surrogate, "traded_mwh": 5}))
    assert result == pytest.approx((pearsonr(miqp[:3], surrogate[:3])[0], 1 - 1400 / 80000, 3, 4, 25, 5))


def test_too_few_active_days_give_no_correlation():
    result = agreement(pd.DataFrame({"miqp_eur": [99, 0], "surrogate_eur": [90, 0], "traded_mwh": 0}))
    assert np.isnan([result.r, result.r_squared, result.mae_eur_per_mwh]).all()
