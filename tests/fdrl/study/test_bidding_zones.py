"""Parks that are named after themselves, and their fees."""

import pytest

from fdrl.study.inputs import load_study
from tests.small_markets import full_table, periods
from zones.errors import InputError

TABLE = full_table(periods("2025-01-01", "2025-03-05"), ["DK1", "my_park", "other"])
BOTH_IN_SE3 = {"bidding_zones": {"my_park": "SE3", "other": "SE3"}}


def desks(changes):
    study, _ = load_study("park", changes, TABLE)
    return {name: study.settings.desk(zone) for name, zone in study.market.items()}, study.market


def test_parks_have_their_bidding_zones_fees_and_time_zone(capsys):
    tariffs = {"volume_fee": None, "grid_export": {"SE3": -2, "other": 1}}
    desk, market = desks(BOTH_IN_SE3 | {"tariffs": tariffs, "timezones": {"SE3": "Europe/Stockholm"}})
    assert [each.imbalance_fee for each in desk.values()] == [0.13, 1.15, 1.15]
    assert [each.tariffs.volume_fee for each in desk.values()] == [0, 2, 2]
    assert [each.tariffs.grid_export for each in desk.values()] == [0, -2, 1]
    assert [zone.timezone for zone in market.values()] == ["Europe/Copenhagen", *["Europe/Stockholm"] * 2]
    assert "Warning" not in capsys.readouterr().err


def test_nothing_new_is_charged_by_default():
    assert not any(any(dict(each.tariffs).values()) for each in desks(BOTH_IN_SE3)[0].values())


def test_a_park_whose_fee_is_unknown_is_named(capsys):
    desks({"bidding_zones": {"other": "SE3"}})
    assert "execution.imbalance_fee is taken to be 0 for my_park," in capsys.readouterr().err
    desks({"execution.imbalance_fee": 0})
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "changes", [{"bidding_zones": {"my_prak": "SE3"}}, BOTH_IN_SE3 | {"tariffs.certificate": {"SE4": 1}}]
)
def test_a_mistyped_zone_is_refused(changes):
    with pytest.raises(InputError, match="which the table lacks"):
        desks(changes)
