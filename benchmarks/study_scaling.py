"""Whole studies and sweeps: what they cost, and how they scale with workers and data. It needs an idle machine."""

import argparse
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median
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
PARTS = ("study", "sweep", "data", "tune")
TRIAL_COUNTS = (20, 220)
TRIAL_PROGRESS = re.compile(r"(Training|Scoring) [\w -]+: \d+/\d+")


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_gb: float
    driver_alone_seconds: float  # before the first trial starts, and after the last has ended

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
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    # Ray's workers import from the driver's folder first.
    with psutil.Popen(command, cwd=code, env=environment, **streams) as process, ThreadPoolExecutor(1) as reader:
        reading = reader.submit(lambda: [(time.perf_counter(), line) for line in process.stderr])
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_full_info().pss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(2)
        wall_seconds, lines = time.perf_counter() - started, reading.result()
    if process.returncode:
        sys.exit("".join([f"{' '.join(command)} failed:\n", *(line for _, line in lines[-10:])]))
    of_trials = [at for at, line in lines if TRIAL_PROGRESS.match(line)]
    alone_seconds = wall_seconds - (of_trials[-1] - of_trials[0]) if of_trials else math.nan
    return Cost(wall_seconds, machine_cpu_seconds() - cpu_before, peak_bytes / 1e9, alone_seconds)


def in_turns(commands: Mapping[str, Callable[[int], Cost]], rounds: int) -> dict[str, Cost]:
    """Each command's median cost. They take turns, as a shared host's speed drifts from minute to minute."""
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for turn in range(rounds):
        for name, command in commands.items():
            costs[name].append(command(turn))
    medians = {name: Cost(*map(median, zip(*own, strict=True))) for name, own in costs.items()}
    for name, own in costs.items():
        print(f"{name}: {medians[name]} (wall: {', '.join(f'{cost.wall_seconds:.0f}' for cost in own)})", flush=True)
    return medians


def study_and_transfer(table: Path, scratch: Path, codes: Mapping[str, Path], rounds: int) -> None:
    def study(name: str, workers: int, turn: int) -> Cost:
        out, change = scratch / f"{name}-{workers}-{turn}", f"--set=compute.workers={workers}"
        return measure("study", "paper", "--data", table, "--out", out, change, code=codes[name])

    def transfer(name: str, turn: int) -> Cost:
        return measure("transfer", scratch / f"{name}-2-{turn}", code=codes[name])

    commands = {f"{name} study": partial(study, name, 2) for name in codes}
    commands |= {"current study, 1 worker": partial(study, "current", 1)}
    commands |= {f"{name} transfer": partial(transfer, name) for name in codes}
    costs = in_turns(commands, rounds)
    compare({name: [costs[f"{name} study"], costs[f"{name} transfer"]] for name in codes})
    one, two = costs["current study, 1 worker"], costs["current study"]
    serial_seconds = {
        "serial by Amdahl's law": 2 * two.wall_seconds - one.wall_seconds,  # what a second core does not halve
        "the driver alone": two.driver_alone_seconds,
    }
    for name, seconds in serial_seconds.items():
        print(f"  {name}: {seconds:.0f} s, {seconds / one.wall_seconds:.0%} of one worker's time", flush=True)


def sweep(table: Path, scratch: Path, codes: Mapping[str, Path], rounds: int) -> None:
    def run(name: str, turn: int) -> Cost:
        out = scratch / f"sweep-{name}-{turn}"
        cost = measure("sweep", "recommended", "--data", table, "--out", out, code=codes[name])
        windows = pd.read_csv(out / "candidates.csv").query("status != 'rule'").windows.sum()
        print(f"  a {name} sweep scored {windows} candidate-windows", flush=True)
        return cost

    costs = in_turns({f"{name} sweep": partial(run, name) for name in codes}, rounds)
    compare({name: [costs[f"{name} sweep"]] for name in codes})


def compare(costs: Mapping[str, Sequence[Cost]]) -> None:
    if "baseline" in costs:
        seconds = {name: sum(cost.wall_seconds for cost in own) for name, own in costs.items()}
        peak_gb = {name: max(cost.peak_gb for cost in own) for name, own in costs.items()}
        time_ratio, memory_ratio = (each["current"] / each["baseline"] for each in (seconds, peak_gb))
        print(f"  {time_ratio:.2f} times the baseline's time, {memory_ratio:.2f} times its memory", flush=True)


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
    parser.add_argument("--rounds", type=int, default=1, help="times to run the study and the sweep; gives medians")
    rows, arguments = parsed(parser)
    codes = ({"baseline": arguments.baseline.resolve()} if arguments.baseline else {}) | {"current": CHECKOUT}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        write_table(rows, table := scratch / "table.parquet")
        parts = {
            "study": lambda: study_and_transfer(table, scratch, codes, arguments.rounds),
            "sweep": lambda: sweep(table, scratch, codes, arguments.rounds),
            "data": lambda: ten_times_the_data(scratch),
            "tune": lambda: tune_cost(scratch),
        }
        for name in arguments.only or PARTS:
            parts[name]()


if __name__ == "__main__":
    main()
