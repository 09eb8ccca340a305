"""The market table's columns, and when each is first known."""

import math
import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import cache
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from zones.errors import InputError, suggestion
from zones.reading.header import key
from zones.records import Record

GATE_MINUTES = 60  # from the last order to delivery, where no setting or table says otherwise
OBSERVATION_DELAY_MINUTES = 60
FORECAST_5H_LEAD_MINUTES = 240
LONGEST_DELAY_MINUTES = 7 * 1440

# At an earlier gate, pv_forecast_5h would not be out yet.
GateMinutes = Annotated[int, Field(ge=0, le=FORECAST_5H_LEAD_MINUTES)]


class Known(Enum):
    BEFORE_AUCTION = auto()
    DAY_BEFORE = auto()
    FOUR_HOURS_AHEAD = auto()
    GATE = auto()
    METERED = auto()
    OBSERVED = auto()
    SETTLED = auto()
    # A team's own columns, some minutes before their period or after it.
    AHEAD = auto()
    AFTER = auto()


FIRST_KNOWN: dict[str, Known] = {
    "price_da": Known.DAY_BEFORE,
    "price_imbalance": Known.SETTLED,
    "pv_actual": Known.METERED,
    "pv_forecast_da": Known.DAY_BEFORE,
    "commitment": Known.DAY_BEFORE,
    "pv_forecast_intraday": Known.GATE,
    "pv_forecast_5h": Known.FOUR_HOURS_AHEAD,
    "pv_forecast_1h": Known.GATE,
    "id_bid": Known.GATE,
    "id_ask": Known.GATE,
    "id_depth_bid": Known.GATE,
    "id_depth_ask": Known.GATE,
    "id_price": Known.GATE,
    "id_volume": Known.GATE,
    "price_imbalance_short": Known.SETTLED,
    "regulation_direction": Known.SETTLED,
    "wind_forecast_da": Known.DAY_BEFORE,
    "wind_actual": Known.OBSERVED,
    "ghi": Known.OBSERVED,
    "cloud_cover": Known.OBSERVED,
    "temperature": Known.OBSERVED,
    "price_forecast_da": Known.BEFORE_AUCTION,
    "available_mw": Known.GATE,
    "battery_available_mw": Known.GATE,
    "grid_actual": Known.METERED,
    "pv_delivered": Known.METERED,
}
# Formats 1 and 2 left these out of a table, like any column that they did not know.
SINCE_FORMAT_3 = ("price_forecast_da", "available_mw", "battery_available_mw", "grid_actual", "pv_delivered")
BY_THE_DAY = (Known.BEFORE_AUCTION, Known.DAY_BEFORE)  # a whole day's values come at one time on the day before
VALUE_COLUMNS = tuple(FIRST_KNOWN)
KEY_COLUMNS = ("time", "zone")
SIMULATED = "simulated"  # a true/false column, so that the label survives any file format
GATE_COLUMN = "gate_minutes"  # a numeric column: the gate by which the row's KNOWN_AT_GATE values were known
KNOWN_AT_GATE = tuple(column for column, known in FIRST_KNOWN.items() if known is Known.GATE)
NEEDED_TO_SCORE = ("price_da", "price_imbalance", "pv_actual", "pv_forecast_da")
FORECASTS_NEWEST_FIRST = ("pv_forecast_1h", "pv_forecast_5h", "pv_forecast_intraday", "pv_forecast_da")


class Timing(NamedTuple):
    """When a column's values are first known. `minutes` counts from the period's end for AFTER, from the delivery
    day's start for those that come BY_THE_DAY, and from the period's start for AHEAD; negative is before.
    """

    known: Known
    minutes: int


@cache
def parse_timing(text: str) -> Timing:
    """From the words in which a config declares a column of its own."""
    words = re.sub(r"\b(the|at|period|delivery|of)\b|\s", "", text.lower().replace("_", " "))
    if words == "gate":
        return Timing(Known.GATE, 0)
    if clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?:on)?daybefore", words):
        return Timing(Known.DAY_BEFORE, 60 * int(clock[1]) + int(clock[2]) - 1440)
    if span := re.fullmatch(r"(\d{1,6})(min|minutes?|h|hours?|days?)(beforestarts?|afterends?)", words):
        minutes = int(span[1]) * {"m": 1, "h": 60, "d": 1440}[span[2][0]]
        if minutes > LONGEST_DELAY_MINUTES:
            raise ValueError(f"give at most {LONGEST_DELAY_MINUTES // 1440} days")
        return Timing(Known.AFTER, minutes) if span[3].startswith("after") else Timing(Known.AHEAD, -minutes)
    raise ValueError(
        "say when it is first known, like 'gate', '30 minutes after end', '3 hours before start' or "
        "'10:00 the day before'"
    )


