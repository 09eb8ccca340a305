import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from tests.small_markets import periods, plain_table
from zones.errors import InputError
from zones.market.book import BOOK_KINDS, best_book
from zones.market.columns import FIRST_KNOWN, Publication
from zones.market.gate import AtGate, check_gate, earliest_price_gate, published_at
from zones.market.table import align

DAY = periods("2024-06-01", "2024-06-02")


def gate_of(times, **columns):
    return AtGate(align(plain_table(times, **columns))["DK1"], Publication())


@pytest.mark.parametrize(
    ("column", "hourly", "quarterly"),
    [
        ("price_da", 0, 0),
        ("pv_forecast_1h", 0, 0),
        ("id_bid", 0, 0),
        ("pv_actual", 2, 5),
        ("ghi", 3, 9),
        ("wind_actual", 3, 9),
        ("price_imbalance", 4, 13),
    ],
)
def test_the_newest_known_value_lies_a_stated_lag_back(column, hourly, quarterly):
    for minutes, lag in ((60, hourly), (15, quarterly)):
        times = periods("2024-06-01", "2024-06-02", minutes)
        known = gate_of(times, **{column: np.arange(len(times), dtype=float)}).known(column)
        assert_array_equal(known, [nan] * lag + list(range(len(times) - lag)))


def test_delays_are_settings_and_round_up_to_whole_periods():
    slow = Publication(meter_delay_minutes=1, imbalance_delay_minutes=1440)
    assert (slow.lag("pv_actual", 60), slow.lag("regulation_direction", 60)) == (3, 26)


def test_the_gate_refuses_what_is_not_yet_known():
    with pytest.raises(InputError, match=r"'price_imbalance' at lag 3.*lag of 4 or more"):
        gate_of(DAY).known("price_imbalance", 3)
    with pytest.raises(InputError, match="lag of 0 or more"):
        gate_of(DAY).known("id_bid", -1)
    with pytest.raises(InputError, match="Did you mean 'pv_actual'"):
        gate_of(DAY).known("pv_actuals")


@pytest.mark.parametrize(
    ("day", "next_day", "moment"),
    [("2024-03-31", "2024-04-01", "2024-03-30T17:00Z"), ("2024-10-27", "2024-10-28", "2024-10-26T16:00Z")],
)
def test_a_day_with_a_clock_change_is_published_at_one_moment(day, next_day, moment):
    zone = align(plain_table(periods(day, next_day)))["DK1"]
    assert set(published_at(zone, "price_da", Publication())) == {pd.Timestamp(moment)}


def test_the_newest_published_forecast_is_used():
    gate = gate_of(
        DAY[:4], pv_forecast_1h=[1, nan, nan, nan], pv_forecast_5h=[2, 2, nan, nan], pv_forecast_intraday=[3, 3, 3, nan]
    )
    assert_array_equal(gate.published_forecast(), [[1, 2, 3, 5], [0, 1, 2, 3]])


def test_the_book_is_the_best_there_is_and_no_price_stands_in_for_an_empty_side():
    gate = gate_of(
        DAY[:5],
        id_price=[nan, 60, 60, 60, 60],
        id_bid=[nan, nan, 70, nan, nan],
        id_ask=[nan, nan, 74, 74, nan],
        id_depth_bid=[nan, nan, 3, 0, nan],
    )
    book = best_book(gate, assumed_half_spread=1.5, assumed_depth_mw=20)
    assert [BOOK_KINDS[kind] for kind in book.kind] == ["proxy", "traded", "quoted", "quoted", "quoted"]
    assert_array_equal(book.bid, [48.5, 58.5, 70, nan, nan])
    assert_array_equal(book.ask, [51.5, 61.5, 74, 74, nan])
    assert_array_equal(book.mid, [50, 60, 72, 72.5, nan])
    assert_array_equal(book.depth_bid, [20, 20, 3, 0, 20])


@pytest.mark.parametrize(
    ("gate_minutes", "period_minutes", "meter", "imbalance"),
    [(30, 60, 2, 4), (5, 60, 2, 4), (0, 60, 1, 3), (90, 60, 3, 5), (30, 15, 3, 11), (5, 15, 2, 10), (0, 15, 1, 9)],
)
def test_any_gate_sees_the_newest_value_that_is_out_and_no_newer(gate_minutes, period_minutes, meter, imbalance):
    publication = Publication(gate_minutes=gate_minutes)
    zone = align(plain_table(periods("2024-06-01", "2024-06-02", period_minutes)))["DK1"]
    gate, closes = AtGate(zone, publication), zone.times[-1] - pd.Timedelta(minutes=gate_minutes)
    assert (gate.lag("pv_actual"), gate.lag("price_imbalance")) == (meter, imbalance)
    for column in FIRST_KNOWN:
        assert gate.lag(column) == (published_at(zone, column, publication) > closes).sum(), column


def test_a_table_for_a_later_gate_is_refused():
    table = plain_table(DAY, id_price=50.0)
    check_gate(table.assign(gate_minutes=30), 30)
    check_gate(table.assign(gate_minutes=60), 5)
    with pytest.raises(InputError, match=r"imported for a gate 30 minutes.*--gate-minutes 60"):
        check_gate(table.assign(gate_minutes=[60] * 23 + [30]), 60)
    with pytest.raises(InputError, match="'soon' in column 'gate_minutes'"):
        check_gate(table.assign(gate_minutes="soon"), 60)


def test_a_table_that_names_no_gate_is_for_sixty_minutes():
    table = plain_table(DAY, pv_forecast_5h=5.0, pv_forecast_1h=5.0, id_price=50.0)
    check_gate(table, 60)
    check_gate(table.assign(gate_minutes=90), 90)
    check_gate(table.drop(columns=["pv_forecast_1h", "id_price"]), 240)
    with pytest.raises(InputError, match="its pv_forecast_1h, id_price count as known 60 minutes"):
        check_gate(table, 90)
    assert [earliest_price_gate(each) for each in (table, table.assign(gate_minutes=5), plain_table(DAY))] == [
        60,
        5,
        None,
    ]


def test_the_price_forecast_for_the_auction_is_known_at_noon_the_day_before():
    zone = align(plain_table(DAY))["DK1"]
    assert set(published_at(zone, "price_forecast_da", Publication())) == {pd.Timestamp("2024-05-31T10:00Z")}


def test_a_job_that_runs_early_misses_what_is_published_at_the_gate():
    columns = (("flow", "15 minutes after end"), ("nowcast", "60 minutes before start"), ("quote", "gate"))
    names = "pv_actual", "price_imbalance", "flow", "nowcast", "quote", "id_price", "pv_forecast_5h", "price_da"
    on_time = Publication(imbalance_delay_minutes=30, columns=columns)
    early = on_time.model_copy(update={"job_lead_minutes": 5})
    assert [on_time.lag(name, 15) for name in names] == [5, 7, 6, 0, 0, 0, 0, 0]
    assert [early.lag(name, 15) for name in names] == [6, 8, 7, 1, 0, 0, 0, 0]
    assert early.model_copy(update={"imbalance_delay_minutes": 20}).lag("price_imbalance", 15) == 7
