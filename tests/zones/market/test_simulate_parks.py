import pandas as pd
import pytest

from benchmarks.simulator_fit import compare_parks, describe_park, real_zones
from zones.market.simulate import simulate
from zones.market.table import align

# A statistic's value on the real parks, as the mean of SE3 and SE4, and how far the simulator may be from it.
REAL = {
    "Day-ahead PV error, mean size MW": (1.24, 0.15),
    "Day-ahead PV error, autocorrelation at lag 5": (0.69, 0.06),
    "Day-ahead price from 11 to 16 h, mean": (12, 5),
    "Day-ahead price from 18 to 22 h, mean": (71, 12),
    "Day-ahead price, a day's highest less its lowest": (90, 12),
    "Negative day-ahead prices in sun, %": (24, 6),
    "Intraday premium, mean size at day-ahead -5 to 5": (14, 2),
    "Intraday premium, mean size at day-ahead 60 to 500": (26, 3),
    "Intraday premium, autocorrelation at lag 4": (0.75, 0.05),
    "Intraday premium, autocorrelation at lag 16": (0.24, 0.08),
    "Imbalance premium, median size": (23, 4),
    "Negative imbalance prices, %": (39, 4),
    "Imbalance prices beyond ±500, %": (1.4, 0.5),
    "Clipped imbalance premium, autocorrelation at lag 1": (0.70, 0.04),
    "Clipped imbalance premium, autocorrelation at lag 3": (0.51, 0.05),
    "Clipped imbalance premium, autocorrelation at lag 7": (0.30, 0.05),
    "Clipped imbalance premium, autocorrelation at lag 13": (0.19, 0.06),
    "Its correlation with the intraday premium": (0.31, 0.05),
    "Its correlation with the day-ahead PV error": (-0.02, 0.06),
}


def parks(seed=0, start="2025-03-19", end="2025-07-01", zones=("SE3",), **options):
    return simulate(seed, start, end, zones=zones, market="parks", **options)


def test_spring_has_the_real_parks_statistics():
    zones = [zone for seed in range(4) for zone in align(parks(seed, zones=["SE3", "SE4"])).values()]
    simulated = pd.DataFrame(map(describe_park, zones)).mean()
    assert {name: simulated[name] for name, (real, room) in REAL.items() if abs(simulated[name] - real) > room} == {}


def test_those_statistics_are_the_real_tables(real_data):
    real = real_zones(pd.read_parquet(real_data / "parks.parquet"), pd.Timestamp("2025-07-01").date())
    measured = compare_parks(real, seeds=1).xs("real", axis=1, level=1).mean(axis=1)
    for name, (value, room) in REAL.items():
        assert measured[name] == pytest.approx(value, abs=room / 4), name


def test_the_default_is_a_labelled_year_of_four_parks_with_unbiased_forecasts():
    market = align(simulate(market="parks"))
    assert list(market) == ["DK1", "DK2", "SE3", "SE4"]
    for zone in market.values():
        assert zone.simulated and zone.scored.all() and zone.period_minutes == 15 and len(zone) == 365 * 96
        frame = zone.frame
        assert frame["pv_actual"].between(0, 6.7).all() and frame["price_imbalance"].abs().max() <= 10_000
        assert frame["pv_forecast_da"].mean() == pytest.approx(frame["pv_actual"].mean(), rel=0.12)
        assert (frame["price_da"].resample("h").nunique() == 1).all()
        assert ((frame["price_imbalance"] - frame["price_da"]) * frame["regulation_direction"] >= 0).all()


def test_a_park_does_not_depend_on_the_end_or_the_other_zones():
    short = parks(3, "2025-10-20", "2025-10-27", ["SE4"])
    longer = parks(3, "2025-10-20", "2025-11-05", ["DK1", "SE4"]).query("zone == 'SE4'").reset_index(drop=True)
    pd.testing.assert_frame_equal(short, longer[: len(short)], check_exact=True)


@pytest.fixture(scope="module")
def unchanged():
    return parks()


@pytest.mark.parametrize(
    ("change", "statistic", "low", "high"),
    [
        ({"imbalance_memory": 0.1}, "Clipped imbalance premium, autocorrelation at lag 7", -0.1, 0.1),
        ({"imbalance_memory": 4}, "Clipped imbalance premium, autocorrelation at lag 7", 0.45, 1),
        ({"intraday_memory": 0.1}, "Intraday premium, autocorrelation at lag 8", -0.1, 0.25),
        ({"intraday_link": -1}, "Its correlation with the intraday premium", -0.5, 0),
        ({"pv_link": 0.7}, "Its correlation with the day-ahead PV error", -1, -0.3),
    ],
)
def test_a_regime_changes_its_statistic_from_its_first_day(unchanged, change, statistic, low, high):
    changed = parks(regime_change={"start": "2025-04-15", **change})
    start, end = pd.Timestamp("2025-04-14T22:00Z"), pd.Timestamp("2025-07-01T00:00Z")
    differs = ~(changed.eq(unchanged) | unchanged.isna())
    assert changed["time"][differs.any(axis=1)].min() == start
    assert set(differs.columns[differs.any()]) <= {"id_price", "price_imbalance", "regulation_direction"}
    old, new = (describe_park(align(table)["SE3"].between(start, end))[statistic] for table in (unchanged, changed))
    assert low < new < high and not low < old < high


def test_a_regime_of_defaults_changes_nothing(unchanged):
    pd.testing.assert_frame_equal(parks(regime_change={"start": "2025-04-15"}), unchanged, check_exact=True)
