"""An exported policy's day-ahead bid for one zone and day. It is the backtest's, after checks of its inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
from pydantic import ValidationError

from zones.errors import InputError
from zones.evaluation.windows import FIRST_YEAR, LAST_YEAR, local_midnight
from zones.market.auction import HISTORY_DAYS, auction_closes, published_to_bidder
from zones.market.columns import KEY_COLUMNS
from zones.market.nonsense import find_nonsense
from zones.market.table import CENTRAL_EUROPEAN_TIME, Span, ZoneMarket
from zones.plant.auction import BidSettings
from zones.plant.bid import Bid
from zones.policy.contents import Contents
from zones.policy.live.decision import Caution, Fault
from zones.policy.live.desk_state import SOC_TOLERANCE
from zones.policy.live.drift import age_cautions
from zones.policy.live.gates import stamp
from zones.policy.live.live_table import LiveTable, first_filled
from zones.policy.live.screening import plant_size_mw, price_limits_of
from zones.records import Mask
from zones.signals.model import Sample

PERIOD_COLUMNS = ["time", "park_mw", "battery_mw", "run_price", "price_forecast", "planned_charge_mwh"]


@dataclass(frozen=True, eq=False)
class DayAheadBid:
    """One zone's bid for a delivery day. Volumes are MW with sales positive, prices EUR/MWh, and times UTC.

    Attributes:
        zone: Its name in the table.
        day: The local day of delivery.
        status: Anything but `ok` means that there is no bid, and the tables are empty.
        reason: Why there is no bid.
        points: The curves: `time`, `price` and `mw`, linear in between.
        periods: What they are made of. `park_mw` is offered from `run_price` up, and `battery_mw` at any price. The
            battery was planned on `price_forecast`, and holds `planned_charge_mwh` at the period's end.
        charge_mwh: What the battery was taken to hold at midnight.
        bidding_zone: Where the zone trades.
        period_minutes: The length of a delivery period.
        auction: The settings `plant.bid`, with the auction's price limits.
        simulated: Whether the policy's training data or the table is.
        warnings: What a trader should know before sending it.
    """

    zone: str
    day: date
    status: str = "ok"
    reason: str = ""
    points: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["time", "price", "mw"]))
    periods: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PERIOD_COLUMNS))
    charge_mwh: float | None = None
    bidding_zone: str | None = None
    period_minutes: int | None = None
    auction: BidSettings = field(default_factory=BidSettings)
    simulated: bool = False
    warnings: tuple[Caution, ...] = ()

    def fills(self, price_da: pd.Series) -> pd.DataFrame:
        """What the bid would win, as a table of fills for paper trading.

        Args:
            price_da: The zone's day-ahead prices in EUR/MWh, indexed by the start of delivery.
        """
        times = pd.DatetimeIndex(self.periods.time)
        price = price_da.reindex(times).to_numpy(float)
        if np.isnan(price).any():
            raise InputError(f"There is no day-ahead price for {stamp(times[np.isnan(price)][0])}. Give the whole day.")
        bid = Bid(*(self.periods[name].to_numpy(float) for name in PERIOD_COLUMNS[1:5]))
        mw = bid.cleared(price, self.auction).commitment_mw.round(9)
        ids = [f"day-ahead-{self.zone}-{stamp(time)}" for time in times]
        return pd.DataFrame(
            {"id": ids, "time": times, "zone": self.zone, "market": "day_ahead", "mw": mw, "price": price}
        )


def delivery_day(day: str | date | None) -> date:
    """Without one, tomorrow on the auction's clock."""
    if day is None:
        return pd.Timestamp(datetime.now(UTC)).tz_convert(CENTRAL_EUROPEAN_TIME).date() + timedelta(days=1)
    # A time of day would leave open in which time zone it is a date.
    text = day.date().isoformat() if isinstance(day, datetime) and not any(day.timetuple()[3:6]) else str(day)
    try:
        parsed = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"'{day}' is no date. Give the delivery day, like 2026-06-01.") from None
    if not FIRST_YEAR <= parsed.year <= LAST_YEAR:
        raise InputError(f"The day {parsed} is not between {FIRST_YEAR} and {LAST_YEAR}. Mend the year.")
    return parsed


