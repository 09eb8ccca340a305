import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import fdrl
from fdrl.cli import app
from tests.edited_runs import earning, edited
from zones import InputError

YEARLY = 365 / 1000
LONGER = {"training.iterations": 99}


@pytest.fixture(scope="module")
def base(april, tmp_path_factory):
    trades = earning(tracking=50, fdrl=[100, 100], fdrl_average=100)
    return edited(april, tmp_path_factory.mktemp("compared") / "base", trades=trades)


def better(trades):
    return earning(tracking=50, sign_spread=1, fdrl=[130, 130], fdrl_average=130)(trades)


def test_runs_are_paired_on_the_days_and_zones_that_they_share(base, tmp_path):
    def fewer(trades):
        kept = (trades.zone == "DK2") & (trades.time < "2024-04-20T22:00Z") & (trades.time != "2024-04-05T10:00Z")
        return better(trades)[
            lambda rows: rows.set_index(["zone", "time"]).index.isin(trades[kept].set_index(["zone", "time"]).index)
        ].assign(window="2024-03-01")

    def other_columns(market):
        return market.drop(columns="ghi").assign(wind_actual=market.wind_actual + 1)

    other = edited(base, tmp_path / "other", LONGER, trades=fewer, market=other_columns)
    comparison = fdrl.compare(base.path, other)
    (row,) = comparison.leads.itertuples()
    both = pd.concat(
        run.table("trades").query("strategy == 'fdrl_average' and zone == 'DK2'").set_index("time").uplift * sign
        for run, sign in ((other, 1), (base, -1))
    )
    day = both.index.tz_convert("Europe/Copenhagen").day
    assert (row.zones, row.days, row.verdict) == ("DK2", 19, "ahead")
    assert row.lead == pytest.approx(both[(day <= 20) & (day != 5)].sum() / 19 * YEARLY)
    assert comparison.differences.set_index("setting").value.to_dict() == {
        "training.iterations": "99",
        "column ghi": "absent",
        "column wind_actual": "other values",
    }
    assert "share 19 of their 20 and 60 days" in repr(comparison)
    (back,) = fdrl.compare([other, base]).leads.itertuples()
    assert (back.lead_low, back.lead_high, back.verdict) == (
        pytest.approx(-row.lead_high),
        pytest.approx(-row.lead_low),
        "behind",
    )


def test_more_comparisons_need_more(base):
    one = fdrl.compare(f"{base.path}:tracking", f"{base.path}:fdrl_average").leads.iloc[0]
    three = fdrl.compare(base, strategies=["tracking", "fdrl_average", "spot", "fdrl"]).leads.iloc[0]
    assert (three.lead, three.lead_t) == (one.lead, one.lead_t)
    assert three.lead_low < one.lead_low < one.lead == pytest.approx(2 * 50 * YEARLY, rel=1e-3)
    assert fdrl.compare(base).leads.iloc[0].equals(one)


@pytest.mark.parametrize(
    ("changes", "column", "cause"),
    [
        ({}, "price_da", "in DK1, price_da differs in 1 of the periods that they share, first at 2024-04-10T10:00Z"),
        ({}, "price_imbalance", "price_imbalance differs"),
        ({}, "pv_actual", "pv_actual differs"),
        ({}, "id_ask", "id_ask differs"),
        ({"execution.exchange_fee": 1}, None, "execution.exchange_fee is 0.124 in one and 1.0 in the other"),
        ({"execution.imbalance_fee": {"DK2": 2}}, None, "in DK2, execution.imbalance_fee is 0.13"),
        ({"timezones": {"DK1": "Europe/Helsinki"}}, None, "the time zone is"),
    ],
)
def test_other_prices_output_or_fees_are_refused(base, tmp_path, changes, column, cause):
    def changed(market):
        return market.assign(**{column: market[column] + (market.time == "2024-04-10T10:00Z")}) if column else market

    with pytest.raises(InputError, match=cause):
        fdrl.compare(base, edited(base, tmp_path / "other", changes, market=changed))


