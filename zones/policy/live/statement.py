"""One zone's statement from its fills and its meter, beside the backtest of the same days."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import local_midnight
from zones.market.nonsense import PriceLimits, find_nonsense
from zones.market.table import Market, Span, ZoneMarket
from zones.policy.contents import ZonePolicy
from zones.policy.live.bidding import delivery_day
from zones.policy.live.fills import Blotter
from zones.policy.live.position import Position
from zones.policy.live.screening import plant_size_mw, price_limits_of, without
from zones.records import Floats, Mask
from zones.signals.model import Sample
from zones.trading.desk import Desk
from zones.trading.execution import Fills
from zones.trading.settlement import Outcomes, settle

PARTS = ("day_ahead_eur", "intraday_eur", "imbalance_eur", "fees_eur", "certificates_eur")
FINAL_AFTER = pd.Timedelta(days=13)  # until then, eSett may correct readings and imbalance prices
NOTES = {
    "day_ahead_assumed": "the fills have no day-ahead result for the day, so the policy's own schedule stands in",
    "no_trade_price": "a trade has no price",
    "no_meter": "the table has no grid_actual, so the imbalance and the fees are left out",
    "no_imbalance_price": "the table has no imbalance price",
    "doubtful_fill": "a trade is disputed, or has an unknown state",
    "nonsense": "a price or a reading looks wrong; see `fdrl data check`",
    "certificates_estimated": "the table has no pv_delivered, so certificates count all that the park may have made",
    "recent": f"delivery was under {FINAL_AFTER.days} days ago, so readings and prices may still be corrected",
}
SETTLED_ON = ("price_da", "price_imbalance", "price_imbalance_short", "pv_actual", "grid_actual", "pv_delivered")


def days_to_settle(
    blotter: Blotter, zone: str, timezone: str, start: str | date | None, end: str | date | None
) -> Span | None:
    """From `start` or the zone's first fill, up to `end` or through its last. None if that leaves no day."""
    days = blotter.trades.time[blotter.trades.zone == zone].dt.tz_convert(timezone).dt.date
    if days.empty and None in (start, end):
        return None
    first = days.min() if start is None else delivery_day(start)
    stop = days.max() + timedelta(days=1) if end is None else delivery_day(end)
    return Span(local_midnight(first, timezone), local_midnight(stop, timezone)) if first < stop else None


def statement(policy: ZonePolicy, market: Market, span: Span, blotter: Blotter) -> pd.DataFrame:
    """A row for each period of the span, which holds whole days. `market` has the history that a backtest needs."""
    desk, hours, given = policy.desk, policy.desk.period_hours, market[policy.desk.zone]
    found = find_nonsense(given, plant_size_mw(policy, given), price_limits_of(desk.plant.bid))
    # A unit is only inferred, so such a value stays and gets a note.
    market = {**market, desk.zone: without(given, [each for each in found if each.certain])}
    test, zone = Backtest.of(policy.signals, market, Sample(desk, span)), market[desk.zone].between(*span)
    position = Position.of(blotter, test.market_view)
    trades = position.trades.assign(price=lambda rows: rows.price.where(rows.price.abs() < PriceLimits().intraday_max))
    auction, intraday = trades[trades.day_ahead], trades[~trades.day_ahead]
    assumed = np.isnan(position.day_ahead_mw)
    day_ahead_mw = np.where(assumed, test.market_view.schedule.commitment_mw, position.day_ahead_mw)
    cleared = auction.groupby("row").price.last().reindex(range(len(zone))).to_numpy(float)
    prices = replace(Outcomes.of(zone), price_da=_first_known(cleared, zone.values("price_da")))
    grid_mw, produced_mw, is_estimate = _metered_mw(zone, desk)
    settled = settle(
        desk,
        prices,
        day_ahead_mw=day_ahead_mw,
        fills=Fills(intraday.mw.to_numpy(float) * hours, intraday.price.to_numpy(float)),
        fill_rows=intraday.row.to_numpy(),
        grid_mw=grid_mw,
        produced_mw=produced_mw,
    )
    notes = {
        "day_ahead_assumed": assumed,
        "no_trade_price": np.isnan(settled.day_ahead_eur + settled.intraday_eur),
        "no_meter": np.isnan(grid_mw),
        "no_imbalance_price": np.isnan(prices.price_long),
        "doubtful_fill": np.isin(np.arange(len(zone)), trades.row[~trades.firm]),
        "nonsense": zone.times.isin(
            [time for each in found if each.column in SETTLED_ON for time in given.times[each.rows]]
        ),
        "certificates_estimated": is_estimate & bool(desk.tariffs.certificate),
        "recent": zone.times > datetime.now(UTC) - FINAL_AFTER,
    }
    marks = np.column_stack(list(notes.values()))
    backtest = test.trades(policy.strategy()).set_index("time").reindex(zone.times)
    return pd.DataFrame(
        {
            "time": zone.times,
            "zone": desk.zone,
            "day": zone.local_days.astype(str),
            "day_ahead_mwh": day_ahead_mw * hours,
            "intraday_mwh": position.intraday_mw * hours,
            "metered_mwh": grid_mw * hours,
            "imbalance_mwh": settled.imbalance_mwh,
            **{part: getattr(settled, part) for part in PARTS},
            "total_eur": settled.cash_eur,
            "backtest_eur": (backtest.revenue - backtest.get("revenue_wear", 0.0)).to_numpy(),
            "preliminary": marks.any(axis=1),
            "notes": [" ".join(name for name, marked in zip(notes, row, strict=True) if marked) for row in marks],
        }
    )


def _metered_mw(zone: ZoneMarket, desk: Desk) -> tuple[Floats, Floats, Mask]:
    """The flow to the grid, the PV output after curtailment, and where no meter tells the latter."""
    plant, grid_mw, possible_mw = desk.plant, zone.values("grid_actual"), zone.values("pv_actual")
    if not (plant.curtail or desk.stores):
        grid_mw = _first_known(grid_mw, np.minimum(possible_mw, plant.export_mw))
    most_mw = np.minimum(possible_mw, grid_mw + plant.power_mw) if desk.stores else grid_mw
    delivered_mw = zone.values("pv_delivered")
    return (
        grid_mw,
        _first_known(delivered_mw, most_mw),
        np.isnan(delivered_mw) & (most_mw > 0) & (desk.stores and plant.curtail),
    )


def _first_known(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)
