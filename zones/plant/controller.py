"""At delivery: what the plant's controller may do with the forecast error, and what it then does."""

from dataclasses import dataclass

import numpy as np

from zones.plant.planner import Tranches
from zones.plant.settings import Plant
from zones.records import Arrays, Floats, Mask


@dataclass(frozen=True, eq=False)
class Plan(Arrays):
    """What a period's gate settles, in MW. The park and the battery together deliver all that is sold."""

    sold_mw: Floats  # day-ahead and intraday
    park_mw: Floats
    battery_mw: Floats
    held_back_mw: Floats  # forecast output that is not sold, and so must not be delivered
    off: Mask  # the park delivers no more than `park_mw`, which is then less than a lot

    @classmethod
    def idle(cls, *shape: int) -> "Plan":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))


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


def set_controller(
    plant: Plant,
    hours: float,
    plan: Plan,
    levels_mwh: Floats,
    worth: Tranches,
    shift: Floats | float,
    surplus_price: Floats,
    deficit_price: Floats,
) -> Setting:
    """Use the battery where settlement is expected to be the worse deal, and curtail where it would charge for output.

    `levels_mwh` is lanes × gated periods: the energy that their plans leave, this period's first. `worth`, plus
    `shift`, is that of the energy after the last. The two prices are the expected ones, after the imbalance fee.
    """
    curtail = plant.curtail & (surplus_price < 0)
    battery = plant.storage
    if not battery.usable:
        return Setting(np.zeros(len(curtail)), np.zeros(len(curtail)), curtail)
    surplus_price = np.where(curtail | plan.off, 0.0, surplus_price)
    values = np.column_stack(
        [battery.value_of_stored(surplus_price, False), battery.value_of_stored(deficit_price, True)]
    )
    fill_to_mwh, empty_to_mwh = worth.worth_more_than(values - np.reshape(shift, (-1, 1))).T
    # Energy and room that gated plans need are not touched.
    more_mwh = np.minimum(fill_to_mwh - levels_mwh[:, -1], battery.energy_mwh - levels_mwh.max(axis=1)).clip(0)
    less_mwh = np.minimum(levels_mwh[:, -1] - empty_to_mwh, levels_mwh.min(axis=1)).clip(0)
    change_mwh = battery.stored_by(plan.battery_mw, hours)
    lowest_mw = np.maximum(battery.flow_for(change_mwh + more_mwh, hours), -battery.power_mw)
    highest_mw = np.minimum(battery.flow_for(change_mwh - less_mwh, hours), battery.power_mw)
    return Setting((plan.battery_mw - lowest_mw).clip(0), (highest_mw - plan.battery_mw).clip(0), curtail)


def dispatch(plant: Plant, plan: Plan, setting: Setting, output_mw: Floats) -> Dispatch:
    """It only ever moves the imbalance toward 0, and never past it."""
    error_mw = output_mw - plan.park_mw
    help_mw = np.clip(-error_mw, -setting.store_mw, setting.cover_mw)
    settled_mw = np.where(plan.off | setting.curtail, 0.0, np.maximum(error_mw - plan.held_back_mw, 0))
    battery_mw = plan.battery_mw + help_mw
    curtailed_mw = np.maximum(error_mw + help_mw - settled_mw, output_mw + battery_mw - plant.export_mw)
    return Dispatch(np.maximum(curtailed_mw, 0), battery_mw)
