"""What a `hybrid` study costs, and how that grows with ten times the data. It needs an idle machine."""

import argparse
import tempfile
from pathlib import Path

from study_scaling import measure

from zones.market.files import write_table
from zones.market.simulate import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a 15-minute table from March to September 2025, to time as well")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        if data:
            cost = measure("study", "hybrid", "--data", data.resolve(), "--out", f"{folder}/given")
            print(f"{data.name}: {cost}", flush=True)
        costs = []
        for parks in (1, 10):
            table = Path(folder, f"table-{parks}")
            for seed in range(parks):
                rows = simulate(seed, "2025-03-19", "2025-06-01", zones=("SE3",), market="parks")
                write_table(rows.assign(zone=f"park-{seed}"), table / f"{seed}.parquet")
            costs.append(measure("study", "hybrid", "--data", table, "--out", f"{table}-run", "--set=windows.count=1"))
            print(f"simulated, {parks} × 74 days: {costs[-1]}", flush=True)
    small, large = costs
    time_ratio, memory_ratio = large.wall_seconds / small.wall_seconds, large.peak_gb / small.peak_gb
    print(f"  {time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory")


if __name__ == "__main__":
    main()
