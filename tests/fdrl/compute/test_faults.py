"""A study or a sweep is cut short in several ways, as a user's command, and then finished."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from fdrl.runs.folder import edit_run, open_run
from tests.sweeps import toy_sweep
from zones.errors import InputError

pytestmark = pytest.mark.slow

PATIENCE_SECONDS = 600


@pytest.fixture
def unfinished(finished_run, tmp_path):
    folder = shutil.copytree(finished_run.path, tmp_path / "run")
    for variant in ("fdrl", "pooled_cvar"):
        shutil.rmtree(folder / "policies" / variant)
    (folder / "trades.parquet").unlink()
    return folder


def command(finished_run, out, block_size=1):
    inputs = [f"{finished_run.path}/settings.yaml", f"--data={finished_run.path}/market.parquet", f"--out={out}"]
    return [sys.executable, "-m", "fdrl", "study", *inputs, f"--set=compute={{workers: 1, block_size: {block_size}}}"]


def written(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("policies/*/*/*.json")}


def cut_short(arguments, folder, signal_number):
    """Signal the driver once it has finished a trial. Returns its exit code and messages."""
    before, deadline = written(folder), time.monotonic() + PATIENCE_SECONDS
    driver = psutil.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    while written(folder) == before:
        assert driver.poll() is None, driver.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    processes = driver.children(recursive=True)
    assert len(processes) > 3
    with pytest.raises(InputError, match="Another fdrl process is writing"), edit_run(folder):
        pass
    driver.send_signal(signal_number)
    messages = driver.communicate(timeout=PATIENCE_SECONDS)[1]
    deadline = time.monotonic() + 45  # Ray's agents would give up by themselves after 60
    while alive := [process for process in processes if is_alive(process)]:
        assert time.monotonic() < deadline, alive
        time.sleep(0.2)
    return driver.returncode, messages


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_ctrl_c_and_sigkill_lose_nothing_and_leave_no_process(finished_run, unfinished):
    code, messages = cut_short(command(finished_run, unfinished), unfinished, signal.SIGINT)
    assert code == 130
    assert "Stopped. Finished work is kept" in messages
    assert "Traceback" not in messages
    code, _ = cut_short(command(finished_run, unfinished), unfinished, signal.SIGKILL)
    assert code == -signal.SIGKILL

    kept = written(unfinished)
    assert len(kept) < len(written(finished_run.path))
    python, *arguments = command(finished_run, unfinished, block_size=3)
    done = subprocess.run(
        [python, "-X", "importtime", *arguments], check=True, timeout=PATIENCE_SECONDS, capture_output=True, text=True
    )
    # While Ray runs, the driver's output goes to the log.
    imported = set(re.findall(r"\| +([\w.]+)$", done.stderr + (unfinished / "ray.log").read_text(), re.MULTILINE))
    assert {"pandas", "ray.tune"} <= imported
    assert not {"torch", "ray.rllib"} & imported
    for line in ("Scoring zone-windows: 5/5", "Scoring averages: 0/", "Writing the report: 0/"):
        assert line in done.stderr
    assert kept.items() <= written(unfinished).items()
    pd.testing.assert_frame_equal(open_run(unfinished).table("trades"), finished_run.table("trades"), check_exact=True)


def test_a_sweep_that_loses_a_worker_and_then_its_driver_ends_as_a_clean_one(finished_sweep, tmp_path):
    folder, source = tmp_path / "run", finished_sweep.path
    inputs = [f"{source}/settings.yaml", f"--data={source}/market.parquet", "--set=compute.tune_dir=null"]
    with psutil.Popen([sys.executable, "-m", "fdrl", "sweep", *inputs, f"--out={folder}"]) as driver:

        def wait_for(pattern):
            while not any(folder.glob(pattern)):
                assert driver.poll() is None
                time.sleep(0.02)

        try:
            wait_for("trials/candidate-1/*/*.parquet")
            (worker,) = [each for each in driver.children(recursive=True) if each.name().startswith("ray::Implicit")]
            worker.kill()
            wait_for("trials/candidate-3/*/*.parquet")
        finally:
            driver.kill()
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("trials/*/*/*.parquet")}
    assert not (folder / "candidates.csv").exists()
    toy_sweep(folder)
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())
    assert (folder / "candidates.csv").read_text() == (source / "candidates.csv").read_text()


def test_a_full_disk_is_named_and_damages_nothing(finished_run, unfinished, tmp_path):
    own_mounts = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "true"]).returncode:
        pytest.skip("a small disk needs a mount namespace")
    script = f"""
        mkdir disk && mount -t tmpfs -o size=32m none disk && cp -r run disk/run
        head -c 60000 /dev/zero > disk/room; cat /dev/zero > disk/filler 2> /dev/null; rm disk/room
        {shlex.join(command(finished_run, "disk/run"))}
        code=$?; cp -r disk/run after; exit $code
    """
    result = subprocess.run([*own_mounts, "sh", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert "Error: The disk is full" in result.stderr
    assert "Traceback" not in result.stderr
    clean = {policy.name: policy for policy in finished_run.policies()}
    kept = open_run(tmp_path / "after").policies()
    assert len(written(unfinished)) < len(kept) < len(clean)
    assert all(policy.record.curve_eur == clean[policy.name].record.curve_eur for policy in kept)