def test_what_changes_no_price_on_the_shared_days_is_allowed(base, tmp_path):
    def earlier(market):
        return market.assign(price_da=market.price_da + (market.time < "2024-03-31T00:00Z"))

    same_fee = {"execution.imbalance_fee": 0.13, "execution.half_spread": 9}  # the book is quoted
    assert fdrl.compare(base, edited(base, tmp_path / "a", same_fee, market=earlier)).leads.lead[0] == 0
    with pytest.raises(InputError, match="the bid differs"):
        fdrl.compare(base, edited(base, tmp_path / "b", market=lambda rows: rows.drop(columns=["id_bid", "id_ask"])))


def test_runs_of_other_plants_are_compared_on_revenue(base, tmp_path):
    def with_revenue(spot_eur):
        return lambda trades: trades.assign(revenue=trades.uplift + spot_eur)

    plant = {"plant.curtail": True}
    small = edited(base, tmp_path / "small", trades=with_revenue(10))
    large = edited(base, tmp_path / "large", plant, trades=with_revenue(12))
    leads = fdrl.compare(small, large).leads
    assert (leads.measure[0], leads.lead[0]) == ("revenue", pytest.approx(2 * 2 * 24 * YEARLY, rel=1e-2))
    assert fdrl.compare(small, edited(base, tmp_path / "bid", trades=with_revenue(11))).leads.measure[0] == "revenue"
    assert fdrl.compare(small, edited(small, tmp_path / "same")).leads.measure[0] == "uplift"
    older = edited(base, tmp_path / "older", plant, trades=lambda rows: rows.drop(columns="revenue", errors="ignore"))
    for comparison in (fdrl.compare(small, large, on="uplift"), fdrl.compare(small, older)):
        assert comparison.leads.lead[0] == 0
        assert "each uplift starts from another result" in " ".join(repr(comparison).split())
    with pytest.raises(InputError, match="older has no revenue"):
        fdrl.compare(small, older, on="revenue")


def test_mistakes_are_named(base, tmp_path):
    only = {
        zone: edited(base, tmp_path / zone, trades=lambda rows, zone=zone: rows[rows.zone == zone])
        for zone in ("DK1", "DK2")
    }
    for runs, options, cause in (
        ([f"{base.path}:traking", base], {}, "Did you mean 'tracking'"),
        ([base, base.path], {}, "given twice"),
        ([f"{base.path}:fdrl"], {}, "needs two strategies"),
        ([base, tmp_path / "none"], {}, "no run folder"),
        ([base], {"on": "profit"}, "Give uplift or revenue"),
        (only.values(), {}, "share no test day"),
    ):
        with pytest.raises(InputError, match=cause):
            fdrl.compare(*runs, **options)
    with pytest.raises(InputError, match="cannot be written"):
        fdrl.compare(base).write(tmp_path / "trades.parquet")


def test_the_command_gives_csv_and_a_chart(base, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edited(base, tmp_path / "=a:b", trades=better)
    for out, start in (("chart.png", b"\x89PNG"), ("page.html", b"<!doctype html>")):
        result = CliRunner().invoke(app, ["compare", str(base.path), "=a:b", "--format", "csv", "--out", out])
        assert (tmp_path / out).read_bytes().lstrip().startswith(start)
    (row,) = pd.read_csv(io.StringIO(result.stdout)).itertuples()
    assert (row.strategy, row.simulated) == ("'=a:b:fdrl_average", True)
    assert row.lead_low < row.lead == pytest.approx(2 * 30 * YEARLY, rel=1e-3)
    assert "SIMULATED" in result.stderr


def test_a_studys_report_compares_its_variants_in_the_same_way(april, tmp_path):
    changes = {"variants": ["fdrl", "no_cvar", "long"], "variant_changes": {"long": {"training": {"iterations": 99}}}}
    amounts = {"fdrl": 100, "no_cvar": 100, "long": 150}
    trades = earning(
        **{name: [eur] * 2 for name, eur in amounts.items()},
        **{f"{name}_average": eur for name, eur in amounts.items()},
    )
    run = fdrl.open_run(edited(april, tmp_path / "run", changes, trades=trades).path)
    reported, compared = run.report.tables["variants"], fdrl.compare(run).leads
    assert list(reported.verdict) == ["no clear difference", "ahead"]
    assert list(reported.lead_low_keur_per_year) == list(compared.lead_low)
    assert list(run.report.tables["variants_settings"].setting) == ["training.cvar.weight", "training.iterations"]
