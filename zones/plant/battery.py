"""The battery's equations. A flow is MW from the battery to the grid, so charging is negative."""

import numpy as np
from pydantic import Field

from zones.records import Floats, Record


class Battery(Record):
    power_mw: float = Field(ge=0)
    energy_mwh: float = Field(ge=0)  # usable
    efficiency: float = Field(default=0.95, gt=0, le=1)  # each way
    wear_eur_per_mwh: float = Field(default=8.0, ge=0)  # per MWh discharged
    cycles_per_day: float | None = Field(default=None, ge=0)  # a cycle empties the usable energy once

    @property
    def usable(self) -> bool:
        return self.power_mw > 0 and self.energy_mwh > 0

    @property
    def daily_discharge_mwh(self) -> float:
        """The most that it may give out in a delivery day."""
        return np.inf if self.cycles_per_day is None else self.cycles_per_day * self.energy_mwh * self.efficiency

    def soc_change_mwh(self, flow_mw: Floats, hours: float) -> Floats:
        """The change in the state of charge (soc) that a flow brings."""
        return -hours * np.where(flow_mw > 0, flow_mw / self.efficiency, flow_mw * self.efficiency)

    def flow_for(self, change_mwh: Floats, hours: float) -> Floats:
        """The flow that changes the state of charge by so much."""
        return -np.where(change_mwh > 0, change_mwh / self.efficiency, change_mwh * self.efficiency) / hours

    def wear_eur(self, flow_mw: Floats, hours: float) -> Floats:
        return self.wear_eur_per_mwh * np.maximum(flow_mw, 0) * hours

    def value_of_stored(self, price: Floats, discharging: np.ndarray | bool) -> Floats:
        """EUR per stored MWh: what one earns when it is sold at this price, or costs when it is bought."""
        return np.where(discharging, (price - self.wear_eur_per_mwh) * self.efficiency, price / self.efficiency)

    def burns_energy_at(self, price: Floats) -> np.ndarray:
        """Prices so negative that it would pay to charge and discharge at once, which no battery can."""
        return self.value_of_stored(price, True) > self.value_of_stored(price, False)


NO_BATTERY = Battery(power_mw=0, energy_mwh=0)
