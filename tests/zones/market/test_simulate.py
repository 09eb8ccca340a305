import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zones.errors import InputError
from zones.market.columns import FORECASTS_NEWEST_FIRST, VALUE_COLUMNS, Publication
from zones.market.gate import check_gate, published_at
from zones.market.simulate import WARM_UP, simulate
from zones.market.simulation import noise
from zones.market.table import align


@pytest.fixture(scope="module")
def market():
    return align(simulate())


@pytest.fixture(params=["DK1", "DK2", "SE3", "SE4"])
def frame(request, market):
    return market[request.param].frame


def test_four_whole_years_are_labelled_and_scored(market):
    assert list(market) == ["DK1", "DK2", "SE3", "SE4"]
    for zone in market.values():
        assert zone.simulated and zone.scored.all() and zone.quoted.all()
        assert (str(zone.local_times[0]), str(zone.local_times[-1])) == ("2021-01-01 00:00:00", "2024-12-31 23:00:00")


@pytest.mark.parametrize(
    ("start", "end", "hours"), [("2024-03-31", "2024-04-01", 23), ("2024-10-27", "2024-10-28", 25)]
)
@pytest.mark.parametrize("period_minutes", [60, 15])
def test_days_are_local(start, end, hours, period_minutes):
    table = simulate(0, start, end, period_minutes, ["SE3"])
    assert len(table) == hours * 60 / period_minutes
    assert str(table["time"].dt.tz) == "UTC" and table["simulated"].all()
    assert align(table)["SE3"].period_minutes == period_minutes


def test_the_seed_sets_a_zone_whatever_the_end_and_the_other_zones():
    short = simulate(3, "2023-06-01", "2023-06-08", zones=["SE4"])
    longer = simulate(3, "2023-06-01", "2023-07-01").query("zone == 'SE4'").reset_index(drop=True)
    pd.testing.assert_frame_equal(short, longer[: len(short)], check_exact=True)
    assert not short["pv_actual"].equals(simulate(4, "2023-06-01", "2023-06-08", zones=["SE4"])["pv_actual"])


@pytest.mark.parametrize(
    ("period_minutes", "options"),
    [
        (60, {}),
        (15, {}),
        (60, {"gate_minutes": 180}),
        (15, {"market": "parks"}),
        (15, {"market": "parks", "gate_minutes": 100}),
        (15, {"market": "today"}),
        (15, {"market": "parks", "regime_change": {"start": "2021-06-02", "intraday_link": -0.5, "pv_link": 0.5}}),
    ],
)
@pytest.mark.parametrize("minute", [360, 555, 750, 1005])
def test_no_value_depends_on_what_happens_after_it_is_published(monkeypatch, period_minutes, options, minute):
    def run():
        return align(simulate(0, "2021-06-01", "2021-06-06", period_minutes, ["DK1"], **options))["DK1"]

    before, now, shocks = run(), pd.Timestamp("2021-06-02", tz="UTC") + pd.Timedelta(minutes=minute), noise.shocks
    publication = Publication(gate_minutes=options.get("gate_minutes", 60), imbalance_delay_minutes=0)
    periods_ended = (now - before.times[0] + WARM_UP) // pd.Timedelta(minutes=period_minutes)
    monkeypatch.setattr(noise, "shocks", lambda *key: shocks(*key) + 3 * (np.arange(key[-1]) >= periods_ended))
    after = run()
    for column in before.frame:
        changed = ~np.isclose(before.values(column), after.values(column), rtol=0, atol=0, equal_nan=True)
        assert changed.any(), column
        assert (published_at(before, column, publication)[changed] > now).all(), column


def test_the_released_table_has_not_changed():
    """Stored runs hold digests of it. The fixture's copy is rounded to two decimals."""
    released = pd.read_parquet(Path(__file__).parents[2] / "formats" / "v1" / "run" / "market.parquet")
    table = simulate(start="2024-02-28", end="2024-04-08", zones=("DK1", "SE3"))
    assert list(table) == list(released)
    pd.testing.assert_frame_equal(
        table.filter(VALUE_COLUMNS).round(2), released.filter(VALUE_COLUMNS), check_exact=True
    )


CHANGE = {"start": "2025-04-10", "pv_link": 0.5, "intraday_link": -0.5, "imbalance_memory": 0.3, "intraday_memory": 2}


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({}, "8bfcf151ad1a35b6"),
        ({"period_minutes": 15, "gate_minutes": 90}, "3b3d00dd790dfbfe"),
        ({"market": "parks"}, "86bdedf5e8840cc1"),
        ({"market": "parks", "gate_minutes": 100, "regime_change": CHANGE}, "d777451cda4c96aa"),
    ],
)
def test_the_released_markets_keep_every_digit(options, digest):
    """The digests are of the released code's tables. A run on simulated data resumes only if its table is the same."""
    text = simulate(1, "2025-03-20", "2025-05-01", **options).to_csv(lineterminator="\n")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


