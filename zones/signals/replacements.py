"""The rows that a team's own PV and intraday forecasts are fitted on, and what becomes of their predictions."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from zones.plant.storage_value import PricePaths
from zones.records import Floats, Ints, Mask
from zones.signals.features import FeatureInputs
from zones.signals.intraday_forecast import LONGEST_DAY_HOURS, Premiums
from zones.signals.own_forecasts import FittedForecast, Forecast

MOST_PAIRS = 100_000  # fitted on in a zone, and predicted at once; a day of quarter-hours has 4,560


class Examples(NamedTuple):
    """One zone's rows to fit on."""

    inputs: Floats
    target: Floats


def fit_on(own: Forecast, examples: Iterable[Examples]) -> FittedForecast:
    inputs, target = map(np.concatenate, zip(*examples, strict=True))
    return FittedForecast.fit(own.name, inputs[np.isfinite(target)], target[np.isfinite(target)])


def pv_examples(own: Forecast, x: FeatureInputs, output_mw: Floats, rows: Mask) -> Examples:
    rows = rows & _daylight(x)
    return Examples(own.inputs_at(x)[rows], output_mw[rows])


def pv_mw(fitted: FittedForecast, x: FeatureInputs, ceiling_mw: Floats) -> Floats:
    """At night the built-in forecast stays, or the estimator's noise would be traded."""
    predicted_mw = fitted.predict(fitted.registered.inputs_at(x), _daylight(x))
    return np.where(_daylight(x), predicted_mw.clip(0, ceiling_mw), x.forecast_mw)


class Pairs(NamedTuple):
    """One zone's gates, each with every later period of its day."""

    x: FeatureInputs
    premiums: Premiums
    built_in: PricePaths  # for all of the zone's rows
    gates: Ints
    later: Ints

    @classmethod
    def of(cls, x: FeatureInputs, premiums: Premiums, built_in: PricePaths, days: np.ndarray, rows: Mask) -> "Pairs":
        places = np.flatnonzero(rows)
        counts = days.searchsorted(days[places], side="right") - places - 1
        gates = np.repeat(places, counts)
        ahead = np.arange(len(gates)) - np.repeat(counts.cumsum() - counts, counts) + 1
        return cls(x, premiums, built_in, gates, gates + ahead)

    def examples(self, own: Forecast) -> Examples:
        priced = np.flatnonzero(np.isfinite(self.premiums.premium[self.later]))
        some = np.sort(np.random.default_rng(0).permutation(priced)[:MOST_PAIRS])
        return Examples(self._inputs(own, own.inputs_at(self.x), some), self.premiums.premium[self.later[some]])

    def paths(self, fitted: FittedForecast, rows: Mask) -> PricePaths:
        own, at_gates = fitted.registered, fitted.registered.inputs_at(self.x)
        premium = np.zeros((len(rows), LONGEST_DAY_HOURS * self.premiums.periods_per_hour))
        for first in range(0, len(self.gates), MOST_PAIRS):
            some = slice(first, first + MOST_PAIRS)
            ahead = self.later[some] - self.gates[some]
            premium[self.gates[some], ahead - 1] = fitted.predict(self._inputs(own, at_gates, some))
        return PricePaths(np.nan_to_num(self.premiums.price_da)[rows], premium[rows], None)

    def _inputs(self, own: Forecast, at_gates: Floats, some: Ints | slice) -> Floats:
        gates, later = self.gates[some], self.later[some]
        hours_ahead = (later - gates) / self.premiums.periods_per_hour
        built_in = self.built_in.at(gates, later) - np.nan_to_num(self.premiums.price_da[later])
        columns = [self.x.gate.later(column, gates, later) for column in own.later_columns]
        return np.column_stack([at_gates[gates], hours_ahead, built_in, *columns])


def _daylight(x: FeatureInputs) -> Mask:
    return x.gate.published_forecast()[0] > 0
