"""Fitting the surrogate's impact coefficient to the order layer, and measuring how well the two agree."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.trading.market_view import MarketView
from zones.trading.rolling import Fixed
from zones.trading.settlement import Outcomes
from zones.trading.simulator import play, surrogate
from zones.trading.wish import Wish

CALIBRATION_DAYS = 500
VALIDATION_DAYS = 150
ACTIVE_DAY_EUR = 50.0


class Agreement(NamedTuple):
    """`r` and `r_squared` (of the 45° line) are taken on active days, and the error on all."""

    r: float
    r_squared: float
    active_days: int
    days: int
    mae_eur_per_day: float
    mae_eur_per_mwh: float


def calibrate_impact(market_view: MarketView, outcomes: Outcomes) -> float:
    """The coefficient with the least squared error in daily profit. Profit is linear in it."""
    if market_view.desk.plant.flexible:
        return market_view.desk.execution.impact  # α weighs only the gap, and so says nothing of a net order
    # Lots and a daily cap cost money too, but they are no impact, and the fit would mistake them for it.
    # Without them no solver is needed, so a timeout cannot bend the fit.
    desk = market_view.desk.with_orders(lot_mw=0.0, daily_cap_mwh=None, solver="closed_form")
    smooth = replace(market_view, desk=desk)
    days = _sampled_days(smooth, outcomes, {"free_eur": 0.0, "unit_eur": 1.0}, CALIBRATION_DAYS)
    unit_cost_eur = days.free_eur - days.unit_eur
    if not unit_cost_eur.any():
        return market_view.desk.execution.impact
    return max(0.0, float(unit_cost_eur @ (days.free_eur - days.miqp_eur) / (unit_cost_eur @ unit_cost_eur)))


def compare(
    market_view: MarketView, outcomes: Outcomes, impact: float, most_days: int = VALIDATION_DAYS
) -> pd.DataFrame:
    """Both models' profit on a sample of days, for the same random recommendations between ± the plant's peak."""
    return _sampled_days(market_view, outcomes, {"surrogate_eur": impact}, most_days)


def _sampled_days(
    market_view: MarketView, outcomes: Outcomes, impacts: Mapping[str, float], most_days: int
) -> pd.DataFrame:
    """With a column of the surrogate's profit for each of the `impacts`."""
    random = np.random.default_rng(0)
    desk = market_view.desk
    wish = Wish(random.uniform(-10, 10, len(market_view)) * market_view.dim_output_mw, literal=False)
    strategy = Fixed(wish)
    at_the_quote = replace(market_view, desk=desk.with_execution(impact=0.0).with_orders(tick=0.0))
    flows = play(strategy, at_the_quote, outcomes).flows
    order_mwh = flows.gate.placed.order_mwh
    miqp_impact_eur = desk.orders.alpha / 2 * order_mwh**2 / desk.period_hours
    surrogates = {name: surrogate(market_view, impact) for name, impact in impacts.items()}
    periods = pd.DataFrame(
        {
            "day": market_view.days,
            **{name: play(strategy, each, outcomes).flows.uplift_eur for name, each in surrogates.items()},
            "miqp_eur": flows.uplift_eur - miqp_impact_eur,
            "traded_mwh": np.abs(order_mwh),
        }
    )
    days = periods[outcomes.scored].groupby("day", as_index=False).sum()
    return days.iloc[np.sort(random.permutation(len(days))[:most_days])]


def agreement(days: pd.DataFrame) -> Agreement:
    """Summarise rows of `compare`."""
    active = days[days.miqp_eur.abs() > ACTIVE_DAY_EUR]
    error_eur = (days.surrogate_eur - days.miqp_eur).abs()
    r = r_squared = float("nan")
    if len(active) > 2 and active.miqp_eur.var() and active.surrogate_eur.var():
        r = active.surrogate_eur.corr(active.miqp_eur)
        r_squared = 1 - (error_eur[active.index] ** 2).mean() / active.miqp_eur.var(ddof=0)
    per_mwh = error_eur.sum() / days.traded_mwh.sum() if days.traded_mwh.any() else float("nan")
    return Agreement(float(r), float(r_squared), len(active), len(days), float(error_eur.mean()), float(per_mwh))