def test_another_gate_is_stated_in_the_table():
    table = simulate(0, "2024-06-01", "2024-06-02", gate_minutes=30)
    check_gate(table, 30)
    with pytest.raises(InputError, match="gate 30 minutes"):
        check_gate(table, 60)


def test_the_sun_follows_season_and_latitude(market):
    def sunny_hours(zone, month):
        output = market[zone].frame["pv_actual"]
        return 24 * (output[output.index.month == month] > 0).mean()

    assert sunny_hours("SE3", 12) < sunny_hours("DK2", 12) < 8 < 16 < sunny_hours("DK2", 6) < sunny_hours("SE3", 6)


def test_errors_shrink_toward_the_gate_but_stay_large(frame):
    errors = frame[list(FORECASTS_NEWEST_FIRST)].sub(frame["pv_actual"], axis=0)
    sizes = errors.abs().mean()
    assert (np.diff(sizes) > 0).all()
    assert sizes["pv_forecast_1h"] > 0.55 * sizes["pv_forecast_da"]
    assert (errors.mean().abs() < 0.15 * sizes).all()


def test_regulation_lasts_has_heavy_tails_and_moves_against_pv_errors(frame):
    frame = frame["2022":]
    premium = frame["price_imbalance"] - frame["price_da"]
    assert (np.sign(premium) == frame["regulation_direction"]).all()
    assert frame["regulation_direction"].autocorr() > 0.5
    assert premium.kurt() > 10
    assert premium.corr(frame["pv_actual"] - frame["pv_forecast_da"]) < -0.02


def test_prices_have_a_crisis_and_go_negative(frame):
    price = frame["price_da"]
    assert price["2022"].mean() > 2 * price["2024"].mean()
    assert 0.005 < (price < 0).mean() < 0.08


def test_two_prices_end_with_october_2021(frame):
    two_price = frame.dropna(subset="price_imbalance_short")
    assert two_price.index.equals(frame[:"2021-10-31 22:00"].index)
    long, day_ahead, short = (two_price[name] for name in ("price_imbalance", "price_da", "price_imbalance_short"))
    assert ((long <= day_ahead) & (day_ahead <= short) & ((long == day_ahead) | (short == day_ahead))).all()
    assert (long < day_ahead).any() and (short > day_ahead).any()


def test_the_book_is_never_crossed(frame):
    assert (frame["id_bid"] < frame["id_ask"]).all()


def test_tracking_pays_at_the_quotes_but_far_less_than_foresight(frame):
    frame = frame["2022":]

    def earnings(forecast):
        gap = frame[forecast] - frame["pv_forecast_da"]
        return (gap * (frame["id_bid"].where(gap > 0, frame["id_ask"]) - frame["price_imbalance"])).sum()

    foresight = (frame["pv_actual"] - frame["pv_forecast_da"]) * (frame["id_price"] - frame["price_imbalance"])
    assert 0.03 < earnings("pv_forecast_1h") / foresight.clip(lower=0).sum() < 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "0 or more"),
        ({"period_minutes": 30}, "60 or 15"),
        ({"zones": ["SE33"]}, "Did you mean 'SE3'"),
        ({"market": "park"}, "Did you mean 'parks'"),
        ({"market": "parks", "period_minutes": 60}, "Give 15"),
        ({"gate_minutes": 300}, "0 to 240"),
        ({"regime_change": {"start": "2023-01-01"}}, "Simulate the market 'parks'"),
        ({"market": "parks", "regime_change": {"start": "2026-01-01"}}, "outside the simulated days"),
        ({"market": "parks", "regime_change": {"pv_link": 0.5}}, "give `start`"),
        ({"market": "parks", "regime_change": {"pv_lnk": 0.5}}, "Did you mean 'pv_link'"),
        ({"market": "parks", "regime_change": {"start": "2025-06-01", "pv_link": 2}}, "pv_link cannot be 2"),
        ({"market": "parks", "regime_change": "2025-06-01"}, "as a mapping"),
        ({"zones": []}, "no zone"),
        ({"start": "1/2/2023"}, "start '1/2/2023' is not a date"),
        ({"start": "0202-01-01"}, "Give a date from"),
        ({"end": "2021-01-01"}, "not after the start"),
        ({"end": "2125-01-01"}, "too long"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**arguments)
