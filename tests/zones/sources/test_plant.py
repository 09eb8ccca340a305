import numpy as np
import pandas as pd
import pytest

from zones.market.simulate import simulate
from zones.sources.plant import to_plant_size


@pytest.fixture(scope="module")
def fleet():
    """A fleet that doubles in three years, with a forecast that is 30% too high."""
    frame = simulate(start="2021-01-01", end="2024-01-01", zones=["DK1"]).set_index("time")
    growth = 100 * 2 ** np.linspace(0, 1, len(frame))
    return frame[["price_da"]].assign(
        pv_actual=frame["pv_actual"] * growth, pv_forecast_da=frame["pv_forecast_da"] * growth * 1.3
    )


def test_the_plant_keeps_its_size_and_its_forecast_is_level(fleet):
    plant, _ = to_plant_size("DK1", fleet, 10)
    years = plant["2021":"2023"].groupby(lambda time: time.year)
    assert years["pv_actual"].quantile(0.99).between(9, 12).all()
    assert (years["pv_forecast_da"].sum() / years["pv_actual"].sum()).between(0.97, 1.03).all()
    assert plant["price_da"].equals(fleet["price_da"])


def test_a_first_winter_is_not_blown_up_to_summer_size(fleet):
    assert to_plant_size("DK1", fleet[:"2021-01"], 10)[0]["pv_actual"].max() < 6


def test_later_output_changes_no_earlier_value(fleet):
    cut = pd.Timestamp("2022-06-01T00:00Z")
    changed = fleet.assign(pv_actual=fleet["pv_actual"].where(fleet.index < cut, 5000.0))
    before, after = (to_plant_size("DK1", frame, 10)[0]["pv_forecast_da"] for frame in (fleet, changed))
    assert before[:"2022-06-03"].equals(after[:"2022-06-03"])
    assert not before["2022-06-04":"2022-06-04"].equals(after["2022-06-04":"2022-06-04"])


def test_too_little_history_gives_blanks_and_says_so(fleet):
    plant, note = to_plant_size("DK1", fleet[:100], 10)
    assert plant["pv_actual"].isna().all()
    assert "left blank" in note
