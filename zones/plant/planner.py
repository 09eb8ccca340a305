"""The battery's plan as a dynamic programme on arrays: the exact optimum of the linear programme in `models`.

The value of stored energy until midnight is concave and piecewise linear, so it is a list of tranches: the first MWh
is worth most. One period's trades are such tranches too, and going a period back in time merges the two lists.

A period is not concave where it would pay to charge and discharge at once, or to import and export at once. Merging its
tranches would count on that. So a later period counts at a concave bound from below, which is exact around its neutral
flow, and the period at hand is searched whole. Such a plan is never worse than feasible neutral flows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from zones.plant.battery import Battery
from zones.plant.tariffs import Tariffs
from zones.records import Arrays, Floats, Mask

TOLERANCE_MWH = 1e-9
PROHIBITIVE_PRICE = 1e5  # EUR/MWh: no discharge earns this
MOST_CYCLE_PRICE_STEPS = 25


@dataclass(frozen=True, eq=False)
class Meter(Arrays):
    """The money that follows the meters, in EUR/MWh."""

    park_mw: Floats  # the battery imports only what it charges beyond this
    export_cost: Floats
    import_cost: Floats
    certificate: Floats  # lost on output whose place the battery takes

    @classmethod
    def of(cls, tariffs: Tariffs, park_mw: Floats, fee: float = 0.0) -> "Meter | None":
        """None if there is none. `fee` falls on the plant's net flow too."""
        rates = tariffs.export_cost + fee, tariffs.import_cost + fee, tariffs.certificate
        return cls(park_mw, *(np.full(park_mw.shape, rate) for rate in rates)) if any(rates) else None


@dataclass(frozen=True, eq=False)
class Terms(Arrays):
    """On which the battery trades in a period. Arrays have any one shape."""

    bid: Floats  # EUR/MWh for more flow than `neutral_mw`, after fees
    ask: Floats  # and for less
    neutral_mw: Floats  # the flow that needs no trade
    lowest_mw: Floats
    highest_mw: Floats
    free_mw: Floats  # a flow above this only takes the park's place on the grid, and earns nothing
    meter: Meter | None = None
    cycle_price: Floats | None = None  # per MWh discharged: the shadow price of a cap on cycles

    def at_cycle_price(self, price: Floats | float) -> "Terms":
        return replace(self, cycle_price=np.zeros(self.bid.shape) + price)


@dataclass(frozen=True, eq=False)
class ValueCurve(Arrays):
    """The value of stored energy, as ... × tranches with the most valuable first."""

    value: Floats  # EUR per stored MWh
    size_mwh: Floats
    empty_eur: Floats  # what an empty battery gains over the neutral flows; counted only under a cycle price

    @classmethod
    def at_midnight(cls, count: int, battery: Battery) -> "ValueCurve":
        return cls(np.zeros((count, 1)), np.full((count, 1), battery.energy_mwh), np.zeros(count))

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
        return cls(value, size_mwh, np.concatenate([part.empty_eur for part in parts]))


def period_curve(terms: Terms, battery: Battery, hours: float) -> tuple[ValueCurve, Mask]:
    """What each MWh earns that is given up, from the fullest charge that the period allows, and which of these
    tranches lie above the neutral flow.
    """
    low, high, meter = terms.lowest_mw, terms.highest_mw, terms.meter
    kinks = [np.zeros_like(low), terms.neutral_mw] + ([terms.free_mw] if (terms.free_mw < high).any() else [])
    kinks += [-meter.park_mw] if meter else []
    edges = np.sort(np.stack([low, *(kink.clip(low, high) for kink in kinks), high], axis=-1), axis=-1)
    flow_mw = (edges[..., 1:] + edges[..., :-1]) / 2
    above = flow_mw > terms.neutral_mw[..., None]
    price = np.where(above, terms.bid[..., None], terms.ask[..., None])
    if meter:
        imports = flow_mw < -meter.park_mw[..., None]
        price = price + np.where(imports, meter.import_cost[..., None], -meter.export_cost[..., None])
    displaced = np.minimum(price, -meter.certificate[..., None] if meter else 0)
    price = np.where(flow_mw > terms.free_mw[..., None], displaced, price)
    if terms.cycle_price is not None:
        price = price - terms.cycle_price[..., None] * (flow_mw > 0)
    size_mwh = -np.diff(battery.soc_change_mwh(edges, hours))
    return ValueCurve(battery.value_of_stored(price, flow_mw > 0), size_mwh, np.zeros(low.shape)), above


