import shutil
from datetime import date

import pandas as pd
import pytest

from fdrl.deploy.export import export_policy
from fdrl.report.decisions import policy_summary
from zones.errors import InputError
from zones.market.simulate import simulate
from zones.policy.live import load_policy

HOUR = pd.Timedelta("1h")


def assert_largest_orders_are_the_backtests(path, run, rows):
    policy, table, trades = load_policy(path), run.table("market"), run.table("trades").query(rows)
    largest = trades.loc[trades.order.abs().groupby(trades.zone).nlargest(2).index.get_level_values(-1)]
    assert largest.order.all()
    assert set(largest.zone) == set(policy.zones)
    for row in largest.itertuples():
        (decision,) = policy.decide(table, row.time - HOUR, zones=[row.zone])
        assert (decision.order, decision.limit_price, decision.simulated) == (row.order, row.limit_price, True)


def test_the_default_is_each_zones_latest_window_with_the_seeds_averaged(finished_run, tmp_path):
    contents = export_policy(finished_run.path, out=tmp_path / "policy.json")
    assert [zone.window for zone in contents.zones.values()] == [date(2024, 4, 1), date(2024, 4, 1), date(2024, 3, 1)]
    assert "SE3 has an older policy" in policy_summary(contents)
    assert "SIMULATED" in policy_summary(contents)
    latest = "strategy == 'fdrl_average' and (window == '2024-04-01' or zone == 'SE3')"
    assert_largest_orders_are_the_backtests(tmp_path / "policy.json", finished_run, latest)


def test_one_variant_window_and_seed(finished_run, tmp_path):
    contents = export_policy(finished_run.path, out=tmp_path / "p.json", variant="pooled", window="2024-04-01", seed=1)
    assert "SE3 is left out" in policy_summary(contents)
    chosen = "strategy == 'pooled' and window == '2024-04-01' and seed == 1"
    assert_largest_orders_are_the_backtests(tmp_path / "p.json", finished_run, chosen)


def test_a_refit_trains_up_to_the_end_of_a_newer_table(finished_run, small_table, tmp_path):
    contents = export_policy(finished_run.path, out=tmp_path / "live.json", seed=0, refit=True, data=small_table)
    for zone in contents.zones.values():
        assert (zone.window, zone.trained_from) == (None, small_table.time.min())
        assert zone.trained_until == small_table.time.max() + HOUR
        assert zone.strategy().network.linear.any()
    assert load_policy(tmp_path / "live.json").zones == ("DK1", "DK2", "SE3")
    assert [path.name for path in tmp_path.iterdir()] == ["live.json"]


def test_a_rule_for_one_window_and_refitted(finished_run, small_table, tmp_path):
    tested = export_policy(finished_run.path, out=tmp_path / "p.json", rule="imitation", window="2024-03-01")
    assert "The rule imitation" in policy_summary(tested)
    chosen = "strategy == 'imitation' and window == '2024-03-01'"
    assert_largest_orders_are_the_backtests(tmp_path / "p.json", finished_run, chosen)
    live = export_policy(finished_run.path, out=tmp_path / "p.json", rule="imitation", refit=True, data=small_table)
    for name, zone in live.zones.items():
        assert (zone.window, zone.trained_until) == (None, small_table.time.max() + HOUR)
        assert zone.rule.weights != tested.zones[name].rule.weights


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"variant": "poled"}, "Did you mean 'pooled'"),
        ({"window": "2024-05-01"}, "one of 2024-03-01, 2024-04-01"),
        ({"seed": 2}, "one of 0, 1"),
        ({"refit": True, "window": "2024-04-01"}, "has no window"),
        ({"data": "newer.csv"}, "Add --refit"),
        ({"rule": "oracle"}, "needs hindsight"),
        ({"rule": "rolling"}, "no rule 'rolling'.*sign_spread"),
        ({"rule": "tracking", "seed": 0}, "no variant or seed"),
    ],
)
def test_mistakes_write_nothing(finished_run, tmp_path, choices, message):
    with pytest.raises(InputError, match=message):
        export_policy(finished_run.path, out=tmp_path / "policy.json", **choices)
    assert not list(tmp_path.iterdir())


def test_another_kind_of_file_is_not_overwritten(finished_run, tmp_path):
    (tmp_path / "market.csv").write_text("time,zone\n")
    with pytest.raises(InputError, match="exists and is no policy file"):
        export_policy(finished_run.path, out=tmp_path / "market.csv")


def test_fewer_seeds_than_were_backtested_are_not_averaged(finished_run, tmp_path):
    run = shutil.copytree(finished_run.path, tmp_path / "run")
    (run / "policies/fdrl/2024-04-01/zone-DK2-seed-1.json").unlink()
    with pytest.raises(InputError, match=r"DK2, seed 1\. Finish the run"):
        export_policy(run, out=tmp_path / "policy.json")


def test_a_refit_does_not_turn_an_hourly_study_into_a_quarter_hourly_policy(finished_run, tmp_path):
    quarters = simulate(start="2024-03-01", end="2024-04-15", period_minutes=15, zones=("DK1",))
    with pytest.raises(InputError, match=r"--data has 15-minute periods.*tested 60-minute"):
        export_policy(finished_run.path, out=tmp_path / "policy.json", refit=True, data=quarters)
