"""What the benchmarks share: their one argument, and the market it names."""

import argparse

import pandas as pd

from zones.market.files import read_table
from zones.market.simulate import simulate


def market_table(description: str) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", help="a market table that covers 2022 to 2024; default: simulated data")
    data = parser.parse_args().data
    print(f"Data: {data or 'SIMULATED'}", flush=True)
    return read_table(data) if data else simulate(start="2022-01-01")
