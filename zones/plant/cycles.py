"""Planning under a cap on cycles, when the day's prices and what is left of the cap change from gate to gate.

Stored energy is valued at several shadow prices per MWh discharged. Each, with the rest of the cap counted at that
price, bounds the rest of the day's result from above, so the lowest of these bounds is the best estimate.
"""

from dataclasses import dataclass

import numpy as np

from zones.plant.battery import Battery
from zones.plant.planner import PROHIBITIVE_PRICE, Terms, ValueCurve, best_flow_mw, gain_eur
from zones.records import Arrays, Floats

# Factors on the day's shadow price at its day-ahead prices, and EUR/MWh to add. The first is that price itself.
RUNGS = ((1, 0), (0, 0), (0.6, 0), (1, 4), (1, 12), (1, 30), (1, 80), (0, PROHIBITIVE_PRICE))
LEAST_GAIN_EUR = 1e-3  # for leaving the neutral flow


@dataclass(frozen=True, eq=False)
class Ladder(Arrays):
    """Lanes × RUNGS."""

    cycle_price: Floats
    curves: ValueCurve

    def lowest(self, soc_mwh: Floats, left_mwh: Floats) -> tuple[ValueCurve, Floats]:
        """The curve and the shadow price that hold with so much stored, and so much left to discharge."""
        rungs = np.arange(len(soc_mwh)), self._bounds_eur(soc_mwh, left_mwh).argmin(axis=-1)
        return self.curves[rungs], self.cycle_price[rungs]

    def best_flow_mw(
        self, soc_mwh: Floats, left_mwh: Floats, terms: Terms, battery: Battery, hours: float, shift: Floats
    ) -> Floats:
        """The best of the neutral flow and of each shadow price's own. The terms' limits must be feasible."""
        count, rungs = self.cycle_price.shape
        lane, rung = np.tile(np.arange(count), rungs), np.repeat(np.arange(rungs), count)
        priced = terms[lane].at_cycle_price(self.cycle_price[lane, rung])
        own_mw = best_flow_mw(soc_mwh[lane], self.curves[lane, rung], priced, battery, hours, shift[lane])
        flows_mw = np.vstack([terms.neutral_mw.clip(terms.lowest_mw, terms.highest_mw), own_mw.reshape(rungs, count)])
        end_mwh = soc_mwh + battery.soc_change_mwh(flows_mw, hours)
        later_eur = self._bounds_eur(end_mwh, (left_mwh - flows_mw.clip(0) * hours).clip(0)).min(axis=-1)
        eur = gain_eur(flows_mw, terms, battery, hours) + shift * end_mwh + later_eur
        eur[0] += LEAST_GAIN_EUR
        return flows_mw[eur.argmax(axis=0), np.arange(count)]

    def _bounds_eur(self, soc_mwh: Floats, left_mwh: Floats) -> Floats:
        stored_eur = self.curves.empty_eur + self.curves.value_eur(soc_mwh[..., None])
        return stored_eur + self.cycle_price * left_mwh[..., None]
