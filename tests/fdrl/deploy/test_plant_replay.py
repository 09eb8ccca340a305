"""A plant's live decisions against its backtest: orders, plans and controller settings, gate by gate."""

import pandas as pd
import pytest

from tests.plant_runs import HYBRID, PARK, backtest_fills, gated_table, plant_run, played
from tests.untrained_runs import cut_to_gate, exported
from zones.policy.live.decision import PeriodPlan

STATE_WARNINGS = {
    "plan_infeasible",
    "plan_unbalanced",
    "plan_repeated",
    "safe_setting",
    "plan_refitted",
    "already_decided",
}


def replay(run, start, end, rule=None, with_fills=False):
    """For deliveries between two local times. After the first gate, the desk hands back its own decisions."""
    policy, plans, table_at = exported(run, rule=rule), played(run), cut_to_gate(run)
    trades = run.table("trades").set_index("time")
    trades = trades[trades.strategy == (rule or "fdrl_average")]
    times = plans.loc[
        pd.Timestamp(start, tz="CET").tz_convert("UTC") : pd.Timestamp(end, tz="CET").tz_convert("UTC")
    ].index
    lead, period = (pd.Timedelta(minutes=minutes) for minutes in (policy.gate_minutes, policy.period_minutes))
    record, stores = [gated_table(plans[plans.index < times[0]])], run.settings.plant.stores
    for time in times:
        starting, trade = plans.loc[time - lead // period * period], trades.loc[time]
        charge = {"SE3": starting.charge_mwh} if stores else None
        fills = backtest_fills(run, rule).query("market == 'day_ahead' or time < @time") if with_fills else None
        (decision,) = policy.decide(table_at(time - lead), time - lead, charge=charge, gated=record, fills=fills)
        record.append(decision)
        plant, controller = decision.plant, decision.plant.controller
        assert (decision.order, decision.status) == (pytest.approx(trade.order), trade.status)
        assert decision.limit_price == (trade.limit_price if trade.order else None)
        assert plant.plan == pytest.approx(tuple(plans.loc[time, list(PeriodPlan._fields)]), abs=1e-7)
        assert sum(plant.scheduled) * period / pd.Timedelta("1h") == pytest.approx(trade.commitment, abs=1e-7)
        assert (controller.time, controller.curtail) == (starting.name, starting.curtail or starting.park_off)
        for name in ("park_mw", "battery_mw", "store_mw", "cover_mw", "held_back_mw"):
            assert getattr(controller, name) == pytest.approx(starting[name], abs=1e-7)
        assert plant.battery_status == ("ok" if stores else None)
        assert not STATE_WARNINGS & {caution.kind for caution in decision.warnings}
        assert decision.order or decision.reason
        assert_reasons_give_the_choices(decision)
    return record[1:]


def assert_reasons_give_the_choices(decision):
    reasons, plant = {reason.choice: reason for reason in decision.reasons}, decision.plant
    for reason in reasons.values():
        assert sum(term.eur_per_mwh for term in reason.terms) == pytest.approx(reason.eur_per_mwh or 0)
    if "gap" in reasons:
        assert decision.recommendation == (decision.gap if reasons["gap"].eur_per_mwh >= 0 else 0)
    if "park" in reasons:
        assert "allows no order" not in reasons["park"].text  # these books are deep
    if reasons["surplus"].terms and "park is off" not in reasons["surplus"].text:
        assert plant.controller.curtail == (reasons["surplus"].eur_per_mwh < 0)


def assert_something_is_decided(decisions):
    plants = [decision.plant for decision in decisions]
    assert any(decision.order for decision in decisions)
    assert {plant.plan.park_off for plant in plants} == {plant.controller.curtail for plant in plants} == {True, False}
    if plants[0].battery_status:
        assert any(plant.plan.battery_mw != plant.scheduled.battery_mw for plant in plants)
        assert any(plant.controller.store_mw or plant.controller.cover_mw for plant in plants)


@pytest.mark.parametrize(
    ("plant", "gate_minutes", "day", "hours"),
    [(HYBRID, 60, "2024-03-31", 23), (HYBRID, 0, "2024-10-27", 25), (PARK, 30, "2024-10-27", 25)],
)
def test_hours_across_a_clock_change(tmp_path, plant, gate_minutes, day, hours):
    eve = str((pd.Timestamp(day) - pd.Timedelta(days=1)).date())
    decisions = replay(plant_run(tmp_path / "run", plant, eve, gate_minutes=gate_minutes), day, f"{day} 23:00")
    assert len(decisions) == hours
    assert_something_is_decided(decisions)


@pytest.mark.parametrize(("plant", "gate_minutes"), [(HYBRID, 60), (HYBRID, 30), (PARK, 20)])
def test_quarter_hours_at_midnight_and_at_noon_with_a_late_meter(tmp_path, plant, gate_minutes):
    changes = {"gate_minutes": gate_minutes, "publication.meter_delay_minutes": 30}
    run = plant_run(tmp_path / "run", plant, "2024-10-26", minutes=15, **changes)
    decisions = replay(run, "2024-10-26 23:45", "2024-10-27 01:00")
    decisions += replay(run, "2024-10-27 10:30", "2024-10-27 12:00")
    if plant is HYBRID:
        covering = played(run).query("cover_mw > 0").index[0] + pd.Timedelta(minutes=gate_minutes)
        decisions += replay(run, *[covering.tz_convert("CET").tz_localize(None)] * 2)
    assert_something_is_decided(decisions)


def test_the_backtests_fills_give_the_backtests_decisions(hybrid_run):
    assert_something_is_decided(replay(hybrid_run, "2024-06-01 05:00", "2024-06-02 03:00", with_fills=True))


@pytest.mark.parametrize("rule", ["spot", "tracking", "rolling"])
def test_the_rules(hybrid_run, rule):
    decisions = replay(hybrid_run, "2024-06-01 15:00", "2024-06-02 00:00", rule)
    assert any(decision.order for decision in decisions) == (rule != "spot")
