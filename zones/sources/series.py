"""What is taken from a file or a service, before it is joined."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zones.market.headers import unit_of
from zones.market.table import CENTRAL_EUROPEAN_TIME

MORNING_FORECAST_HOUR = 8


@dataclass(frozen=True, eq=False)
class RawSeries:
    """One column of one zone. `rows` has `time`, `minutes`, `value`, and `issued` where the source tells it.

    A `part`, such as offshore wind, is added to the column's other parts. `unit` is how the source's numbers were read.
    With `contracts`, rows of different lengths are products that trade side by side.
    """

    zone: str
    column: str
    rows: pd.DataFrame
    part: str = ""
    unit: str = ""
    contracts: bool = False


@dataclass
class Source:
    """All that one file or dataset gave.

    Its times were read on `clock`, and are the `marks` of their periods. `gates` are a market table's, by zone.
    """

    name: str
    kind: str = ""
    clock: str = ""
    marks: str = "start"
    gates: dict[str, float] = field(default_factory=dict)
    series: list[RawSeries] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    simulated_zones: set[str] = field(default_factory=set)

    def take(
        self,
        periods: pd.DataFrame,
        column: str,
        values: pd.Series,
        part: str = "",
        issued: pd.Series | None = None,
        unit: str = "",
        contracts: bool = False,
    ) -> None:
        """Add `values` for those rows that `periods` has."""
        if periods.empty:
            return
        rows = periods.assign(value=values) if issued is None else periods.assign(value=values, issued=issued)
        unit = unit or unit_of(column)
        for zone, own in rows.dropna(subset="time").groupby("zone"):
            if own["value"].notna().any():
                self.series.append(RawSeries(str(zone), column, own.drop(columns="zone"), part, unit, contracts))


def periods_of(zones: pd.Series | str, times: pd.Series, minutes: pd.Series | int | None = None) -> pd.DataFrame:
    """Each row's `zone`, `time` and length in `minutes`, which if not given is read from the rows' spacing."""
    periods = pd.DataFrame({"time": times, "zone": zones}, index=times.index)
    if minutes is None:
        minutes = periods.dropna(subset="time").groupby("zone")["time"].transform(_spacing_minutes)
    return periods.assign(minutes=minutes)


def morning_of(times: pd.Series) -> pd.Series:
    """When the same-day forecasts of ENTSO-E and Energinet are final."""
    return local_hour_of_day(times, MORNING_FORECAST_HOUR)


def local_hour_of_day(times: pd.Series, hour: int) -> pd.Series:
    """An hour of each time's delivery day, in UTC; negative for the day before."""
    days = times.dt.tz_convert(CENTRAL_EUROPEAN_TIME).dt.tz_localize(None).dt.normalize()
    return (days + pd.Timedelta(hours=hour)).dt.tz_localize(CENTRAL_EUROPEAN_TIME).dt.tz_convert("UTC")


def _spacing_minutes(times: pd.Series) -> np.ndarray:
    """The finest step, but 60 where the series runs hourly: there a row is alone in its hour, as is a neighbour."""
    minutes = times.dt.tz_localize(None).to_numpy().astype("datetime64[m]").astype("int64")
    distinct = np.unique(minutes)
    if len(distinct) > 2 and (coarse := np.gcd.reduce(np.diff(distinct))) > 60:
        return np.full(len(minutes), coarse)
    step = np.gcd.reduce(np.append(distinct, 60))
    hours, counts = np.unique(distinct // 60, return_counts=True)
    alone = hours[(counts == 1) & np.isin(hours * 60, distinct)]
    hourly = alone[np.isin(alone - 1, alone) | np.isin(alone + 1, alone)]
    return np.where(np.isin(minutes // 60, hourly), 60, step)
