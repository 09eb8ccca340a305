"""Small made-up files in the shapes of real exports, each with the right value of one cell."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli.data import app
from zones.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
LOCAL = "--timezone Europe/Copenhagen"


@pytest.fixture
def value(tmp_path, monkeypatch):
    monkeypatch.chdir(SAMPLES)

    def value(line, cell):
        CliRunner().invoke(
            app, ["import", *shlex.split(line), "--out", str(tmp_path / "t.parquet")], catch_exceptions=False
        )
        zone, time, column = cell.split()
        return pd.read_parquet(tmp_path / "t.parquet").set_index(["zone", "time"])[column][zone, pd.Timestamp(time)]

    return value


@pytest.mark.parametrize(
    ("line", "cell", "expected"),
    [
        (
            f"cumulative_counter.csv --zones DK1 {LOCAL} --map end=Time --period 60 "
            "--map 'pv_actual=Total yield (kWh)'",
            "DK1 2025-06-17T10:00Z pv_actual",
            0.3,
        ),
        (
            "date_and_time_columns.csv --zones DE --timezone UTC --map time=Datum --map time=von "
            "--map 'price_imbalance=reBAP ueberdeckt'",
            "DE 2025-06-17T10:00Z price_imbalance",
            55.25,
        ),
        (
            f"date_and_time_columns_meter.csv --zones DK1 {LOCAL} --map time=Datum --map pv_actual=Export:kWh",
            "DK1 2025-06-17T10:00Z pv_actual",
            0.402,
        ),
        (
            f"end_stamps_autumn.csv --zones DK1 {LOCAL} --map 'end=Til dato' --map 'pv_actual=Mængde:kWh'",
            "DK1 2024-10-27T00:00Z pv_actual",
            0.0025,
        ),
        (
            f"end_stamps_spring.csv --zones DK1 {LOCAL} --map 'end=Til dato' --map 'pv_actual=Mængde:kWh'",
            "DK1 2024-03-31T00:00Z pv_actual",
            0.0025,
        ),
        ("energinet_generation_hourly.csv --period 60", "DK1 2026-06-01T11:00Z wind_actual", 1101.0),
        (
            f"entsoe_imbalance.csv --zones DK1 {LOCAL} --map 'time=Imbalance settlement period (CET/CEST)' "
            "--map 'price_imbalance=+ Imbalance Price [EUR/MWh] - SCA|DK1'",
            "DK1 2025-06-17T10:00Z price_imbalance",
            20.5,
        ),
        ("entsoe_old_prices.xlsx", "DK1 2025-06-17T10:00Z price_da", 32.5),
        ("entsoe_old_rows_in_one_cell.csv", "DK1 2025-06-17T10:00Z price_da", 12.75),
        ("esett_prices.csv", "SE3 2025-06-17T10:00Z price_imbalance", 20.5),
        ("esett_prices.csv", "SE3 2025-06-17T10:00Z price_da", 45.25),
        ("esett_prices.csv", "SE3 2025-06-17T10:00Z regulation_direction", -1),
        ("esett_production.csv", "SE4 2025-06-17T10:00Z pv_actual", 402.0),
        ("esett_production.csv", "SE4 2025-06-17T10:00Z wind_actual", 1303.0),
        (
            "forecast_solar.json --zones DK1 --map end=time --map pv_forecast_da=watt_hours_period:Wh",
            "DK1 2025-06-17T10:00Z pv_forecast_da",
            0.5,
        ),
        (
            f"interval_in_one_cell.csv --zones DK1 {LOCAL} --map 'time=MTU (CET/CEST)' "
            "--map 'pv_forecast_da=Day-ahead solar (MW)'",
            "DK1 2025-06-17T10:00Z pv_forecast_da",
            8.5,
        ),
        (
            f"meter_ending_time.csv table_beside_meter.csv --zones DK1 {LOCAL} --map end=Time "
            "--map 'pv_actual=Energy (kWh)'",
            "DK1 2025-06-17T10:00Z price_da",
            20.0,
        ),
        (
            f"meter_with_total_rows.csv --zones DK1 {LOCAL} --map 'time=Fra dato' --map 'pv_actual=Mængde:kWh'",
            "DK1 2024-10-27T00:00Z pv_actual",
            0.0025,
        ),
        ("nordpool_balance_market.csv", "SE3 2025-06-17T10:00Z price_imbalance", -3.5),
        ("nordpool_contracts.json --period 15", "DK1 2026-06-01T10:15Z id_price", 60.0),
        (
            "nordpool_day_ahead.csv --zones SE3 --map 'time=Delivery Start (CET)' --map 'price_da=SE3 Price (EUR)'",
            "SE3 2025-06-17T10:00Z price_da",
            12.75,
        ),
        ("nordpool_day_ahead.csv", "SE3 2025-06-17T10:00Z price_da", 12.75),
        (
            "nordpool_day_ahead.json --zones SE3 --map time=deliveryStart --map price_da=SE3",
            "SE3 2025-06-17T10:00Z price_da",
            12.75,
        ),
        (
            f"sma_header_on_several_rows.csv --zones DK1 {LOCAL} --map 'end=DD.MM.YYYY hh:mm:ss' "
            "--map 'pv_actual=GridMs.TotW (Avg):W'",
            "DK1 2025-06-17T10:00Z pv_actual",
            0.006,
        ),
        (
            f"solaredge_energy.json --zones DK1 {LOCAL} --map time=date --map pv_actual=value:Wh",
            "DK1 2025-06-17T10:00Z pv_actual",
            0.5,
        ),
        (
            f"unit_in_own_column.csv --zones DK1 {LOCAL} --map 'time=Fra dato' --map 'pv_actual=Mængde'",
            "DK1 2024-06-17T10:00Z pv_actual",
            0.2505,
        ),
        (
            f"unit_inside_header.csv --zones DK1 {LOCAL} --map 'time=Datum von' "
            "--map 'pv_actual=Photovoltaik [MWh] Originalauflösungen'",
            "DK1 2025-06-17T10:00Z pv_actual",
            161.0,
        ),
        (
            "unnamed_time_column.csv --zones DK1 --map price_imbalance=imb_price",
            "DK1 2025-06-17T10:00Z price_imbalance",
            20.5,
        ),
        ("nordpool_data_api_day_ahead.json", "SE3 2024-06-17T10:00Z price_da", 12.75),
        ("entsoe_api_prices.xml", "DK1 2025-06-17T10:00Z price_da", 32.5),
        ("entsoe_file_library_prices.csv", "SE3 2025-06-17T10:00Z price_da", 12.75),
        ("pvgis_hourly.csv --zones DK1 --map pv_actual=P", "DK1 2023-06-17T10:00Z pv_actual", 6.4),
        (
            "open_meteo_offset.csv --zones DK1 --map 'temperature=temperature_2m (°C)'",
            "DK1 2025-01-15T10:00Z temperature",
            3.5,
        ),
        (
            f"fusionsolar_summer_time_suffix.xlsx --zones DK1 {LOCAL} --map 'time=Statistical Period' "
            "--map 'pv_actual=PV Yield (kWh)'",
            "DK1 2025-06-17T10:00Z pv_actual",
            0.70225,
        ),
        (
            "meter_changing_interval.csv --zones DK1 --map 'time=Date/time UTC' "
            "--map 'pv_actual=Returned energy Wh (A)'",
            "DK1 2025-06-17T10:00Z pv_actual",
            0.003375,
        ),
    ],
    ids=lambda value: str(value).split()[0],
)
def test_a_sample_is_read_right(value, line, cell, expected):
    assert value(line, cell) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "wrong", "cause", "remedy", "cell", "expected"),
    [
        (
            "entsoe_old_value_in_skipped_hour.csv",
            "--timezone UTC+1",
            "is in CET/CEST, not UTC+1. Leave out --timezone",
            "",
            "DK1 2023-03-26T01:00Z price_da",
            37.25,
        ),
        (
            "nordpool_day_ahead.csv --zones SE3 --map 'time=Delivery Start (CET)' --map 'price_da=SE3 Price (EUR)'",
            "--timezone UTC",
            "is in CET/CEST, not UTC. Leave out --timezone",
            "",
            "SE3 2025-06-17T10:00Z price_da",
            12.75,
        ),
        (
            "open_meteo_offset.csv --zones DK1 --map 'temperature=temperature_2m (°C)'",
            LOCAL,
            "is in UTC+2, not Europe/Copenhagen. Leave out --timezone",
            "",
            "DK1 2025-01-15T10:00Z temperature",
            3.5,
        ),
        (
            "period_end_as_time.csv --zones DK1 --map pv_forecast_da=pv_estimate:kW --period 60",
            "--map time=period_end",
            "holds the ends of periods",
            "--map end=period_end",
            "DK1 2025-06-17T10:00Z pv_forecast_da",
            6.5,
        ),
        (
            f"two_registers.csv --zones DK1 {LOCAL} --map time=Start --map pv_actual=Volume:kWh",
            "",
            "by 'Register': Import, Export",
            "--where Register=Export",
            "DK1 2025-06-17T10:00Z pv_actual",
            1.2005,
        ),
    ],
    ids=lambda value: str(value).split(" ")[0],
)
def test_a_refusal_names_a_remedy_that_gives_the_right_value(value, line, wrong, cause, remedy, cell, expected):
    with pytest.raises(InputError) as refusal:
        value(f"{line} {wrong}", cell)
    assert cause in str(refusal.value)
    assert remedy in str(refusal.value)
    assert value(f"{line} {remedy}", cell) == pytest.approx(expected)


def test_summed_areas_are_refused_and_one_area_is_read(value):
    cell = "SE4 2025-06-17T10:00Z pv_actual"
    with pytest.raises(InputError, match=r"SE3, SE4 as one series.*each area by itself"):
        value("esett_production_summed_areas.csv", cell)
    assert value("esett_production.csv", cell) == 402