class Bidder:
    """One zone of a policy, for one delivery day."""

    def __init__(
        self, contents: Contents, zone: str, day: date, price_limits: tuple[float | None, float | None]
    ) -> None:
        self.contents, self.policy, self.name, self.day = contents, contents.zones[zone], zone, day
        plant = self.policy.desk.plant
        if not plant.bid.enabled:
            raise InputError(
                "The policy makes no bids: its study took the day-ahead sales as given. Run a study with the config "
                "`merchant`, or with plant.bid.enabled=true, and export that."
            )
        self.auction = _with_limits(plant.bid, *price_limits)
        self.publication = self.policy.signals.recipe.publication

    def bid(self, table: pd.DataFrame, soc_mwh: float) -> DayAheadBid:
        desk, zone = self.policy.desk, self._known(table)
        if isinstance(zone, Fault):
            return DayAheadBid(self.name, self.day, *zone)
        if fault := next(self._faults(zone, table, soc_mwh), None):
            return DayAheadBid(self.name, self.day, *fault)
        soc_mwh = float(np.clip(soc_mwh, 0, desk.plant.storage.energy_mwh))
        bid = self.policy.signals.bid({self.name: zone}, Sample(desk, self._span(0)), soc_mwh)
        day = zone.between(*self._span(0))
        change_mwh = desk.plant.storage.soc_change_mwh(bid.battery_mw, desk.period_hours)
        planned_mwh = (soc_mwh + change_mwh.cumsum()).round(6) + 0.0
        return DayAheadBid(
            zone=self.name,
            day=self.day,
            points=bid.points(day.times, day.local_days, self.auction),
            periods=pd.DataFrame({"time": day.times, **vars(bid), "planned_charge_mwh": planned_mwh})[PERIOD_COLUMNS],
            charge_mwh=soc_mwh if desk.stores else None,
            bidding_zone=desk.bidding_zone or self.name,
            period_minutes=desk.period_minutes,
            auction=self.auction,
            warnings=tuple(self._cautions(zone)),
        )

    def _span(self, days_back: int) -> Span:
        days = self.day - timedelta(days=days_back), self.day + timedelta(days=1)
        return Span(*(local_midnight(day, self.contents.feeds[self.name].timezone) for day in days))

    @property
    def _own_inputs(self) -> tuple[str, ...]:
        forecast = self.policy.signals.day_ahead
        return forecast.own.inputs if forecast and forecast.own else ()

    def _known(self, table: pd.DataFrame) -> ZoneMarket | Fault:
        """Only what the bid reads, so that a fault in any other cell does not stop it."""
        prices = ("price_da", "price_forecast_da") * self.policy.desk.stores
        columns = dict.fromkeys([*KEY_COLUMNS, "pv_forecast_da", *prices, *self._own_inputs])
        span = self._span(HISTORY_DAYS)
        live = LiveTable(table.filter(list(columns)), self.contents, span.end + pd.Timedelta(days=HISTORY_DAYS))
        market = live.known(span, self.policy.desk.period_minutes, self.publication)
        if self.name in market.faults:
            return market.faults[self.name]
        zone = market.zones[self.name]
        close = auction_closes(zone)[-1]
        known = {
            column: values.where(published_to_bidder(zone, str(column), self.publication) <= close)
            for column, values in zone.frame.filter(list(columns)).items()
        }
        return replace(zone, frame=pd.DataFrame(known, zone.times))

    def _faults(self, zone: ZoneMarket, table: pd.DataFrame, soc_mwh: float) -> Iterator[Fault]:
        desk, days_back = self.policy.desk, (np.datetime64(self.day) - zone.local_days).astype(int)

        def lacks(status: str, column: str, rows: Mask, why: str) -> Iterator[Fault]:
            if (blank := rows & np.isnan(zone.values(column))).any():
                count = f"{blank.sum()} of the {rows.sum()} periods of {zone.local_days[blank][0]}"
                yield Fault(
                    status, f"The table lacks {column} for {count}, first at {stamp(zone.times[blank][0])}. {why}"
                )

        energy_mwh = desk.plant.storage.energy_mwh
        if not abs(soc_mwh - np.clip(soc_mwh, 0, energy_mwh)) <= SOC_TOLERANCE * energy_mwh:
            yield Fault("bad_charge", f"The charge at midnight is {soc_mwh:g}. Give 0 to {energy_mwh:g} MWh.")
        yield from lacks(
            "no_forecast", "pv_forecast_da", days_back == 0, "The park bids its forecast; give 0 for none."
        )
        plant_mw = plant_size_mw(self.policy, zone.between(zone.times[0], self._span(0).start))
        for found in find_nonsense(zone, plant_mw, price_limits_of(self.auction)):
            past_is_read = desk.stores and found.column != "price_forecast_da"
            if (rows := found.rows & ((days_back == 0) | past_is_read)).any():
                yield Fault("nonsense", found.describe(zone, int(rows.argmax())))
        if not desk.stores:
            return
        for column in ("price_da", "price_forecast_da"):
            # The judge of nonsense needs to see a unit change. A table that is in kroner throughout shows none.
            prices, (low, high) = (
                zone.values(column),
                self.policy.baseline.column_ranges.get("price_da", (-np.inf, np.inf)),
            )
            if (outside := (prices < low) | (prices > high)).sum() > np.isfinite(prices).sum() / 2:
                yield Fault(
                    "nonsense",
                    f"{column} is mostly far from those of training, like {prices[outside][0]:g}, and may be in SEK "
                    "or DKK. Give EUR/MWh. If the market has changed so much, refit the policy.",
                )
        for column in self._own_inputs:
            own_day = published_to_bidder(zone, column, self.publication) <= auction_closes(zone)[-1]
            if own_day[-1]:
                yield from lacks("no_input", column, days_back == 0, "Your price forecast reads it.")
        if self._plans_on_column(zone):
            yield from lacks("no_price_forecast", "price_forecast_da", days_back == 0, "The battery is planned on it.")
            return
        why = f"The battery is planned on the prices of the last {HISTORY_DAYS} days."
        yield from lacks("no_day_ahead_price", "price_da", days_back == 1, why)
        first = first_filled(table[table["zone"].astype(str) == self.name], ["price_da"])
        if first and first > (needed := max(zone.times[0], self.policy.trained_from)):
            yield Fault(
                "short_history", f"The table's price_da starts at {stamp(first)}. {why} Give it from {stamp(needed)}."
            )

    def _plans_on_column(self, zone: ZoneMarket) -> bool:
        """To fall back on another forecast than the study tested is no decision to take silently."""
        given = bool(np.isfinite(zone.between(*self._span(0)).values("price_forecast_da")).any())
        return not self._own_inputs and (given or "price_forecast_da" in self.policy.baseline.columns)

    def _cautions(self, zone: ZoneMarket) -> Iterator[Caution]:
        yield from age_cautions(self.policy, self._span(0).start)
        if not self.policy.desk.stores or self._plans_on_column(zone):
            return
        past = (zone.times >= self.policy.trained_from) & (zone.local_days < np.datetime64(self.day))
        for column in ("price_da", "pv_forecast_da"):
            if count := (past & np.isnan(zone.values(column))).sum():
                message = (
                    f"{column} is blank in {count} periods of the last {HISTORY_DAYS} days, so the bid rests on less."
                )
                yield Caution("gaps", message)


def _with_limits(auction: BidSettings, min_price: float | None, max_price: float | None) -> BidSettings:
    given = {name: price for name, price in (("min_price", min_price), ("max_price", max_price)) if price is not None}
    try:
        return BidSettings.model_validate(dict(auction) | given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"The auction cannot have these price limits. {' '.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
