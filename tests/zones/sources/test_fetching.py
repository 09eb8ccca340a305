import json
import logging
import os
import threading
import traceback
from types import SimpleNamespace

import pandas as pd
import pytest

from tests.services import TOKEN, Services
from zones.errors import InputError, RunError
from zones.market.table import Span
from zones.sources.fetcher import fetch_table
from zones.sources.services import downloads, energinet, http, weather


@pytest.fixture
def services(monkeypatch):
    with Services() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name in ("ENERGINET", "ESETT", "OPEN_METEO", "DMI"):
            monkeypatch.setenv(f"FDRL_{name}_URL", server.url)
        monkeypatch.setattr("entsoe.entsoe.URL", f"{server.url}/api")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ENTSOE_API_KEY", raising=False)
        monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
        server.waits = []
        monkeypatch.setattr(http, "time", SimpleNamespace(sleep=server.waits.append))
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def fetch(services, tmp_path):
    def fetch(zones=("DK1",), first="2024-06-13", last="2024-06-13", **options):
        return fetch_table(zones, first, last, cache=tmp_path, **options)

    return fetch


@pytest.mark.parametrize(
    ("first", "last"), [("2025-03-03", "2025-03-05"), ("2025-09-29", "2025-10-01"), ("2023-12-30", "2024-01-01")]
)
def test_denmark_needs_no_key_and_crosses_dataset_changes_in_pages(fetch, monkeypatch, first, last):
    monkeypatch.setattr(energinet, "PAGE_ROWS", 48)
    joined = fetch(["DK1", "DK2"], first, last, services=["energinet"])
    table = joined.table
    assert len(table) == 2 * 72
    assert (table["price_da"] == 50 + table["time"].dt.hour).all()
    assert (table["price_imbalance"] == 70 + table["time"].dt.hour).all()
    assert (table[["pv_actual", "pv_forecast_da"]] == [100, 90]).all(axis=None)
    assert not joined.missing
    assert not joined.warnings


def test_a_danish_quarter_hour_table_averages_the_5_minute_series(fetch, services):
    joined = fetch(["DK1", "DK2"], "2025-10-26", "2025-10-26", services=["energinet"], period_minutes=15)
    table, minute = joined.table, joined.table["time"].dt.minute
    assert len(table) == 2 * 100 and not joined.missing and not joined.warnings
    for column, level in (("pv_forecast_da", 200), ("pv_forecast_5h", 300), ("pv_actual", 400)):
        assert table[column].tolist() == pytest.approx((level + minute + 5).tolist())
    assert table["wind_actual"].tolist() == pytest.approx([12] * 200)
    assert set(table["pv_forecast_intraday"].dropna()) == {91} and "pv_forecast_1h" not in table
    assert "/dataset/ProductionConsumptionSettlement" not in services.calls


@pytest.mark.parametrize(("hours_until_its_end", "kept"), [(5, False), (-5, True)])
def test_a_reply_on_a_running_day_is_soon_fetched_again(tmp_path, hours_until_its_end, kept):
    now = pd.Timestamp.now("UTC")
    span = Span(now - pd.Timedelta(days=1), now + pd.Timedelta(hours=hours_until_its_end))
    download, cache = downloads.Download("Energinet", "output", "", span, None, None), downloads.Cache(tmp_path)
    cache.save(download, [{"a": 1}])
    assert cache.load(download) == [{"a": 1}]
    (path,) = tmp_path.glob("*/*")
    path.write_text(json.dumps({"fetched": str(now - pd.Timedelta(minutes=6)), "records": [{"a": 1}]}))
    assert (cache.load(download) is not None) == kept


def test_esett_fills_in_after_a_204_but_not_with_unsettled_zeros(fetch, services):
    services.faults["RegulatingBalancePowerdata"] = [(204, "", {})]
    services.unsettled_from = pd.Timestamp("2024-06-13T20:00Z")
    prices = fetch().table["price_imbalance"]
    assert prices.isna().tolist() == [False] * 22 + [True] * 2
    assert prices.min() == 70


