import json

import pandas as pd
import pytest

from tests.publishers import FILES, HOURS, series
from zones.errors import InputError
from zones.market.files import write_table
from zones.market.simulate import simulate
from zones.sources.importer import import_files
from zones.sources.summary import describe


@pytest.fixture
def load(tmp_path):
    """Import files, each given by its name in FILES or by its text."""

    def load(*files, **options):
        paths = [tmp_path / (file if file in FILES else f"file{at}.csv") for at, file in enumerate(files)]
        for path, file in zip(paths, files, strict=True):
            path.write_text(FILES.get(file, file))
        return import_files(paths, **options)

    return load


def quarters(header, values, start="2024-06-13T10:00Z"):
    times = pd.date_range(start, periods=len(values), freq="15min")
    return "\n".join([header, *[f"{time.isoformat()},DK1,{value}" for time, value in zip(times, values, strict=True)]])


@pytest.mark.parametrize(
    ("file", "zone", "firsts"),
    [
        ("spot.csv", "DK1", {"price_da": 40.25}),
        ("forecasts.csv", "DK1", {"pv_forecast_da": 100.5, "pv_forecast_5h": 300.5}),
        ("old_prices.csv", "SE3", {"price_da": 20.5}),
        ("old_generation.csv", "DK1", {"pv_actual": 90, "wind_actual": 1500}),
        ("old_forecasts.csv", "DK2", {"pv_forecast_da": 70}),
        ("new_prices.csv", "SE4", {"price_da": 30.75}),
        ("GUI_WIND_SOLAR_GENERATION_FORECAST_SOLAR_2023.csv", "SE4", {"pv_forecast_da": 10.5, "pv_actual": 50.5}),
        ("new_generation.csv", "DK2", {"pv_actual": 60}),
        ("svk.csv", "SE3", {"pv_actual": 0.125, "wind_actual": 1200}),
        ("esett.csv", "SE3", {"price_imbalance": 80.5}),
        ("nordpool.csv", "SE3", {"id_price": 60.5}),
    ],
)
def test_each_layout_keeps_its_hours_over_the_clock_change(load, file, zone, firsts):
    table = load(file, zones=[zone]).table
    assert table["time"].tolist() == HOURS.tolist()
    for column, first in firsts.items():
        assert table[column].tolist() == series(first)


def test_forecasts_from_after_the_gate_are_dropped(load):
    joined = load("forecasts.csv")
    assert joined.table.dropna()["time"].min() == pd.Timestamp("2023-10-29T09:00+01:00")
    assert "pv_forecast_1h" not in joined.table
    assert not joined.table.eq(999).any(axis=None)
    assert "pv_forecast_intraday is dropped in 10 periods" in describe(joined)
    asked = load("forecasts.csv", forecast_1h=True)
    assert asked.table["pv_forecast_1h"].tolist() == series(400.5)
    assert "Warning: Forecast1Hour" in describe(asked)


def test_json_of_energinet_and_nord_pool(load):
    record = {"HourUTC": "2021-06-01T10:00:00", "PriceArea": "DK1"}
    prices = {"BalancingPowerPriceUpEUR": 70.5, "BalancingPowerPriceDownEUR": 50.125}
    hours = [
        {"deliveryStart": f"2021-06-01T{hour}:00:00Z", "deliveryEnd": f"2021-06-01T{hour + 1}:00:00Z"}
        | {"averagePrice": 44.5, "averagePriceLast3H": None, "closeTradeTime": "2021-06-01T08:59:00Z"}
        for hour in (10, 11)
    ]
    hours[1]["closeTradeTime"] = "2021-06-01T10:44:00Z"
    day = {"deliveryStart": "2021-05-31T22:00:00Z", "deliveryArea": "DK1", "hourlyStatistics": hours}
    table = load(json.dumps({"total": 1, "records": [record | prices]}), json.dumps(day)).table
    assert table.drop(columns=["time", "zone"]).to_dict("records") == [
        {"price_imbalance": 50.125, "price_imbalance_short": 70.5, "id_price": 44.5}
    ]


def test_a_cut_off_export_loses_its_last_row_aloud(load, caplog):
    table = load(FILES["nordpool.csv"].rsplit(";", 3)[0]).table
    assert "line 15 seems cut short" in caplog.text
    assert table.equals(load("nordpool.csv").table[: len(table)])


def test_an_incomplete_table_names_what_it_lacks(load):
    text = describe(load("spot.csv", "old_generation.csv"))
    assert (
        "spot.csv (Energinet)\n  clock: UTC (the publisher's); times mark the start of periods\n  DK1   price_da"
        in text
    )
    assert "DK1 lacks price_imbalance, pv_forecast_da" in text


def test_the_first_of_two_files_holds_and_their_disagreement_is_reported(load):
    joined = load("spot.csv", FILES["spot.csv"].replace("43,25", "99,25"))
    assert joined.table["price_da"].tolist() == series(40.25)
    assert "in 1 of 14 periods, most at 2023-10-29 01:00 UTC: 43.25 against 99.25" in joined.warnings[0]
    assert not load("spot.csv", FILES["spot.csv"]).warnings


