"""The day-ahead bid: one curve a period, made before the prices are known, and what it wins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zones.plant.auction import Auction
from zones.plant.schedule import Schedule, day_grid
from zones.plant.settings import Plant
from zones.records import Arrays, Floats, Mask


@dataclass(frozen=True, eq=False)
class Bid(Arrays):
    """By period, in whole lots of MW with sales positive, and in EUR/MWh."""

    park_mw: Floats  # offered from `run_price` up; blank without a PV forecast
    battery_mw: Floats  # at any price, as a part of a battery's plan could not be delivered
    run_price: Floats  # −inf for a park that cannot curtail
    price_forecast: Floats  # on which the battery was planned
    fallback: Mask | None = None  # as in the schedule

    def cleared(self, price: Floats, auction: Auction) -> Schedule:
        """What the curves win. The park's step is one tick wide, and a price within it fills a part."""
        share = ((price - self.run_price) / auction.tick + 1).round(6).clip(0, 1)
        park_mw = auction.nearest_lots(share * self.park_mw)
        return Schedule(park_mw, self.battery_mw, off=(share < 1) & (park_mw == 0), fallback=self.fallback)

    def points(self, times: pd.DatetimeIndex, days: np.ndarray, auction: Auction) -> pd.DataFrame:
        """`time`, `price` and `mw`, from the lowest price to the highest. A period without a PV forecast has none."""
        lowest, highest = auction.min_prices(days), np.full(len(days), auction.max_price)
        price = np.column_stack([lowest, self.run_price - auction.tick, self.run_price, highest]).round(9)
        runs = price >= self.run_price[:, None]
        mw = (self.battery_mw[:, None] + runs * self.park_mw[:, None]).round(9) + 0.0
        inner = (price > lowest[:, None]) & (price < highest[:, None]) & (self.park_mw > 0)[:, None]
        kept = (inner | [True, False, False, True]) & np.isfinite(mw)
        return pd.DataFrame({"time": times.repeat(kept.sum(axis=1)), "price": price[kept] + 0.0, "mw": mw[kept]})


def in_whole_lots(plan_mw: Floats, days: np.ndarray, plant: Plant, hours: float, soc_mwh: float = 0.0) -> Floats:
    """The flows that keep nearest to a plan's state of charge, and that the battery can still deliver.

    No flow is larger than planned, rounded up, and no day discharges more than planned, so a cap on cycles holds.
    """
    rows, battery, auction = day_grid(days), plant.storage, plant.bid
    plan_mw = np.where(rows >= 0, plan_mw[rows], 0.0)
    planned_mwh = soc_mwh + battery.soc_change_mwh(plan_mw, hours).cumsum(axis=1)
    now_mwh, to_sell_mw, flows_mw = np.full(len(rows), soc_mwh), np.zeros(len(rows)), np.zeros(rows.shape)
    for period, planned_mw in enumerate(plan_mw.T):
        to_sell_mw += planned_mw.clip(0)
        size_mw = np.minimum(-auction.lots_down(-np.abs(planned_mw)), plant.power_mw)
        room_mw = np.minimum(-battery.flow_for(battery.energy_mwh - now_mwh, hours), size_mw * (planned_mw < 0))
        stock_mw = np.minimum.reduce([battery.flow_for(-now_mwh, hours), size_mw * (planned_mw > 0), to_sell_mw])
        wanted_mw = auction.nearest_lots(battery.flow_for(planned_mwh[:, period] - now_mwh, hours))
        flow_mw = wanted_mw.clip(-auction.lots_down(room_mw.clip(0)), auction.lots_down(stock_mw.clip(0)))
        now_mwh += battery.soc_change_mwh(flow_mw, hours)
        to_sell_mw -= flow_mw.clip(0)
        flows_mw[:, period] = flow_mw
    return flows_mw[rows >= 0] + 0.0
