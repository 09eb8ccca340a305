"""Meters' and forecasters' files, through a column map."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.publishers import FILES, series
from zones.errors import InputError

LOCAL = "--zones DK1 --timezone Europe/Copenhagen"
METER = "Time,Energy (kWh)\n2025-06-17 12:00,5000\n2025-06-17 13:00,4000\n"
TABLE = "time,zone,price_da\n2025-06-17T09:00Z,DK1,30\n2025-06-17T10:00Z,DK1,20\n"


def rows(header, *columns, separator=","):
    return "\n".join([header, *[separator.join(map(str, row)) for row in zip(*columns, strict=True)]]) + "\n"


def offered(run, flags, cause, **files):
    """The flags that a refusal offers."""
    with pytest.raises(InputError, match=cause) as refusal:
        run(flags, **files)
    return [flag.rstrip(".,") for flag in re.findall(r"--[a-z-]+ (?:'[^']+'|\S+)", str(refusal.value))]


def test_a_map_leaves_a_table_and_a_publishers_file_alone(run):
    done = run(f"{LOCAL} --map end=Time --map 'pv_actual=Energy (kWh)'", m_csv=METER, t_csv=TABLE)
    assert done.table[["pv_actual", "price_da"]].to_numpy().tolist() == [[5, 30], [4, 20]]
    assert "clock: Europe/Copenhagen (from --timezone); times mark the end of periods" in done.output
    assert "read in kWh per period, as the file says" in done.output
    flags = "--zones DK1 --map end=HourUTC --map pv_actual=Out"
    table = run(flags, m_csv="HourUTC,Out\n2023-10-28 23:00,7\n", s_csv=FILES["spot.csv"]).table
    assert (table["price_da"].tolist(), table["pv_actual"][0]) == (series(40.25), 7)


@pytest.mark.parametrize(
    ("meter", "other", "flags"),
    [
        (METER.replace("Energy (kWh)", "pv_actual"), TABLE, ""),
        (METER, TABLE.replace("price_da", "Spot"), "--map price_da=Spot --map 'pv_actual=Energy (kWh)'"),
    ],
)
def test_an_end_that_fits_two_files_must_name_its_own(run, meter, other, flags):
    *_, remedy = offered(run, f"{LOCAL} {flags} --map end=Time", "[Nn]ame (the|each) file", m_csv=meter, t_csv=other)
    done = run(f"{LOCAL} {flags} {remedy}", m_csv=meter, t_csv=other)
    assert done.times == ["17 09:00", "17 10:00"]
    assert done.table[["price_da", "pv_actual"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("time,pv_actual,Note", "--map end=time --map pv_actual=pv_actual:kW"),
        ("Time,P,Temperature", "--map end=Time --map pv_actual=P:kW"),
    ],
)
def test_a_meter_with_some_of_the_tables_names_still_takes_its_map(run, header, flags):
    table = run(f"--zones DK1 {flags}", m_csv=f"{header}\n2023-10-28T23:00Z,500,9\n", s_csv=FILES["spot.csv"]).table
    assert table["pv_actual"][0] == 0.5


def test_output_does_not_become_a_forecast_that_has_the_same_header(run):
    files = {"m_csv": "Tid,Value\n2025-06-17T10:00Z,1\n", "f_csv": "Tid,Value\n2025-06-17T10:00Z,2\n"}
    with pytest.raises(InputError, match="Name each file"):
        run("--zones DK1 --map time=Tid --map pv_actual=Value --map pv_forecast_da=Value", **files)
    table = run("--zones DK1 --map time=Tid --map m.csv:pv_actual=Value --map f*:pv_forecast_da=Value", **files).table
    assert table[["pv_actual", "pv_forecast_da"]].to_numpy().tolist() == [[1, 2]]


def test_each_file_has_its_own_options_and_zone(run):
    same = "Tid;P\n01/02/2025 12:00;1.500\n"
    flags = "--map time=Tid --map pv_actual=P --zones a.csv:DK1,b.csv:DK2 --timezone UTC --timezone b.csv:UTC+01:00 "
    flags += "--date-order a.csv:dmy --date-order b.csv:mdy --decimal point --decimal b.csv:comma"
    done = run(flags, a_csv=same, b_csv=same)
    assert (done.times, done.table["pv_actual"].tolist()) == (["01 12:00", "02 11:00"], [1.5, 1500])
    with pytest.raises(InputError, match=r"'c\.csv', which is none of the files"):
        run(f"{flags} --timezone c.csv:UTC", a_csv=same, b_csv=same)


def test_a_meters_options_leave_recognised_files_alone(run):
    prices = '"MTU (UTC)","Area","Day-ahead Price (EUR/MWh)"\n"01/02/2025 11:00 - 01/02/2025 12:00","BZN|DK1","1.234"\n'
    table = "time,zone,temperature\n2025-02-01T11:00Z,DK1,5.125\n"
    flags = f"{LOCAL} --map time=Tid --map pv_actual=P --date-order mdy --decimal comma --ignore-columns temperature"
    done = run(flags, m_csv="Tid;P;Temperature\n02/01/2025 12:00;1.500;40\n", p_csv=prices, t_csv=table)
    assert done.times == ["01 11:00"]
    assert done.table[["pv_actual", "price_da", "temperature"]].to_numpy().tolist() == [[1500, 1.234, 5.125]]


@pytest.mark.parametrize(
    ("header", "cell", "time"),
    [
        ("Start (CET)", "2025-06-17 12:00", "10:00"),
        ("timestampUTC", "2025-06-17 12:00", "12:00"),
        ("Time (UTC+01:00)", "2025-06-17 12:00", "11:00"),
        ("Time [EET/EEST]", "2025-06-17 12:00", "09:00"),
        ("Time (Europe/London)", "2025-06-17 12:00", "11:00"),
        ("When", "17.06.2025 12:00 CET", "10:00"),
        ("MM/dd/yyyy HH:mm UTC", "06/07/2025 12:00", "12:00"),
    ],
)
def test_the_clock_that_a_file_states_holds_and_a_contradiction_is_refused(run, header, cell, time):
    text, flags = f"{header},P\n{cell},1\n", f"--zones DK1 --map 'time={header}' --map pv_actual=P"
    assert run(flags, m_csv=text).table["time"].dt.strftime("%m %H:%M").tolist() == [f"06 {time}"]
    with pytest.raises(InputError, match=r"not UTC-3\. Leave out --timezone"):
        run(f"{flags} --timezone UTC-3", m_csv=text)


def test_cet_may_be_winter_time_all_year(run):
    text = rows("Time (CET),P", [f"2025-03-30 0{hour}:00" for hour in (1, 2, 3)], [1, 2, 3])
    flags = "--zones DK1 --map 'time=Time (CET)' --map pv_actual=P"
    (remedy,) = offered(run, flags, "never happened", m_csv=text)
    assert run(f"{flags} {remedy}", m_csv=text).times == ["30 00:00", "30 01:00", "30 02:00"]


def test_a_column_names_each_rows_clock(run):
    text = "Datum;Zeitzone;von;bis;P\n26.10.2025;CET;02:00;03:00;8\n26.10.2025;CEST;02:00;02:00;4\n"
    done = run("--zones DE --map time=Datum --map pv_actual=P", m_csv=text)
    assert (done.times, done.table["pv_actual"].tolist()) == (["26 00:00", "26 01:00"], [4, 8])


@pytest.mark.parametrize(
    ("header", "column", "expected"),
    [
        ("Solar [kWh] original", "pv_actual", 2),
        ("kW produced", "pv_actual", 0.5),
        ("Park 10 MW output (kW)", "pv_actual", 0.5),
        ("energyKWh", "pv_actual", 2),
        ("Inverter 1 kWh", "pv_actual", 2),
        ("Output MWh/h", "pv_actual", 500),
        ("energy_k_wh", "pv_actual", 2),
        ("watts", "pv_actual", 0.0005),
        ("Spot in € per kWh, net", "price_da", 500_000),
        ("spot_ct_kwh", "price_da", 5000),
        ("Sun (kW/m²)", "ghi", 500_000),
    ],
)
def test_a_unit_anywhere_in_the_header(run, header, column, expected):
    text = rows(f'When,"{header}"', ["2025-06-17T10:00Z", "2025-06-17T10:15Z"], [500, 500])
    assert run(f"--zones DK1 --map time=When --map '{column}={header}'", m_csv=text).table[column][0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("header", "cells", "mapping", "message"),
    [
        ("E (kWh)", "1", "pv_actual=E (kWh):kW", "is in kWh, and .* says kW"),
        ("E,Unit", "1,MWH", "pv_actual=E:kWh", "is in MWh, and .* says kWh"),
        ("E,Currency", "1,SEK", "price_da=E", "is in SEK"),
        ("SpotPriceDKK", "1", "price_da=SpotPriceDKK", "is in DKK"),
        ("Pris (öre/kWh) inkl", "1", "price_da=Pris (öre/kWh) inkl", "must be in EUR/MWh"),
        ("Yield (kWh/kWp)", "1", "pv_actual=Yield (kWh/kWp)", "must be in MW"),
        ("Q [kVArh]", "1", "pv_actual=Q [kVArh]", "must be in MW"),
        ("E,Unit", "1,kilo", "pv_actual=E", "unknown unit 'kilo'"),
        ("E", "１２", "pv_actual=E:MW", "not a number"),
        ("A,E,B,C", "kW,1,x,kWh", "pv_actual=E", "several columns of units"),
    ],
)
def test_a_wrong_or_contradicted_unit_is_refused(run, header, cells, mapping, message):
    with pytest.raises(InputError, match=message):
        run(f"--zones DK1 --map time=When --map '{mapping}'", m_csv=f"When,{header}\n2025-06-17T10:00Z,{cells}\n")


def test_a_unit_may_change_from_row_to_row(run):
    text = "When,E,Enhed\n2025-06-17T10:00Z,900,kWh\n2025-06-17T11:00Z,1.5,MWh\n"
    assert run("--zones DK1 --map time=When --map pv_actual=E", m_csv=text).table["pv_actual"].tolist() == [0.9, 1.5]


HOURS = pd.date_range("2025-06-17", periods=72, freq="h", tz="UTC")
OUTPUT = np.round(1000 * np.sin(np.pi * (HOURS.hour.to_numpy() - 4) / 16).clip(0))


@pytest.mark.parametrize("side", ["time", "end"])
@pytest.mark.parametrize("resets", [False, True])
def test_a_counter_is_refused_until_named_and_then_gives_each_periods_rise(run, side, resets):
    before = pd.Series(OUTPUT).shift(fill_value=0)
    text = rows("When,E (kWh)", HOURS, before.groupby(HOURS.day).cumsum() if resets else before.cumsum())
    flags = f"--zones DK1 --map {side}=When"
    counter, per_period = offered(run, f"{flags} --map 'pv_actual=E (kWh)'", "running counter", m_csv=text)
    output = run(f"{flags} {counter}", m_csv=text).table.set_index("time")["pv_actual"]
    assert len(output) == (69 if resets else 71)
    assert output.tolist() == (pd.Series(OUTPUT, HOURS)[output.index] / 1000).tolist()
    assert run(f"{flags} {per_period}", m_csv=text).table["pv_actual"].max() > 10


def test_output_is_no_counter_whatever_its_name(run):
    done = run(
        "--zones DK1 --map time=When --map 'pv_actual=Total (kWh)'", m_csv=rows("When,Total (kWh)", HOURS, OUTPUT)
    )
    assert done.table["pv_actual"].tolist() == (OUTPUT / 1000).tolist()


def test_a_counters_gaps_and_glitches_become_blanks(run):
    text = rows("When,E", HOURS[[0, 1, 2, 3, 4, 6, 7]], [90_000, 90_100, 0, 90_300, 90_400, 90_600, 90_700])
    done = run("--zones DK1 --map time=When --map pv_actual=E:kWh:counter", m_csv=text)
    assert (done.times, set(done.table["pv_actual"])) == (["17 00:00", "17 03:00", "17 06:00"], {0.1})


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("on_own_clock", [False, True])
@pytest.mark.parametrize("step", [1, -1])
def test_period_ends_over_the_clock_changes(run, minutes, day, on_own_clock, step):
    length = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(f"{day}T21:00Z", periods=7 * 60 // minutes, freq=length)
    local = starts.tz_convert("Europe/Copenhagen")
    ends = local.tz_localize(None) + length if on_own_clock else (local + length).tz_localize(None)
    text = rows("Tid,P", ends[::step], list(range(len(ends)))[::step])
    table = run(f"{LOCAL} --map end=Tid --map pv_actual=P:MW", m_csv=text).table
    assert (table["time"].tolist(), table["pv_actual"].tolist()) == (starts.tolist(), list(range(len(ends))))


def test_a_repeated_hour_given_once_is_left_out_and_no_sorting_is_advised(run):
    text = rows("Tid,P", [f"2024-10-27 0{hour}:00" for hour in range(5)], range(5))
    done = run(f"{LOCAL} --map time=Tid --map pv_actual=P:MW", m_csv=text)
    assert done.table["pv_actual"].tolist() == [0, 1, 3, 4]
    assert "one row is left out, line 4" in done.output
    assert "export the times in UTC" in done.output


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Date,Time,P\n2025-06-17,22:00,2\n2025-06-17,23:00,1", ""),
        ("Date,Clock,P\n6/17/2025,10:00 PM,2\n6/17/2025,11:00 PM,1", "--map time=Clock --map time=Date"),
        ("Date,Until,P\n17.06.2025,23:00,2\n17.06.2025,24:00,1", "--map end=Date"),
        ("Date,Until,P\n17.06.2025,23:00,2\n17.06.2025,00:00,1", "--map time=Date --map end=Until"),
        ("Date,Until,P\n17.06.2025,23:00,2\n18.06.2025,00:00,1", "--map end=Until"),
        ("Date,Hour,P\n17.06.2025,23,2\n17.06.2025,24,1", "--map end=Date --map end=Hour"),
        ("Date,Hours,P\n17-06-2025,22 - 23,2\n17-06-2025,23 - 00,1", "--map time=Date"),
        ("Date,Hours,P\n17-06-2025,22:00-23:00,2\n17-06-2025,23:00-00:00,1", "--map time=Date"),
        ("Span,P\n2025-06-17 22:00 - 23:00,2\n2025-06-17 23:00 - 00:00,1", "--map time=Span"),
        ("From,To,P\n2025-06-17 22:00,2025-06-17 22:59:59,2\n2025-06-17 23:00,2025-06-17 23:59,1", "--map end=To"),
        ("Tid,P\n2025-06-17 22:00:02,2\n2025-06-17 22:59:59,1", "--map time=Tid"),
        (",Tid,P\n,2025-06-17 22:00,2\n,2025-06-17 23:00,1", "--map time=Tid"),
        ("Unnamed: 0,P\n2025-06-17 22:00,2\n2025-06-17 23:00,1", ""),
        ("Tid,P,Note\n2025-06-17 22:00,2,\n2025-06-17 23:00,1,\nTotal,3,\nI alt,3\n,3,Sum", "--map time=Tid"),
        ("Tid,P\n,MW\n2025-06-17 22:00,2\n2025-06-17 23:00,1", "--map time=Tid"),
        (",P\nTid,[MW]\n2025-06-17 22:00,2\n2025-06-17 23:00,1", "--map time=Tid"),
        ('"Tid,""P""";\n"2025-06-17 22:00,""2""";\n"2025-06-17 23:00,""1""";', "--map time=Tid"),
        ('Tid,P\n"2025-06-17 22:00,2"\n2025-06-17 23:00,1', "--map time=#1"),
    ],
)
def test_ordinary_layouts(run, text, flags):
    done = run(f"{LOCAL} --map pv_actual=P {flags}", m_csv=text)
    assert (done.times, done.table["pv_actual"].tolist()) == (["17 20:00", "17 21:00"], [2, 1])


