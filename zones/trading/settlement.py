"""What a period earns once output and imbalance prices are known.

`settle` gives the whole result. Training needs only the gain over not trading, which `uplift_eur` gives in fewer steps.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zones.market.table import ZoneMarket
from zones.plant.controller import Dispatch, Plan, Setting, dispatch
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading.desk import Desk
from zones.trading.execution import Fills
from zones.trading.market_view import MarketView


@dataclass(frozen=True, eq=False)
class Outcomes(Arrays):
    """Hindsight, by delivery period. Under one-price settlement both imbalance prices are the same."""

    output_mw: Floats
    error_mwh: Floats  # delivery minus commitment: the imbalance without a trade
    price_long: Floats
    price_short: Floats
    price_da: Floats
    scored: Mask
    scheduled: Dispatch | None = None  # what a plant does if it follows its day-ahead schedule

    @classmethod
    def of(cls, market: ZoneMarket, whole_days: bool = False) -> "Outcomes":
        price_long, price_short = market.values("price_imbalance"), market.values("price_imbalance_short")
        return cls(
            output_mw=market.values("pv_actual"),
            error_mwh=(market.values("pv_actual") - market.values("commitment")) * market.period_hours,
            price_long=price_long,
            price_short=np.where(np.isnan(price_short), price_long, price_short),
            price_da=market.values("price_da"),
            scored=market.scored_in_whole_days if whole_days else market.scored,
        )

    @classmethod
    def unknown(cls, periods: int) -> "Outcomes":
        blank = np.full(periods, np.nan)
        return cls(blank, blank, blank, blank, blank, np.zeros(periods, bool))

    def under(self, market_view: MarketView) -> "Outcomes":
        """If the plant follows its day-ahead schedule."""
        schedule, desk, count = market_view.schedule, market_view.desk, len(self.scored)
        plan = Plan(schedule.park_mw, schedule.battery_mw, np.zeros(count), schedule.off)
        done = dispatch(desk.plant, plan, Setting.passive(count), self.output_mw)
        return self.after(replace(done, battery_mw=plan.battery_mw), market_view)

    def after(self, done: Dispatch, market_view: MarketView) -> "Outcomes":
        """If this is what the plant does without trading."""
        error_mw = self.output_mw - done.curtailed_mw + done.battery_mw - market_view.schedule.commitment_mw
        return replace(self, error_mwh=error_mw * market_view.desk.period_hours, scheduled=done)

    def price_of(self, imbalance: Floats) -> Floats:
        """The price at which a surplus, or a deficit, is settled."""
        return np.where(imbalance < 0, self.price_short, self.price_long)

    def settlement_eur(self, imbalance_mwh: Floats) -> Floats:
        return imbalance_mwh * self.price_of(imbalance_mwh)

    def imbalance_cost_eur(self) -> Floats:
        """What forecast errors lose against the day-ahead price, without trading."""
        return self.error_mwh * self.price_da - self.settlement_eur(self.error_mwh)


@dataclass(frozen=True, eq=False)
class Statement(Arrays):
    """By period. Each part is a cash flow, so what the owner pays is negative."""

    imbalance_mwh: Floats  # a surplus is positive
    day_ahead_eur: Floats
    intraday_eur: Floats
    imbalance_eur: Floats
    fees_eur: Floats  # of both markets, on imbalance and volume, and the grid's tariffs
    certificates_eur: Floats
    wear_eur: Floats  # no one sends a bill for it

    @property
    def cash_eur(self) -> Floats:
        """The result before wear."""
        return self.day_ahead_eur + self.intraday_eur + self.imbalance_eur + self.fees_eur + self.certificates_eur

    @property
    def revenue_eur(self) -> Floats:
        return self.cash_eur + self.wear_eur


def settle(
    desk: Desk,
    prices: Outcomes,
    *,
    day_ahead_mw: Floats,
    fills: Fills,
    grid_mw: Floats,
    produced_mw: Floats,
    battery_mw: Floats | float = 0.0,
    fill_rows: Ints | None = None,
) -> Statement:
    """Each period's whole result. A part is blank where a price or a reading that it needs is.

    Args:
        desk: The zone's fees and tariffs.
        prices: Only its day-ahead and imbalance prices are read.
        day_ahead_mw: The day-ahead result, sales positive.
        fills: The intraday trades.
        grid_mw: The metered net flow to the grid.
        produced_mw: The PV output after curtailment.
        battery_mw: The battery's flow, discharge positive. It counts only for wear.
        fill_rows: Each fill's period. Without it, there is one fill for each period.
    """
    hours, tariffs, count = desk.period_hours, desk.tariffs, len(day_ahead_mw)

    def by_period(values: Floats) -> Floats:
        return values if fill_rows is None else np.bincount(fill_rows, values, count).astype(float)

    def paid_for(volume_mwh: Floats, price: Floats) -> Floats:
        return np.where(volume_mwh == 0, 0.0, volume_mwh * price)

    day_ahead_mwh, grid_mwh = day_ahead_mw * hours, grid_mw * hours
    imbalance_mwh = grid_mwh - day_ahead_mwh - by_period(fills.volume_mwh)
    fees = (
        tariffs.day_ahead_fee * np.abs(day_ahead_mwh)
        + desk.execution.exchange_fee * by_period(np.abs(fills.volume_mwh))
        + desk.imbalance_fee * np.abs(imbalance_mwh)
        + tariffs.grid_eur(grid_mwh)
    )
    return Statement(
        imbalance_mwh=imbalance_mwh,
        day_ahead_eur=paid_for(day_ahead_mwh, prices.price_da),
        intraday_eur=by_period(paid_for(fills.volume_mwh, fills.price)),
        imbalance_eur=paid_for(imbalance_mwh, prices.price_of(imbalance_mwh)),
        fees_eur=0.0 - fees,
        certificates_eur=tariffs.certificates_eur(produced_mw * hours),
        wear_eur=0.0 - desk.plant.storage.wear_eur(np.zeros(count) + battery_mw, hours),
    )


def fees_eur(fills: Fills, outcomes: Outcomes, desk: Desk, extra_mwh: Floats | float = 0.0) -> Floats:
    """Exchange fees, less the imbalance fees saved. `extra_mwh` is what a plant delivers beyond its schedule."""
    saved_mwh = np.abs(outcomes.error_mwh) - np.abs(outcomes.error_mwh + extra_mwh - fills.volume_mwh)
    return desk.execution.exchange_fee * np.abs(fills.volume_mwh) - desk.imbalance_fee * saved_mwh


def uplift_eur(fills: Fills, outcomes: Outcomes, desk: Desk, extra_mwh: Floats | float = 0.0) -> Floats:
    """The gain over not trading. Only the filled volume is settled; to settle all would reward not filling."""
    before = outcomes.settlement_eur(outcomes.error_mwh)
    after = outcomes.settlement_eur(outcomes.error_mwh + extra_mwh - fills.volume_mwh)
    return fills.volume_mwh * fills.price + (after - before) - fees_eur(fills, outcomes, desk, extra_mwh)


class Beyond(NamedTuple):
    """What a plant does more than under its schedule."""

    delivered_mwh: Floats
    tariffs_eur: Floats | float  # the volume fee and grid tariffs
    cost_eur: Floats  # those and wear, less certificates


def beyond_schedule(done: Dispatch, outcomes: Outcomes, desk: Desk) -> Beyond:
    scheduled, hours, battery = outcomes.scheduled or done, desk.period_hours, desk.plant.storage
    extra_mw = done.battery_mw - scheduled.battery_mw - (done.curtailed_mw - scheduled.curtailed_mw)
    wear_eur = battery.wear_eur(done.battery_mw, hours) - battery.wear_eur(scheduled.battery_mw, hours)
    own, base = (metered_eur(each, outcomes.output_mw, desk) for each in (done, scheduled))
    tariffs_eur, certificates_eur = own[0] - base[0], own[1] - base[1]
    return Beyond(extra_mw * hours, tariffs_eur, wear_eur + tariffs_eur - certificates_eur)


def metered_eur(done: Dispatch, output_mw: Floats, desk: Desk) -> tuple[Floats | float, Floats | float]:
    """The tariffs that a dispatch costs, and the certificates that it earns."""
    if not desk.tariffs.metered:
        return 0.0, 0.0
    produced_mwh = (output_mw - done.curtailed_mw) * desk.period_hours
    grid_mwh = produced_mwh + done.battery_mw * desk.period_hours
    return desk.tariffs.grid_eur(grid_mwh), desk.tariffs.certificates_eur(produced_mwh)
