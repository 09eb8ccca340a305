import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.settings.config_files import load_settings
from tests.small_markets import periods, plain_table
from zones.errors import InputError
from zones.market.columns import Publication
from zones.market.files import read_table, write_table
from zones.market.gate import AtGate, published_at
from zones.market.table import align

DAYS = periods("2024-06-01", "2024-06-03")
TABLE = plain_table(DAYS, mine=np.arange(48.0))
ZONE = align(TABLE, own_columns=["mine"])["DK1"]


def declared(when):
    return load_settings("paper", {"columns.mine": when}).publication


@pytest.mark.parametrize(
    ("when", "lag", "noon_is_known"),
    [
        ("gate", 0, "2024-06-01 11:00"),
        ("At the gate", 0, "2024-06-01 11:00"),
        ("3 hours before start", 0, "2024-06-01 09:00"),
        ("15 min before the period starts", 1, "2024-06-01 11:45"),
        ("0 minutes after end", 2, "2024-06-01 13:00"),
        ("30 minutes after the end", 3, "2024-06-01 13:30"),
        ("1 day after end", 26, "2024-06-02 13:00"),
        ("10:00 the day before", 0, "2024-05-31 10:00"),
    ],
)
def test_a_declared_column_is_seen_from_its_own_time(when, lag, noon_is_known):
    publication = declared(when)
    assert_array_equal(AtGate(ZONE, publication).known("mine"), [nan] * lag + list(range(48 - lag)))
    assert published_at(ZONE, "mine", publication)[12] == pd.Timestamp(noon_is_known, tz="CET")
    assert publication.embargo_minutes(60) == Publication().embargo_minutes(60)
    with pytest.raises(InputError, match="not known at the gate"):
        AtGate(ZONE, publication).known("mine", lag - 1)


def test_a_column_that_comes_late_in_the_evening_misses_the_first_gates():
    gate = AtGate(ZONE, declared("23:30 the day before"))
    assert np.flatnonzero(np.isnan(gate.known("mine"))).tolist() == [0, 24]
    assert_array_equal(gate.later("mine", np.array([0, 1, 1]), np.array([5, 5, 30])), [nan, 5, nan])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"mine": "soon"}, "'columns.mine' cannot be 'soon': say when"),
        ({"mine": 600}, "say when"),
        ({"mine": "30 minutes before"}, "say when"),
        ({"mine": "8 days after end"}, "at most 7 days"),
        ({"PV_actual": "gate"}, "column 'pv_actual' already"),
        ({"my load": "gate"}, "no name for a column"),
    ],
)
def test_mistakes_in_a_declaration(columns, message):
    with pytest.raises(InputError, match=message):
        load_settings("paper", {"columns": columns})


def test_an_undeclared_column_cannot_be_read():
    with pytest.raises(InputError, match="setting `columns`"):
        AtGate(ZONE, Publication()).known("mine")


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_files_and_the_check_keep_a_named_column(tmp_path, name, caplog):
    path = tmp_path / name
    write_table(TABLE.rename(columns={"mine": "pv_forecast_1h_sat"}), path)
    assert list(read_table(path, own_columns=["pv_forecast_1h_sat"]).pv_forecast_1h_sat) == list(TABLE.mine)
    checked = CliRunner().invoke(app, ["data", "check", str(path), "--own-columns", "pv_forecast_1h_sat"])
    assert "pv_forecast_1h_sat     100.0%" in checked.stdout
    assert not caplog.text
    with pytest.raises(InputError, match="column of your own"):
        read_table(path)


def test_a_spreadsheets_form_of_an_own_column_is_read(tmp_path):
    TABLE.rename(columns={"mine": "My Load"}).assign(price_forecast=1).to_csv(
        tmp_path / "table.csv", sep=";", decimal=",", index=False
    )
    assert list(read_table(tmp_path / "table.csv", own_columns=["my_load"]).my_load) == list(TABLE.mine)
