"""Making a desk's day-ahead bid from a price forecast."""

from dataclasses import replace

import numpy as np

from zones.market.table import ZoneMarket
from zones.plant.bid import Bid, in_whole_lots
from zones.plant.planner import Terms
from zones.plant.schedule import Schedule, day_ahead_schedule
from zones.records import Floats, Mask
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView


def offer_mw(desk: Desk, pv_forecast_mw: Floats) -> Floats:
    """The park offers its forecast, as it must plan for balance."""
    auction = desk.plant.bid
    return auction.nearest_lots(pv_forecast_mw).clip(0, auction.lots_down(np.array(desk.capacity_mw)))


def as_offered(zone: ZoneMarket, desk: Desk) -> ZoneMarket:
    """For a plant that bids, the park's offer takes the place of any `commitment` in the table."""
    if not desk.plant.bid.enabled:
        return zone
    frame = zone.frame.assign(commitment=offer_mw(desk, zone.values("pv_forecast_da")))
    return replace(zone, frame=frame, first_commitment=None)


def schedule_on(
    desk: Desk, days: np.ndarray, price: Floats, offered_mw: Floats, fixed: Mask, soc_mwh: float = 0.0
) -> tuple[Schedule, Terms]:
    """`day_ahead_schedule` with the desk's plant, tariffs and solver."""
    return day_ahead_schedule(
        desk.plant,
        desk.period_hours,
        days,
        price,
        offered_mw,
        fixed,
        highs=desk.orders.solver == "highs",
        soc_mwh=soc_mwh,
        seconds=desk.orders.solver_seconds,
        tariffs=desk.tariffs,
    )


def make_bid(desk: Desk, days: np.ndarray, price_forecast: Floats, offered_mw: Floats, soc_mwh: float = 0.0) -> Bid:
    """For whole days that each start with `soc_mwh` in the battery. It stands still where an input is blank."""
    plant, auction, hours = desk.plant, desk.plant.bid, desk.period_hours
    plan, _ = schedule_on(desk, days, price_forecast, offered_mw, np.zeros(len(days), bool), soc_mwh)
    battery_mw = in_whole_lots(plan.battery_mw, days, plant, hours, soc_mwh)
    park_mw = np.minimum(offered_mw, auction.lots_down(plant.export_mw - battery_mw))
    run_price = auction.tick_up(desk.tariffs.day_ahead_run_price) if plant.curtail else -np.inf
    return Bid(park_mw, battery_mw, np.full(len(days), run_price), price_forecast, plan.fallback)


def with_perfect_bids(market_view: MarketView, price_da: Floats) -> MarketView:
    """With hindsight, as a yardstick."""
    desk, storage = market_view.desk, market_view.storage
    bid = make_bid(desk, market_view.days, price_da, market_view.commitment_mw)
    schedule = bid.cleared(price_da, desk.plant.bid)
    return replace(
        market_view, bid=bid, schedule=schedule, storage=storage and replace(storage, scheduled_mw=schedule.battery_mw)
    )
