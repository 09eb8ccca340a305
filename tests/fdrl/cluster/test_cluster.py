"""fdrl, installed from its wheel on a laptop, against a real cluster. The tests follow on from each other."""

import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.cluster

EXAMPLES = Path(__file__).parents[3] / "examples"
FDRL = "python -m fdrl"
STUDY = "study configs/mine.yaml --data table.csv"
TRIALS = 12
FILES = {
    "configs/base.yaml": """
        extends: demo
        zones: [DK1, SE3]
        seeds: 6
        variants: [fdrl]
        windows: {first_test: 2024-03-01, months: 1, count: 1}
        training: {iterations: 3}
    """,
    "configs/mine.yaml": """
        extends: base.yaml
        plugins: [../gate.py]
        columns: {satellite_mw: gate}
        forecast: {pv: blend}
        policy: {features: [paper, gated]}
        compute: {block_size: 1}
    """,
    "gate.py": """
import zones
from blending import Blend

zones.forecast("blend", inputs=["forecast", "satellite_mw"])(Blend)

@zones.feature("gated", "the size of the gap")
def gated(inputs):
    from holding import wait  # on the worker, which has no such file
    wait()
    return abs(inputs.gap_mw)
""",
    "blending.py": """
class Blend:
    def fit(self, X, y):
        self.weights = y.sum() / X.sum(axis=0) / 2

    def predict(self, X):
        return (X * self.weights).sum(axis=1)
""",
    # It waits while its host has /tmp/hold, so that the test decides when trials end.
    "holding.py": """
import pathlib, time

def wait():
    time.sleep(0.5 * pathlib.Path("/tmp/slow").exists())
    while pathlib.Path("/tmp/hold").exists():
        pathlib.Path("/tmp/held").touch()
        time.sleep(0.1)
""",
}


@pytest.fixture(scope="module")
def laptop(hosts, small_table):
    small_table.assign(satellite_mw=1.1 * small_table.pv_actual).to_csv(hosts.laptop.home / "table.csv", index=False)
    (hosts.laptop.home / "configs").mkdir()
    for name, text in FILES.items():
        (hosts.laptop.home / name).write_text(text)
    return hosts.laptop


@pytest.fixture(autouse=True)
def nothing_stays_held(hosts):
    yield
    for worker in (hosts.worker1, hosts.worker2):
        (worker.disk / "hold").unlink(missing_ok=True)


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def hold(worker):
    (worker.disk / "held").unlink(missing_ok=True)
    (worker.disk / "slow").touch()
    (worker.disk / "hold").touch()


def release(worker):
    (worker.disk / "hold").unlink()


def finish_a_trial(worker, log):
    """Afterwards the worker is held in the middle of another."""
    release(worker)
    wait_for(lambda: f"the last on {worker.address}" in log.read_text())
    hold(worker)
    wait_for((worker.disk / "held").exists)


def test_the_dashboard_is_closed_to_the_network_and_to_other_tokens(hosts, laptop):
    assert "has no fdrl jobs" in laptop.run(f"{FDRL} submit status")
    assert "No Ray Jobs API answers" in laptop.run(f"{FDRL} submit status --address head:8265", exits=2)
    assert "did not accept" in laptop.run(f"RAY_AUTH_TOKEN=wrong {FDRL} submit status", exits=2)


def test_a_driver_needs_the_token_and_a_node_of_the_cluster(hosts, laptop):
    command = f"{FDRL} study demo --set zones=DK1 --address head:6379"
    assert "did not accept" in hosts.head.run(f"cd checkout && RAY_AUTH_TOKEN=wrong {command}", exits=2)
    assert "no node of a Ray cluster" in laptop.run(command, exits=2)


def test_the_example_of_an_own_algorithm_trains_on_a_worker(hosts):
    laptop = hosts.laptop
    shutil.copytree(EXAMPLES, laptop.home / "examples")
    laptop.run(f"{FDRL} data simulate --zones SE3 --start 2025-05-15 --end 2025-06-04 --out short.parquet")
    windows = "'windows={first_test: 2025-06-01, months: 1, count: 1, min_train_days: 9}'"
    brief = f"--set {windows} --set seeds=1 --set variants=[sac] --set variant_changes.sac.training.iterations=1"
    output = laptop.run(f"{FDRL} submit study examples/sac.yaml --data short.parquet --out sac {brief}")
    workers = hosts.worker1, hosts.worker2
    assert any(f"Training policies: 1/1, the last on {worker.address}" in output for worker in workers), output
    assert "sac_average" in set(pd.read_parquet(laptop.home / "sac/trades.parquet").strategy)


