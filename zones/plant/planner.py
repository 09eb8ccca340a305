"""The battery's plan as a dynamic programme on arrays: the exact optimum of the linear programme in `models`.

The value of stored energy until midnight is concave and piecewise linear, so it is a list of tranches: the first MWh
is worth most. One period's trades are such tranches too, and going a period back in time merges the two lists.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from zones.plant.battery import Battery
from zones.records import Arrays, Floats

TOLERANCE_MWH = 1e-9


@dataclass(frozen=True, eq=False)
class Terms(Arrays):
    """On which the battery trades in a period. Arrays have any one shape."""

    bid: Floats  # EUR/MWh for more flow than `neutral_mw`, after fees
    ask: Floats  # and for less
    neutral_mw: Floats  # the flow that needs no trade
    lowest_mw: Floats
    highest_mw: Floats
    free_mw: Floats  # a flow above this only takes the park's place on the grid, and earns nothing


@dataclass(frozen=True, eq=False)
class ValueCurve(Arrays):
    """The value of stored energy, as ... × tranches with the most valuable first."""

    value: Floats  # EUR per stored MWh
    size_mwh: Floats

    @classmethod
    def at_midnight(cls, count: int, battery: Battery) -> "ValueCurve":
        return cls(np.zeros((count, 1)), np.full((count, 1), battery.energy_mwh))

    def mwh_above(self, value: Floats) -> Floats:
        """How many MWh are worth more than each value, for ... × any number of values."""
        return ((self.value[..., None, :] > value[..., None]) * self.size_mwh[..., None, :]).sum(axis=-1)

    def value_eur(self, soc_mwh: Floats) -> Floats:
        below_mwh = self.size_mwh.cumsum(axis=-1) - self.size_mwh
        return (self.value * np.clip(soc_mwh[..., None] - below_mwh, 0, self.size_mwh)).sum(axis=-1)

    @classmethod
    def joined(cls, parts: Sequence["ValueCurve"]) -> Self:
        """Parts of lanes × tranches. Those with fewer tranches get empty ones."""
        ends = np.cumsum([len(part.value) for part in parts])
        value, size_mwh = np.zeros((2, ends[-1], max(part.value.shape[1] for part in parts)))
        for part, end in zip(parts, ends, strict=True):
            cells = slice(end - len(part.value), end), slice(part.value.shape[1])
            value[cells], size_mwh[cells] = part.value, part.size_mwh
        return cls(value, size_mwh)


def period_curve(terms: Terms, battery: Battery, hours: float) -> ValueCurve:
    """What each MWh earns that is given up, starting from the fullest charge that the period allows."""
    low, high = terms.lowest_mw, terms.highest_mw
    kinks = [np.zeros_like(low), terms.neutral_mw] + ([terms.free_mw] if (terms.free_mw < high).any() else [])
    edges = np.sort(np.stack([low, *(kink.clip(low, high) for kink in kinks), high], axis=-1), axis=-1)
    flow_mw = (edges[..., 1:] + edges[..., :-1]) / 2
    price = np.where(flow_mw > terms.neutral_mw[..., None], terms.bid[..., None], terms.ask[..., None])
    price = np.where(flow_mw > terms.free_mw[..., None], np.minimum(price, 0), price)
    return ValueCurve(battery.value_of_stored(price, flow_mw > 0), -np.diff(battery.soc_change_mwh(edges, hours)))


def one_period_earlier(later: ValueCurve, terms: Terms, battery: Battery, hours: float) -> ValueCurve:
    """From the value of energy at a period's end to that at its start. Arrays are lanes × tranches."""
    period = period_curve(terms, battery, hours)
    value, size_mwh = np.hstack([later.value, period.value]), np.hstack([later.size_mwh, period.size_mwh])
    order = np.where(size_mwh > TOLERANCE_MWH, -value, np.inf).argsort(axis=1, kind="stable")
    order = (
        order[:, : (size_mwh > TOLERANCE_MWH).sum(axis=1).max(initial=1)]
        + value.shape[1] * np.arange(len(value))[:, None]
    )
    # The best tranches can be filled by charging in this period, so energy stored before it adds the next best.
    tops_mwh = size_mwh.take(order).cumsum(axis=1) - battery.soc_change_mwh(terms.lowest_mw, hours)[:, None]
    return ValueCurve(value.take(order), np.diff(tops_mwh.clip(0, battery.energy_mwh), prepend=0))


def best_flow_mw(
    soc_mwh: Floats, later: ValueCurve, terms: Terms, battery: Battery, hours: float, shift: Floats | float = 0.0
) -> Floats:
    """Give up each of the period's tranches as far as what stays is worth less. `shift` is added to that value."""
    period = period_curve(terms, battery, hours)
    fullest_mwh = soc_mwh + battery.soc_change_mwh(terms.lowest_mw, hours)
    tops_mwh = fullest_mwh[:, None] - (period.size_mwh.cumsum(axis=1) - period.size_mwh)
    kept_mwh = later.mwh_above(period.value - np.reshape(shift, (-1, 1)))
    end_mwh = fullest_mwh - np.clip(tops_mwh - kept_mwh, 0, period.size_mwh).sum(axis=1)
    return battery.flow_for(end_mwh.clip(0, battery.energy_mwh) - soc_mwh, hours)


def value_by_period(terms: Terms, battery: Battery, hours: float) -> ValueCurve:
    """For terms of days × periods: the value of energy at each period's end, as days × periods × tranches."""
    days, periods = terms.bid.shape
    curves = [ValueCurve.at_midnight(days, battery)]
    for period in range(periods - 1, 0, -1):
        curves.append(one_period_earlier(curves[-1], terms[:, period], battery, hours))
    return ValueCurve.joined(curves[::-1])[np.arange(periods * days).reshape(periods, days).T]


def best_plan_mw(terms: Terms, battery: Battery, hours: float, soc_mwh: Floats | float = 0.0) -> Floats:
    """The flows of days × periods that earn most."""
    curves, flows_mw = value_by_period(terms, battery, hours), np.zeros(terms.bid.shape)
    now_mwh = np.zeros(len(flows_mw)) + soc_mwh
    for period in range(terms.bid.shape[1]):
        flows_mw[:, period] = best_flow_mw(now_mwh, curves[:, period], terms[:, period], battery, hours)
        now_mwh += battery.soc_change_mwh(flows_mw[:, period], hours)
    return flows_mw
