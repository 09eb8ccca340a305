"""PVGIS's hourly series, as CSV or JSON. They are read through a column map, as they may stand for any PV column."""

import re
from collections.abc import Sequence

from zones.reading.grid import Grid

WARNING = "holds PVGIS's model values, which no meter measured. Each stands for the UTC hour that its time lies in."
_TIME = r"^(\d{4})(\d\d)(\d\d):(\d\d)\d\d$"
_IRRADIANCE = r"G[bdr]?\([ihn]\)"


def recognises(header: Sequence[str]) -> bool:
    names = [name.strip().split("\n")[0] for name in header]
    return any(re.fullmatch(_IRRADIANCE, name) for name in names) and bool({"T2m", "H_sun"} & set(names))


def restated(grid: Grid) -> Grid:
    """With the units that only its legend gives, and times on the hour.

    It stamps an hour with the minute of the satellite's picture, or with the middle of the hour.
    """
    header, cells = [name.strip() for name in grid.header], grid.cells.copy()
    for at, name in enumerate(header):
        if name.lower().startswith("time"):
            times = cells.iloc[:, at].astype("string[pyarrow]").str.strip()
            cells.isetitem(at, times.str.replace(_TIME, r"\1-\2-\3T\4:00Z", regex=True))
        elif name == "P" or re.fullmatch(_IRRADIANCE, name):
            header[at] += "\nW" if name == "P" else "\nW/m2"
    return grid._replace(header=header, cells=cells)
