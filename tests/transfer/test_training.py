from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.transfer.studies import planned
from transfer.clusters import zone_clusters
from transfer.results import EntryResult
from transfer.training import enter, enter_all
from zones.errors import InputError, RunError
from zones.evaluation.backtest import Backtest
from zones.market.simulate import simulate

FIRST_TARGET_DAY = pd.Timestamp("2024-03-24T23:00Z")  # seven local days before April, across the clock change
TEST_START = pd.Timestamp("2024-03-31T22:00Z")
WAYS = [("source", "DK1"), ("source", "DK2"), ("others", ""), ("scratch", "")]


@pytest.fixture(scope="module")
def plan(local_ray, small_table, tmp_path_factory):
    changes = {"training.iterations": 3, "policy.features": ["paper", "mean_imbalance_price"]}
    setup, entries = planned(tmp_path_factory.mktemp("transfer") / "run", small_table, changes, days=[7])
    return setup, next(entry for entry in entries if entry.target == "SE3")


@pytest.fixture(scope="module")
def result(plan):
    return enter(*plan)


def with_rows(setup, zone, rows, change):
    frame = setup.market[zone].frame.copy()
    frame.loc[rows(frame.index)] = change(frame.loc[rows(frame.index)])
    return replace(setup, market={**setup.market, zone: replace(setup.market[zone], frame=frame)})


def scrambled(frame):
    return frame * np.random.default_rng(0).uniform(0.5, 1.5, frame.shape)


def flat(network):
    return np.concatenate([array.ravel() for array in vars(network).values()])


def same(one, other):
    return one.signals == other.signals and np.array_equal(flat(one.network), flat(other.network))


def test_zero_shot_is_the_sources_policy_with_all_its_signals(plan, result):
    setup, entry = plan
    assert len(result.networks) == setup.policy_count(entry)
    for origin in entry.sources:
        for seed, weights in enumerate(origin.weights):
            actor = result.actor("source", origin.source, 0, seed)
            assert actor.signals == origin.signals
            assert np.array_equal(flat(actor.network), flat(weights.network))


def test_the_sources_weights_are_the_ones_fine_tuned(plan, result):
    starts = [(start, source, seed) for start, source in WAYS[:3] for seed in range(2)]
    before = np.array([flat(result.actor(start, source, 0, seed).network) for start, source, seed in starts])
    for place, (start, source, seed) in enumerate(starts):
        distances = np.linalg.norm(before - flat(result.actor(start, source, 7, seed).network), axis=1)
        assert 0 < distances[place] < np.delete(distances, place).min() / 5
    rows = result.training_rows().query("source == 'DK2' and days == 7")
    assert rows.source_policy.tolist() == [f"policies/fdrl/2024-04-01/zone-DK2-seed-{seed}" for seed in range(2)]


def test_the_learning_rate_is_reduced_in_fine_tuning_alone(plan, result):
    setup, entry = plan
    slower = enter(replace(setup, settings=setup.settings.model_copy(update={"learning_rate_factor": 0.003})), entry)
    start = flat(result.actor("source", "DK1", 0, 0).network)
    usual, slow = (np.abs(flat(each.actor("source", "DK1", 7, 0).network) - start).max() for each in (result, slower))
    assert slow == pytest.approx(usual / 100, rel=0.3)
    assert same(slower.actor("scratch", "", 7, 0), result.actor("scratch", "", 7, 0))


def test_fine_tuning_keeps_the_scales_and_refits_both_forecasts(result):
    before, after = (result.actor("source", "DK1", days, 0).signals for days in (0, 7))
    assert (after.scaling, after.typical_gap_mw) == (before.scaling, before.typical_gap_mw)
    assert after.pv != before.pv
    assert after.price != before.price


def test_no_other_target_day_is_read(plan, result):
    setup, entry = plan
    embargo = pd.Timedelta(minutes=setup.recipe.publication.embargo_minutes(60))
    setup = with_rows(
        setup, "SE3", lambda times: (times < FIRST_TARGET_DAY) | (times >= TEST_START - embargo), scrambled
    )
    other = enter(setup, entry)
    for policy in result.record.policies:
        key = policy.start, policy.source, policy.days, policy.seed
        assert same(other.actor(*key), result.actor(*key)), key
    assert not np.array_equal(other.uplift_eur, result.uplift_eur)


def test_the_first_target_day_is_read_by_all_that_train_on_it(plan, result):
    setup, entry = plan
    first_day = (FIRST_TARGET_DAY, FIRST_TARGET_DAY + pd.Timedelta(days=1))
    other = enter(with_rows(setup, "SE3", lambda times: times.to_series().between(*first_day), scrambled), entry)
    assert not any(same(other.actor(*way, 7, 0), result.actor(*way, 7, 0)) for way in WAYS)
    assert same(other.actor("others", "", 0, 0), result.actor("others", "", 0, 0))