def test_a_file_that_contradicts_itself_gives_a_blank(load):
    joined = load(FILES["spot.csv"] + "2023-10-29 01:00;2023-10-29 02:00;DK1;1,0;1,0\n")
    assert pd.Timestamp("2023-10-29T01:00Z") not in set(joined.table["time"])
    assert "two different values" in joined.warnings[0]


def test_mixed_periods_go_to_one(load):
    mixed = quarters("time,zone,pv_actual\n2024-06-13T08:00Z,DK1,7\n2024-06-13T09:00Z,DK1,8", [1, 2, 3, 6, 5])
    assert load(mixed).table["pv_actual"].tolist() == [7, 8, 3]
    fine = load(mixed, period_minutes=15)
    assert fine.table["pv_actual"].tolist() == [7] * 4 + [8] * 4 + [1, 2, 3, 6, 5]
    assert "meter_delay_minutes" in fine.warnings[0]


def test_quarter_hour_quotes_do_not_leak_into_the_hour(load):
    joined = load("spot.csv", quarters("time,zone,id_bid", [1, 2, 3, 4]))
    assert "id_bid" not in joined.table
    assert "--period 15" in joined.notes[0]


@pytest.mark.parametrize(
    ("header", "entries", "megawatts", "first"),
    [
        ("Power", ["time=When", "pv_actual=Power:kW"], 0.5, "10:00"),
        ("Energy (kWh)", ["time=When", "pv_actual=Energy (kWh)"], 2.0, "10:00"),
        ("Power", ["end=When", "pv_actual=Power"], 500, "09:45"),
    ],
)
def test_a_meter_file_through_a_column_map(load, header, entries, megawatts, first):
    table = load(quarters(f"When,Site,{header}", [500] * 4), column_map=entries, zones=["Farm"]).table
    assert table.iloc[0].tolist() == [pd.Timestamp(f"2024-06-13T{first}Z"), "Farm", megawatts]


def test_the_last_snapshot_before_the_gate_is_the_book(load):
    snapshots = (("08:30", 1, 2), ("09:00", 3, ""), ("09:01", 5, 6))
    rows = [f"2024-06-13T10:00Z,DK1,2024-06-13T{at}Z,{bid},{ask}" for at, bid, ask in snapshots]
    table = load("\n".join(["time,zone,Seen,id_bid,id_ask", *rows]), column_map=["issued=Seen"]).table
    assert table.drop(columns=["time", "zone"]).to_dict("records") == [{"id_bid": 3}]


def test_a_day_ahead_forecast_is_the_last_of_the_evening_before(load):
    rows = [f"2024-06-13T10:00Z,DK1,2024-06-12T{hour}:00+02:00,{hour}" for hour in (11, 18, 19)]
    table = load("\n".join(["time,zone,Run,pv_forecast_da", *rows]), column_map=["issued=Run"]).table
    assert table["pv_forecast_da"].tolist() == [18]


def test_a_simulated_table_stays_labelled(tmp_path):
    write_table(simulate(start="2024-06-01", end="2024-06-02", period_minutes=15), tmp_path / "t.parquet")
    joined = import_files([tmp_path / "t.parquet"], period_minutes=60, zones=["DK1"])
    assert joined.table["simulated"].tolist() == [True] * 24
    assert "SIMULATED" in describe(joined)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("When,Power\n1,2\n", {}, "not in a known layout.*When, Power.*--map"),
        ("spot.csv", {"zones": ["DK3"]}, "Did you mean 'DK1'"),
        ("spot.csv", {"period_minutes": 30}, "--period 60"),
        ("spot.csv", {"plant_mw": 0}, "above 0"),
        ("spot.csv", {"column_map": ["Power=pv_actual"]}, "pv_actual=Power"),
        ("spot.csv", {"column_map": ["pv_actual=Power"]}, "header 'Power'"),
        ("time,pv_actual\n2024-06-13T10:00Z,1\n", {}, "--zones"),
        (
            "time,zone,pv_actual\n2024-06-13T10:00Z,A,1\n2024-06-13T10:10Z,A,1\n",
            {"period_minutes": 15},
            "10 minutes.*--period 60",
        ),
        (quarters("time,zone,Spot DKK/MWh", [1]), {"column_map": ["price_da=Spot DKK/MWh"]}, "must be in EUR/MWh"),
        ("time,zone,pv_actual" + "".join(f"\n2024-06-1{day}T00:00Z,A,1" for day in "345"), {}, "1440 minutes"),
        (FILES["new_prices.csv"].replace("Without Sequence", "Sequence 2"), {}, "no values"),
        (FILES["old_prices.csv"].replace("EUR", "GBP"), {}, "not in EUR"),
        (FILES["GUI_WIND_SOLAR_GENERATION_FORECAST_SOLAR_2023.csv"], {}, "which technology"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_mistakes_are_named(load, file, options, message):
    with pytest.raises(InputError, match=message):
        load(file, **options)
