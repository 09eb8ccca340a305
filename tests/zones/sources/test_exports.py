"""Publishers' own files. Expected values are looked up in the raw text, so that none is copied here."""

import csv

import pandas as pd
import pytest

from zones.sources.importer import import_files

AUTUMN = ("2023-10-29T00:00Z", "2023-10-29T01:00Z")
SPRING = ("2023-03-26T00:00Z", "2023-03-26T01:00Z")


@pytest.fixture(scope="module")
def exports(real_data):
    return real_data / "exports"


@pytest.fixture(scope="module")
def joined(exports):
    return import_files([exports])


def taken(joined, file, zone, column):
    return next(one.values for one in joined.taken if (one.source, one.zone, one.column) == (str(file), zone, column))


def raw(file, starts, position):
    lines = file.read_text(encoding="utf-8-sig").splitlines()
    separator = ";" if ";" in lines[0] else ","
    rows = csv.reader([line for start in starts for line in lines if start in line[:28]], delimiter=separator)
    return [float(row[position].replace(",", ".")) for row in rows]


def test_every_file_gives_values(joined, exports):
    assert {one.source for one in joined.taken} == {str(file) for file in exports.glob("*/*")}


@pytest.mark.parametrize(
    ("pattern", "zone", "column", "times", "starts", "position"),
    [
        ("energinet/Elspotprices.csv", "DK1", "price_da", AUTUMN, ["2023-10-29 00:00:00;", "2023-10-29 01:00:00;"], 4),
        ("energinet/Reg*.csv", "DK1", "price_imbalance", SPRING, ["2023-03-26 00:00:00;", "2023-03-26 01:00:00;"], 8),
        ("entsoe/SE3*", "SE3", "price_da", ("2021-10-31T00:00Z", "2021-10-31T01:00Z"), ['"31.10.2021 02:00'], 1),
        ("entsoe/SE3*", "SE3", "price_da", ("2021-03-28T01:00Z",), ['"28.03.2021 03:00'], 1),
        ("entsoe/Act*2023*", "DK1", "wind_actual", AUTUMN, ['"29.10.2023 00:00', '"29.10.2023 01:00'], -2),
        ("nordpool/*", "SE3", "id_price", AUTUMN, ["29.10.2023 02:00:00;"], 33),
        ("nordpool/*", "SE3", "id_price", SPRING, ["26.03.2023 01:00:00;", "26.03.2023 03:00:00;"], 33),
        ("svk/*2023*", "SE3", "wind_actual", SPRING, ["26.3.2023 1:00", "26.3.2023 2:00"], 27),
        ("svk/*2022*", "SE4", "pv_actual", ("2022-10-30T10:00Z",), ["30.10.2022 11:00"], 37),
    ],
)
def test_values_at_the_clock_changes(joined, exports, pattern, zone, column, times, starts, position):
    (file,) = exports.glob(pattern)
    assert taken(joined, file, zone, column)[pd.to_datetime(times)].tolist() == raw(file, starts, position)


def test_quarters_average_to_the_hour_after_the_clock_change(joined, exports):
    file = exports / "energinet" / "ImbalancePrice.csv"
    quarters = raw(file, [f"2025-03-30 01:{minute}:00;" for minute in ("00", "15", "30", "45")], 4)
    assert taken(joined, file, "DK1", "price_imbalance")["2025-03-30T01:00Z"] == pytest.approx(sum(quarters) / 4)


def test_the_workbook_agrees_with_the_csv(joined, exports):
    text, workbook = (taken(joined, file, "DK1", "price_imbalance") for file in sorted(exports.glob("*/Regulating*")))
    assert (text - workbook).count() > 15_000
    assert (text - workbook).abs().max() < 0.011
