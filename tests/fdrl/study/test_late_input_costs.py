import numpy as np
import pandas as pd
import pytest

from fdrl.results.daily import Daily
from fdrl.results.late_inputs import late_input_costs
from tests.small_markets import full_table, periods
from tests.untrained_runs import untrained_run
from zones.evaluation.statistics import keur_per_year

LATER_FORECASTS = ["pv_forecast_1h", "pv_forecast_5h", "pv_forecast_intraday"]


def test_the_cost_of_missing_forecasts_is_that_of_a_test_without_them(tmp_path):
    table = full_table(periods("2024-05-01", "2024-06-11"))
    lacking = table.assign(**table[LATER_FORECASTS].where(table.time < "2024-05-31T22:00Z", axis=0))
    # The two differ on the first day, whose history has the forecasts in one and not in the other.
    for each in (table, lacking):
        each.loc[each.time.between("2024-05-31T22:00Z", "2024-06-02T08:00Z"), "price_da"] = np.nan
    runs = [untrained_run(tmp_path / name, rows, "2024-06-01") for name, rows in (("a", table), ("b", lacking))]
    usual, late = (run.table("trades").query("strategy == 'fdrl_average'") for run in runs)
    costs = late_input_costs(Daily(runs[0])).set_index("input")
    found = costs.loc["later PV forecasts missing"]
    assert found.cost == pytest.approx(keur_per_year((usual.uplift.sum() - late.uplift.sum()) / 9))
    assert found.correlation == pytest.approx(np.corrcoef(usual.order, late.order)[0, 1])
    assert found["reversed"] == pytest.approx((usual.order * late.order < 0).sum() / (usual.order != 0).sum())
    assert "other zones missing" not in costs.index
    assert "later PV forecasts missing" not in set(runs[1].table("late_inputs").input)


def test_the_report_has_the_table_and_late_orders_follow_those_on_time(finished_run):
    costs = pd.read_csv(finished_run.path / "report" / "late_inputs.csv").set_index("input")
    assert 0.75 < costs.correlation["meter, one period late"] < 1
    assert costs.correlation["meter, two hours late"] < costs.correlation["meter, one period late"]
