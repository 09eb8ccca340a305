from datetime import date

import pandas as pd
import pytest
from pydantic import ValidationError

from tests.small_markets import periods, plain_table
from zones.evaluation.windows import WalkForward
from zones.market.columns import Publication
from zones.market.table import align


def market_of(minutes=60):
    return align(plain_table(periods("2022-11-01", "2023-02-01", minutes)))


def utc(*times):
    return tuple(pd.Timestamp(time, tz="UTC") for time in times)


def test_the_default_is_four_half_years_after_two_rolling_years():
    assert [(str(w.first_training_day), w.name, str(w.end)) for w in WalkForward().windows()] == [
        ("2021-01-01", "2023-01-01", "2023-07-01"),
        ("2021-07-01", "2023-07-01", "2024-01-01"),
        ("2022-01-01", "2024-01-01", "2024-07-01"),
        ("2022-07-01", "2024-07-01", "2025-01-01"),
    ]


def test_windows_from_a_months_end_neither_overlap_nor_drift():
    windows = WalkForward(first_test=date(2024, 1, 31), months=1, count=2).windows()
    assert [(w.name, str(w.end)) for w in windows] == [("2024-01-31", "2024-02-29"), ("2024-02-29", "2024-03-31")]


def test_a_test_runs_between_local_midnights():
    assert WalkForward().windows()[0].test(market_of()["DK1"]) == utc("2022-12-31 23:00", "2023-06-30 22:00")


@pytest.mark.parametrize(
    ("minutes", "publication", "end"),
    [
        (60, Publication(), "2022-12-31 19:00"),
        (15, Publication(), "2022-12-31 19:45"),
        (60, Publication(imbalance_delay_minutes=1440), "2022-12-30 21:00"),
        (60, Publication(meter_delay_minutes=2880), "2022-12-29 21:00"),
    ],
)
def test_training_ends_so_that_its_outcomes_are_out_by_the_first_gate(minutes, publication, end):
    span = WalkForward().windows()[0].training(market_of(minutes), publication)
    assert span == utc("2020-12-31 23:00", end)
    delay = pd.Timedelta(minutes=max(publication.imbalance_delay_minutes, publication.meter_delay_minutes))
    assert span.end + delay <= pd.Timestamp("2022-12-31T22:00Z")


def test_the_zone_whose_day_starts_first_sets_the_gap():
    times = periods("2022-11-01", "2023-02-01")
    market = align(pd.concat([plain_table(times), plain_table(times, "FI")]), timezones={"FI": "Europe/Helsinki"})
    assert WalkForward().windows()[0].training(market, Publication()).end == pd.Timestamp("2022-12-31T18:00Z")


def test_expanding_training_starts_with_the_data():
    spans = [window.training(market_of(), Publication()) for window in WalkForward(train_months=None).windows()]
    assert {span.start for span in spans} == set(utc("2022-10-31 23:00"))
    assert spans[1].end == pd.Timestamp("2023-06-30T18:00Z")


def test_a_zone_without_data_for_a_window_is_told_why():
    tables = [
        plain_table(periods("2022-11-01", "2023-02-01"), "whole"),
        plain_table(periods("2022-11-01", "2023-01-01"), "ends early"),
        plain_table(periods("2022-12-22", "2023-02-01"), "starts late"),
    ]
    market, plan = align(pd.concat(tables)), WalkForward()
    assert {zone: plan.obstacle(plan.windows()[0], market, zone, Publication()) for zone in market} == {
        "whole": None,
        "ends early": "no period from 2023-01-01 to 2023-07-01 has prices, output and a forecast",
        "starts late": "10 days to train on before 2023-01-01, and 28 are needed",
    }


@pytest.mark.parametrize("settings", [{"first_test": "0223-01-01"}, {"months": 120, "count": 600}])
def test_windows_beyond_the_calendar_are_refused(settings):
    with pytest.raises(ValidationError, match="Check first_test and count"):
        WalkForward(**settings)
