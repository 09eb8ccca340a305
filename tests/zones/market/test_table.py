import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.small_markets import periods, plain_table
from zones.errors import InputError
from zones.market.table import align

DAY = periods("2024-06-01", "2024-06-02")
TABLE = plain_table(DAY, "SE3")


def with_cell(column, value):
    """The table with one cell replaced, at 10:00 UTC."""
    cells = list(TABLE.get(column, [0.0] * len(TABLE)))
    cells[12] = value
    return TABLE.assign(**{column: cells})


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("start", "end", "hours"), [("2024-03-30", "2024-04-02", [24, 23, 24]), ("2024-10-26", "2024-10-29", [24, 25, 24])]
)
def test_days_follow_the_local_clock(start, end, hours, minutes):
    zone = align(plain_table(periods(start, end, minutes)))["DK1"]
    assert zone.period_minutes == minutes
    assert_array_equal(np.unique(zone.local_days, return_counts=True)[1] * zone.period_hours, hours)


def test_any_zone_name_works_and_has_its_own_clock():
    names = ["NA", "Værløse / øst", "=1+1", "FI"]
    market = align(pd.concat(plain_table(DAY, name) for name in names), timezones={"FI": "Europe/Helsinki"})
    assert list(market) == sorted(names)
    assert market["Værløse / øst"].local_times[0] == pd.Timestamp("2024-06-01 00:00")
    assert market["FI"].local_times[0] == pd.Timestamp("2024-06-01 01:00")


def test_ragged_zones_keep_their_own_periods_and_columns():
    market = align(pd.concat([plain_table(DAY, "DK1", ghi=1.0), plain_table(DAY[3:10], "SE3")]))
    assert (len(market["DK1"]), len(market["SE3"])) == (24, 7)
    assert "ghi" in market["DK1"].frame and "ghi" not in market["SE3"].frame
    assert np.isnan(market["SE3"].values("ghi")).all()


def test_row_order_time_zone_and_number_type_do_not_matter():
    table = TABLE.assign(price_da=np.arange(24.0))
    other = table.assign(time=DAY.tz_convert("Asia/Tokyo").as_unit("s"), price_da=[str(n) for n in range(24)])
    pd.testing.assert_frame_equal(align(other[::-1])["SE3"].frame, align(table)["SE3"].frame)


@pytest.mark.parametrize("column", ["price_da", "price_imbalance", "pv_actual", "pv_forecast_da"])
def test_a_missing_row_or_required_value_is_not_scored(column):
    zone = align(with_cell(column, np.nan).drop(index=5))["SE3"]
    assert len(zone) == 24
    assert np.flatnonzero(~zone.scored).tolist() == [5, 12]


def test_the_forecast_stands_in_for_the_commitment_only_until_that_starts():
    zone = align(plain_table(DAY[:4], commitment=[np.nan, 3, np.nan, 4]))["DK1"]
    assert_array_equal(zone.values("commitment"), [5, 3, np.nan, 4])
    assert zone.scored.tolist() == [True, True, False, True]


def test_one_simulated_row_labels_its_zone():
    market = align(pd.concat([plain_table(DAY, simulated=DAY[3] == DAY), TABLE]))
    assert (market["DK1"].simulated, market["SE3"].simulated) == (True, False)


QUARTERS = periods("2024-06-04", "2024-06-05", 15)
HOURS = periods("2024-06-01", "2024-06-04")
MISTAKES = {
    "empty": (TABLE[:0], "no rows.*Give a table"),
    "missing column": (TABLE.drop(columns="pv_actual"), "SE3.*'pv_actual'.*Add it"),
    "blank column": (TABLE.assign(price_da=np.nan), "SE3.*'price_da'.*Fill it"),
    "duplicate": (pd.concat([TABLE, TABLE[12:13]]), "SE3.*2024-06-01 10:00 UTC.*Keep one row"),
    "naive times": (TABLE.assign(time=DAY.tz_localize(None)), "no time zone.*Give times in UTC"),
    "blank zone": (with_cell("zone", None), "row 13.*Fill them in"),
    "text": (with_cell("pv_actual", "n/e"), "SE3.*'n/e'.*'pv_actual'.*2024-06-01 10:00 UTC.*Give a number"),
    "infinite": (with_cell("price_da", np.inf), "SE3.*price_da.*2024-06-01 10:00 UTC.*Give a finite"),
    "negative depth": (with_cell("id_depth_bid", -1), "SE3.*id_depth_bid.*10:00 UTC.*Give 0 MW or more"),
    "direction": (with_cell("regulation_direction", 2), "SE3.*regulation_direction.*10:00 UTC.*Give -1, 0 or 1"),
    "off the grid": (with_cell("time", pd.Timestamp("2024-06-01T10:07Z")), "SE3.*10:07:00 UTC.*resample"),
    "mistyped year": (with_cell("time", pd.Timestamp("2204-06-01T10:00Z")), "SE3.*2204-06-01.*Mend"),
    "half hours": (plain_table(QUARTERS[:20:2], "SE3"), "SE3.*2024-06-03.*--period"),
    "hours, then quarters": (plain_table(HOURS.append(QUARTERS), "SE3"), "SE3.*2024-06-0.*--period"),
    "daylight hours, then quarters": (
        plain_table(HOURS[(HOURS.hour > 5) & (HOURS.hour < 18)].append(QUARTERS), "SE3"),
        "SE3.*2024-06-0.*--period",
    ),
    "zones differ": (pd.concat([TABLE, plain_table(QUARTERS)]), "DK1 15 min, SE3 60 min.*--period"),
}


@pytest.mark.parametrize(("table", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_named_with_its_zone_place_and_remedy(table, message):
    with pytest.raises(InputError, match=message):
        align(table)


def test_a_mistyped_zone_gets_the_nearest_name():
    with pytest.raises(InputError, match=r"'SE33' is not in.*Did you mean 'SE3'"):
        align(TABLE, zones=["SE33"])
