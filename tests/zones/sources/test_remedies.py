"""The flags that a message advises are taken from its text, and must give the right values."""

import re
from pathlib import Path

import pandas as pd
import pytest

from zones.errors import InputError
from zones.sources.check import check_table

FLAG = r"--late-trades|--[a-z-]+ (?:'[^']+'|[^\s;,]+?)(?=[.,;]?(?:\s|$))"
METER = "--zones DK1 --map pv_actual=E:MW"


def lines(header, *rows):
    return "\n".join([header, *rows, ""])


def contracts(minutes, lead_minutes):
    starts = pd.date_range("2026-06-01T10:00Z", periods=60 // minutes, freq=f"{minutes}min")
    rows = [
        {
            "deliveryStart": str(start),
            "deliveryEnd": str(start + pd.Timedelta(minutes=minutes)),
            "closeTradeTime": str(start - pd.Timedelta(minutes=lead_minutes)),
            "averagePrice": 7,
        }
        for start in starts
    ]
    return {"deliveryArea": "DK1", "contracts": rows}


def both(lead_minutes):
    return [contracts(60, 10), contracts(15, lead_minutes)]


TEN_MINUTES = lines("At,E", *[f"2025-06-17T10:{minute}0Z,7" for minute in range(6)])
RISING = lines("At,E", *[f"2025-06-17T1{hour}:00Z,{9000 + 7 * hour}" for hour in range(5)])
CASES = {
    "clock": (f"{METER} --map time=At", "At,E\n2025-06-17 12:00,7\n", ""),
    "winter time": (f"{METER} --map time=At", "At,E\n2025-03-30 02:00,7\n", "--timezone Europe/Oslo"),
    "summer time": (f"{METER} --map time=At", "At,E\n2025-06-17 12:00 DST,7\n", "--timezone UTC+1"),
    "date order": (f"{METER} --map time=At", "At,E\n01/02/2025 12:00Z,7\n", ""),
    "decimal": (f"{METER} --map time=At", "At;E\n2025-06-17T10:00Z;7,000\n", ""),
    "misspelt": ("", "time,zone,pv_actual,price_d\n2025-06-17T10:00Z,DK1,7,1\n", ""),
    "zone": ("", "time,pv_actual\n2025-06-17T10:00Z,7\n", ""),
    "ends": (METER, "To,E\n2025-06-17T10:00Z,7\n", "--map time=To"),
    "starts": (METER, "From,E\n2025-06-17T10:00Z,7\n", "--map end=From"),
    "time of day": (f"{METER} --timezone UTC --map time=Day", "Day,A,B,E\n2025-06-17,10:00,09:00,7\n", ""),
    "series": (f"{METER} --map time=At", "At,Kind,E\n2025-06-17T10:00Z,Import,1\n2025-06-17T10:00Z,Export,7\n", ""),
    "runs": (
        "--zones DK1 --map time=At --map pv_forecast_1h=E:MW",
        lines("At,Run,E", "2025-06-17T10:00Z,2025-06-17T08:00Z,7", "2025-06-17T10:00Z,2025-06-17T07:00Z,1"),
        "",
    ),
    "counter": ("--zones DK1 --map time=At", RISING, "--map pv_actual=E:MWh"),
    "ten minutes": (f"{METER} --map time=At", TEN_MINUTES, "--period 15"),
    "gate": ("", "time,zone,id_price,gate_minutes\n2025-06-17T10:00Z,DK1,7,30\n", "--gate-minutes 60"),
    "quarter quotes": (
        "",
        lines("time,zone,id_price", *[f"2025-06-17T10:{m:02}Z,DK1,7" for m in (0, 15, 30, 45)]),
        "--period 60",
    ),
    "late hour": ("", contracts(60, 15), ""),
    "late quarters": ("", contracts(15, 31), ""),
    "late quarters, hourly table": ("", contracts(15, 31), "--period 60"),
    "late hour beside quarters": ("", both(61), ""),
    "all late": ("", both(6), ""),
    "own column": ("--zones DK1 --map load=E", "time,E\n2025-06-17T10:00Z,7\n", ""),
    "own column's unit": ("--zones DK1 --own-columns load", "time,E\n2025-06-17T10:00Z,7\n", "--map load=E:MW"),
    "own column's timing": (
        "--zones DK1",
        "time,load,issued\n2025-06-17T10:00Z,7,2025-06-17T08:00Z\n",
        "--own-columns load",
    ),
}


def advice(message, typed):
    """The first flag that is new, with those that follow it at once."""
    runs = re.finditer(rf"(?:{FLAG})(?: (?:{FLAG}))*", message)
    return next(one[0] for one in runs if one[0] not in typed)


@pytest.mark.parametrize(("flags", "content", "wrong"), CASES.values(), ids=CASES)
def test_the_advised_flags_work(run, flags, content, wrong):
    with pytest.raises(InputError) as refusal:
        run(f"{flags} {wrong}", a_txt=content)
    message = re.sub(r"^--map \S+", "", str(refusal.value))
    run(f"{flags} {advice(message, wrong or flags)}", a_txt=content)
    values = pd.read_parquet("out.parquet").drop(columns=["time", "zone", "gate_minutes"], errors="ignore")
    assert set(values.round(9).to_numpy().ravel()) == {7}


def test_nothing_is_advised_where_no_flag_would_help(run):
    with pytest.raises(InputError, match=r"too late to trade on\.$"):
        run(a_json=contracts(15, -3))


@pytest.mark.parametrize("name", ["zone", "Zone", "area"])
def test_a_partition_keeps_its_zone(run, name):
    for zone, price in (("DK1", 1), ("SE3", 7)):
        (folder := Path(f"parts/{name}={zone}/year=2025")).mkdir(parents=True)
        (folder / "part.csv").write_text(f"time,price_da\n2025-06-17T10:00Z,{price}\n")
    flags = "parts"
    if name == "area":
        with pytest.raises(InputError) as refusal:
            run("parts --zones SE3")
        flags += " " + advice(str(refusal.value), "")
    assert run(flags).table["price_da"].tolist() == [1, 7]
    assert run(f"{flags} --zones SE3").table["price_da"].tolist() == [7]


def test_radiation_that_ends_at_its_time(run):
    text = "time,shortwave_radiation (W/m²)\n2025-06-17T10:00Z,7\n2025-06-17T11:00Z,8\n"
    flags = "--zones DK1 --map 'ghi=shortwave_radiation (W/m²)'"
    warned = run(f"{flags} --map time=time", a_csv=text).output.partition("Warning")[2]
    assert run(f"{flags} {advice(warned, '')}", a_csv=text).times == ["17 09:00", "17 10:00"]


def test_a_flag_that_fits_two_files_is_aimed_at_one(run):
    files = {
        "a_csv": "time,E\n2025-06-17T10:00Z,1\n2025-06-17T11:00Z,7\n",
        "b_csv": "time,P\n2025-06-17T10:00Z,5\n",
    }
    with pytest.raises(InputError) as refusal:
        run(f"{METER} --map price_da=P --map end=time", **files)
    done = run(f"{METER} --map price_da=P {advice(str(refusal.value), '--map end=time')}", **files)
    assert done.table.iloc[-1][["price_da", "pv_actual"]].tolist() == [5, 7]


def test_what_check_advises_for_a_table(run):
    times = pd.date_range("2025-06-15", periods=30, freq="h", tz="UTC")
    times = times.append(pd.date_range(times[-1] + pd.Timedelta(hours=1), periods=8, freq="15min"))
    table = pd.DataFrame({"time": times, "zone": "DK1", "pv_actual": 7000.0})
    with pytest.raises(InputError, match="fdrl data import --period"):
        check_table(table)
    hourly = run("--period 60", a_csv=table.to_csv(index=False)).table
    flag = advice(" ".join(check_table(hourly)[0].warnings), "").replace("HEADER", "pv_actual")
    assert run(flag, a_csv=hourly.to_csv(index=False)).table["pv_actual"].tolist() == [7] * 32