def check_own_names(names: Iterable[str]) -> None:
    """Headers are matched without letter case and punctuation, so names must differ in more than those."""
    taken = {key(name): name for name in (*KEY_COLUMNS, *VALUE_COLUMNS, GATE_COLUMN, SIMULATED)}
    for name in names:
        if not key(name) or not name.isidentifier():
            raise InputError(f"'{name}' is no name for a column. Use letters, digits and _, and start with a letter.")
        if key(name) in taken:
            raise InputError(f"There is a column '{taken[key(name)]}' already. Give '{name}' another name.")
        taken[key(name)] = name


def _a_timing(value: object) -> str:
    parse_timing(str(value))
    return str(value)


TimingText = Annotated[str, BeforeValidator(_a_timing)]


class Publication(Record):
    """How long before a period starts its gate closes, and when each column is published."""

    gate_minutes: GateMinutes = GATE_MINUTES
    meter_delay_minutes: int = Field(default=0, ge=0, le=LONGEST_DELAY_MINUTES)
    imbalance_delay_minutes: int = Field(default=120, ge=0, le=LONGEST_DELAY_MINUTES)
    job_lead_minutes: int = Field(default=0, ge=0, le=60)  # how long before each gate the job runs that decides
    columns: tuple[tuple[str, TimingText], ...] = ()  # a team's own; pairs, so that the record can be hashed

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.columns)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return VALUE_COLUMNS + self.own_columns

    def known(self, column: str) -> Known:
        return FIRST_KNOWN.get(column) or self._own(column).known

    def known_after_minutes(self, column: str, period_minutes: int) -> int:
        """Minutes from the start of delivery until a gate can count on the column's value; negative if before.

        A job that runs early misses what is published after it, as if that were published so much later.
        """
        known, ended = self.known(column), period_minutes + self.job_lead_minutes
        if column not in FIRST_KNOWN and known is not Known.GATE:
            return self._own(column).minutes + {Known.AFTER: ended, Known.AHEAD: self.job_lead_minutes}.get(known, 0)
        return {
            Known.BEFORE_AUCTION: -720,  # the day-ahead auction closes at 12:00
            # Day-ahead values are out by 18:00, so six hours ahead of any period of the day.
            Known.DAY_BEFORE: -360,
            Known.FOUR_HOURS_AHEAD: -FORECAST_5H_LEAD_MINUTES,
            Known.GATE: -self.gate_minutes,
            Known.METERED: ended + self.meter_delay_minutes,
            Known.OBSERVED: ended + OBSERVATION_DELAY_MINUTES,
            Known.SETTLED: ended + self.imbalance_delay_minutes,
        }[known]

    def minutes_after_gate(self, column: str, period_minutes: int) -> int:
        """Positive if a period's own value may come too late for its gate."""
        return self.known_after_minutes(column, period_minutes) + self.gate_minutes

    def lag(self, column: str, period_minutes: int) -> int:
        """How many periods before delivery the newest value known at the gate lies."""
        if self.known(column) in BY_THE_DAY:
            return 0
        return max(0, math.ceil(self.minutes_after_gate(column, period_minutes) / period_minutes))

    def embargo_minutes(self, period_minutes: int) -> int:
        """Outcomes of periods that start less than this before a delivery are not all known at its gate.

        A team's own columns do not count: they are only ever read as known at a gate, never as an outcome.
        """
        return period_minutes * max(self.lag(column, period_minutes) for column in FIRST_KNOWN)

    def own_lag_minutes(self, period_minutes: int) -> int:
        return period_minutes * max((self.lag(column, period_minutes) for column in self.own_columns), default=0)

    def _own(self, column: str) -> Timing:
        if column not in self.own_columns:
            raise InputError(
                f"'{column}' is no column of the market table. {suggestion(column, self.value_columns)} "
                "Declare one of your own in the setting `columns`."
            )
        return parse_timing(dict(self.columns)[column])
