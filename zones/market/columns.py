"""The market table's columns, and when each is first known."""

import math
from enum import Enum, auto
from typing import Annotated

from pydantic import Field

from zones.records import Record

GATE_MINUTES = 60  # from the last order to delivery, where no setting or table says otherwise
OBSERVATION_DELAY_MINUTES = 60
FORECAST_5H_LEAD_MINUTES = 240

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
}
# Formats 1 and 2 left these out of a table, like any column that they did not know.
SINCE_FORMAT_3 = ("price_forecast_da", "available_mw", "battery_available_mw", "grid_actual")
BY_THE_DAY = (Known.BEFORE_AUCTION, Known.DAY_BEFORE)  # a whole day's values come at one time on the day before
VALUE_COLUMNS = tuple(FIRST_KNOWN)
KEY_COLUMNS = ("time", "zone")
SIMULATED = "simulated"  # a true/false column, so that the label survives any file format
GATE_COLUMN = "gate_minutes"  # a numeric column: the gate by which the row's KNOWN_AT_GATE values were known
KNOWN_AT_GATE = tuple(column for column, known in FIRST_KNOWN.items() if known is Known.GATE)
NEEDED_TO_TRADE = ("price_da", "pv_forecast_da")
NEEDED_TO_SCORE = ("price_da", "price_imbalance", "pv_actual", "pv_forecast_da")
FORECASTS_NEWEST_FIRST = ("pv_forecast_1h", "pv_forecast_5h", "pv_forecast_intraday", "pv_forecast_da")


class Publication(Record):
    """How long before a period starts its gate closes, and how long after it ends its outcomes are published."""

    gate_minutes: GateMinutes = GATE_MINUTES
    meter_delay_minutes: int = Field(default=0, ge=0, le=7 * 1440)
    imbalance_delay_minutes: int = Field(default=120, ge=0, le=7 * 1440)

    def known_after_minutes(self, column: str, period_minutes: int) -> int:
        """Minutes from the start of delivery until the column's value is surely known; negative if before."""
        return {
            Known.BEFORE_AUCTION: -720,  # the day-ahead auction closes at 12:00
            # Day-ahead values are out by 18:00, so six hours ahead of any period of the day.
            Known.DAY_BEFORE: -360,
            Known.FOUR_HOURS_AHEAD: -FORECAST_5H_LEAD_MINUTES,
            Known.GATE: -self.gate_minutes,
            Known.METERED: period_minutes + self.meter_delay_minutes,
            Known.OBSERVED: period_minutes + OBSERVATION_DELAY_MINUTES,
            Known.SETTLED: period_minutes + self.imbalance_delay_minutes,
        }[FIRST_KNOWN[column]]

    def lag(self, column: str, period_minutes: int) -> int:
        """How many periods before delivery the newest value known at the gate lies."""
        minutes_after_gate = self.known_after_minutes(column, period_minutes) + self.gate_minutes
        return max(0, math.ceil(minutes_after_gate / period_minutes))

    def embargo_minutes(self, period_minutes: int) -> int:
        """Outcomes of periods that start less than this before a delivery are not all known at its gate."""
        return period_minutes * max(self.lag(column, period_minutes) for column in FIRST_KNOWN)
