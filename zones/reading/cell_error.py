"""A cell that cannot be read."""

import pandas as pd


class CellError(Exception):
    """The first of `cells` that is `bad`. A sheet adds the file and column, and raises it as an InputError."""

    def __init__(self, cells: pd.Series, bad: pd.Series, complaint: str) -> None:
        self.row = bad.index[bad.to_numpy(bool).argmax()]
        super().__init__(f"{str(cells[self.row])[:60]!r} {complaint}.")
