"""At delivery: what the plant's controller may do with the forecast error, and what it then does."""

from dataclasses import dataclass

import numpy as np

from zones.plant.battery import Battery
from zones.plant.settings import Plant
from zones.records import Arrays, Floats, Mask


@dataclass(frozen=True, eq=False)
class Plan(Arrays):
    """What the park and the battery intend to deliver in a period, in MW. Together that should be the position."""

    park_mw: Floats
    battery_mw: Floats
    held_back_mw: Floats  # forecast output that is not sold, and so must not be delivered
    off: Mask  # the park delivers no more than `park_mw`, which is then less than a lot

    @classmethod
    def idle(cls, *shape: int) -> "Plan":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))

    def followed_by(self, later: "Plan") -> "Plan":
        """For lanes × periods: with one more period at the end."""
        return Plan(*map(np.column_stack, zip(vars(self).values(), vars(later).values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Setting(Arrays):
    """The controller's, for one period. What these leave of an error goes to imbalance settlement."""

    store_mw: Floats  # of a surplus, the battery takes up to so much
    cover_mw: Floats  # of a deficit, it makes up so much
    curtail: Mask  # the rest of a surplus is held back

    @classmethod
    def passive(cls, count: int) -> "Setting":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count, bool))


@dataclass(frozen=True, eq=False)
class Dispatch(Arrays):
    curtailed_mw: Floats
    battery_mw: Floats


def battery_help(
    battery: Battery, hours: float, flow_mw: Floats, more_mwh: Floats, less_mwh: Floats
) -> tuple[Floats, Floats]:
    """`store_mw` and `cover_mw`, if the period may end with so much more or less energy than `flow_mw` leaves."""
    change_mwh = battery.soc_change_mwh(flow_mw, hours)
    lowest_mw = np.maximum(battery.flow_for(change_mwh + more_mwh.clip(0), hours), -battery.power_mw)
    highest_mw = np.minimum(battery.flow_for(change_mwh - less_mwh.clip(0), hours), battery.power_mw)
    return (flow_mw - lowest_mw).clip(0), (highest_mw - flow_mw).clip(0)


def dispatch(plant: Plant, plan: Plan, setting: Setting, output_mw: Floats) -> Dispatch:
    """It only ever moves the imbalance toward 0, and never past it."""
    error_mw = output_mw - plan.park_mw
    help_mw = np.clip(-error_mw, -setting.store_mw, setting.cover_mw)
    settled_mw = np.where(plan.off | setting.curtail, 0.0, np.maximum(error_mw - plan.held_back_mw, 0))
    battery_mw = plan.battery_mw + help_mw
    curtailed_mw = np.maximum(error_mw + help_mw - settled_mw, output_mw + battery_mw - plant.export_mw)
    return Dispatch(np.maximum(curtailed_mw, 0), battery_mw)
