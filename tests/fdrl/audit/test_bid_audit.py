"""Leaks planted in the day-ahead bid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fdrl.audit.experiment import sample_probes
from fdrl.audit.probes import Probe, probe_block
from fdrl.study.inputs import load_study
from tests.merchants import MERCHANT, merchant_table
from tests.plant_runs import CHANGES
from zones.market import auction
from zones.signals import model

WINDOWS = {"first_test": "2024-06-01", "months": 1, "count": 1, "min_train_days": 5, "dates": "fixed"}


@pytest.fixture
def study():
    table = merchant_table().assign(wind_forecast_da=lambda rows: 500 - rows.price_da)
    return load_study("paper", CHANGES | {"plant": MERCHANT, "windows": WINDOWS, "variants": []}, table)[0]


def leaks(study):
    auctions = [probe for probe in sample_probes(study, 1) if probe.auction]
    assert auctions[0].gate == pd.Timestamp("2024-05-31 12:00", tz="CET")
    return {leak.what for found in probe_block(study, auctions) for leak in found}


def test_the_bid_is_clean_at_its_auction_and_at_a_gate_soon_after(study):
    assert leaks(study) == set()
    (window,) = study.settings.windows.windows()
    assert probe_block(study, [Probe(window, pd.Timestamp("2024-06-01 15:00", tz="CET"), 60)]) == [[]]


@pytest.mark.parametrize("column", ["price_da", "wind_forecast_da", "pv_actual"])
def test_a_plan_on_what_comes_out_after_noon(study, monkeypatch, column):
    monkeypatch.setattr(model.DayAheadForecast, "prices", lambda _, known: 20 * known._zone.values(column))
    assert {"the day-ahead price forecast", "the day-ahead bid"} <= leaks(study)


def test_an_offer_on_a_newer_pv_forecast(study, monkeypatch):
    honest = auction.AtAuction.day_by_day

    def newer(known, column):
        values = honest(known, column)
        return np.vstack([known._zone.values("pv_forecast_1h"), values[1:]]) if column == "pv_forecast_da" else values

    monkeypatch.setattr(auction.AtAuction, "day_by_day", newer)
    assert "the day-ahead bid" in leaks(study)


def test_a_fit_that_has_seen_the_first_test_day(study, monkeypatch):
    honest = model._fit_day_ahead

    def too_long(market, samples, recipe):
        later = [each._replace(span=each.span._replace(end=each.span.end + pd.Timedelta("1D"))) for each in samples]
        return honest(market, later, recipe).model_copy(update={"last_day": None})

    monkeypatch.setattr(model, "_fit_day_ahead", too_long)
    assert "the day-ahead price forecast" in leaks(study)


def test_a_battery_whose_sales_follow_the_clearing_price(study, monkeypatch):
    honest = model.Bid.cleared

    def cleared(bid, price, rules):
        return replace(honest(bid, price, rules), battery_mw=bid.battery_mw * (price > 40))

    monkeypatch.setattr(model.Bid, "cleared", cleared)
    assert leaks(study) == {"the battery's day-ahead sales"}


def test_a_training_days_bid_does_not_move_with_later_prices(study):
    (window,), zone = study.settings.windows.windows(), study.market["SE3"]
    sample, midnight = study.training_sample(window, "SE3"), pd.Timestamp("2024-05-26", tz="CET")
    price = zone.frame.price_da.where(zone.times < midnight, -zone.frame.price_da)
    markets = study.market, {"SE3": replace(zone, frame=zone.frame.assign(price_da=price))}
    first, second = (model.fit_signals(each, [sample], study.rule_recipe("spot")).bid(each, sample) for each in markets)
    until = zone.between(*sample.span).times < midnight + pd.Timedelta("1D")
    np.testing.assert_array_equal(first.price_forecast[until], second.price_forecast[until])
    assert first.battery_mw[until].any()
    assert (first.battery_mw[~until] != second.battery_mw[~until]).any()