def test_hours_from_1_to_24_are_ends(run):
    text = rows("Date,Hour,P", ["17.06.2025"] * 24, range(1, 25), OUTPUT[:24])
    flags = f"{LOCAL} --map pv_actual=P --map time=Date"
    (remedy,) = offered(run, f"{flags} --map time=Hour", "count from 1 to 24", m_csv=text)
    assert run(f"{flags} {remedy}", m_csv=text).times[0] == "16 22:00"


def test_a_day_from_one_oclock_to_midnight_is_warned_of(run):
    flags = f"{LOCAL} --map pv_actual=P --map time=Tid"
    days = [rows("Tid,P", HOURS[first : first + 24].tz_localize(None), OUTPUT[:24]) for first in (0, 1)]
    assert ["--map end=Tid" in run(flags, m_csv=day).output for day in days] == [False, True]


def test_one_of_two_inverters_under_a_header_of_several_rows(run):
    text = (
        "sep=;\nVersion CSV1|Tool SE|Delimiter semicolon\n\n;SN: 21;SN: 22\n;21;22\n;Power;Power\n"
        "dd/MM/yyyy HH:mm;kW;kW\n01/02/2025 12:00;1,5;2,5\n"
    )
    flags = f"{LOCAL} --map 'time=dd/MM/yyyy HH:mm'"
    with pytest.raises(InputError, match=r"2 columns that fit.*second column"):
        run(f"{flags} --map pv_actual=Power", m_csv=text)
    for name in ("#3", "SN: 22"):
        done = run(f"{flags} --map 'pv_actual={name}'", m_csv=text)
        assert (done.times, done.table["pv_actual"].tolist()) == (["01 11:00"], [0.0025])


