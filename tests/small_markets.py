"""Markets small enough to reckon by hand, and random ones that have every column."""

import numpy as np
import pandas as pd

from zones.evaluation.backtest import Backtest
from zones.market.book import best_book
from zones.market.columns import Publication
from zones.market.gate import AtGate
from zones.market.table import align
from zones.plant.schedule import Schedule
from zones.trading.desk import Desk, Execution, Orders
from zones.trading.market_view import AtDelivery, MarketView
from zones.trading.quotes import no_order_status
from zones.trading.rolling import Fixed
from zones.trading.settlement import Outcomes
from zones.trading.wish import Wish

COMMITMENT_MW = 5.0
FREE = {"impact": 0, "exchange_fee": 0, "imbalance_fee": 0}


def periods(start, end, minutes=60):
    """From one Central European time up to another, in UTC."""
    return pd.date_range(start, end, freq=f"{minutes}min", tz="CET", inclusive="left").tz_convert("UTC")


def plain_table(times, zone="DK1", **columns):
    required = {"price_da": 50.0, "price_imbalance": 40.0, "pv_actual": 5.0, "pv_forecast_da": COMMITMENT_MW}
    return pd.DataFrame({"time": times, "zone": zone} | required | columns)


def backtest(gap, *, error=None, expected=40.0, minutes=60, start="2024-06-01", execution=FREE, orders=(), **columns):
    """Periods from a local midnight with the given forecast gaps in MW, which come true unless `error` is given.

    Unless `columns` say otherwise, the bid is 49, the ask 51 and the imbalance price 40. `expected` is its forecast.
    """
    gap = np.asarray(gap, float)
    first = pd.Timestamp(start, tz="CET").tz_convert("UTC")
    times = pd.date_range(first, periods=len(gap), freq=f"{minutes}min")
    quotes = {"id_bid": 49.0, "id_ask": 51.0}
    output = {"pv_actual": COMMITMENT_MW + (gap if error is None else np.asarray(error, float))}
    table = plain_table(times, **(quotes | output | columns))
    eve = pd.date_range(first - pd.Timedelta("6h"), first, freq=f"{minutes}min", inclusive="left")
    zone = align(pd.concat([plain_table(eve, table.zone[0], **quotes), table]))[table.zone[0]]
    desk = Desk(zone=zone.zone, period_minutes=minutes, execution=Execution(**execution), orders=Orders(**dict(orders)))
    gate, rows = AtGate(zone, Publication()), slice(len(eve), None)
    book = best_book(gate, desk.execution.half_spread, desk.execution.depth_mw)
    market_view = MarketView(
        available_mw=gate.available_mw()[rows],
        battery_available_mw=gate.available_mw("battery_available_mw")[rows],
        desk=desk,
        times=times,
        days=zone.local_days[rows],
        book=book.take(rows),
        status=no_order_status(gate, book, desk)[rows],
        price_da=gate.known("price_da")[rows],
        commitment_mw=gate.known("commitment")[rows],
        day_ahead_forecast_mw=gate.known("pv_forecast_da")[rows],
        published_mw=COMMITMENT_MW + gap,
        forecast_mw=COMMITMENT_MW + gap,
        imbalance_forecast=np.zeros(len(gap)) + expected,
        feature_names=("gap",),
        raw_features=gap[:, None],
        features=gap[:, None],
        dim_output_mw=1.0,
        typical_gap_mw=1.0,
        schedule=Schedule(gate.known("commitment")[rows], np.zeros(len(gap)), np.zeros(len(gap), bool)),
        at_delivery=AtDelivery(np.zeros(len(gap)) + expected, *np.zeros((2, len(gap), 0))),
    )
    return Backtest(market_view, Outcomes.of(zone).take(rows))


def random_backtest(seed, count=24, **settings):
    """Gaps of both signs, thin books and prices on both sides of the quote."""
    random = np.random.default_rng(seed)
    gap, mid = random.uniform(-2, 2, count) * (random.random(count) < 0.8), random.normal(50, 40, count)
    columns = {
        "id_bid": mid - random.uniform(0, 3, count),
        "id_ask": mid + random.uniform(0, 3, count),
        "id_depth_bid": random.uniform(0.3, 4, count),
        "id_depth_ask": random.uniform(0.3, 4, count),
        "price_imbalance": mid + random.normal(0, 20, count),
        "expected": mid + random.normal(0, 10, count),
        "execution": {},
    }
    return backtest(gap, **(columns | settings))


def wishing(recommendation_mw, patience=0.0):
    recommendation_mw = np.asarray(recommendation_mw, float)
    return Fixed(Wish(recommendation_mw, patience=np.zeros_like(recommendation_mw) + patience, literal=False))


def full_table(times, zones=("DK1",), seed=0):
    """Noise in every column that a market table can have."""
    random, count = np.random.default_rng(seed), len(times)

    def around(centre, deviation):
        return centre + random.normal(0, deviation, count)

    def zone_table(zone):
        price, forecast_mw = around(50, 20), random.uniform(3, 8, count)
        mid, imbalance = around(price, 5), around(price, 30)
        later_forecasts = ("pv_forecast_intraday", "pv_forecast_5h", "pv_forecast_1h")
        return plain_table(
            times,
            zone,
            price_da=price,
            price_imbalance=imbalance,
            price_imbalance_short=imbalance + random.uniform(0, 10, count),
            regulation_direction=random.integers(-1, 2, count).astype(float),
            pv_forecast_da=forecast_mw,
            commitment=around(forecast_mw, 0.2),
            pv_actual=around(forecast_mw, 0.7),
            **{
                name: np.where(random.random(count) < 0.6, around(forecast_mw, 0.7), np.nan) for name in later_forecasts
            },
            id_bid=mid - random.uniform(0.1, 3, count),
            id_ask=mid + random.uniform(0.1, 3, count),
            id_depth_bid=random.uniform(0.5, 9, count),
            id_depth_ask=random.uniform(0.5, 9, count),
            id_price=around(mid, 1),
            id_volume=random.uniform(0, 99, count),
            wind_forecast_da=around(900, 200),
            wind_actual=around(900, 200),
            ghi=random.uniform(0, 800, count),
            cloud_cover=random.uniform(0, 100, count),
            temperature=around(10, 5),
        )

    return pd.concat(map(zone_table, zones), ignore_index=True)