def test_a_third_zone_reaches_only_the_pooled_control(plan, result):
    setup, entry = plan
    other = enter(with_rows(setup, "DK2", lambda times: times.notna(), scrambled), entry)
    assert same(other.actor("source", "DK1", 7, 0), result.actor("source", "DK1", 7, 0))
    assert same(other.actor("scratch", "", 7, 0), result.actor("scratch", "", 7, 0))
    assert not same(other.actor("others", "", 0, 0), result.actor("others", "", 0, 0))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("pv_mw", "scored_days"), [(0.0, 7), (np.nan, 0)], ids=["dark", "missing"])
def test_days_without_a_decision_leave_the_weights_and_are_counted(plan, pv_mw, scored_days):
    setup, entry = plan

    def without_sun(frame):
        return frame.assign(**dict.fromkeys(frame.filter(regex="^pv_|commitment"), pv_mw))

    week = with_rows(setup, "SE3", lambda times: (times >= FIRST_TARGET_DAY) & (times < TEST_START), without_sun)
    result = enter(week, entry)
    rows = result.training_rows().query("days == 7")
    assert set(zip(rows.scored_days, rows.decisions, strict=True)) == {(scored_days, 0)}
    assert np.array_equal(*(flat(result.actor("source", "DK1", days, 1).network) for days in (0, 7)))
    assert not flat(result.actor("scratch", "", 7, 1).network).any()
    assert np.isfinite(result.uplift_eur).all()


def test_a_lone_zone_has_its_own_result_and_the_scratch_curve(plan):
    setup, entry = plan
    alone = entry._replace(sources=entry.sources[-1:], others=())
    rows = enter(setup, alone).training_rows()
    assert set(zip(rows.source, rows.start, rows.days, strict=True)) == {("SE3", "source", 0), ("", "scratch", 7)}
    assert len(rows) == setup.policy_count(alone)


def test_weights_that_turn_to_nan_are_not_scored(plan):
    setup, entry = plan
    broken = [replace(weights, log_std=np.full(2, np.nan)) for weights in entry.sources[0].weights]
    with pytest.raises(RunError, match="NaN"):
        enter(setup, entry._replace(sources=[entry.sources[0]._replace(weights=broken)], others=()))


def test_a_stored_policy_earns_what_was_recorded(plan, result, tmp_path):
    setup, entry = plan
    result.write_arrays(tmp_path / "entry.npz")
    (tmp_path / "entry.json").write_text(result.record.model_dump_json())
    stored = EntryResult.read(tmp_path / "entry.json")
    for start, source in WAYS:
        actor = stored.actor(start, source, 7, 1)
        test = Backtest.of(actor.signals, setup.market, setup.test_sample(entry))
        rows = stored.daily_rows().query("start == @start and source == @source and days == 7 and seed == 1")
        assert rows.set_index("day").uplift.to_dict() == test.daily_uplift(actor).to_dict()
    (tmp_path / "entry.npz").write_bytes(b"cut short")
    with pytest.raises(InputError, match="damaged"):
        EntryResult.read(tmp_path / "entry.json")


@pytest.mark.slow
def test_two_planted_clusters_are_found(local_ray, tmp_path):
    """Closing the gap pays in the morning in DK1 and SE4, and in the afternoon in DK2 and SE3."""
    table = simulate(start="2024-02-15", end="2024-05-01")
    table = table[["time", "zone", "price_da", "pv_actual", "pv_forecast_da", "simulated"]]
    pays = np.where((table.time.dt.hour < 11) == table.zone.isin(["DK1", "SE4"]), 1, -1)
    table = table.assign(price_imbalance=table.price_da - 50 * pays * np.sign(table.pv_actual - table.pv_forecast_da))
    training = {"action": "share", "initial_action": 0.5, "initial_std": 0.5, "actor_lr": 0.02, "iterations": 8}
    changes = {"seeds": 1, "policy.features": ["hour_sin"], "orders.kappa": 1000, "training": training}
    setup, entries = planned(tmp_path / "run", table, changes | {"training.reward.beta": 0}, days=[0])
    clusters = zone_clusters(pd.concat([result.daily_rows() for result in enter_all(setup, entries)])).set_index("zone")
    assert clusters.cluster.to_dict() == {"DK1": 1, "DK2": 2, "SE3": 2, "SE4": 1}
    assert clusters.support.min() > 0.9
