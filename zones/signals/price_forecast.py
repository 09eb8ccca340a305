"""A forecast of the imbalance price, as a premium over the intraday mid price."""

import numpy as np
from pydantic import Field

from zones.market.book import Book
from zones.records import Floats, Record
from zones.signals.latest import Latest
from zones.signals.scaling import Scaling, ridge

INPUT_COUNT = 7
PENALTY_ROWS = 200  # shrinks the forecast toward the mid price while there is little data
SPIKE_QUANTILE = 0.01


def price_inputs(latest: Latest, book: Book, gap_mw: Floats) -> Floats:
    inputs = [
        latest.imbalance_premium(),
        latest.imbalance_premium(latest.gate.periods(1)),
        latest.value("regulation_direction"),
        book.mid - latest.gate.known("price_da"),
        latest.value("wind_error_mw"),
        gap_mw,
        np.sign(gap_mw),
    ]
    return np.stack(inputs, axis=1)


class PriceForecast(Record):
    scaling: Scaling
    weights: list[float] = Field(min_length=INPUT_COUNT, max_length=INPUT_COUNT)
    intercept: float

    @classmethod
    def fit(cls, inputs: Floats, premium: Floats) -> "PriceForecast":
        """Ridge regression, with spikes cut back so that a few hours do not set the weights."""
        scaling = Scaling.fit(inputs)
        if len(premium):
            premium = premium.clip(*np.quantile(premium, [SPIKE_QUANTILE, 1 - SPIKE_QUANTILE]))
        design = np.column_stack([scaling.apply(inputs), np.ones(len(inputs))])
        *weights, intercept = ridge(design, premium, PENALTY_ROWS).tolist()
        return cls(scaling=scaling, weights=weights, intercept=intercept)

    def predict_premium(self, inputs: Floats) -> Floats:
        return (self.scaling.apply(inputs) * self.weights).sum(axis=1) + self.intercept
