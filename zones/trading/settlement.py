"""What fills are worth once output and imbalance prices are known."""

from dataclasses import dataclass, replace

import numpy as np

from zones.market.table import ZoneMarket
from zones.plant.controller import Dispatch, Plan, Setting, dispatch
from zones.records import Arrays, Floats, Mask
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
        error_mw = self.output_mw - done.curtailed_mw + done.battery_mw - schedule.commitment_mw
        return replace(
            self, error_mwh=error_mw * desk.period_hours, scheduled=replace(done, battery_mw=plan.battery_mw)
        )

    def price_of(self, imbalance: Floats) -> Floats:
        """The price at which a surplus, or a deficit, is settled."""
        return np.where(imbalance < 0, self.price_short, self.price_long)

    def settlement_eur(self, imbalance_mwh: Floats) -> Floats:
        return imbalance_mwh * self.price_of(imbalance_mwh)

    def imbalance_cost_eur(self) -> Floats:
        """What forecast errors lose against the day-ahead price, without trading."""
        return self.error_mwh * self.price_da - self.settlement_eur(self.error_mwh)


def fees_eur(fills: Fills, outcomes: Outcomes, desk: Desk, extra_mwh: Floats | float = 0.0) -> Floats:
    """Exchange fees, less the imbalance fees saved. `extra_mwh` is what a plant delivers beyond its schedule."""
    saved_mwh = np.abs(outcomes.error_mwh) - np.abs(outcomes.error_mwh + extra_mwh - fills.volume_mwh)
    return desk.execution.exchange_fee * np.abs(fills.volume_mwh) - desk.imbalance_fee * saved_mwh


def uplift_eur(fills: Fills, outcomes: Outcomes, desk: Desk, extra_mwh: Floats | float = 0.0) -> Floats:
    """The gain over not trading. Only the filled volume is settled; to settle all would reward not filling."""
    before = outcomes.settlement_eur(outcomes.error_mwh)
    after = outcomes.settlement_eur(outcomes.error_mwh + extra_mwh - fills.volume_mwh)
    return fills.volume_mwh * fills.price + (after - before) - fees_eur(fills, outcomes, desk, extra_mwh)


def beyond_schedule(done: Dispatch, outcomes: Outcomes, desk: Desk) -> tuple[Floats, Floats]:
    """The MWh that a plant delivers more than under its schedule, and the EUR of wear that it adds."""
    scheduled, hours, battery = outcomes.scheduled or done, desk.period_hours, desk.plant.storage
    extra_mw = done.battery_mw - scheduled.battery_mw - (done.curtailed_mw - scheduled.curtailed_mw)
    return extra_mw * hours, battery.wear_eur(done.battery_mw, hours) - battery.wear_eur(scheduled.battery_mw, hours)
