"""Keeping values that cannot be right out of a decision."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.gate import AtGate
from zones.market.nonsense import AVAILABLE, INTRADAY_PRICES, OUTPUT, Nonsense, PriceLimits, find_nonsense
from zones.market.table import Span, ZoneMarket
from zones.plant.auction import BidSettings
from zones.policy.contents import ZonePolicy
from zones.policy.live.decision import Caution, Fault
from zones.policy.live.gates import stamp
from zones.policy.live.live_table import KnownMarket

HISTORY = pd.Timedelta(days=4)  # what the judge of nonsense gets to see before the delivery day
FOR_THE_DAY = ("price_da", "pv_forecast_da", "commitment")
FOR_THE_PERIOD = (*FOR_THE_DAY, *INTRADAY_PRICES, *FORECASTS_NEWEST_FIRST, *AVAILABLE)
MOST_GROWTH = 10.0  # of the park's peak output since training, which may have seen only dark months
DARK_SHARE = 0.01  # of the peak
DOWN_HOURS, DOWN_SHARE = 0.5, 0.02  # a park that makes under this share of its forecast for so long seems down


@dataclass(frozen=True, eq=False)
class Screened:
    """One zone as the table gave it, and with its nonsense left blank."""

    given: ZoneMarket
    sound: ZoneMarket
    nonsense: Sequence[Nonsense]
    size_mw: float  # 0 for a zone that only cross-zone features read

    @classmethod
    def of(cls, zone: ZoneMarket, policy: ZonePolicy | None, day_start: pd.Timestamp) -> "Screened":
        size_mw = plant_size_mw(policy, zone.between(zone.times[0], day_start)) if policy else 0.0
        nonsense = find_nonsense(zone, size_mw or None, price_limits_of(policy.desk.plant.bid) if policy else None)
        frame = without(zone, nonsense).frame
        if policy and policy.desk.plant.flexible and "pv_forecast_da" in frame:
            dark = _dark(frame["pv_forecast_da"], DARK_SHARE * _trained_peak_mw(policy), zone.period_minutes)
            for column in ("pv_forecast_da", "commitment"):
                frame[column] = frame[column].mask(dark & frame[column].isna(), 0.0)
        return cls(zone, replace(zone, frame=frame), nonsense, size_mw)

    @classmethod
    def blank(cls, policy: ZonePolicy, span: Span, timezone: str) -> "Screened":
        """For a zone whose rows cannot be used. Its controller still needs a setting."""
        minutes = policy.desk.period_minutes
        times = pd.date_range(*span, freq=f"{minutes}min", inclusive="left").as_unit("ns")
        zone = ZoneMarket(policy.desk.zone, pd.DataFrame(index=times), minutes, timezone)
        return cls(zone, zone, (), plant_size_mw(policy, zone))

    def fault(self, delivery: pd.Timestamp, stores: bool) -> Fault | None:
        """Nonsense in what the order rests on: its own period, and with a battery the rest of the day."""
        zone, now = self.given, self.given.times == delivery
        rest = (zone.times >= delivery) & (zone.local_days == zone.local_days[now]) & stores
        for each in self.nonsense:
            needed = (now & (each.column in FOR_THE_PERIOD)) | (rest & (each.column in FOR_THE_DAY))
            if (rows := each.rows & needed & (now | np.isnan(self.sound.values(each.column)))).any():
                status = "bad_price" if "price" in each.column or each.column in INTRADAY_PRICES else "bad_volume"
                return Fault(status, each.describe(zone, rows.argmax()))
        return None

    def cautions(self) -> Iterator[Caution]:
        for each in self.nonsense:
            count, last = each.rows.sum(), np.flatnonzero(each.rows)[-1]
            fate = "It counts as blank." if count == 1 else f"{count} such values count as blank."
            yield Caution("nonsense", f"{each.describe(self.given, last)} {fate}")


@dataclass(frozen=True)
class ScreenedMarket:
    screened: dict[str, Screened]
    faults: dict[str, Fault]

    @property
    def zones(self) -> dict[str, ZoneMarket]:
        return {name: each.sound for name, each in self.screened.items()}


def screen(known: KnownMarket, policies: Mapping[str, ZonePolicy], day_start: pd.Timestamp) -> ScreenedMarket:
    screened = {name: Screened.of(zone, policies.get(name), day_start) for name, zone in known.zones.items()}
    return ScreenedMarket(screened, known.faults)


def outage_cautions(policy: ZonePolicy, zone: ZoneMarket, delivery: pd.Timestamp) -> Iterator[Caution]:
    """The newest readings show next to no output in daylight, and `available_mw` does not say so."""
    gate, now = AtGate(zone, policy.signals.recipe.publication), zone.times.get_loc(delivery)
    forecast_mw, output_mw = gate.published_forecast()[0], zone.values("pv_actual")
    rows = np.flatnonzero(np.isfinite(output_mw))[-math.ceil(DOWN_HOURS / zone.period_hours) :]
    if not len(rows) or now - gate.lag("pv_actual") - rows[-1] > gate.periods(policy.desk.orders.stale_meter_hours):
        return
    expected_mw = np.fmin(forecast_mw, zone.values("available_mw"))
    is_down = (expected_mw[rows] > policy.signals.dim_output_mw) & (output_mw[rows] < DOWN_SHARE * expected_mw[rows])
    if is_down.all() and expected_mw[now] > DOWN_SHARE * forecast_mw[now]:
        yield Caution(
            "park_down",
            f"The meter shows {output_mw[rows[-1]]:g} MW for {stamp(zone.times[rows[-1]])}, against a forecast of "
            f"{forecast_mw[rows[-1]]:.3g}. If the park is down, set available_mw, so that its position is bought back.",
        )


def without(zone: ZoneMarket, nonsense: Sequence[Nonsense]) -> ZoneMarket:
    frame = zone.frame.copy()
    for column, rows, *_ in nonsense:
        frame.loc[rows, column] = np.nan
        if column == "pv_forecast_da":
            frame.loc[rows & ~zone.committed, "commitment"] = np.nan
    return replace(zone, frame=frame)


def price_limits_of(auction: BidSettings) -> PriceLimits:
    """The usual ones, or wider where the settings say that the auction's have moved."""
    usual = PriceLimits()
    return PriceLimits(
        day_ahead_min=min(usual.day_ahead_min, auction.min_price or 0),
        day_ahead_max=max(usual.day_ahead_max, auction.max_price),
    )


