import json
import os
import re
import socket
from contextlib import ExitStack

import pytest
from typer.testing import CliRunner

from fdrl.cli import app
from fdrl.compute.ray_start import join
from fdrl.compute.session import Session
from fdrl.compute.trials import LARGEST_BLOCK, Stage, TrialsFailed, run_stages, run_units, split, trial_name
from fdrl.report.console import study_summary
from fdrl.runs.folder import open_run
from fdrl.settings.model import Compute
from rllib_ext.portfolio import Portfolio
from rllib_ext.settings import Training
from tests.toy_market import toy_table, zone_days
from zones.errors import InputError


def blocks_of(group_sizes, workers, block_size=None, seeds=1):
    units = [(group, place) for group, count in enumerate(group_sizes) for place in range(count)]
    stage = Stage("", None, units, None, lambda unit: unit[0], stays_with=lambda unit: unit[1] // seeds)
    blocks = split(stage, block_size, workers)
    assert [unit for block in blocks for unit in block] == units
    assert all(block[0][0] == block[-1][0] for block in blocks)
    return [len(block) for block in blocks]


@pytest.mark.parametrize("workers", [1, 2, 3, 7, 32])
@pytest.mark.parametrize("group_sizes", [[40], [20, 20, 20], [300, 1, 5]])
def test_blocks_fill_every_worker_in_every_round(group_sizes, workers):
    sizes = blocks_of(group_sizes, workers)
    assert len(sizes) % workers == 0
    assert max(sizes) <= LARGEST_BLOCK


def test_blocks_are_no_smaller_than_they_need_be():
    assert blocks_of([100], workers=1) == [50, 50]
    assert blocks_of([15], workers=2, seeds=5) == [5, 10]
    assert blocks_of([10], workers=4, seeds=5) == [2, 3, 2, 3]
    assert blocks_of([3], workers=64) == [1, 1, 1]
    assert blocks_of([12], workers=64, block_size=4) == [4, 4, 4]


def test_an_empty_cluster_gets_many_trials_to_grow_for(local_ray, tmp_path, monkeypatch):
    with Session(Compute(), None, tmp_path / "ray.log") as session:
        assert session.workers == 2
        monkeypatch.setattr("ray.cluster_resources", dict)
        assert len(blocks_of([40], session.workers)) == 32


@pytest.mark.slow
def test_a_trial_that_trains_gets_its_cores_and_gpu_and_so_does_rllibs_config(local_ray, tmp_path):
    def work(shared, block):
        import torch
        from ray import tune

        from rllib_ext.config import config_for
        from rllib_ext.train import train

        config, threads = config_for([shared]), []
        config.validate()
        if not config.num_gpus_per_learner:
            train([shared], lambda *progress: threads.append(torch.get_num_threads()))
        bundles = tune.get_context().get_trial_resources().bundles
        return [(bundles, config.num_cpus_for_main_process, config.num_gpus_per_learner, threads)]

    training, seen = Training(iterations=1, days=2), {}
    portfolio = Portfolio([zone_days(toy_table(), training)], training, "0")
    for gpus, units in (0.5, {"on a GPU": lambda unit: 1, "scoring": None}), (0, {"on cores": lambda unit: 1}):
        stages = [Stage(unit, work, [unit], seen.__setitem__, id, cores=cores) for unit, cores in units.items()]
        with Session(Compute(cpus_per_trial=2, gpus_per_trial=gpus, retries=0), None, tmp_path / "ray.log") as session:
            assert session.workers == 1
            assert not any(run_stages(session, portfolio, stages))
    assert seen == {
        "on a GPU": ([{"CPU": 2, "GPU": 0.5}], 2, 0.5, []),
        "scoring": ([{"CPU": 1}], 1, 0, [1]),
        "on cores": ([{"CPU": 2}], 2, 0, [2]),
    }


@pytest.mark.parametrize(
    ("compute", "processes", "message"),
    [
        (Compute(gpus_per_trial=0.5), 1, "needs 0.5 GPU, and Ray's largest node has 0. Lower compute.gpus_per_trial"),
        (Compute(cpus_per_trial=2), 1, "needs 2 cores, and Ray's largest node has 1. Lower compute.cpus_per_trial"),
        (Compute(), 3, "need 3 cores, and Ray has 2. Lower training.num_env_runners"),
    ],
)
def test_a_trial_that_would_wait_for_ever_is_refused(local_ray, tmp_path, monkeypatch, compute, processes, message):
    monkeypatch.setattr("ray.nodes", lambda: [{"Alive": True, "Resources": {"CPU": 1}}] * 2)
    with Session(compute, None, tmp_path / "ray.log") as session, pytest.raises(InputError, match=message):
        session.check_room(session.bundles(processes))


@pytest.mark.parametrize(
    ("config", "name"),
    [
        ({"variant": "fdrl", "window": "2024-03-01", "zones": ["DK1", "SE3"]}, "fdrl_2024-03-01_DK1+SE3_block-2"),
        ({"variant": "v", "window": "1, 2, 3", "zones": list("ABCDE")}, "v_1..3_A..E_block-2"),
        ({"scores": ["rules"], "window": "1", "zones": ["../Själ land"]}, "scoring_1_..-Själ-land_block-2"),
        ({"variant": "v", "window": "1", "zones": ["ä" * 300]}, f"v_1_{'ä' * 35}_block-2"),
        ({"units": ["a"]}, "block-2"),
    ],
)
def test_a_trials_folder_is_named_by_variant_window_and_zone(config, name):
    assert trial_name(config | {"block": 2}) == name


def run(tmp_path, units, keep):
    def work(folder, block):
        if "flaky" in block and not (folder / "tried").exists():
            (folder / "tried").touch()
            raise TimeoutError
        if "raises" in block:
            raise ZeroDivisionError("in two\nlines")
        if "mistaken" in block:
            raise InputError("A user's mistake.")
        if "crashes" in block:
            os._exit(1)
        return [unit.upper() for unit in block]

    with Session(Compute(retries=1, block_size=9, workers=1), None, tmp_path / "ray.log") as session:
        return run_units(session, work, tmp_path, units, keep=keep, stacks_with=len, label="Work")


@pytest.mark.slow
def test_a_unit_that_raises_or_crashes_is_named_and_its_block_is_kept(local_ray, tmp_path, capfd):
    kept = {}
    failures = run(tmp_path, ["raises", "steady", "flaky", "healthy", "crashes"], kept.__setitem__)
    assert kept == {"steady": "STEADY", "flaky": "FLAKY", "healthy": "HEALTHY"}
    assert [failure.unit for failure in failures] == ["raises", "crashes"]
    assert failures[0].reason == "ZeroDivisionError: in two lines"
    assert "Work: 3/5, the last on " in capfd.readouterr().err


def test_a_mistake_found_in_a_worker_is_an_input_error(local_ray, tmp_path):
    kept = {}
    with pytest.raises(InputError, match=r"^A user's mistake\.$"):
        run(tmp_path, ["mistaken", "innocent"], kept.__setitem__)
    assert list(kept) == ["innocent"]


@pytest.mark.slow
def test_weights_that_turn_to_nan_are_named_and_the_rest_is_printed(local_ray, small_table, tmp_path):
    changes = {
        "zones": ["DK1"],
        "seeds": 1,
        "windows": {"first_test": "2024-03-01", "months": 1, "count": 1},
        "training.iterations": 2,
        "variants": ["fdrl", "wild"],
        "variant_changes.wild.training.lr": 1e30,
        "compute.workers": 1,
    }
    small_table.to_parquet(tmp_path / "table.parquet")
    options = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
    result = CliRunner().invoke(
        app, ["study", "demo", f"--data={tmp_path}/table.parquet", f"--out={tmp_path}/run", *options]
    )
    assert isinstance(result.exception, TrialsFailed)
    assert re.search(r"1 failed.*\n  wild, window 2024-03-01, DK1, seed 0: .*NaN", str(result.exception))
    assert result.stdout.startswith("INCOMPLETE")
    assert study_summary(open_run(tmp_path / "run")) in result.stdout
    strategies = set(open_run(tmp_path / "run").table("trades").strategy)
    assert "fdrl" in strategies
    assert "wild" not in strategies


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("127.0.0.1:{port}", "No Ray cluster answers at 127.0.0.1"),
        ("http://127.0.0.1:{port}", "fdrl submit"),
        ("127.0.0.1", "is not HOST:PORT"),
        ("127.0.0.1:ray", "is not HOST:PORT"),
    ],
)
def test_an_address_that_leads_nowhere_is_refused(address, message):
    with socket.socket() as closed, ExitStack() as stack:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=message):
            join(address.format(port=closed.getsockname()[1]), stack)
