"""Made-up numbers in further layouts of the publishers."""

import json
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
import xlwt

from zones.errors import InputError
from zones.sources.importer import import_files

SAMPLES = Path(__file__).parent / "samples"
DAY_AHEAD = (SAMPLES / "nordpool_day_ahead.csv").read_text()
LATE = (
    "Delivery Start (CET);Delivery End (CET);SE3 Average Price (EUR/MWh);SE3 Close Trade Time (CET)\n"
    "17.06.2025 12:00:00;17.06.2025 13:00:00;20.5;17.06.2025 11:44:00\n"
    "17.06.2025 13:00:00;17.06.2025 14:00:00;30.5;17.06.2025 12:20:00\n"
    "17.06.2025 14:00:00;17.06.2025 15:00:00;40.5;17.06.2025 12:59:00\n"
)


def test_entsoe_imbalance_prices_need_no_map(run):
    text = (SAMPLES / "entsoe_imbalance.csv").read_text()
    table = run(i_csv=text).table
    assert table[["zone", "price_imbalance", "price_imbalance_short"]].iloc[1].tolist() == ["DK1", 20.5, 25.5]
    single = run(i_csv=text.replace('5.5","EUR', '0.5","EUR').replace("SCA|", "IPA|")).table
    assert list(single) == ["time", "zone", "price_imbalance"]
    with pytest.raises(InputError, match="not in EUR"):
        run(i_csv=text.replace('"EUR"', '"DKK"'))


def test_a_value_in_the_skipped_hour_is_left_out_aloud(run):
    done = run(p_csv=(SAMPLES / "entsoe_old_value_in_skipped_hour.csv").read_text())
    assert done.table["price_da"].tolist() == [41.5, 39.5, 37.25]
    assert "line 4. They lie in the hour that CET/CEST skips" in done.output


def test_an_entsoe_workbook_of_several_days(tmp_path):
    book = openpyxl.Workbook()
    heading = [["MTU", "BZN|DK2"], [None, "Solar"], [None, "Day ahead", "Current"], [None, "[MW]", "[MW]"]]
    autumn = [[f"0{hour}:00 - 0{hour + 1}:00", value, 9] for value, hour in enumerate((0, 1, 2, 2, 3), 2)]
    title = [["Forecasts"], ["28.10.2023 00:00 - 30.10.2023 00:00 - CET/CEST"], [], ["28.10.2023"]]
    for row in [*title, *heading, ["23:00 - 00:00", 1, 9], [], ["29.10.2023"], *heading, *autumn]:
        book.active.append(row)
    book.active.merge_cells("B6:C6")
    book.save(tmp_path / "f.xlsx")
    table = import_files([tmp_path / "f.xlsx"]).table
    assert table["time"].dt.hour.tolist() == [21, 22, 23, 0, 1, 2]
    assert table.drop(columns="time").to_dict("list") == {"zone": ["DK2"] * 6, "pv_forecast_da": [1, 2, 3, 4, 5, 6]}


def test_a_folder_gives_svenska_kraftnats_xls_and_names_what_it_skips(tmp_path, caplog):
    book = xlwt.Workbook()
    sheet = book.add_sheet("values")
    cells = [
        ["", "Vindkraft", "Vindkraft", "Solkraft"],
        ["", "landbaserad", "havsbaserad", "produktion"],
        [2026, "SE4", "SE4", "SE4"],
        ["", "MWh", "MWh", "MWh"],
        [],
        [datetime(2026, 6, 1, 11), 100, 20.5, 1.234],
        ["01.06.2026 12:00", 200, 20.5, 2.345],
        ["Summa", 300, 41, 3.579],
    ]
    for at, row in enumerate(cells):
        for column, cell in enumerate(row):
            sheet.write(
                at,
                column,
                cell,
                xlwt.easyxf(num_format_str="d.m.yyyy h:mm" if isinstance(cell, datetime) else "General"),
            )
    book.save(tmp_path / "timvarden.xls")
    (tmp_path / "prices.zip").touch()
    table = import_files([tmp_path]).table
    assert table["time"].dt.hour.tolist() == [10, 11]
    assert table[["pv_actual", "wind_actual"]].to_numpy().tolist() == [[1.234, 120.5], [2.345, 220.5]]
    assert "prices.zip" in caplog.text


