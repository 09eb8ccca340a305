"""The day before: what the park and the battery sell at the day-ahead price. All strategies share it."""

from dataclasses import dataclass, replace

import numpy as np

from zones.plant.models import plan_battery
from zones.plant.planner import Meter, Terms, best_plan_mw, is_concave
from zones.plant.settings import Plant
from zones.plant.tariffs import NO_TARIFFS, Tariffs
from zones.records import Arrays, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Schedule(Arrays):
    """By period, in MW."""

    park_mw: Floats
    battery_mw: Floats
    off: Mask  # the park has sold nothing, as the price is too low, and will not run
    fallback: Mask | None = None  # HiGHS stopped before it had proved the day's plan the best

    @property
    def commitment_mw(self) -> Floats:
        return self.park_mw + self.battery_mw


def day_grid(days: np.ndarray) -> Ints:
    """Days × periods: each day's rows, and −1 after its end."""
    _, first, count = np.unique(days, return_index=True, return_counts=True)
    period = np.arange(count.max(initial=0))
    return np.where(period < count[:, None], first[:, None] + period, -1)


def on_grid(terms: Terms, rows: Ints) -> Terms:
    """Terms at an array of rows. At −1 the battery stands still."""
    terms = terms[rows]
    return replace(terms, lowest_mw=terms.lowest_mw * (rows >= 0), highest_mw=terms.highest_mw * (rows >= 0))


def day_ahead_terms(
    plant: Plant, price: Floats, offered_mw: Floats, fixed: Mask, tariffs: Tariffs
) -> tuple[Terms, Floats, Mask]:
    """On which the battery trades at these prices, the MW that the park wants to sell, and where it is off."""
    known = np.isfinite(price + offered_mw)
    price = np.nan_to_num(price)
    pays = price >= tariffs.day_ahead_run_price
    off = plant.curtail & ~pays & (~fixed | (offered_mw <= 0))
    wanted_mw = np.where(off, 0.0, offered_mw)
    # At a price that pays, the park makes way on the grid or gains from the room that charging leaves.
    flexible = ~fixed & pays
    free_mw = plant.export_mw - np.nan_to_num(wanted_mw)
    terms = Terms(
        bid=price,
        ask=price,
        neutral_mw=np.zeros(len(price)),
        lowest_mw=-plant.power_mw * known,
        highest_mw=np.where(flexible, plant.power_mw, free_mw.clip(0, plant.power_mw)) * known,
        free_mw=np.where(flexible, free_mw, np.inf),
        meter=Meter.of(tariffs, np.nan_to_num(wanted_mw)),
    )
    return terms, wanted_mw, off


def day_ahead_schedule(
    plant: Plant,
    hours: float,
    days: np.ndarray,
    price: Floats,
    offered_mw: Floats,
    fixed: Mask,
    *,
    highs: bool = False,
    soc_mwh: float = 0.0,
    seconds: float = 10.0,
    tariffs: Tariffs = NO_TARIFFS,
) -> tuple[Schedule, Terms]:
    """`offered_mw` is the park's forecast, or, where `fixed`, a commitment that the table gives.

    The battery starts each day with `soc_mwh`, and stands still where a value is blank. Its terms come too.
    """
    (terms, wanted_mw, off), battery = day_ahead_terms(plant, price, offered_mw, fixed, tariffs), plant.storage
    battery_mw, fallback = np.zeros(len(price)), np.zeros(len(price), bool)
    if battery.usable and len(price):
        rows = day_grid(days)
        auction = replace(terms, meter=Meter.of(tariffs, np.nan_to_num(wanted_mw), tariffs.day_ahead_fee))
        battery_mw[:] = best_plan_mw(on_grid(auction, rows), battery, hours, soc_mwh)[rows >= 0]
        # The array form solves the linear programme, which is not enough where a binary is needed.
        for day in rows[highs | (~is_concave(auction, battery, hours)[rows] & (rows >= 0)).any(axis=1)]:
            own = day[day >= 0]
            battery_mw[own], fallback[own] = plan_battery(auction[own], battery, hours, soc_mwh, seconds=seconds)
    park_mw = np.where(fixed, wanted_mw, np.minimum(wanted_mw, plant.export_mw - battery_mw))
    return Schedule(park_mw, battery_mw + 0.0, off, fallback), terms
