"""The `plant` settings, and the plant that they give each zone."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from zones.plant.auction import BidSettings
from zones.plant.battery import NO_BATTERY, Battery
from zones.records import Record

Size = Annotated[float, Field(ge=0)]
Limit = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, le=1)]


class Plant(Record):
    """One zone's. `battery` is None only if no zone of the study has one, so that all zones can share a policy."""

    curtail: bool = False
    grid_mw: float | None = None
    battery: Battery | None = None
    bid: BidSettings = BidSettings()
    lead_periods: int = Field(default=0, ge=0)  # how many periods are gated and not yet delivered
    flexible: bool = True  # it, or another plant of its study, can curtail or store, or has a grid limit

    @property
    def storage(self) -> Battery:
        return self.battery if self.battery and self.battery.usable else NO_BATTERY

    @property
    def export_mw(self) -> float:
        return float("inf") if self.grid_mw is None else self.grid_mw

    @property
    def power_mw(self) -> float:
        """The battery's, as far as the grid lets it through."""
        return min(self.storage.power_mw, self.export_mw)


# It delivers all its output, so nothing is left to decide after a gate and no period affects another.
PLAIN_PARK = Plant(flexible=False)


def _for_zone(section: Record, name: str, zone: str) -> Any:
    value = getattr(section, name)
    return value.get(zone, type(section).model_fields[name].default) if isinstance(value, dict) else value


class BatterySettings(Record):
    power_mw: Size | dict[str, Size] | None = None
    energy_mwh: Size | dict[str, Size] | None = None
    efficiency: Share | dict[str, Share] = 0.95
    wear_eur_per_mwh: Size | dict[str, Size] = 8.0
    cycles_per_day: Size | dict[str, Size] | None = None

    @model_validator(mode="after")
    def _both_sizes(self) -> Self:
        named = {zone for size in (self.power_mw, self.energy_mwh) if isinstance(size, dict) for zone in size}
        for zone in sorted(named) or [""]:
            power_mw, energy_mwh = _for_zone(self, "power_mw", zone), _for_zone(self, "energy_mwh", zone)
            if (power_mw is None) != (energy_mwh is None) and (power_mw or energy_mwh):
                raise ValueError(f"give both power_mw and energy_mwh{f' for {zone}' if zone else ''}")
        return self

    def of(self, zone: str) -> Battery:
        values = {name: _for_zone(self, name, zone) for name in type(self).model_fields}
        return Battery(**values | {size: values[size] or 0 for size in ("power_mw", "energy_mwh")})


class PlantSettings(Record):
    """Each value is for all zones, or is given by zone. A zone that is not named has the default."""

    curtail: bool | dict[str, bool] = False
    grid_mw: Limit | dict[str, Limit] | None = None
    battery: BatterySettings = BatterySettings()
    bid: BidSettings = BidSettings()  # the same for all zones

    def by_zone(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The keys that are given by zone."""
        values = dict(self) | {f"battery.{name}": value for name, value in self.battery}
        return ((f"plant.{key}", value) for key, value in values.items() if isinstance(value, dict))

    @property
    def stores(self) -> bool:
        return any(self.battery.of(zone).usable for zone in self.zones())

    @property
    def given(self) -> bool:
        """Whether any zone's plant can do more than deliver its output."""
        limits = (_for_zone(self, name, zone) for name in ("curtail", "grid_mw") for zone in self.zones())
        return self.stores or self.bid.enabled or any(limits)

    def of(self, zone: str, lead_periods: int) -> Plant:
        if not self.given:
            return PLAIN_PARK
        return Plant(
            curtail=_for_zone(self, "curtail", zone),
            grid_mw=_for_zone(self, "grid_mw", zone),
            battery=self.battery.of(zone) if self.stores else None,
            bid=self.bid,
            lead_periods=lead_periods,
        )

    def zones(self) -> Sequence[str]:
        """Those that are named, and one that stands for all others."""
        return ["", *(zone for _, values in self.by_zone() for zone in values)]
