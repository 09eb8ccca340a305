"""Figures reported by Abate, Zhang, Liu and Liu. They rest on order books that are not public.

Money is kEUR a year for a 10 MW plant, but for CVaR, whose unit the paper does not give.
"""

import pandas as pd

from fdrl.settings.model import Settings

# A config can add variants to its parent's, but never remove one. So these mark the heirs of `paper`.
VARIANTS = {"no_cvar", "absolute", "separate", "pooled", "pooled_cvar"}


def applies_to(settings: Settings) -> bool:
    """Whether a run repeats the paper's study. Beside any other, these figures would mislead."""
    return set(settings.variant_changes) >= VARIANTS and not settings.plant.given


UPLIFT_KEUR_BY_ZONE = {"DK1": 17.2, "DK2": 15.4, "SE3": 17.8, "SE4": 29.2}
# Their means over the four zones, per 10 MW plant and year.
MEAN_UPLIFT_KEUR_BY_STRATEGY = {"tracking_published": 29.4, "sign_spread": 0.2, "fdrl": 19.9, "oracle": 98.7}
MEAN_PROFIT_KEUR_BY_STRATEGY = {
    "spot": -99.9,
    "tracking_published": -70.6,
    "sign_spread": -99.7,
    "fdrl": -80.0,
    "oracle": -1.2,
}

ZONES = pd.DataFrame(
    {
        "profit": [-32.4, -51.5, -101.6, -134.6],
        "spot_profit": [-49.7, -66.9, -119.4, -163.8],
        "uplift": list(UPLIFT_KEUR_BY_ZONE.values()),
        "interval": [9.8, 5.8, 6.0, 7.8],
        "p": "<0.001",
        "sharpe": [0.41, 0.52, 0.38, 0.61],
        "cvar": [-3.33, -3.78, -1.45, -1.83],
        "oracle": [45.0, 52.1, 134.3, 163.4],
        "oracle_share": [0.38, 0.30, 0.13, 0.18],
        "capacity_factor": [0.125, 0.125, 0.11, 0.13],
        "r": [0.85, 0.95, 0.72, 0.78],
        "r_squared": [0.71, 0.89, 0.52, 0.61],
        "active_days": [72, 68, 41, 54],
        "mae": [55.1, 50.2, 71.1, 82.7],
    },
    index=list(UPLIFT_KEUR_BY_ZONE),
).add_prefix("paper_")

UPLIFT_WITHOUT_CVAR_KEUR_BY_ZONE = {"DK1": 15.8, "DK2": 13.1}
UNSTABLE_SPREAD_KEUR = 100  # over windows, from which they call imitation unstable
WINDOW_QUARTILE_RANGE_KEUR = 13.5
LINEAR_SHARE = 0.56

# Summed over the four zones.
PORTFOLIO = pd.DataFrame(
    {
        "profit": [-399.6, -318.0, -318.0, -317.7],
        "uplift": [None, 79.5, 79.5, 79.9],
        "p": [None, "<0.001", "<0.001", "<0.001"],
        "cvar": [-0.002, -1.73, -1.73, -1.68],
    },
    index=["spot", "separate", "pooled", "pooled_cvar"],
).add_prefix("paper_")

TIMINGS = {
    "decision_mean_ms": 0.038,
    "decision_p99_ms": 0.068,
    "day_ms": 2.3,
    "highs_day_ms": 45.0,
    "zone_training_s": 0.8 * 3600,
    "all_training_s": 5.2 * 3600,
}

# By the name of our setting.
SETTINGS = {
    "training.iterations": 30,
    "training.minibatch_size": 256,
    "training.days": 30,
    "training.clip_param": 0.2,
    "training.gamma": 0.99,
    "training.lambda_": 0.95,
    "training.lr": 0.001,
    "training.critic_lr": 0.003,
    "training.l2": 0.001,
    "training.entropy_coeff": 0.05,
    "training.cvar.level": 0.95,
    "execution.impact": 0.1,
    "seeds": 5,
}
