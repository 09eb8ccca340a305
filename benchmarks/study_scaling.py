"""Whole studies: where their CPU time goes, and how they scale with workers and data. It needs an idle machine."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from market_argument import market_table

from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.runs.folder import open_run
from fdrl.settings.model import Compute
from zones.market.files import write_table
from zones.market.simulate import simulate

TRIAL_COUNTS = (20, 420)


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.wall_seconds:.0f} s wall, {self.cpu_seconds:.0f} s CPU, {self.peak_gb:.2f} GB"


def machine_cpu_seconds() -> float:
    """Ray's processes are nobody's waited-for children, so the whole machine is counted, less this process."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system - time.process_time()


def measure(*arguments: object) -> Cost:
    """Memory is the proportional set size of all the command's processes, which counts shared pages once."""
    started, cpu_before, peak_bytes = time.perf_counter(), machine_cpu_seconds(), 0
    command = [sys.executable, "-m", "fdrl", *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_full_info().pss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(2)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    return Cost(time.perf_counter() - started, machine_cpu_seconds() - cpu_before, peak_bytes / 1e9)


def training_phase_seconds(run: Path) -> float:
    written = [path.stat().st_mtime for path in run.glob("policies/*/*/*.json")]
    return max(written) - min(written)


def workers_and_overhead(table: Path, scratch: Path) -> float:
    """Gives the CPU seconds of learning per policy."""
    one, two = (
        measure("study", "paper", "--data", table, "--out", scratch / str(count), "--set", f"compute.workers={count}")
        for count in (1, 2)
    )
    policies = open_run(scratch / "2").policies()
    learning_seconds = sum(policy.record.cpu_seconds for policy in policies)
    print(f"paper study, 1 worker:  {one}\npaper study, 2 workers: {two}")
    print(f"  two workers are {one.wall_seconds / two.wall_seconds:.2f} times as fast")
    phases = [training_phase_seconds(scratch / str(count)) for count in (1, 2)]
    print(f"  from the first policy to the last, {phases[0] / phases[1]:.2f} times")
    print(f"  {1 - learning_seconds / two.cpu_seconds:.0%} of its CPU time is outside learning")
    print(f"its transfer, 2 workers: {measure('transfer', scratch / '2')}", flush=True)
    return learning_seconds / sum(len(policy.weights) for policy in policies)


def ten_times_the_data(scratch: Path) -> None:
    """15-minute periods (4 times) for 10 zones in place of 4 (2.5 times)."""
    costs = []
    for minutes, copies in ((60, 2), (15, 5)):
        folder = scratch / f"table-{minutes}"
        for seed in range(copies):
            rows = simulate(seed, "2022-01-01", period_minutes=minutes, zones=("DK1", "SE3"))
            write_table(rows.assign(zone=rows.zone + f"-{seed}"), folder / f"{seed}.parquet")
        costs.append(measure("study", "paper", "--data", folder, "--out", f"{folder}-run", "--set", "variants=[fdrl]"))
    small, large = costs
    print(f"simulated, 4 zones, hourly:     {small}\nsimulated, 10 zones, 15-minute: {large}")
    print(f"  {large.wall_seconds / small.wall_seconds:.1f} times the time, ", end="")
    print(f"{large.peak_gb / small.peak_gb:.1f} times the memory", flush=True)


def tune_cost(scratch: Path, seconds_per_policy: float) -> None:
    """Trials that do nothing. The driver handles them one by one, so its CPU time per trial bounds their rate."""

    def nothing(shared: None, units: Sequence[int]) -> Sequence[int]:
        return units

    costs = []
    with Session(Compute(block_size=1), None, scratch / "ray.log") as session:
        for count in (TRIAL_COUNTS[0], *TRIAL_COUNTS):  # the first warms up
            started = time.perf_counter(), time.process_time()
            run_units(session, nothing, None, range(count), keep=lambda *_: None, stacks_with=int, label="Empty trials")
            costs.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    extra_trials = TRIAL_COUNTS[1] - TRIAL_COUNTS[0]
    wall, driver = ((many - few) / extra_trials for few, many in zip(*costs[1:], strict=True))
    print(f"a further Tune trial: {wall * 1e3:.0f} ms wall, {driver * 1e3:.0f} ms of the driver's CPU")
    for block in (1, 20):
        print(f"  trials of {block} policies keep at most {block * seconds_per_policy / driver:.0f} cores busy")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        write_table(market_table(__doc__), scratch / "table.parquet")
        seconds_per_policy = workers_and_overhead(scratch / "table.parquet", scratch)
        ten_times_the_data(scratch)
        tune_cost(scratch, seconds_per_policy)


if __name__ == "__main__":
    main()
