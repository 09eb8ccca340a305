"""Whole studies and sweeps: what they cost, and how they scale with workers and data. It needs an idle machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
from market_argument import parsed

from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.settings.model import Compute
from zones.market.files import write_table
from zones.market.simulate import simulate

CHECKOUT = Path(__file__).resolve().parents[1]
PARTS = ("study", "serial", "sweep", "data", "tune")
TRIAL_COUNTS = (20, 220)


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


def measure(*arguments: object, code: Path = CHECKOUT) -> Cost:
    """Memory is the proportional set size of all the command's processes, which counts shared pages once."""
    started, cpu_before, peak_bytes = time.perf_counter(), machine_cpu_seconds(), 0
    command = [sys.executable, "-m", "fdrl", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(code), str(code / "platform")])}
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Ray's workers import from the driver's folder first.
    with psutil.Popen(command, cwd=code, env=environment, **silent) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_full_info().pss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(2)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    return Cost(time.perf_counter() - started, machine_cpu_seconds() - cpu_before, peak_bytes / 1e9)


def paper_study(table: Path, out: Path, workers: int, code: Path) -> Cost:
    return measure("study", "paper", "--data", table, "--out", out, f"--set=compute.workers={workers}", code=code)


def study_and_transfer(table: Path, scratch: Path, codes: Mapping[str, Path]) -> None:
    totals = {}
    for name, code in codes.items():
        out = scratch / f"study-{name}"
        study, transfer = paper_study(table, out, 2, code), measure("transfer", out, code=code)
        totals[name] = study.wall_seconds + transfer.wall_seconds
        print(f"{name}: paper study, 2 workers: {study}\n{name}: its transfer: {transfer}", flush=True)
    compare(totals)


def serial_part(table: Path, scratch: Path, codes: Mapping[str, Path]) -> None:
    """By Amdahl's law, from one worker and two: the time that a second core does not halve."""
    for name, code in codes.items():
        one, two = (paper_study(table, scratch / f"{count}-{name}", count, code) for count in (1, 2))
        serial_seconds = 2 * two.wall_seconds - one.wall_seconds
        print(f"{name}: paper study, 1 worker:  {one}\n{name}: paper study, 2 workers: {two}")
        print(f"  serial: {serial_seconds:.0f} s, {serial_seconds / one.wall_seconds:.0%} of one worker's", flush=True)


def sweep(table: Path, scratch: Path, codes: Mapping[str, Path]) -> None:
    totals = {}
    for name, code in codes.items():
        out = scratch / f"sweep-{name}"
        cost = measure("sweep", "recommended", "--data", table, "--out", out, code=code)
        windows = pd.read_csv(out / "candidates.csv").query("status != 'rule'").windows.sum()
        totals[name] = cost.wall_seconds
        print(f"{name}: recommended sweep, {windows} candidate-windows: {cost}", flush=True)
    compare(totals)


def compare(wall_seconds: Mapping[str, float]) -> None:
    if "baseline" in wall_seconds:
        print(f"  {wall_seconds['current'] / wall_seconds['baseline']:.2f} times the baseline's time", flush=True)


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


def tune_cost(scratch: Path) -> None:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="another checkout, to run beside this one in the same Python")
    parser.add_argument("--only", choices=PARTS, action="append", help="default: all")
    rows, arguments = parsed(parser)
    codes = ({"baseline": arguments.baseline.resolve()} if arguments.baseline else {}) | {"current": CHECKOUT}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        write_table(rows, table := scratch / "table.parquet")
        parts = {
            "study": lambda: study_and_transfer(table, scratch, codes),
            "serial": lambda: serial_part(table, scratch, codes),
            "sweep": lambda: sweep(table, scratch, codes),
            "data": lambda: ten_times_the_data(scratch),
            "tune": lambda: tune_cost(scratch),
        }
        for name in arguments.only or PARTS:
            parts[name]()


if __name__ == "__main__":
    main()