def test_sweden_takes_its_forecasts_from_entsoe_and_the_token_is_never_shown(fetch, monkeypatch, caplog, tmp_path):
    assert "ENTSOE_API_KEY" in fetch(["SE3"]).warnings[0]
    monkeypatch.setenv("ENTSOE_API_KEY", TOKEN)
    caplog.set_level(logging.DEBUG)
    lines = []
    table = fetch(["SE3"], progress=lines.append).table
    assert (table["pv_forecast_da"] == 100 + table["time"].dt.hour).all()
    assert table["pv_forecast_intraday"].notna().tolist() == [False] * 9 + [True] * 15
    assert (table["pv_actual"] == 120).all()
    assert TOKEN not in caplog.text + "".join(lines) + "".join(path.read_text() for path in tmp_path.glob("*/*"))


def test_norway_is_fetched_for_a_later_gate(fetch, monkeypatch):
    monkeypatch.setenv("ENTSOE_API_KEY", TOKEN)
    table = fetch(["NO5"], gate_minutes=0).table
    assert table[["price_da", "price_imbalance", "pv_actual", "pv_forecast_da"]].notna().all(axis=None)
    assert table["pv_forecast_intraday"].notna().tolist() == [False] * 8 + [True] * 16
    assert table["gate_minutes"].eq(0).all()


def test_a_refused_token_is_not_shown(fetch, monkeypatch):
    monkeypatch.setenv("ENTSOE_API_KEY", "wrong-" + TOKEN)
    with pytest.raises(RunError, match=r"ENTSO-E failed.*401; check the token") as failure:
        fetch(services=["entsoe"])
    assert TOKEN not in "".join(traceback.format_exception(failure.value))


@pytest.mark.parametrize("status", [200, 400, 503])
@pytest.mark.parametrize(
    "reason",
    [
        "Interval must be < 1 year",
        "The combination is not valid for this area",
        "check you request against dependency tables",
    ],
)
def test_entsoes_reason_is_shown_without_the_token(fetch, services, monkeypatch, status, reason):
    monkeypatch.setenv("ENTSOE_API_KEY", TOKEN)
    text = f"{reason.replace('<', '&lt;')}\n for {TOKEN}\x1b."
    document = f"<Acknowledgement_MarketDocument><mRID>7</mRID><Reason><code>999</code><text>{text}</text></Reason>"
    services.faults["api"] = [(status, document, {})] * 60
    lines = []
    with pytest.raises(RunError) as failure:
        fetch(services=["entsoe"], progress=lines.append)
    assert f"it answered HTTP {status} ({reason} for ***" in str(failure.value)
    shown = "".join([*lines, *traceback.format_exception(failure.value)])
    assert TOKEN not in shown and "\x1b" not in shown


def test_open_meteo_gets_its_key_and_nothing_else_does(fetch, services, monkeypatch, caplog, tmp_path):
    options = {"services": ["esett"], "weather": ["era5"]}
    assert "not for commercial use" in fetch(first="2024-06-12", **options).warnings[0]
    assert not any("apikey" in query for query in services.queries)
    monkeypatch.setenv("OPEN_METEO_API_KEY", f" {TOKEN}\n")
    caplog.set_level(logging.DEBUG)
    lines = []
    joined = fetch(progress=lines.append, **options)
    assert joined.table["ghi"].notna().all() and not joined.warnings
    assert [path for path, query in zip(services.calls, services.queries, strict=True) if "apikey" in query] == [
        "/v1/archive"
    ]
    assert "apikey=***" in caplog.text
    assert TOKEN not in caplog.text + "".join(lines) + "".join(path.read_text() for path in tmp_path.glob("*/*"))


def test_a_key_chooses_open_meteos_address_for_customers(monkeypatch):
    span = Span(pd.Timestamp("2024-06-01T00:00Z"), pd.Timestamp("2024-06-02T00:00Z"))
    monkeypatch.delenv("FDRL_OPEN_METEO_URL", raising=False)
    monkeypatch.setenv("OPEN_METEO_API_KEY", TOKEN)
    (download,) = weather.era5_downloads(["DK1"], span)
    assert download.address == "https://customer-archive-api.open-meteo.com/v1/archive"


