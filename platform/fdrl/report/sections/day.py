"""One day in detail."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fdrl.report.blocks import EUR, PRICE, TEXT, Absent, Block, Chart, Column, Table, Unit, shown
from fdrl.report.charts import policy as charts
from fdrl.report.evidence import Evidence
from zones.market.book import best_book
from zones.market.gate import AtGate

BUSY_QUANTILE = 0.9
MW, MWH = Unit("MW", "_mw", ",.2f"), Unit("MWh", "_mwh", ",.2f")


def blocks(evidence: Evidence) -> Iterator[Block]:
    daily = evidence.daily
    totals = daily.totals.xs(daily.main)
    first_seed = totals[totals.index.get_level_values("seed") == totals.index.unique("seed").min()]
    traded_mwh = first_seed.sold_mwh + first_seed.bought_mwh
    if not traded_mwh.any():
        yield Absent(f"{daily.main} made no trade, so there is no day to show.")
        return
    # The very busiest day is often one with a broken forecast.
    busy_mwh = traded_mwh[traded_mwh > 0].quantile(BUSY_QUANTILE, "higher")
    seed, zone, _, day = (traded_mwh == busy_mwh).idxmax()
    market, trades = daily.run.market[zone], daily.trades[daily.trades.day == day]
    own = trades[(trades.strategy == daily.main) & (trades.zone == zone) & (trades.seed == seed)].set_index("time")
    periods = market.frame[market.local_days == np.datetime64(day, "D")]
    periods = periods.join(own.rename(columns={"commitment": "commitment_mwh"}))
    gate = AtGate(market, daily.run.settings.publication)
    book = best_book(gate, daily.run.settings.execution.half_spread, daily.run.settings.execution.depth_mw)
    periods["price_intraday"] = pd.Series(np.where(book.is_proxy, np.nan, book.mid), market.times)
    plant_columns = []
    if daily.has_plant:
        hours = market.period_hours
        periods["commitment"] = periods.commitment_mwh / hours
        periods["position"] = periods.commitment + periods.volume / hours
        periods["delivered"] = periods.pv_actual + (periods.battery - periods.curtailed) / hours
        plant_columns = [
            *(Column("position", "Sold in all", MW), Column("delivered", "Delivered", MW)),
            Column("curtailed", "Curtailed", MWH),
        ]
        if daily.run.settings.desk(market).stores:
            plant_columns += [Column("battery", "From the battery", MWH), Column("stored", "Stored", MWH)]
        else:
            del periods["stored"]
    periods = periods.assign(time_utc=periods.index.strftime("%Y-%m-%dT%H:%MZ")).tz_convert(market.timezone)
    yield (
        f"{zone} on {day:%Y-%m-%d}, when seed {seed} of {daily.main} traded "
        f"{shown(busy_mwh)} MWh, for an uplift of {shown(own.uplift.sum(), EUR)} EUR. "
        f"It is chosen by volume and not by profit: {BUSY_QUANTILE:.0%} of the days with a trade were no busier."
    )
    yield Chart(
        "Forecasts, prices and orders",
        charts.one_day(periods, market.period_hours, market.timezone),
        "Each order is made at its gate, when neither the metered output nor the imbalance price is known. "
        + (
            "The position is all that is sold, day-ahead and intraday; where delivery differs from it, the rest is "
            "settled as imbalance. A period's uplift can be negative where the battery buys for a later one."
            if daily.has_plant
            else "A sale gains when it fills above the imbalance price, and a purchase when it fills below."
        ),
    )
    yield Table(
        "day",
        "The same in figures",
        periods,
        [
            *(Column("time_utc", "Start, UTC", TEXT), Column("commitment", "Sold day-ahead", MW)),
            *(Column("forecast", "Forecast", MW), Column("pv_actual", "Output", MW), *plant_columns),
            *(Column("price_da", "Day-ahead", PRICE), Column("price_intraday", "Intraday", PRICE)),
            Column("price_imbalance", "Imbalance", PRICE),
            *(Column("order", "Order", MWH), Column("limit_price", "Limit", PRICE), Column("volume", "Filled", MWH)),
            *(Column("price", "At", PRICE), Column("uplift", "Uplift", EUR._replace(form=",.2f"))),
        ],
        folded=True,
    )
