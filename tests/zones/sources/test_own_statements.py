"""What a file says of itself outside its rows, and meters that keep to no one interval."""

import pandas as pd
import pytest

from zones.errors import InputError

WEATHER = "--zones DK1 --map time=time --map temperature=T"
METER = "--zones DK1 --map pv_actual=E:kWh"
PLACE = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n56,9,60,{},Europe/Copenhagen,X\n"
)
ROWS = "time,T\n2025-01-15T12:00,3.5\n2025-01-15T13:00,4.5\n"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (PLACE.format(7200) + "\n" + ROWS, "15 10:00"),
        (PLACE.format(0) + "\n" + ROWS + "\ntime,T max,sunrise\n2025-01-15,5,2025-01-15T08:40\n", "15 12:00"),
        ((PLACE.format(-10800) + "\n" + ROWS).replace(",", ";"), "15 15:00"),
        (PLACE.format('"7,200"') + "\n" + ROWS, "15 10:00"),
        ("# Time zone: UTC+1\n" + ROWS, "15 11:00"),
        ("Site,Roof\nTimezone,Europe/Helsinki\n\n" + ROWS + "\nT: air temperature (C), at 2 m\n", "15 10:00"),
    ],
    ids=range(6),
)
def test_a_clock_above_the_header_holds(run, text, first):
    done = run(WEATHER, a_csv=text)
    assert (done.times[0], done.table["temperature"].tolist()) == (first, [3.5, 4.5])


def test_a_damaged_row_after_an_empty_line_is_no_legend(run):
    with pytest.raises(InputError, match="line 4 has 2 cells"):
        run(a_csv="zone,time,price_da\nDK1,2025-01-15T12:00Z,1\n\nDK1,2025-01-15T13:00Z\n")


@pytest.mark.parametrize("side", ["time", "end"])
def test_dst_places_the_repeated_hour_in_any_order(run, side):
    text = "At,E\n2025-10-26 02:00,3\n2025-10-26 01:00 DST,1\n2025-10-26 03:00,4\n2025-10-26 02:00 DST,2\n"
    done = run(f"{METER} --map {side}=At --timezone Europe/Berlin", a_csv=text)
    assert done.table["pv_actual"].tolist() == [0.001, 0.002, 0.003, 0.004]
    assert done.times[0] == {"time": "25 23:00", "end": "25 22:00"}[side]


@pytest.mark.parametrize("minute", ["00", "11", "30"])
def test_pvgis_as_json(run, minute):
    hours = [{"time": f"20230617:{hour}{minute}", "P": 5e6, "G(i)": 600.0, "T2m": 17.5} for hour in (10, 11)]
    units = {"P": {"description": "Power", "units": "W"}, "G(i)": {"description": "Irradiance", "units": "W/m2"}}
    reply = {
        "inputs": {"location": {"latitude": 56}},
        "outputs": {"hourly": hours},
        "meta": {"outputs": {"hourly": {"type": "time series", "timestamp": "hourly averages", "variables": units}}},
    }
    done = run("--zones DK1 --map pv_actual=P --map ghi=G(i) --map temperature=T2m", a_json=reply)
    assert done.times == ["17 10:00", "17 11:00"]
    assert done.table.iloc[0, 2:].tolist() == [5, 600, 17.5]
    assert "model values" in done.output


@pytest.mark.parametrize("side", ["time", "end"])
@pytest.mark.parametrize("steps", [(10, 1), (1, 10), (60, 15, 5), (15, 30, 15), (5, 60), (10, 2)])
def test_a_meter_may_change_its_interval(run, side, steps):
    """At a steady 6 MW, for three hours at each interval."""
    minutes = pd.Series([step for step in steps for _ in range(180 // step)])
    since = minutes.cumsum() - minutes * (side == "time")
    rows = pd.DataFrame({"At": pd.Timestamp("2025-06-17T06:00Z") + pd.to_timedelta(since, "min"), "E": 100 * minutes})
    done = run(f"{METER}:period --map {side}=At --period 60", a_csv=rows.to_csv(index=False))
    assert done.table["pv_actual"].tolist() == pytest.approx([6] * 3 * len(steps))
    assert done.times[0] == "17 06:00"


def test_a_short_fine_tail_takes_nothing_from_the_hours_before(run):
    times = [
        *pd.date_range("2025-06-17T00:00Z", periods=60, freq="10min"),
        *pd.date_range("2025-06-17T10:00Z", periods=17, freq="min"),
    ]
    rows = pd.DataFrame({"At": times, "E": [1000] * 60 + [100] * 17})
    assert run(f"{METER} --map time=At", a_csv=rows.to_csv(index=False)).table["pv_actual"].tolist() == pytest.approx(
        [6] * 10
    )


def test_missing_rows_are_no_longer_interval(run):
    times = pd.date_range("2025-06-17T06:00Z", periods=16, freq="15min").delete([5, 7, 9])
    done = run(f"{METER} --map time=At", a_csv=pd.DataFrame({"At": times, "E": 1500}).to_csv(index=False))
    assert done.table["pv_actual"].tolist() == [6] * 13


def test_own_columns_are_kept_by_name_or_by_map(run):
    text = "time,load,Wind,issued\n" + "".join(
        f"2025-06-17T10:00Z,5,{value},2025-06-17T{hour}:00Z\n" for value, hour in ((1, "07"), (2, "08"), (3, "10"))
    )
    done = run("--zones DK1 --own-columns 'wind=gate,load=0 min after end' --map wind=Wind", a_csv=text)
    assert pd.read_parquet("out.parquet")[["wind", "load"]].to_numpy().tolist() == [[2, 5]]
    assert done.times == ["17 10:00"]
