from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from typer.testing import CliRunner

from fdrl.cli.data import app
from zones.errors import InputError, RunError
from zones.market.files import read_table, write_table
from zones.sources.importer import import_files
from zones.sources.update import update_table

TIMES = pd.date_range("2025-06-17T08:00Z", periods=8, freq="15min", unit="ns")
OLD = pd.DataFrame({"time": TIMES, "zone": "DK1", "price_da": 40.0 + np.arange(8), "pv_actual": 1 + np.arange(8) / 8})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(OLD, "table.csv")


def update(text, table="table.csv", **choices):
    Path("new.csv").write_text(text)
    return update_table(table, ["new.csv"], **choices)


def by_clock(table, column):
    return table.set_index(table["time"].dt.strftime("%H:%M"))[column].dropna().to_dict()


def test_new_rows_and_corrections_merge_in_and_blanks_change_nothing():
    Path("new.csv").write_text("time,price_da,pv_actual\n2025-06-17T08:00Z,,9\n2025-06-17T10:00Z,50,3\n")
    done = CliRunner().invoke(app, ["import", ".", "--out", "table.csv", "--update"], catch_exceptions=False)
    assert "1 new rows, and 1 of its values were corrected" in done.output
    table = read_table("table.csv")
    assert table["price_da"].tolist() == [*OLD["price_da"], 50]
    assert table["pv_actual"].tolist() == [9, *OLD["pv_actual"][1:], 3]


@pytest.mark.parametrize("merged", [update_table, lambda table, paths, **more: import_files([*paths, table], **more)])
@pytest.mark.parametrize(
    ("text", "column_map", "clock", "mw"),
    [
        ("time,zone,pv_actual\n2025-06-17T10:00Z,DK1,3\n", [], "10:00", 3),
        ("time,zone,pv_actual\n2025-06-17T10:30Z,DK1,3\n", [], "10:30", 3),
        ("At,kWh\n2025-06-17T10:00Z,500\n", ["time=At", "pv_actual=kWh"], "10:00", 2),
        ("At,kWh\n2025-06-17T11:00Z,500\n", ["end=At", "pv_actual=kWh"], "10:45", 2),
        ("timestampUTC,mba,solar\n2025-06-17T10:00Z,DK1,1.5\n", [], "10:00", 6),
    ],
)
def test_one_row_fills_one_quarter(merged, text, column_map, clock, mw):
    Path("new.csv").write_text(text)
    table = merged("table.csv", ["new.csv"], column_map=column_map, zones=["DK1"]).table
    assert by_clock(table, "pv_actual") == by_clock(OLD, "pv_actual") | {clock: mw}


def test_corrections_on_two_hours_touch_two_quarters():
    table = update("time,price_da\n2025-06-17T08:00Z,1\n2025-06-17T09:00Z,2\n").table
    assert by_clock(table, "price_da") == by_clock(OLD, "price_da") | {"08:00": 1, "09:00": 2}


def test_hourly_forecasts_are_repeated_and_hourly_measurements_need_their_ends():
    rows = "".join(f"2025-06-17T{hour}:00Z,2025-06-17T{hour + 1}:00Z,{hour}\n" for hour in (10, 11, 12))
    assert update("time,x,pv_forecast_da\n" + rows).table["pv_forecast_da"].count() == 12
    with pytest.raises(InputError, match="--map time=HEADER --map end=HEADER"):
        update("time,x,pv_actual\n" + rows)
    assert update("time,x,pv_actual\n" + rows, column_map=["time=time", "end=x"]).table["pv_actual"].count() == 20


def test_an_hour_that_is_not_over_has_not_been_measured():
    times = pd.Timestamp.now("UTC").floor("h") + pd.to_timedelta([-3, -2, -1, 1], "h")
    ends = times + pd.Timedelta(hours=1)
    pd.DataFrame({"time": times, "x": ends, "pv_actual": 1.0}).to_csv("new.csv", index=False)
    result = import_files(["new.csv"], zones=["DK1"], period_minutes=15, column_map=["time=time", "end=x"])
    assert len(result.table) == 12
    assert "left blank in 4 periods" in result.warnings[0]


@pytest.mark.parametrize("name", ["other.csv", "other.parquet"])
def test_no_column_is_lost_and_own_ones_are_updated(name):
    old = OLD.assign(load=0.5, meter="007", remark="a, b", gate_minutes=30.0, simulated=True, id_price=np.nan)
    write_table(old, name)
    Path(name).chmod(0o640)
    Path("link" + Path(name).suffix).symlink_to(name)
    update("time,load,available_mw\n2025-06-17T10:00Z,7,8\n", "link" + Path(name).suffix)
    table = pd.read_parquet(name) if "parquet" in name else pd.read_csv(name, dtype={"meter": str})
    assert list(table) == [*old, "available_mw"]
    pd.testing.assert_frame_equal(table[:8][old.columns[1:]], old[old.columns[1:]], check_dtype=False)
    assert table.loc[8, ["load", "available_mw", "gate_minutes"]].tolist() == [7, 8, 30]
    assert Path(name).stat().st_mode & 0o777 == 0o640


def test_a_newer_book_with_an_empty_side_removes_the_older_quote():
    update("time,id_bid,id_ask,id_depth_ask\n2025-06-17T09:45Z,45,47,3\n")
    table = update("time,id_bid,id_ask\n2025-06-17T09:45Z,46,\n").table
    assert table.iloc[-1].filter(like="id_").dropna().to_dict() == {"id_bid": 46}


def test_new_nonsense_is_named():
    assert "price_da is -9999" in update("time,price_da\n2025-06-17T10:00Z,-9999\n").warnings[0]
    assert update("time,price_da\n2025-06-17T10:15Z,50\n").warnings == []


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        ("time,price_da\n2025-06-17T10:00Z,dear\n", {}, "not a number"),
        ("time,zone,price_da\n2025-06-17T10:00Z,dk1,5\n", {}, "calls the zone"),
        ("time,price_da\n2025-06-17T10:00Z,5\n", {"period_minutes": 60}, "Leave out --period"),
        ("time,price_da\n2025-06-17T10:00Z,5\n", {"plant_mw": 10}, "Leave out --plant-mw"),
        ("time,price_da\n2125-06-17T10:00Z,5\n", {}, "mistyped year"),
    ],
)
def test_a_refused_update_changes_nothing(text, choices, message):
    before = Path("table.csv").read_bytes()
    with pytest.raises(InputError, match=message):
        update(text, **choices)
    assert Path("table.csv").read_bytes() == before


def test_jobs_at_once_lose_nothing():
    for job in range(8):
        write_table(OLD[job : job + 1], f"{job}.csv")
    update_table("fresh.parquet", ["0.csv", "1.csv"], period_minutes=15)
    with ThreadPoolExecutor(6) as jobs:
        list(jobs.map(lambda job: update_table("fresh.parquet", [f"{job}.csv"]), range(2, 8)))
    pd.testing.assert_frame_equal(read_table("fresh.parquet"), read_table("table.csv"))


def test_a_job_does_not_wait_for_ever(monkeypatch):
    monkeypatch.setattr("zones.sources.update.WAIT_SECONDS", 0)
    with FileLock(".table.csv.lock"), pytest.raises(RunError, match="Another job"):
        update("time,price_da\n2025-06-17T10:00Z,5\n")