def test_a_study_that_is_stopped_and_then_loses_a_worker_equals_the_local_one(hosts, laptop):
    workers, submit = (hosts.worker1, hosts.worker2), f"{FDRL} submit {STUDY} --out 'my run'"
    for worker in workers:
        hold(worker)
    job = laptop.run(f"{submit} --detach").strip()
    wait_for((hosts.worker1.disk / "held").exists)
    finish_a_trial(hosts.worker1, next(hosts.head.disk.glob(f"ray/session_2*/logs/job-driver-{job}.log")))
    assert f"Job {job} is still writing" in laptop.run(submit, exits=2)
    assert f"Job {job} stopped" in laptop.run(f"{FDRL} submit stop {job}")
    assert "Finished work is kept" in laptop.run(f"{FDRL} submit status {job}")
    laptop.run(f"{FDRL} submit fetch {job} --out partial")
    finished = len(list(laptop.home.glob("partial/policies/*/*/*.json")))
    assert finished > 0

    log = laptop.home / "submit.log"
    log.touch()
    following = laptop.start(f"{submit} > submit.log 2>&1")
    for worker in workers:
        finish_a_trial(worker, log)
    hosts.worker2.power_off()
    (hosts.worker1.disk / "slow").unlink()
    release(hosts.worker1)
    laptop.run(f"{FDRL} {STUDY} --out local --set compute.block_size=null")
    following.communicate(timeout=900)
    assert following.returncode == 0, log.read_text()

    assert f"{TRIALS - finished}/{TRIALS - finished}, the last on {hosts.worker1.address}" in log.read_text()
    fetched, local = (pd.read_parquet(laptop.home / run / "trades.parquet") for run in ("my run", "local"))
    assert fetched[fetched.strategy == "fdrl"].volume.any()
    pd.testing.assert_frame_equal(fetched, local, check_exact=True)


def test_a_transfer_takes_a_local_run_there_and_back(laptop):
    changes = "--set 'transfer={days: [7], iterations: 1}'"
    assert "Fetched the run" in laptop.run(f"{FDRL} submit transfer local {changes}")
    assert set(pd.read_parquet(laptop.home / "local/transfer.parquet").days) >= {0, 7}


def test_a_jobs_mistake_is_the_submitters_mistake(laptop):
    output = laptop.run(f"{FDRL} submit {STUDY} --out local --set seeds=2", exits=2)
    assert "seeds was 6, and is now 2" in output


def test_a_job_reads_and_writes_s3(laptop):
    laptop.start(f"python -m moto.server -H {laptop.address} -p 9000 > s3.log 2>&1")
    wait_for(lambda: (laptop.home / "s3.log").exists() and "Running on" in (laptop.home / "s3.log").read_text())
    fill = "s3.create_bucket(Bucket='team'); s3.upload_file('table.csv', 'team', 'table.csv')"
    laptop.run(f"python -c \"import boto3; s3 = boto3.client('s3'); {fill}\"")
    arguments = "--data s3://team/table.csv --out s3://team/run --set seeds=1 --detach"
    job = laptop.run(f"{FDRL} submit study configs/mine.yaml {arguments}").strip()
    assert "s3://team/run" in laptop.run(f"{FDRL} submit logs {job}").splitlines()[-1]
    laptop.run(f"{FDRL} submit fetch {job} --out from-s3")
    fetched, local = (pd.read_parquet(laptop.home / run / "trades.parquet") for run in ("from-s3", "local"))
    assert list(fetched.query("strategy == 'fdrl'").uplift) == list(
        local.query("strategy == 'fdrl' & seed == 0").uplift
    )


def test_an_audit_reports_in_its_log(laptop):
    output = laptop.run(f"{FDRL} submit audit configs/mine.yaml --data table.csv --gates 1 --set zones=DK1")
    assert "No look-ahead found" in output


def test_a_sweep_job_that_loses_its_node_equals_one_run_on_the_head(hosts, laptop):
    sweep = "sweep configs/mine.yaml --data table.csv --set 'sweep={candidates: 3, months: 1, seeds: 1}' --out sweep"
    hosts.worker2.power_off()  # if it is still up
    checkout = hosts.head.home / "checkout"
    shutil.copytree(laptop.home / "configs", checkout / "configs", dirs_exist_ok=True)
    for name in ("gate.py", "blending.py", "holding.py", "table.csv"):
        shutil.copy(laptop.home / name, checkout)
    output = hosts.head.run(f"cd checkout && {FDRL} {sweep} --address head:6379")
    assert f"3/3, the last on {hosts.worker1.address}" in output
    assert (checkout / "sweep/best.yaml").is_file()

    log = laptop.home / "sweep.log"
    log.touch()
    hold(hosts.worker1)
    following = laptop.start(f"{FDRL} submit {sweep} > sweep.log 2>&1")
    finish_a_trial(hosts.worker1, log)
    hosts.worker1.power_off()
    laptop.run("RAY_AUTH_MODE=token ray start --address head:6379 --num-cpus=1 > node.log 2>&1")
    following.communicate(timeout=900)
    assert following.returncode == 0, log.read_text()
    assert f"3/3, the last on {laptop.address}" in log.read_text()
    assert (laptop.home / "sweep/candidates.csv").read_text() == (checkout / "sweep/candidates.csv").read_text()


def test_ray_down_ends_the_head(hosts, laptop):
    laptop.run("ray down --yes cluster.yaml")
    assert "raylet" not in hosts.head.run("cat /proc/[0-9]*/comm || true")
