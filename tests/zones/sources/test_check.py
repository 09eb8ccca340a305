from datetime import date

import pytest

from zones.market.simulate import simulate
from zones.sources.check import check_table, describe_check


@pytest.fixture(scope="module")
def table():
    columns = ["time", "zone", "price_da", "price_imbalance", "pv_actual", "pv_forecast_da", "simulated"]
    return simulate(start="2024-02-01", end="2024-08-01", zones=["DK1"])[columns]


def test_a_sound_table_has_no_warnings(table):
    (check,) = check_table(table)
    assert check.warnings == []
    assert check.windows[date(2024, 7, 1)] == (31, None)
    assert "0 days to train on" in check.windows[date(2024, 1, 1)].obstacle
    assert "DK1 (SIMULATED)" in describe_check([check])


def test_gaps_books_and_missing_columns(table):
    quarter = len(table) // 4
    ragged = table.assign(id_price=table["price_da"][quarter:], id_bid=table["price_da"][2 * quarter :])
    (check,) = check_table(ragged.drop(index=[5, 20, 21, 22], columns="pv_actual"))
    assert check.book_shares == pytest.approx({"proxy": 0.25, "traded": 0.25, "quoted": 0.5}, abs=0.001)
    assert "2  3 h from 2024-02-01 19:00" in describe_check([check])
    assert check.warnings == ["DK1 lacks pv_actual, which a study needs."]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda t: {"pv_actual": t.pv_actual.shift(1)}, "pv_actual is shifted against the sun"),
        (lambda t: {"pv_actual": t.pv_actual * 1000, "pv_forecast_da": t.pv_forecast_da * 1000}, "looks like kW"),
        (lambda t: {"pv_forecast_da": t.pv_forecast_da * 1000}, "times pv_actual"),
        (lambda t: {"price_da": t.price_da / 1000}, "per kWh"),
        (lambda t: {"price_da": t.price_da * 7.46, "price_imbalance": t.price_imbalance * 7.46}, "DKK"),
        (lambda t: {"price_imbalance": t.price_imbalance * 7.46}, "DKK"),
        (lambda t: {"id_price": t.price_da.mask(t.index == 500, -9999)}, "id_price is -9999 at 2024-02-21 19:00 UTC"),
        (lambda t: {"pv_forecast_1h": t.pv_actual * 1.005}, "pv_forecast_1h is nearly equal to the outcome"),
    ],
)
def test_common_mistakes(table, change, warning):
    assert warning in " ".join(check_table(table.assign(**change(table)))[0].warnings)


def test_a_given_size_shows_a_table_that_is_all_in_kw(table):
    small = table.assign(pv_actual=table.pv_actual * 20, pv_forecast_da=table.pv_forecast_da * 20)
    assert check_table(small)[0].warnings == []
    assert "too much for a plant of 0.2 MW" in check_table(small, plant_mw=0.2)[0].warnings[0]


def test_hourly_output_in_a_quarter_hour_table():
    fine = simulate(start="2024-06-01", end="2024-06-11", period_minutes=15, zones=["DK1"])
    hourly = fine.groupby(fine["time"].dt.floor("h"))["pv_actual"].transform("mean")
    assert check_table(fine)[0].warnings == []
    assert "add 45 minutes" in check_table(fine.assign(pv_actual=hourly))[0].warnings[0]
