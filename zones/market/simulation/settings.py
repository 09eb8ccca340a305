"""What a user can choose about a simulated market."""

from datetime import date
from typing import Literal

from pydantic import Field, model_validator

from zones.records import Record

MarketName = Literal["paper", "parks", "today"]


class RegimeChange(Record):
    """How `parks` or `today` behaves from the local day `start` on. The defaults change nothing."""

    start: date | None = None
    imbalance_memory: float = Field(default=1.0, ge=0.01, le=10)  # a factor on how long the system's surplus lasts
    intraday_memory: float = Field(default=1.0, ge=0.01, le=10)  # a factor on how long the intraday premium lasts
    intraday_link: float = Field(default=1.0, ge=-1, le=1)  # 0: what moves intraday prices misses the system
    pv_link: float = Field(default=0.0, ge=-1, le=1)  # above 0, the system is long when the park is

    @model_validator(mode="after")
    def _dated(self) -> "RegimeChange":
        if self.start is None and any(value != RegimeChange.model_fields[key].default for key, value in self):
            raise ValueError("give `start`, the first day of the new regime")
        return self


class Simulation(Record):
    """The arguments of `simulate` that a config can set."""

    market: MarketName = "paper"
    start: date | None = None
    end: date | None = None
    seed: int = Field(default=0, ge=0)
    regime_change: RegimeChange = RegimeChange()