STAMPS = ["2025-06-17T10:00Z", "2025-06-17T11:00Z"]


@pytest.mark.parametrize(
    "document",
    [
        {"data": {"unit": "kW", "rows": [{"time": time, "pv": {"p": 500}, "tags": []} for time in STAMPS]}},
        {"units": {"p": "kW", "e": "kWh"}, "hourly": {"time": STAMPS, "p": [500, 500], "e": [1, 1]}},
        {"unit": "kW", "result": {"p": dict.fromkeys(STAMPS, 500), "day": {"2025-06-17": 9}}},
        {"unit": "kW", "p": [[1750154400000, 500], [1750158000000, 500]]},
        {time: {"p": 500, "unit": "kW"} for time in STAMPS},
        "\n".join(f'{{"time": "{time}", "p": 0.5}}' for time in STAMPS),
    ],
)
def test_nested_json(run, document):
    done = run("--zones DK1 --map pv_actual=p", m_json=document)
    assert (done.times, done.table["pv_actual"].tolist()) == (["17 10:00", "17 11:00"], [0.5, 0.5])


def test_rows_at_sunrise_and_sunset_do_not_shift_the_others(run):
    energy = {"04:26:11": 0, "05:00:00": 1, "06:00:00": 3, "07:00:00": 2, "08:00:00": 1, "08:40:20": 0.5}
    document = {"result": {"watt_hours_period": {f"2025-06-17 {time}": 1e6 * value for time, value in energy.items()}}}
    document["message"] = {"info": {"timezone": "Europe/Berlin", "time": "2025-06-16T12:00:00+02:00"}}
    done = run("--zones DK1 --map end=time --map pv_forecast_da=watt_hours_period", f_json=document)
    assert (done.times[0], done.table["pv_forecast_da"].tolist()) == ("17 02:00", [1, 3, 2, 1])
    assert "2 rows are left out" in done.output


