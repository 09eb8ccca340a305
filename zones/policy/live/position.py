"""What is sold for each period according to the fills, and the market view that follows from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zones.market.table import Market
from zones.plant.schedule import Schedule
from zones.policy.live.decision import Caution
from zones.policy.live.fills import Blotter
from zones.policy.live.gates import stamp
from zones.records import Floats
from zones.trading.market_view import MarketView

ROUNDING = 1e-6  # MW or MWh


@dataclass(frozen=True, eq=False)
class Position:
    """By period of a market view, in MW with sales positive."""

    trades: pd.DataFrame  # from `Blotter.within`
    day_ahead_mw: Floats  # blank through a day for which the fills have no result
    intraday_mw: Floats
    gross_mw: Floats  # sold plus bought intraday

    @classmethod
    def of(cls, blotter: Blotter, market_view: MarketView) -> "Position":
        trades = blotter.within(market_view.desk.zone, market_view.times)
        auction, intraday = trades[trades.day_ahead], trades[~trades.day_ahead]

        def total(rows: pd.Series, mw: pd.Series) -> Floats:
            return np.bincount(rows, mw, len(market_view)).astype(float).round(10)

        has_result = np.isin(market_view.days, market_view.days[auction.row])
        day_ahead_mw = np.where(has_result, total(auction.row, auction.mw), np.nan)
        return cls(trades, day_ahead_mw, total(intraday.row, intraday.mw), total(intraday.row, intraday.mw.abs()))

    def applied(self, market_view: MarketView, market: Market, observe: Callable[[Market], MarketView]) -> MarketView:
        """The view that `observe` gave of this market, with the real day-ahead result in place of the policy's own."""
        schedule, zone = self._schedule(market_view), market[market_view.desk.zone]
        # Features and forecasts read the park's commitment from the table.
        if (differs := np.isfinite(schedule.park_mw) & (schedule.park_mw != market_view.schedule.park_mw)).any():
            real = pd.Series(schedule.park_mw, market_view.times)[differs].reindex(zone.times)
            frame = zone.frame.assign(commitment=real.where(real.notna(), zone.values("commitment")))
            market_view = observe({**market, zone.zone: replace(zone, frame=frame)})
        storage = market_view.storage
        storage = storage and replace(storage, scheduled_mw=schedule.battery_mw + self.intraday_mw)
        commitment_mw = np.where(differs, schedule.park_mw, market_view.commitment_mw)
        return replace(market_view, schedule=schedule, storage=storage, commitment_mw=commitment_mw)

    def _schedule(self, market_view: MarketView) -> Schedule:
        """The result is one net volume. The park keeps its part as far as the battery can take the difference."""
        own, desk = market_view.schedule, market_view.desk
        net_mw, power_mw = self.day_ahead_mw, desk.plant.power_mw
        difference_mw = np.abs(net_mw - own.commitment_mw)
        # Where a blank hides the park's part, it is the newest forecast, or else any sale.
        guess_mw = np.fmin(market_view.published_mw, net_mw.clip(0))
        battery_mw = (net_mw - np.where(np.isnan(own.park_mw), guess_mw, own.park_mw)).clip(-power_mw, power_mw)
        is_rounded = (difference_mw < desk.smallest_room_mw) & (own.park_mw > 0) & (net_mw >= own.battery_mw)
        battery_mw = np.where(is_rounded, own.battery_mw, battery_mw) + 0.0
        park_mw = np.where(np.abs(net_mw - battery_mw - own.park_mw) < ROUNDING, own.park_mw, net_mw - battery_mw)
        stands = np.isnan(net_mw) | (difference_mw < ROUNDING)
        park_mw, battery_mw = np.where(stands, own.park_mw, park_mw), np.where(stands, own.battery_mw, battery_mw)
        return replace(own, park_mw=park_mw, battery_mw=battery_mw, off=own.off & (stands | (park_mw <= 0)))


def fill_cautions(position: Position | None, market_view: MarketView, rows: slice) -> Iterator[Caution]:
    if not position:
        if market_view.desk.plant.bid.enabled:
            yield Caution(
                "day_ahead_assumed", "The bid is made anew, for an empty battery. Give its result with --fills."
            )
        return
    for day in np.unique(market_view.days[rows][np.isnan(position.day_ahead_mw[rows])]):
        yield Caution(
            "day_ahead_assumed",
            f"The fills have no day-ahead result for {day}, so the policy's own schedule is taken to be sold. "
            "If nothing was, give one day_ahead row of 0 MW.",
        )
    doubtful = position.trades[~position.trades.firm & position.trades.row.between(rows.start, rows.stop - 1)]
    for trade in doubtful.drop_duplicates("state").itertuples():
        yield Caution("doubtful_fill", f"A trade for {stamp(trade.time)} is '{trade.state}', and still counts.")
