from datetime import date

import pandas as pd
import pytest

from benchmarks.simulator_fit import compare_parks, describe_park, real_zones
from zones.market.simulate import simulate
from zones.market.table import align

# A statistic's value in October and November 2025, as the mean of the four real zones, and the simulator's leeway.
REAL = {
    "Day-ahead price, mean": (75.6, 8),
    "Day-ahead price, s.d. within the hour": (12.3, 2),
    "Day-ahead price, a day's 8 dearest quarters less its 8 cheapest": (97.7, 12),
    "Day-ahead price, correlation of a day's shape with the last week's": (0.61, 0.05),
    "Intraday premium, mean size": (12.0, 1.5),
    "Intraday premium, s.d. within the hour": (8.9, 1),
    "Intraday premium, correlation with the day-ahead price within the hour": (-0.36, 0.06),
    "Intraday premium, autocorrelation at lag 4": (0.59, 0.06),
    "Imbalance premium, median size": (31.8, 4),
    "Negative imbalance prices, %": (16.1, 5),
    "Clipped imbalance premium, autocorrelation at lag 7": (0.30, 0.06),
    "Its correlation with the intraday premium": (0.17, 0.05),
}


def test_autumn_has_the_real_zones_statistics():
    tables = (simulate(seed, "2025-10-01", "2025-12-01", market="today") for seed in range(4))
    simulated = pd.DataFrame([describe_park(zone) for table in tables for zone in align(table).values()]).mean()
    assert {name: simulated[name] for name, (real, room) in REAL.items() if abs(simulated[name] - real) > room} == {}


def test_those_statistics_are_the_real_tables(real_data):
    comparison = compare_parks(real_zones(pd.read_parquet(real_data / "today.parquet"), date(2025, 12, 1)), seeds=1)
    measured = comparison.xs("real", axis=1, level=1).mean(axis=1)
    assert {name: measured[name] for name in REAL} == {
        name: pytest.approx(value, abs=room / 4) for name, (value, room) in REAL.items()
    }
    assert (comparison.loc["Day-ahead price, s.d. within the hour"].dropna() > 5).all()


def test_the_default_is_a_labelled_year_with_a_price_for_each_quarter_and_a_glut_in_summer():
    (zone,) = align(simulate(market="today", zones=["DK1"])).values()
    assert zone.simulated and zone.scored.all() and zone.period_minutes == 15 and len(zone) == 365 * 96
    price = zone.frame["price_da"]
    assert (price.resample("h").nunique() > 1).mean() > 0.95
    assert price.between(-500, 4000).all() and price.equals(price.round(2))
    assert (price["2026-06":"2026-07"] < 0).mean() > 3 * (price["2025-11":"2025-12"] < 0).mean()


def test_a_regime_change_leaves_the_auction_and_the_earlier_days_alone():
    def today(**options):
        return simulate(0, "2026-04-01", "2026-04-05", zones=["SE3"], market="today", **options)

    same, changed = today(), today(regime_change={"start": "2026-04-03", "imbalance_memory": 0.1})
    assert changed["price_da"].equals(same["price_da"])
    assert changed["time"][changed["price_imbalance"] != same["price_imbalance"]].min().day == 2  # 22:00 UTC