def gain_eur(flow_mw: Floats, terms: Terms, battery: Battery, hours: float) -> Floats:
    """What a flow earns more than the lowest."""
    given_up_mwh = battery.soc_change_mwh(terms.lowest_mw, hours) - battery.soc_change_mwh(flow_mw, hours)
    return period_curve(terms, battery, hours)[0].value_eur(given_up_mwh)


def one_period_earlier(later: ValueCurve, terms: Terms, battery: Battery, hours: float) -> ValueCurve:
    """From the value of energy at a period's end to that at its start. Arrays are lanes × tranches."""
    period, above = period_curve(terms, battery, hours)
    period, charge_mwh = _concave(period, above), battery.soc_change_mwh(terms.lowest_mw, hours)
    value, size_mwh = np.hstack([later.value, period.value]), np.hstack([later.size_mwh, period.size_mwh])
    order = np.where(size_mwh > TOLERANCE_MWH, -value, np.inf).argsort(axis=1, kind="stable")
    order = (
        order[:, : (size_mwh > TOLERANCE_MWH).sum(axis=1).max(initial=1)]
        + value.shape[1] * np.arange(len(value))[:, None]
    )
    merged = ValueCurve(value.take(order), size_mwh.take(order), later.empty_eur)
    if terms.cycle_price is not None:
        neutral_eur = terms.cycle_price * terms.neutral_mw.clip(0, terms.highest_mw) * hours
        charge_eur = (period.value * period.size_mwh * ~above).sum(axis=1)
        merged = replace(merged, empty_eur=later.empty_eur + merged.value_eur(charge_mwh) - charge_eur - neutral_eur)
    # The best tranches can be filled by charging in this period, so energy stored before it adds the next best.
    tops_mwh = merged.size_mwh.cumsum(axis=1) - charge_mwh[:, None]
    return replace(merged, size_mwh=np.diff(tops_mwh.clip(0, battery.energy_mwh), prepend=0))


def best_flow_mw(
    soc_mwh: Floats, later: ValueCurve, terms: Terms, battery: Battery, hours: float, shift: Floats | float = 0.0
) -> Floats:
    """Give up each of the period's tranches as far as what stays is worth less. `shift` is added to that value."""
    period, _ = period_curve(terms, battery, hours)
    fullest_mwh = soc_mwh + battery.soc_change_mwh(terms.lowest_mw, hours)
    tops_mwh = fullest_mwh[:, None] - (period.size_mwh.cumsum(axis=1) - period.size_mwh)
    kept_mwh = later.mwh_above(period.value - np.reshape(shift, (-1, 1)))
    given_up_mwh = np.clip(tops_mwh - kept_mwh, 0, period.size_mwh)
    end_mwh = (fullest_mwh - given_up_mwh.sum(axis=1)).clip(0, battery.energy_mwh)
    if (lanes := _rises(period).any(axis=1)).any():
        # A tranche can be given up only after those before it, so each has an end of its own.
        ends_mwh = (tops_mwh - given_up_mwh).clip(0, battery.energy_mwh).T
        eur = period.value_eur(fullest_mwh - ends_mwh) + later.value_eur(ends_mwh) + shift * ends_mwh
        end_mwh = np.where(lanes, ends_mwh[eur.argmax(axis=0), np.arange(len(end_mwh))], end_mwh)
    return battery.flow_for(end_mwh - soc_mwh, hours)


def value_by_period(terms: Terms, battery: Battery, hours: float) -> ValueCurve:
    """For terms of days × periods: the value of energy at each period's end, as days × periods × tranches."""
    days, periods = terms.bid.shape
    curves = [ValueCurve.at_midnight(days, battery)]
    for period in range(periods - 1, 0, -1):
        curves.append(one_period_earlier(curves[-1], terms[:, period], battery, hours))
    return ValueCurve.joined(curves[::-1])[np.arange(periods * days).reshape(periods, days).T]


def best_plan_mw(terms: Terms, battery: Battery, hours: float, soc_mwh: Floats | float = 0.0) -> Floats:
    """The flows of days × periods that earn most within the battery's cap on cycles."""
    return plan_within_cap(terms, battery, hours, soc_mwh, battery.daily_discharge_mwh)[0]


