import numpy as np
import pandas as pd
import pytest

from zones.errors import InputError
from zones.market.files import read_table, write_table
from zones.reading import limits
from zones.reading.options import ReadOptions
from zones.sources.importer import import_files

CLEAN = "time,zone,price_da\n2024-06-13T13:00Z,DK1,1234.5\n2024-06-13T14:00Z,DK1,-2.25\n"
COPENHAGEN = ReadOptions(timezone="Europe/Copenhagen")


@pytest.fixture
def read(tmp_path):
    def read(text, options=None, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv", options)

    return read


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_a_table_comes_back_exactly(tmp_path, name):
    times = pd.date_range("2024-01-01", periods=200, freq="15min", tz="UTC", unit="ns")
    table = pd.concat(
        [pd.DataFrame({"time": times, "zone": zone}) for zone in ("001", "=1+1", "NA")], ignore_index=True
    )
    table["price_da"] = np.random.default_rng(0).lognormal(0, 9, len(table))
    table.loc[3, "price_da"] = np.nan
    table["gate_minutes"] = 30.0
    table["simulated"] = True
    write_table(table, tmp_path / name)
    pd.testing.assert_frame_equal(read_table(tmp_path / name), table, check_exact=True)


def test_the_careful_reader_keeps_every_digit_too(read):
    values = np.random.default_rng(0).lognormal(0, 9, 200).tolist()
    rows = "".join(f"2024-01-01T00:00Z;{n:03};{value!r}\n" for n, value in enumerate(values))
    assert read("time;zone;price_da\n" + rows.replace(".", ","))["price_da"].tolist() == values


def test_csv_says_utc_and_holds_no_formula(tmp_path):
    write_table(pd.DataFrame({"time": [pd.Timestamp("2024-06-01T12:00+02:00")], "zone": "=A1"}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "time,zone\n2024-06-01T10:00:00Z,'=A1\n"


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace(",", "\t").replace("1234", "1\u00a0234").replace("-2.", "−2."),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("time,zone,price_da", "Time (UTC), ZONE ,Price DA [EUR/MWh]").replace("0Z", "0"),
        CLEAN.replace("time", "Time (CET)").replace("13:00Z", "15:00").replace("14:00Z", "16:00"),
        CLEAN.replace("price_da\n", "price_da\nUTC,,EUR/MWh\n") + "Total,,1232.25\n",
        "Prices, June\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("\n", ";\n"),
        "price_da,zone,time\n-2.25,DK1,2024-06-13T14:00Z\nprice_da,zone,time\n1234.5,DK1,2024-06-13T13:00Z",
    ],
)
def test_files_as_people_save_them(read, text):
    pd.testing.assert_frame_equal(read(text), read(CLEAN))
    pd.testing.assert_frame_equal(read(text, encoding="utf-16"), read(CLEAN))


@pytest.mark.parametrize(
    "time",
    [
        "2024-06-13 15:00",
        "13.06.2024 15.00",
        "13/6/24 15:00:00",
        "6/13/2024 3:00 PM",
        "13-Jun-2024 15:00",
        "June 13, 2024 15:00",
        "2024/06/13 14:00 +01:00",
        "Thu, 13 Jun 2024 13:00:00 GMT",
        "20240613T130000Z",
        "1718283600",
    ],
)
def test_date_spellings(read, time):
    assert read(f"time;zone\n{time};DK1\n", COPENHAGEN)["time"][0] == pd.Timestamp("2024-06-13T13:00Z")


@pytest.mark.parametrize(
    ("row", "field", "value", "time", "price"),
    [
        ("2024-02-01 10:00;DK1;5", "timezone", "UTC+1", "2024-02-01T09:00Z", 5),
        ("01/02/2024 10:00Z;DK1;5", "date_order", "mdy", "2024-01-02T10:00Z", 5),
        ("2024-02-01T10:00Z;DK1;1.234", "decimal", "comma", "2024-02-01T10:00Z", 1234),
        ("2024-02-01T10:00Z;DK1;1,234", "decimal", "comma", "2024-02-01T10:00Z", 1.234),
    ],
)
def test_ambiguity_names_the_flag_and_setting_that_settle_it(read, row, field, value, time, price):
    text = f"time;zone;price_da\n{row}\n"
    with pytest.raises(InputError, match=rf"line 2.*--{field.replace('_', '-')} .*--set data\.{field}="):
        read(text)
    assert read(text, ReadOptions(**{field: value})).iloc[0].tolist() == [pd.Timestamp(time), "DK1", price]


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_is_placed_by_row_order(read, step):
    rows = [f"2023-10-29 0{hour}:00,{zone},{n}\n" for n, hour in enumerate((1, 2, 2, 3)) for zone in "AB"]
    table = read("time,zone,price_da\n" + "".join(rows[::step]), COPENHAGEN)
    assert table["price_da"].tolist() == [0, 1, 2, 3] * 2
    assert table["time"].dt.hour.tolist() == [23, 0, 1, 2] * 2


def test_a_repeated_hour_in_shuffled_rows_is_left_out_aloud(read, caplog):
    rows = [f"2023-10-29 0{hour}:00,A,1\n" for hour in (3, 2, 1, 2, 4)]
    assert read("time,zone,price_da\n" + "".join(rows), COPENHAGEN)["time"].dt.hour.tolist() == [23, 2, 3]
    assert "2 rows are left out" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,zone\n", "no rows"),
        ("a,b\n1,2\n", "fdrl data import"),
        (CLEAN.replace("-2.25", "12 EUR"), "line 3, column 'price_da': '12 EUR' is not a number"),
        (CLEAN.replace("-2.25", "inf"), "line 3.*not finite"),
        (CLEAN.replace("-2.25", '"2,25"'), "line 3.*not a number"),
        (CLEAN.replace("-2.25", "2,25"), "line 3 has 4 cells"),
        (CLEAN.replace(",-2.25", ""), "line 3 has 2 cells"),
        (CLEAN.replace("DK1,-", ",-"), "line 3, column 'zone'.*blank"),
        (CLEAN.replace("DK1,-", "DK\t1,-"), "line 3, column 'zone'.*control character"),
        (CLEAN.replace("06-13T14", "06-31T14"), "line 3.*not a date"),
        (CLEAN.replace("2024-06-13T14:00Z", "2024-03-31 02:00"), "line 3.*never happened"),
        (CLEAN.replace("price_da", "zone"), "'zone' twice"),
        (CLEAN.replace("price_da", "pv_forcast_1h"), "'pv_forecast_1h'.*--ignore-columns"),
        (CLEAN.replace("price_da", "DA price"), "'price_da'"),
        (CLEAN.replace("price_da", "pv_actual (kW)"), "'pv_actual', in MW"),
        (CLEAN.replace("price_da\n", "pv_actual\n,,kW\n"), "'pv_actual', in MW"),
        ('time,zone,remark\n2024-06-13T13:00Z,A,"open\n2024-06-13T14:00Z,A,shut\n', "never closed"),
        ("PAR1 cut off", "damaged"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, COPENHAGEN)


def test_other_columns_are_left_out_aloud_or_on_request(read, caplog):
    assert list(read(CLEAN.replace("price_da", "remark"))) == ["time", "zone"]
    assert "remark" in caplog.text
    assert list(read(CLEAN.replace("price_da", "price_d"), ReadOptions(ignore_columns=["price_d"]))) == ["time", "zone"]


def test_a_folder_may_mix_formats(tmp_path, read):
    table = read(CLEAN)
    table.assign(zone="DK2", simulated=True).set_index("time").to_parquet(tmp_path / "b.parquet")
    table.assign(zone="SE3", time=table["time"].dt.tz_localize(None)).to_excel(tmp_path / "c.xlsx", index=False)
    (tmp_path / ".hidden.csv").write_text("junk")
    joined = read_table(tmp_path, ReadOptions(timezone="UTC"))
    assert joined["simulated"].tolist() == [False, False, True, True, False, False]
    assert joined[["time", "price_da"]].to_numpy().tolist() == table[["time", "price_da"]].to_numpy().tolist() * 3


def test_parquet_partitioned_by_zone(tmp_path, read):
    table = read(CLEAN)
    table.to_parquet(tmp_path / "parts", partition_cols=["zone"])
    pd.testing.assert_frame_equal(read_table(tmp_path / "parts"), table)


def test_input_over_the_limit_is_refused_unread(tmp_path, read, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_table(tmp_path / "huge.csv")
    write_table(read(CLEAN), tmp_path / "long.parquet")
    monkeypatch.setattr(limits, "LIMIT_ROWS", 1)
    with pytest.raises(InputError, match="2 rows, and the limit"):
        read_table(tmp_path / "long.parquet")


def test_json_and_a_folder_over_the_limit_are_refused_unread(tmp_path, read, monkeypatch):
    (tmp_path / "parts").mkdir()
    for name in ("a.parquet", "b.parquet", "c.csv"):
        write_table(read(CLEAN), tmp_path / "parts" / name)
    with (tmp_path / "huge.json").open("wb") as file:
        file.write(b'[{"time": 1}')
        file.truncate(limits.LIMIT_BYTES_JSON_WORKBOOK + 1)
    monkeypatch.setattr(limits, "LIMIT_ROWS", 5)
    for module in ("zones.market.files", "zones.sources.importer"):
        monkeypatch.setattr(f"{module}.read_grid", lambda *_, **__: pytest.fail("a file was read"))
    for load in (read_table, lambda path: import_files([path])):
        with pytest.raises(InputError, match="3 files have 6 rows, and the limit"):
            load(tmp_path / "parts")
        with pytest.raises(InputError, match="limit for JSON"):
            load(tmp_path / "huge.json")


def test_a_table_saved_by_pandas_with_its_unnamed_index(tmp_path, read):
    table = read(CLEAN)
    indexed = table.set_index("time").rename_axis(None)
    indexed.to_parquet(tmp_path / "t.parquet")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.parquet"), table)
    pd.testing.assert_frame_equal(read(indexed.to_csv()), table)
    pd.testing.assert_frame_equal(read(table.to_csv()), table)


def test_a_failed_write_keeps_the_old_table(tmp_path, read):
    table = read(CLEAN)
    write_table(table, tmp_path / "t.parquet")
    with pytest.raises(ValueError, match="price_da"):
        write_table(table.assign(price_da=[1.0, "text"]), tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").equals(table)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["t.parquet", "table.csv"]