@pytest.mark.parametrize("replies", [[], [(403, "x" * 390 + "wrong+key%2F1 GET /v1/archive?apikey=wrong+ke...", {})]])
def test_a_key_that_a_refusal_repeats_is_not_shown(fetch, services, monkeypatch, caplog, replies):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "wrong key/1")
    services.faults["archive"] = list(replies)
    caplog.set_level(logging.DEBUG)
    with pytest.raises(
        RunError, match=r"403; check the token in OPEN_METEO|400 .The supplied API key ... is invalid"
    ) as failure:
        fetch(services=["esett"], weather=["era5"])
    assert "wrong" not in str(failure.value).split("What was fetched")[0] + caplog.text


@pytest.mark.parametrize("source", ["era5", "dmi"])
def test_means_of_the_past_hour_move_to_its_start(fetch, monkeypatch, source):
    monkeypatch.setattr(weather, "DMI_PAGE_ROWS", 50)
    table = fetch(services=["esett"], weather=[source], period_minutes=60).table
    assert len(table) == 24
    assert (table["ghi"] == (table["time"].dt.hour + 1) % 24).all()
    assert (table["cloud_cover"] == table["time"].dt.hour).all()


def test_retry_after_is_obeyed_and_shown(fetch, services):
    services.faults["Elspotprices"] = [(429, "", {"Retry-After": "300"}), (503, "", {})]
    lines = []
    assert not fetch(progress=lines.append).missing
    assert services.waits == [300, 1]
    assert "HTTP 429; trying again in 300 s" in lines[1]


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([(500, "", {})] * 4, "HTTP 500"),
        ([(429, "", {"Retry-After": "7200"})], "120 minutes"),
        ([(200, "<html>", {})], "not JSON"),
        ([(200, {"error": 1}, {})], "documented form"),
    ],
)
def test_a_failure_names_the_service_and_the_next_run_resumes(fetch, services, replies, cause):
    services.faults["EXP14/Prices"] = list(replies)
    with pytest.raises(RunError, match=f"eSett failed.*{cause}"):
        fetch()
    services.calls.clear()
    assert not fetch().missing
    assert services.calls == ["/EXP14/Prices"]


def test_a_silent_service_times_out(fetch, services, monkeypatch):
    monkeypatch.setattr(http, "READ_TIMEOUT_SECONDS", 0.05)
    services.faults["Elspotprices"] = [None] * 4
    with pytest.raises(RunError, match=r"Energinet failed.*in time"):
        fetch()


def test_only_empty_and_damaged_replies_of_old_days_are_fetched_again(fetch, services, monkeypatch, tmp_path):
    services.faults["Forecasts_Hour"] = [(204, "", {})]
    assert fetch().missing == {"DK1": ["pv_forecast_da"]}
    next(tmp_path.glob("eSett/*")).write_text("{")
    monkeypatch.setattr(downloads, "FRESH_FOR", pd.Timedelta(0))
    services.calls.clear()
    assert not fetch().missing
    assert services.calls == ["/dataset/Forecasts_Hour", "/EXP14/Prices"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": ["DK3"]}, "Did you mean"),
        ({"first": "13/06/2024"}, "like 2024-06-01"),
        ({"first": "2024-07-01"}, "not after --to"),
        ({"services": ["entsoe"]}, "ENTSOE_API_KEY"),
        ({"services": ["nordpool"]}, "fdrl data import"),
    ],
)
def test_mistakes_are_refused_before_any_call(fetch, services, options, message):
    with pytest.raises(InputError, match=message):
        fetch(**options)
    assert not services.calls


@pytest.mark.skipif(not os.environ.get("FDRL_LIVE_TESTS"), reason="set FDRL_LIVE_TESTS=1 to call the real services")
@pytest.mark.parametrize("source", ["era5", "dmi"])
def test_live_services(tmp_path, source):
    zones = ["DK1", "SE3"] if os.environ.get("ENTSOE_API_KEY") else ["DK1"]
    joined = fetch_table(zones, "2025-03-03", "2025-03-05", weather=[source], cache=tmp_path)
    assert not joined.missing
    assert joined.table["ghi"].max() > 50
