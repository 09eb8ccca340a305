import numpy as np
import pandas as pd
import pytest

from zones.market.nonsense import PriceLimits, find_nonsense
from zones.market.table import align

DAY = 96
NOON, MIDNIGHT = 5 * DAY + 48, 5 * DAY
PRICES = ["price_da", "id_price", "price_imbalance"]


@pytest.fixture
def table():
    """A week of a 10 MW park, from local midnight, with prices in whole cents around 80 EUR/MWh."""
    rng, step = np.random.default_rng(0), np.arange(7 * DAY)
    price = 80 + 25 * np.sin(2 * np.pi * step / 48)
    sun = (-8 * np.cos(2 * np.pi * step / DAY)).clip(0).round(4)
    return pd.DataFrame(
        {
            "time": pd.date_range("2026-06-01T22:00Z", periods=len(step), freq="15min"),
            "zone": "SE4",
            "price_da": price.round(2),
            "id_price": (price + rng.normal(0, 4, len(step))).round(2),
            "price_imbalance": (price + rng.normal(0, 30, len(step))).round(2),
            "pv_actual": 0.9 * sun,
            "pv_forecast_da": sun,
            "commitment": sun,
        }
    )


def judged(table, **options):
    """The cause of each wrong cell, by its row and column."""
    found = find_nonsense(align(table, required=())["SE4"], **options)
    return {(row, one.column): one.cause for one in found for row in np.flatnonzero(one.rows)}


@pytest.mark.parametrize("plant_mw", [10, None])
@pytest.mark.parametrize("rows", [[NOON], range(NOON, NOON + 8)], ids=["one", "newest"])
@pytest.mark.parametrize(
    ("column", "change", "cause"),
    [
        ("id_price", lambda v: v / 1000, "per kWh"),
        ("id_price", lambda v: (v / 1000).round(2), "per kWh"),
        ("id_price", lambda v: v * 11.3, "SEK"),
        ("id_price", lambda v: v * 7.46, "DKK"),
        ("id_price", lambda v: -9999, "missing"),
        ("id_price", lambda v: -999, "missing"),
        ("id_price", lambda v: 9999, "limit"),
        ("price_da", lambda v: v / 1000, "per kWh"),
        ("price_da", lambda v: -9999, "missing"),
        ("price_da", lambda v: -999, "limits of -600 to 4000"),
        ("price_imbalance", lambda v: -9999, "missing"),
        ("pv_forecast_da", lambda v: v * 1000, "kW"),
        ("pv_forecast_da", lambda v: -v, "negative"),
        ("pv_actual", lambda v: v * 1000, "kW"),
        ("commitment", lambda v: v * -1000, "kW"),
    ],
)
def test_just_the_wrong_cells_are_found(table, column, change, cause, rows, plant_mw):
    table.loc[rows, column] = change(table.loc[rows, column])
    found = judged(table, plant_mw=plant_mw)
    assert set(found) == {(row, column) for row in rows}
    assert all(cause in text for text in found.values())


@pytest.mark.parametrize(
    ("columns", "factor", "digits"),
    [(PRICES, 1e-3, 5), (PRICES, 1e-3, 2), (["id_price"], 11, 2), (["id_price"], 0.1, 2), (["pv_forecast_da"], 1e3, 2)],
)
@pytest.mark.parametrize("level", [1, 0.12])
def test_columns_that_were_never_right(table, columns, factor, digits, level):
    table[PRICES] = (table[PRICES] * level).round(2)
    table[columns] = (table[columns] * factor).round(digits)
    later = table[4 * DAY :]
    assert {(row, columns[0]) for row in later.index[later[columns[0]] != 0]} <= set(judged(table))


def test_a_day_of_the_auction_in_kroner(table):
    table.loc[MIDNIGHT : MIDNIGHT + DAY - 1, "price_da"] *= 11
    assert set(judged(table)) == {(row, "price_da") for row in range(MIDNIGHT, MIDNIGHT + DAY)}


@pytest.mark.parametrize(
    ("columns", "values"),
    [
        (["id_price"], [150, 320, 900, 850, 200]),
        (["id_price"], [380]),
        (["id_price"], [2500]),
        (["id_price"], [-450]),
        (["id_price"], [0.01, 0, -0.09, 0.02]),
        (["price_da", "id_price"], [880, 4000]),
        (["price_da", "id_price"], [20, 3, *[0.08, 0.01, 0, -0.01] * 24]),
        (["price_imbalance"], [-10000, 880, 14999.99]),
        (["pv_actual", "pv_forecast_da"], [-0.03, 14]),
        (["commitment"], [-5, 15]),
    ],
)
def test_true_extremes_pass(table, columns, values):
    for column in columns:
        table.loc[NOON : NOON + len(values) - 1, column] = values
    assert judged(table, plant_mw=10) == judged(table) == {}


def test_the_limits_can_move(table):
    table.loc[NOON, "price_da"] = 4500
    assert list(judged(table)) == [(NOON, "price_da")]
    assert judged(table, limits=PriceLimits(day_ahead_max=5000)) == {}


def test_no_verdict_depends_on_a_later_row(table):
    rng = np.random.default_rng(1)
    for column in table.columns[2:]:
        table[column] *= np.repeat(rng.choice([1, 1, 1, 11, 1e-3, 1e3, -1, np.nan], len(table) // 24), 24)
    whole = judged(table)
    assert len(set(whole.values())) >= 5
    for stop in (2, 50, 200, 333, 500, 601):
        assert judged(table[:stop]) == {cell: cause for cell, cause in whole.items() if cell[0] < stop}