def test_several_series_are_refused_even_if_they_agree_at_night(run):
    text = rows(
        "When,Meter,E",
        HOURS.repeat(2),
        [570000000000000001, 570000000000000002] * 72,
        np.c_[OUTPUT, 2 * OUTPUT].ravel(),
    )
    flags = "--zones DK1 --map time=When --map pv_actual=E:kWh"
    (remedy,) = offered(run, flags, "several values.*'Meter'", m_csv=text)
    assert run(f"{flags} {remedy}", m_csv=text).table["pv_actual"].tolist() == (OUTPUT / 1000).tolist()


def test_several_runs_of_a_forecast_need_their_time_of_issue(run):
    text = rows("When,Run,F", [STAMPS[0]] * 2, ["2025-06-16T06:00Z", "2025-06-17T06:00Z"], [1, 2])
    flags = "--zones DK1 --map time=When --map pv_forecast_da=F"
    (remedy,) = offered(run, flags, "several values", m_csv=text)
    assert run(f"{flags} {remedy}", m_csv=text).table["pv_forecast_da"].tolist() == [1]


def test_ten_minute_rows_make_hours(run):
    text = rows("When,P", pd.date_range(STAMPS[0], periods=6, freq="10min"), [6, 0, 6, 0, 6, 0])
    assert run("--zones DK1 --map time=When --map pv_actual=P", m_csv=text).table["pv_actual"].tolist() == [3]