def plant_size_mw(policy: ZonePolicy, recent: ZoneMarket) -> float:
    """The park's capacity where it is set, or else its peak in training and of late, plus the battery's power."""
    park_mw = policy.desk.capacity_mw
    if np.isinf(park_mw):
        trained_mw, output_mw = _trained_peak_mw(policy), recent.frame.filter(OUTPUT).to_numpy(float)
        park_mw = output_mw.max(initial=trained_mw, where=output_mw < MOST_GROWTH * trained_mw)
    return float(f"{park_mw + policy.desk.plant.storage.power_mw:.3g}")


def _trained_peak_mw(policy: ZonePolicy) -> float:
    """A range has the same margin at both ends, and output starts at 0, so the two ends add up to the peak."""
    peaks_mw = [sum(ends) for column, ends in policy.baseline.column_ranges.items() if column in OUTPUT]
    return max(10 * policy.signals.dim_output_mw, *peaks_mw, 0.0)


def _dark(forecast_mw: pd.Series, least_mw: float, period_minutes: int) -> pd.Series:
    """Periods in which the nearest forecasts on both sides are next to nothing, as was the last one for this hour."""
    same_time = forecast_mw.groupby(np.arange(len(forecast_mw)) % (24 * 60 // period_minutes)).ffill()
    return (same_time <= least_mw) & ~(forecast_mw.ffill() > least_mw) & ~(forecast_mw.bfill() > least_mw)
