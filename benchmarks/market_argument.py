"""What the benchmarks share: their argument, and the market it names."""

import argparse

import pandas as pd

from zones.market.files import read_table
from zones.market.simulate import simulate


def market_table(description: str) -> pd.DataFrame:
    return parsed(argparse.ArgumentParser(description=description))[0]


def parsed(parser: argparse.ArgumentParser) -> tuple[pd.DataFrame, argparse.Namespace]:
    """For a benchmark with further arguments."""
    parser.add_argument("--data", help="a market table that covers 2022 to 2024; default: simulated data")
    arguments = parser.parse_args()
    data = arguments.data
    print(f"Data: {data or 'SIMULATED'}", flush=True)
    return read_table(data) if data else simulate(start="2022-01-01"), arguments
