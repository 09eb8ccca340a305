"""A cell that cannot be read."""

import pandas as pd


class CellError(Exception):
    """The first of `cells` that is `bad`. A sheet adds the file and column, and raises it as an InputError.

    `option` is the reading option that would settle it, with a value for it.
    """

    def __init__(self, cells: pd.Series, bad: pd.Series, complaint: str, option: tuple[str, str] | None = None) -> None:
        self.row, self.option = bad.index[bad.to_numpy(bool).argmax()], option
        super().__init__(f"{str(cells[self.row])[:60]!r} {complaint}")
