import pandas as pd
import pytest

from fdrl.settings.loading import load_settings
from fdrl.sweep.running import run_sweep
from fdrl.sweep.space import Sampler
from fdrl.sweep.validation import coverage_notes
from tests.toy_market import FEATURES, toy_table
from zones.errors import InputError

CHANGES = {
    "windows.first_test": "2024-06-01",
    "policy.features": FEATURES,
    "training": {"iterations": 6, "days": 10, "minibatch": 32, "actor_lr": 1e-6},
    "sweep": {"search": "random", "candidates": 5, "batch": 5, "keep": 0.4, "windows": 2, "months": 1, "seeds": 2},
    "sweep.min_linear_share": 0,
    "sweep.space": {"training.actor_lr": {"low": 1e-4, "high": 0.03, "log": True}},
}


@pytest.fixture(scope="module")
def swept(local_ray, tmp_path_factory):
    return run_sweep("recommended", data=toy_table(days=150), out=tmp_path_factory.mktemp("sweep"), changes=CHANGES)


def test_the_best_candidate_becomes_a_config_and_the_worst_stop_early(swept):
    table = pd.read_csv(swept.path / "candidates.csv", index_col="candidate")
    assert table.groupby(["status", "windows"]).size().to_dict() == {
        ("finished", 2): 3,
        ("rule", 2): 1,
        ("stopped early", 1): 2,
    }
    assert table.without_top_day.iloc[0] > table.without_top_day[["0", "tracking"]].max() + 5
    best = load_settings(swept.path / "best.yaml")
    assert best.training.actor_lr == table["training.actor_lr"].iloc[0]
    assert (str(best.windows.first_test), best.seeds) == ("2024-06-01", 5)


def test_the_notes_name_the_book(swept):
    assert "A: proxy book." in coverage_notes(swept)


def test_test_windows_cannot_be_reached(swept):
    """With quite other data from the embargo on, it is the same sweep, and resumes with nothing to do."""
    assert swept.table("market").time.max() == pd.Timestamp("2024-05-31T17:00Z")
    table, before = toy_table(days=150), (swept.path / "candidates.csv").read_text()
    table.loc[table.time > "2024-05-31T17:00Z", ["price_imbalance", "pv_actual"]] *= -3
    late = table[table.time > "2024-06-02T00:00Z"].assign(zone="starts late")
    written = {path: path.stat().st_mtime_ns for path in swept.path.glob("trials/**/*.parquet")}
    run_sweep("recommended", data=pd.concat([table, late]), out=swept.path, changes=CHANGES)
    assert (swept.path / "candidates.csv").read_text() == before
    assert len(written) == 16
    assert all(path.stat().st_mtime_ns == time for path, time in written.items())


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({"windows.first_test": {"choices": ["2025-01-01"]}}, "describes the market or the test"),
        ({"execution.half_spread": {"low": 0, "high": 1}}, "describes the market or the test"),
        ({"training.actor_rl": {"choices": [1]}}, "Did you mean 'training.actor_lr'"),
        ({"training.l2": {"low": 1, "high": 0}}, "a larger `high`"),
        ({}, "no `sweep.space`"),
    ],
)
def test_a_bad_space_is_refused(tmp_path, space, message):
    with pytest.raises(InputError, match=message):
        run_sweep("recommended", data=toy_table(), out=tmp_path, changes=CHANGES | {"sweep.space": space})


def test_optuna_homes_in_where_random_search_does_not():
    def late_distance(search):
        space = {"training.clip": {"low": 0.01, "high": 1.0}}
        sampler = Sampler(load_settings("paper", {"sweep": {"search": search, "batch": 8, "space": space}}))
        distances = []
        for number in range(1, 41):
            candidate = sampler.draw(number)
            distances.append(abs(candidate.changes["training.clip"] - 0.3))
            sampler.tell(candidate, [-distances[-1]], finished=True)
        return pd.Series(distances[20:]).median()

    assert late_distance("optuna") < late_distance("random") / 2
