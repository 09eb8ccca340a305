"""Values that cannot be right stop the order, or count as blank."""

import numpy as np
import pandas as pd
import pytest

from tests.plant_runs import HYBRID, plant_run
from tests.untrained_runs import exported

HOUR = pd.Timedelta("1h")
DELIVERY = pd.Timestamp("2024-06-02T06:00Z")
PRICES = ["price_da", "id_price", "price_imbalance"]
FORECASTS = ["pv_forecast_da", "pv_forecast_1h"]


@pytest.fixture(scope="module", params=[{}, HYBRID], ids=["park", "hybrid"])
def desk(request, tmp_path_factory):
    changes = {} if request.param else {"policy.delivery_features": []}
    run = plant_run(tmp_path_factory.mktemp("nonsense") / "run", request.param, **changes)
    policy, table = exported(run), run.table("market")
    table[PRICES] = (table[PRICES] + 60).round(2)
    return lambda table: policy.decide(table, DELIVERY - HOUR, charge={"SE3": 4.0} if request.param else None)[0], table


def spoilt(table, columns, change, start=DELIVERY, end=DELIVERY):
    rows = table.time.between(start or table.time.min(), end or table.time.max())
    return table.assign(**{name: table[name].mask(rows, change(table[name])) for name in columns})


@pytest.mark.parametrize(("start", "end"), [(DELIVERY, DELIVERY), (DELIVERY - 5 * HOUR, None), (None, None)])
@pytest.mark.parametrize(
    ("columns", "change", "status", "cause"),
    [
        (["id_price"], lambda price: price / 1000, "bad_price", "per kWh"),
        (["id_price"], lambda price: price * 11, "bad_price", "SEK"),
        (PRICES, lambda price: price / 1000, "bad_price", "per kWh"),
        (["price_da"], lambda price: -9999, "bad_price", "price_da is -9999"),
        (["id_price"], lambda price: -9999, "bad_price", "id_price is -9999"),
        (["pv_forecast_1h"], lambda mw: mw * 1000, "bad_volume", "kW"),
        ([*FORECASTS, "pv_actual"], lambda mw: mw * 1000, "bad_volume", "kW"),
        (FORECASTS, lambda mw: -mw, "bad_volume", "negative"),
    ],
)
def test_nonsense_stops_the_order(desk, columns, change, status, cause, start, end):
    decide, table = desk
    decision = decide(spoilt(table, columns, change, start, end))
    assert (decide(table).status, decision.status, decision.order, decision.order_id) == ("ok", status, 0, None)
    assert cause in decision.reason


@pytest.mark.parametrize("column", ["pv_actual", "price_imbalance", "id_price"])
def test_nonsense_in_an_earlier_period_counts_as_blank(desk, column):
    (decide, table), rows = desk, (DELIVERY - 3 * HOUR, DELIVERY - 2 * HOUR)
    marked, blank = (decide(spoilt(table, [column], lambda _, mark=mark: mark, *rows)) for mark in (-9999, np.nan))
    assert (marked.status, marked.order, marked.reasons) == ("ok", blank.order, blank.reasons)
    assert f"{column} is -9999" in dict(marked.warnings)["nonsense"]


def test_a_spike_that_the_auction_foresaw_still_trades(desk):
    decide, table = desk
    assert decide(spoilt(table, ["price_da", "id_price"], lambda price: 1500.0)).status == "ok"


def test_a_meter_that_says_the_park_is_down(desk):
    decide, table = desk
    down = spoilt(table, ["pv_actual"], lambda mw: 0.0, DELIVERY - 5 * HOUR).assign(pv_forecast_1h=5.0)
    known = down.assign(available_mw=np.where(down.time >= DELIVERY, 0.0, np.nan))
    assert ["park_down" in dict(decide(each).warnings) for each in (table, down, known)] == [False, True, False]


def test_a_cut_last_cell_loses_only_its_row(desk, tmp_path):
    (decide, table), path = desk, tmp_path / "market.csv"
    table = table[table.time <= DELIVERY + 20 * HOUR].drop(columns=["simulated", "gate_minutes"])
    path.write_text(table.to_csv(index=False, float_format="%.6f").rstrip()[:-7])
    assert decide(path).order == pytest.approx(decide(table).order)
    path.write_text(table[table.time <= DELIVERY].to_csv(index=False, float_format="%.6f").rstrip()[:-7])
    assert decide(path).status == decide(table[table.time < DELIVERY]).status != "ok"
