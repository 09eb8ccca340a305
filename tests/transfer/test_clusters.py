import numpy as np
import pytest

from tests.transfer.daily_tables import DAYS, IN_ZONE_EUR, rows, table
from transfer.clusters import cluster_labels, zone_clusters


def blocks(groups, within, across):
    ratios = np.where(np.equal.outer(groups, groups), within, across)
    np.fill_diagonal(ratios, 1)
    return ratios


@pytest.mark.parametrize(
    ("groups", "within", "across", "found"),
    [
        ([1, 2, 1, 2], 1.6, -3.0, [1, 2, 1, 2]),
        ([1, 2, 1, 2], 1.0, 0.7, [1, 2, 1, 2]),
        ([1, 2, 1, 2], 0.65, 0.0, [1, 2, 1, 2]),
        ([1, 2, 1, 2], 1.0, 0.85, [1, 1, 1, 1]),
        ([1, 2, 1, 2], 0.2, 0.1, [1, 2, 3, 4]),
        ([1, 1, 2, 3, 3, 2, 3], 0.9, 0.3, [1, 1, 2, 3, 3, 2, 3]),
        ([1, 2], 1.0, 0.5, [1, 2]),
    ],
)
def test_the_number_of_clusters_comes_from_the_matrix(groups, within, across, found):
    assert cluster_labels(blocks(groups, within, across)).tolist() == found


def test_one_good_direction_does_not_make_up_for_a_bad_one():
    assert cluster_labels(np.array([[1, 3.0], [0.1, 1]])).tolist() == [1, 2]
    assert cluster_labels(np.array([[1, 3.0], [np.nan, 1]])).tolist() == [1, 1]


def test_a_zone_without_clear_uplift_is_not_placed():
    daily = table(*(rows(source, to, IN_ZONE_EUR * (to != "C")) for source in "ABC" for to in "ABC"))
    clusters = zone_clusters(daily).set_index("zone")
    assert clusters.loc[["A", "B"]].to_numpy().tolist() == [[1, 1], [1, 1]]
    assert clusters.loc["C"].isna().all()
    assert zone_clusters(daily[daily.target != "B"]).cluster.isna().all()


def test_support_is_low_where_other_days_would_give_other_clusters():
    borderline_eur = 0.81 * IN_ZONE_EUR + np.tile([-80] * 10 + [80] * 10, DAYS // 20)
    daily = table(*(rows(one, to, IN_ZONE_EUR if one == to else borderline_eur) for one in "AB" for to in "AB"))
    clusters = zone_clusters(daily)
    assert clusters.cluster.tolist() == [1, 1]
    assert clusters.support.between(0.3, 0.7).all()
