import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.transfer.daily_tables import DAYS, IN_ZONE_EUR, rows, table
from transfer.matrix import days_needed, learning_curves
from zones.evaluation.statistics import estimate_mean

NOISE_EUR = np.tile([-300.0] * 10 + [300.0] * 10, DAYS // 20)


def points(daily, **shares):
    """Each rule earns its share of the zone's own policy."""
    own = daily[daily.source == daily.target].groupby(["target", "window", "day"]).uplift.mean()
    return learning_curves(daily, pd.DataFrame({name: share * own for name, share in ({"spot": 0} | shares).items()}))


def cell(daily, source, target, **shares):
    return points(daily, **shares).query("days == 0").set_index(["source", "target"]).loc[source, target]


def test_a_pair_is_compared_on_the_windows_that_both_zones_have():
    late = rows("B", "B", 10 * IN_ZONE_EUR, window="2024-07-01")
    daily = table(rows("B", "B", IN_ZONE_EUR), late, rows("A", "B", IN_ZONE_EUR / 2))
    pair = cell(daily, "A", "B")
    assert (pair.windows, pair.test_days) == (1, DAYS)
    assert (pair.ratio, pair.in_zone_eur) == pytest.approx((0.5, IN_ZONE_EUR.sum()))
    assert cell(daily, "B", "B").uplift_eur == pytest.approx(11 * IN_ZONE_EUR.sum())


def test_both_sides_of_a_ratio_are_paired_by_day():
    pair = cell(table(rows("B", "B", IN_ZONE_EUR), rows("A", "B", 0.6 * IN_ZONE_EUR)), "A", "B")
    assert (pair.ratio_low, pair.ratio, pair.ratio_high) == pytest.approx((0.6, 0.6, 0.6))
    interval = estimate_mean(0.6 * IN_ZONE_EUR, np.zeros(DAYS)).interval().times(DAYS)
    assert (pair.uplift_low_eur, pair.uplift_high_eur) == pytest.approx(interval[1:3])


def test_seeds_are_averaged_and_their_spread_counts():
    seeds = [rows("A", "B", share * IN_ZONE_EUR, seed=seed) for seed, share in enumerate([0.5, 0.6, 0.7])]
    pair = cell(table(rows("B", "B", IN_ZONE_EUR), *seeds), "A", "B")
    margin = 4.303 * 0.1 / 3**0.5
    assert (pair.ratio_low, pair.ratio, pair.ratio_high) == pytest.approx((0.6 - margin, 0.6, 0.6 + margin), abs=0.015)


def test_a_high_ratio_can_be_behind_the_best_rule():
    daily = table(rows("B", "B", IN_ZONE_EUR), rows("A", "B", 0.9 * IN_ZONE_EUR))
    pair = cell(daily, "A", "B", tracking=0.5, rolling=0.93)
    assert (pair.rule, pair.ratio, pair.over_rule_eur) == (
        "rolling",
        pytest.approx(0.9),
        pytest.approx(-0.03 * IN_ZONE_EUR.sum()),
    )
    assert pair.over_rule_high_eur < 0
    more = cell(table(daily, rows("C", "B", IN_ZONE_EUR)), "A", "B", rolling=0.93)
    assert more.over_rule_high_eur > pair.over_rule_high_eur


@pytest.mark.parametrize("in_zone_eur", [NOISE_EUR + 5, -IN_ZONE_EUR, np.zeros(DAYS), np.array([100.0])])
def test_the_ratio_is_undefined_unless_the_in_zone_uplift_is_clearly_above_zero(in_zone_eur):
    daily = table(rows("B", "B", in_zone_eur), rows("A", "B", 2 * in_zone_eur))
    pair = cell(daily, "A", "B")
    assert pair[["ratio", "ratio_low", "ratio_high"]].isna().all()
    assert pair.uplift_eur == pytest.approx(2 * in_zone_eur.sum())
    (needed,) = days_needed(points(daily)).itertuples()
    assert not needed.defined
    assert pd.isna(needed.days_needed)


def test_one_very_good_day_costs_the_ratio_only_its_interval():
    in_zone_eur = IN_ZONE_EUR + 20_000 * (np.arange(DAYS) == 9)
    pair = cell(table(rows("B", "B", in_zone_eur), rows("A", "B", IN_ZONE_EUR)), "A", "B")
    assert pair.in_zone_low_eur < 0
    assert pair.ratio == pytest.approx(IN_ZONE_EUR.sum() / in_zone_eur.sum())
    assert np.isnan(pair.ratio_low)


def test_days_needed_are_the_fewest_that_reach_95_percent():
    curve = {0: 0.5 * IN_ZONE_EUR, 7: 0.94 * IN_ZONE_EUR, 30: 0.96 * IN_ZONE_EUR + NOISE_EUR, 90: IN_ZONE_EUR}
    daily = table(
        rows("B", "B", IN_ZONE_EUR),
        *(rows("A", "B", uplift, days=days) for days, uplift in curve.items()),
        *(rows("C", "B", 0.9 * IN_ZONE_EUR, days=days) for days in curve),
        *(rows("", "B", days / 90 * IN_ZONE_EUR, "scratch", days) for days in (7, 30, 90)),
    )
    needed = days_needed(points(daily)).set_index("source")
    assert needed.loc["A", ["days_needed", "days_sure", "days_scratch"]].tolist() == [30, 90, 90]
    assert needed.defined["C"]
    assert pd.isna(needed.days_needed["C"])


def test_the_scratch_control_is_taken_on_the_pairs_own_windows():
    windows = {"2024-01-01": 0.25, "2024-07-01": 5.0}
    daily = table(
        *(rows("B", "B", IN_ZONE_EUR, window=window) for window in windows),
        *(rows("", "B", share * IN_ZONE_EUR, "scratch", 7, window) for window, share in windows.items()),
        rows("A", "B", IN_ZONE_EUR, days=7),
    )
    (tuned,) = points(daily).query("source == 'A'").itertuples()
    assert tuned.over_scratch_eur == pytest.approx(0.75 * IN_ZONE_EUR.sum())
    assert 0 < tuned.over_scratch_low_eur < tuned.over_scratch_eur < tuned.over_scratch_high_eur


def test_the_analysis_loads_neither_torch_nor_ray():
    code = "import sys, transfer.matrix, transfer.clusters; sys.exit(bool({'torch', 'ray'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