def plan_within_cap(
    terms: Terms, battery: Battery, hours: float, soc_mwh: Floats | float, cap_mwh: float
) -> tuple[Floats, Floats]:
    """The best flows that discharge at most `cap_mwh` a day, and each day's shadow price of that cap in EUR/MWh.

    Of two plans, one over the cap and one within, the better plan at the price that makes them earn the same replaces
    one. When there is no better one, the mix of the two that just meets the cap is best.
    """
    soc_mwh, cycle_price = np.zeros(len(terms.bid)) + soc_mwh, np.zeros(len(terms.bid))
    flows_mw = _plan_mw(terms, battery, hours, soc_mwh)

    def discharged_mwh(plan_mw: Floats) -> Floats:
        return plan_mw.clip(0).sum(axis=1) * hours

    if not (binds := discharged_mwh(flows_mw) > cap_mwh + 1e-7).any():
        return flows_mw, cycle_price
    terms, soc_mwh, over_mw = terms[binds], soc_mwh[binds], flows_mw[binds]
    within_mw = _plan_mw(terms.at_cycle_price(PROHIBITIVE_PRICE), battery, hours, soc_mwh)

    def lead(plan_mw: Floats) -> tuple[Floats, Floats]:
        """In EUR and in MWh discharged, over the plan that is within the cap."""
        eur = gain_eur(plan_mw, terms, battery, hours) - gain_eur(within_mw, terms, battery, hours)
        return eur.sum(axis=1), discharged_mwh(plan_mw) - discharged_mwh(within_mw)

    for _ in range(MOST_CYCLE_PRICE_STEPS):
        eur, mwh = lead(over_mw)
        price = (eur / mwh.clip(TOLERANCE_MWH)).clip(0)
        eur, mwh = lead(plan_mw := _plan_mw(terms.at_cycle_price(price[:, None]), battery, hours, soc_mwh))
        if not (better := eur - price * mwh > 1e-6).any():
            break
        over = discharged_mwh(plan_mw) > cap_mwh + 1e-7
        over_mw[better & over], within_mw[better & ~over] = plan_mw[better & over], plan_mw[better & ~over]
    share = ((cap_mwh - discharged_mwh(within_mw)) / lead(over_mw)[1].clip(TOLERANCE_MWH)).clip(0, 1)[:, None]
    over_mwh, within_mwh = (battery.soc_change_mwh(each, hours) for each in (over_mw, within_mw))
    flows_mw[binds], cycle_price[binds] = battery.flow_for(share * over_mwh + (1 - share) * within_mwh, hours), price
    return flows_mw, cycle_price


def is_concave(terms: Terms, battery: Battery, hours: float) -> Mask:
    """For each period. Where all of a day's are, the array form is exact."""
    return _rises(period_curve(terms, battery, hours)[0]).sum(axis=-1) == 0


def _plan_mw(terms: Terms, battery: Battery, hours: float, soc_mwh: Floats) -> Floats:
    curves, flows_mw = value_by_period(terms, battery, hours), np.zeros(terms.bid.shape)
    for period in range(terms.bid.shape[1]):
        flows_mw[:, period] = best_flow_mw(soc_mwh, curves[:, period], terms[:, period], battery, hours)
        soc_mwh = soc_mwh + battery.soc_change_mwh(flows_mw[:, period], hours)
    return flows_mw


def _rises(period: ValueCurve) -> Mask:
    """The tranches that are worth more than one before them."""
    used = period.size_mwh > TOLERANCE_MWH
    return used & (period.value > np.minimum.accumulate(np.where(used, period.value, np.inf), axis=-1))


def _concave(period: ValueCurve, above: Mask) -> ValueCurve:
    """Outward from the neutral flow, no tranche counts as a better deal than the one before."""
    if not (lanes := _rises(period).any(axis=1)).any():
        return period
    value, used, above = period.value.copy(), period.size_mwh[lanes] > TOLERANCE_MWH, above[lanes]
    below = np.maximum.accumulate(np.where(used & ~above, value[lanes], -np.inf)[:, ::-1], axis=1)[:, ::-1]
    falling = np.minimum.accumulate(np.where(used, np.where(above, value[lanes], below), np.inf), axis=1)
    value[lanes] = np.where(used, falling, value[lanes])
    return replace(period, value=value)