def test_nord_pools_day_ahead_json_with_its_blocks(run):
    day = json.loads((SAMPLES / "nordpool_day_ahead.json").read_text())
    block = {"deliveryStart": "2025-06-17T10:00:00Z", "deliveryEnd": "2025-06-17T18:00:00Z"}
    day["blockPriceAggregates"] = [block | {"averagePricePerArea": {"SE3": {"average": 99, "min": 1}}}]
    day["areaStates"] = [{"state": "Final", "areas": ["SE3"]}]
    for flags in ("", "--zones SE3 --map time=deliveryStart --map price_da=SE3"):
        assert run(flags, d_json=day).table["price_da"].tolist() == [12.75, 9.5]
        with pytest.raises(InputError, match="SEK"):
            run(flags, d_json=day | {"currency": "SEK"})
    with pytest.raises(InputError, match="intraday auction"):
        run(d_json=day | {"market": "SIDC_IntradayAuction1"})


def test_an_intraday_auction_or_kronor_do_not_pass_for_day_ahead_prices(run):
    done = run(AuctionPrice_SIDC_IntradayAuction1_csv=DAY_AHEAD.replace("31.5", "99"), d_csv=DAY_AHEAD)
    assert done.table["price_da"][0] == 31.5
    assert "holds an intraday auction" in done.output
    with pytest.raises(InputError, match="in SEK"):
        run(d_csv=DAY_AHEAD.replace("EUR", "SEK"))


def test_the_contracts_of_the_tables_period_are_taken(run):
    day = json.loads((SAMPLES / "nordpool_contracts.json").read_text())
    hour = day["contracts"][0]
    day["contracts"] += [
        hour | {"deliveryEnd": "2026-06-01T14:00:00Z"},
        hour | {"isLocalContract": True, "averagePriceLast3H": 9},
    ]
    assert run("--period 15", c_json=day).table["id_price"].tolist() == [80, 60, 40, 20]
    assert run(c_json=day).table["id_price"].tolist() == [50]


def test_late_trades_are_offered_and_taken_with_a_warning(run):
    done = run(n_csv=LATE)
    assert done.table["id_price"].tolist() == [40.5]
    assert "dropped in 2 periods, as it came too late to trade on. --late-trades" in done.output
    asked = run("--late-trades", n_csv=LATE)
    assert asked.table["id_price"].tolist() == [20.5, 30.5, 40.5]
    assert "Warning: Nord Pool's hourly averages" in asked.output


def test_trades_are_held_against_the_gate_and_the_table_says_which(run):
    assert "gate_minutes" not in run(n_csv=LATE).table
    table = run("--gate-minutes 30", n_csv=LATE).table
    assert table[["id_price", "gate_minutes"]].to_numpy().tolist() == [[30.5, 30], [40.5, 30]]
    assert "gate_minutes" not in run("--gate-minutes 30", d_csv=DAY_AHEAD).table
    with pytest.raises(InputError, match="from 0 to 240"):
        run("--gate-minutes -5", n_csv=LATE)


def test_times_of_issue_are_held_against_the_gate(run):
    book = "time,zone,issued,id_bid\n" + "".join(
        f"2025-06-17T10:00Z,DK1,2025-06-17T{at}Z,{bid}\n" for bid, at in enumerate(("08:30", "09:00", "09:55", "09:56"))
    )
    assert [run(f"--gate-minutes {gate}", b_csv=book).table["id_bid"][0] for gate in (90, 60, 5)] == [0, 1, 2]
    forecast = "HourUTC;PriceArea;ForecastType;ForecastDayAhead;Forecast1Hour\n2025-06-17 10:00;DK1;Solar;1;2\n"
    assert "pv_forecast_1h" not in run("--forecast-1h --gate-minutes 90", f_csv=forecast).table


def test_a_table_keeps_its_gate_and_is_not_relabelled_for_an_earlier_one(run):
    late = "time,zone,id_price,gate_minutes\n2025-06-17T10:00Z,SE3,5,30\n"
    usual = "time,zone,id_price\n2025-06-17T11:00Z,SE3,6\n"
    assert run(a_csv=usual, b_csv=late).table["gate_minutes"].tolist() == [30, 30]
    assert run("--gate-minutes 5", b_csv=late).table["gate_minutes"].tolist() == [5]
    assert run(b_csv=late.replace(",30", ",90")).table["gate_minutes"].tolist() == [90]
    assert "gate_minutes" not in run(a_csv=usual, b_csv=late.replace(",30", ",90")).table
    for flags, text, minutes in (("--gate-minutes 60", late, 30), ("--gate-minutes 90", usual, 60)):
        with pytest.raises(InputError, match=f"Give --gate-minutes {minutes}"):
            run(flags, t_csv=text)
