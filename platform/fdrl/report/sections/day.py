"""One day in detail."""

from collections.abc import Iterator

from fdrl.report.blocks import EUR, PRICE, TEXT, Absent, Block, Chart, Column, Measure, Table, shown
from fdrl.report.charts import policy as charts
from fdrl.results.study import StudyFigures
from fdrl.results.trading import day_in_detail

BUSY_QUANTILE = 0.9
MW, MWH = Measure("MW", "_mw", ",.2f"), Measure("MWh", "_mwh", ",.2f")
BATTERY_COLUMNS = (Column("battery", "From the battery", MWH), Column("stored", "Stored", MWH))


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    totals = daily.totals.xs(daily.judged)
    first_seed = totals[totals.index.get_level_values("seed") == totals.index.unique("seed").min()]
    traded_mwh = first_seed.sold_mwh + first_seed.bought_mwh
    if not traded_mwh.any():
        yield Absent(f"{daily.judged} made no trade, so there is no day to show.")
        return
    # The very busiest day is often one with a broken forecast.
    busy_mwh = traded_mwh[traded_mwh > 0].quantile(BUSY_QUANTILE, "higher")
    seed, zone, _, day = (traded_mwh == busy_mwh).idxmax()
    market, periods = daily.run.market[zone], day_in_detail(daily, daily.judged, seed, zone, day)
    yield (
        f"{zone} on {day:%Y-%m-%d}, when {daily.judged} traded "
        f"{shown(busy_mwh)} MWh, for an uplift of {shown(periods.uplift.sum(), EUR)} EUR. "
        f"It is chosen by volume and not by profit: {BUSY_QUANTILE:.0%} of the days with a trade were no busier."
    )
    yield Chart(
        "day",
        "Output, prices and orders",
        charts.one_day(periods, market.period_hours, market.timezone),
        "Each order is made at its gate, when neither the metered output nor the imbalance price is known. "
        "The position is all that is sold, day-ahead and intraday. Where delivery differs from it, the rest is settled "
        "as imbalance. So a sale gains when it fills above the imbalance price, and a purchase when it fills below."
        + " A period's uplift can be negative where the battery buys for a later one."
        * ("stored" in periods),
    )
    yield Table(
        "day",
        "The same in figures",
        periods,
        [
            *(Column("time_utc", "Start, UTC", TEXT), Column("commitment", "Sold day-ahead", MW)),
            *(Column("forecast", "Forecast", MW), Column("pv_actual", "Output", MW)),
            *(Column("position", "Sold in all", MW), Column("delivered", "Delivered", MW)),
            *(Column("curtailed", "Curtailed", MWH), *(column for column in BATTERY_COLUMNS if column.key in periods)),
            *(Column("price_da", "Day-ahead", PRICE), Column("price_intraday", "Intraday", PRICE)),
            Column("price_imbalance", "Imbalance", PRICE),
            *(Column("order", "Order", MWH), Column("limit_price", "Limit", PRICE), Column("volume", "Filled", MWH)),
            *(Column("price", "At", PRICE), Column("uplift", "Uplift", EUR._replace(form=",.2f"))),
        ],
        folded=True,
    )
