"""What fills are worth once output and imbalance prices are known."""

from dataclasses import dataclass

import numpy as np

from zones.market.table import ZoneMarket
from zones.records import Arrays, Floats, Mask
from zones.trading.desk import Desk
from zones.trading.execution import Fills


@dataclass(frozen=True, eq=False)
class Outcomes(Arrays):
    """Hindsight, by delivery period. Under one-price settlement both imbalance prices are the same."""

    output_mw: Floats
    error_mwh: Floats  # output minus commitment: the imbalance without a trade
    price_long: Floats
    price_short: Floats
    price_da: Floats
    scored: Mask

    @classmethod
    def of(cls, market: ZoneMarket) -> "Outcomes":
        price_long, price_short = market.values("price_imbalance"), market.values("price_imbalance_short")
        return cls(
            output_mw=market.values("pv_actual"),
            error_mwh=(market.values("pv_actual") - market.values("commitment")) * market.period_hours,
            price_long=price_long,
            price_short=np.where(np.isnan(price_short), price_long, price_short),
            price_da=market.values("price_da"),
            scored=market.scored,
        )

    @classmethod
    def unknown(cls, periods: int) -> "Outcomes":
        blank = np.full(periods, np.nan)
        return cls(blank, blank, blank, blank, blank, np.zeros(periods, bool))

    def price_of(self, imbalance: Floats) -> Floats:
        """The price at which a surplus, or a deficit, is settled."""
        return np.where(imbalance < 0, self.price_short, self.price_long)

    def settlement_eur(self, imbalance_mwh: Floats) -> Floats:
        return imbalance_mwh * self.price_of(imbalance_mwh)

    def imbalance_cost_eur(self) -> Floats:
        """What forecast errors lose against the day-ahead price, without trading (mend 8)."""
        return self.error_mwh * self.price_da - self.settlement_eur(self.error_mwh)


def fees_eur(fills: Fills, outcomes: Outcomes, desk: Desk) -> Floats:
    """Exchange fees, less the imbalance fees saved."""
    saved_mwh = np.abs(outcomes.error_mwh) - np.abs(outcomes.error_mwh - fills.volume_mwh)
    return desk.execution.exchange_fee * np.abs(fills.volume_mwh) - desk.imbalance_fee * saved_mwh


def uplift_eur(fills: Fills, outcomes: Outcomes, desk: Desk) -> Floats:
    """The gain over not trading. Only the filled volume is settled (mend 1)."""
    before = outcomes.settlement_eur(outcomes.error_mwh)
    after = outcomes.settlement_eur(outcomes.error_mwh - fills.volume_mwh)
    return fills.volume_mwh * fills.price + (after - before) - fees_eur(fills, outcomes, desk)
