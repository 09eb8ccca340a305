"""Forecasts of a day's later intraday prices, as premiums over their day-ahead prices. A battery plans on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zones.market.book import Book
from zones.market.gate import AtGate, trailing
from zones.plant.storage_value import PricePaths
from zones.records import Floats, Ints, Mask, Record
from zones.signals.scaling import ridge

NEWS_HOURS = (0, 1, 4)  # the unusual part of the premium now, and its mean over so many hours
LARGEST_PREMIUM = 150.0  # EUR/MWh; a spike neither sets the weights nor is expected to last
PRIOR_DAYS = 10  # shrinks toward the day-ahead price while there is little data
LONGEST_DAY_HOURS = 25


class Premiums(NamedTuple):
    """One zone's periods, as known at their gates."""

    price_da: Floats
    premium: Floats  # blank where the book is only the day-ahead price
    ramp: Floats
    slot: Ints  # the period's place in the day, by the clock
    periods_per_hour: int

    @classmethod
    def at(cls, gate: AtGate, book: Book, days: np.ndarray) -> "Premiums":
        price, per_hour, clock = gate.known("price_da"), gate.periods(1), gate.local_times
        premium = np.where(book.is_proxy, np.nan, book.mid - price).clip(-LARGEST_PREMIUM, LARGEST_PREMIUM)
        slot = np.asarray(clock.hour * per_hour + clock.minute * per_hour // 60)
        # Where day-ahead prices are hourly, an hour's first quarter trades nearer to the hour before it.
        rows = np.arange(len(price))
        first, last = days.searchsorted(days), days.searchsorted(days, side="right") - 1
        slope = price[np.minimum(rows + per_hour, last)] - price[np.maximum(rows - per_hour, first)]
        ramp = np.nan_to_num(slope).clip(-LARGEST_PREMIUM, LARGEST_PREMIUM) * (slot % per_hour - (per_hour - 1) / 2)
        return cls(price, premium, ramp, slot, per_hour)


class IntradayForecast(Record):
    by_slot: list[float]  # how the premium usually differs from its hour's, at each time of day
    by_ramp: float
    by_news: list[list[float]]  # periods ahead × NEWS_HOURS: how much of an unusual premium lasts

    @classmethod
    def fit(cls, stretches: Sequence[tuple[Premiums, Mask]]) -> "IntradayForecast":
        """Each stretch comes with the periods to fit on."""
        per_hour = stretches[0][0].periods_per_hour
        premium, ramp, slot = (
            np.concatenate([getattr(each, name)[rows & np.isfinite(each.premium)] for each, rows in stretches])
            for name in ("premium", "ramp", "slot")
        )
        by_ramp = float(ramp @ premium / (ramp @ ramp)) if ramp.any() else 0.0
        slots = 24 * per_hour
        means = np.bincount(slot, premium - by_ramp * ramp, slots) / (np.bincount(slot, minlength=slots) + PRIOR_DAYS)
        by_slot = means - means.reshape(24, per_hour).mean(axis=1).repeat(per_hour)
        usual = cls(by_slot=by_slot.round(4).tolist(), by_ramp=by_ramp, by_news=[])

        pairs = [
            (usual.news(each), np.where(rows, each.premium - usual.usual(each), np.nan)) for each, rows in stretches
        ]
        by_news = []
        for ahead in range(1, LONGEST_DAY_HOURS * per_hour):
            news = np.concatenate([news[:-ahead] for news, _ in pairs])
            later = np.concatenate([unusual[ahead:] for _, unusual in pairs])
            news, later = news[np.isfinite(later)], later[np.isfinite(later)]
            penalty = (news**2).sum(axis=0) / max(1, len(news)) * PRIOR_DAYS * per_hour
            by_news.append(ridge(news, later, penalty).round(5).tolist())
        return usual.model_copy(update={"by_news": by_news})

    def usual(self, premiums: Premiums) -> Floats:
        return np.asarray(self.by_slot)[premiums.slot] + self.by_ramp * premiums.ramp

    def news(self, premiums: Premiums) -> Floats:
        unusual = premiums.premium - self.usual(premiums)
        spans = [max(1, hours * premiums.periods_per_hour) for hours in NEWS_HOURS]
        return np.column_stack([trailing(unusual, span).mean(axis=1).filled(0) for span in spans])

    def paths(self, premiums: Premiums, rows: Mask) -> PricePaths:
        usual = np.nan_to_num(premiums.price_da) + self.usual(premiums)
        return PricePaths(usual[rows], self.news(premiums)[rows], np.asarray(self.by_news))
