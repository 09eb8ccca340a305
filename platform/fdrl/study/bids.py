"""The tables that a study adds where its plant bids."""

import pandas as pd

from zones.evaluation.backtest import REVENUE_PARTS, Backtest
from zones.trading.strategy import Strategy


def bid_tables(test: Backtest) -> dict[str, pd.DataFrame]:
    """The curves, which all strategies share."""
    view = test.market_view
    return {"bids": view.bid.points(view.times, view.days, view.desk.plant.bid)} if view.bid else {}


def perfect_bid_tables(test: Backtest, strategy: Strategy) -> dict[str, pd.DataFrame]:
    """By local day: the EUR that the strategy would have earned after perfect bids, and the MWh discharged."""
    if not test.market_view.bid:
        return {}
    trades = test.with_perfect_bids.trades(strategy)
    amounts = trades[["revenue", *REVENUE_PARTS]].assign(discharged=trades.battery.clip(lower=0))
    days = pd.DatetimeIndex(test.market_view.days[test.outcomes.scored], name="day")
    return {"perfect_bids": amounts.groupby(days).sum().reset_index()}
