"""Reading and writing market tables."""

from pathlib import Path

import pandas as pd

from zones.atomic import replacing
from zones.reading.options import ReadOptions


def read_table(path: str | Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """A long table: `time` in UTC, `zone` as text, value columns as floats, and `simulated` if it is there."""
    return pd.read_parquet(path)


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    with replacing(Path(path)) as scratch:
        table.to_parquet(scratch, index=False)
