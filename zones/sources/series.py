"""What is taken from a file or a service, before it is joined."""

from dataclasses import dataclass, field

import pandas as pd

from zones.market.columns import FIRST_KNOWN, Known, parse_timing
from zones.market.headers import unit_of
from zones.market.table import CENTRAL_EUROPEAN_TIME
from zones.sources.spacing import Spacing, spaced_periods

MORNING_FORECAST_HOUR = 8
MEASURED = (Known.METERED, Known.OBSERVED, Known.SETTLED, Known.AFTER)


@dataclass(frozen=True, eq=False)
class RawSeries:
    """One column of one zone. `rows` has `time`, `minutes`, `value`, and `issued` where the source tells it.

    Where lengths are read from the rows' spacing, `guessed` marks those that it does not show.
    A `part`, such as offshore wind, is added to the column's other parts. `unit` is how the source's numbers were read.
    With `contracts`, rows of different lengths are products that trade side by side. `timing` says when a team's own
    column is first known, in the words of the setting `columns`, if that was given.
    """

    zone: str
    column: str
    rows: pd.DataFrame
    part: str = ""
    unit: str = ""
    contracts: bool = False
    timing: str = ""

    @property
    def known(self) -> Known | None:
        return parse_timing(self.timing).known if self.timing else FIRST_KNOWN.get(self.column)

    @property
    def is_measured(self) -> bool:
        return self.known in MEASURED

    @property
    def is_guessed(self) -> bool:
        return "guessed" in self.rows and bool(self.rows["guessed"].any())


@dataclass
class Source:
    """All that one file or dataset gave.

    Its times were read on `clock`, and are the `marks` of their periods. `gates` are a market table's, by zone.
    """

    name: str
    kind: str = ""
    clock: str = ""
    marks: str = "start"
    is_own: bool = False
    gates: dict[str, float] = field(default_factory=dict)
    series: list[RawSeries] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    simulated_zones: set[str] = field(default_factory=set)

    @property
    def is_guessed(self) -> bool:
        return any(series.is_guessed for series in self.series)

    def take(
        self,
        periods: pd.DataFrame,
        column: str,
        values: pd.Series,
        part: str = "",
        issued: pd.Series | None = None,
        unit: str = "",
        contracts: bool = False,
        timing: str = "",
    ) -> None:
        """Add `values` for those rows that `periods` has."""
        if periods.empty:
            return
        rows = periods.assign(value=values) if issued is None else periods.assign(value=values, issued=issued)
        unit = unit or (unit_of(column) if column in FIRST_KNOWN else "")
        for zone, own in rows.dropna(subset="time").groupby("zone"):
            if own["value"].notna().any():
                self.series.append(
                    RawSeries(str(zone), column, own.drop(columns="zone"), part, unit, contracts, timing)
                )


def periods_of(zones: pd.Series | str, times: pd.Series, minutes: pd.Series | int | None = None) -> pd.DataFrame:
    """Each row's `zone`, `time` and length in `minutes`, which if not given is read from the rows' spacing."""
    if minutes is None:
        return spaced_periods(zones, times, Spacing()).drop(columns="guessed")
    return pd.DataFrame({"time": times, "zone": zones, "minutes": minutes}, index=times.index)


def morning_of(times: pd.Series) -> pd.Series:
    """When the same-day forecasts of ENTSO-E and Energinet are final."""
    return local_hour_of_day(times, MORNING_FORECAST_HOUR)


def local_hour_of_day(times: pd.Series, hour: float) -> pd.Series:
    """An hour of each time's delivery day, in UTC; negative for the day before."""
    days = times.dt.tz_convert(CENTRAL_EUROPEAN_TIME).dt.tz_localize(None).dt.normalize()
    local = days + pd.Timedelta(hours=hour)
    return local.dt.tz_localize(CENTRAL_EUROPEAN_TIME, ambiguous=False, nonexistent="shift_forward").dt.tz_convert(
        "UTC"
    )
