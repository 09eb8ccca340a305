"""A forecast of the imbalance price, as a premium over the intraday mid price."""

import numpy as np
from pydantic import model_validator

from zones.market.book import Book
from zones.records import Floats, Record
from zones.signals.latest import Latest
from zones.signals.scaling import Scaling, ridge

INPUT_COUNTS = {"basic": 7, "extended": 9}
PENALTY_ROWS = 200  # shrinks the forecast toward the mid price while there is little data
SPIKE_QUANTILE = 0.01
LARGEST_DIFFERENCE = 150.0  # EUR/MWh, in `extended`


def price_inputs(latest: Latest, book: Book, gap_mw: Floats, kind: str = "basic") -> Floats:
    """`extended` is for 15-minute prices, whose spikes would set the scale of the `basic` inputs."""
    gate, premium = latest.gate, latest.imbalance_premium()
    intraday_premium = book.mid - gate.known("price_da")
    if kind == "basic":
        earlier, wind_mw = latest.imbalance_premium(gate.periods(1)), latest.value("wind_error_mw")
        inputs = [premium, earlier, latest.value("regulation_direction"), intraday_premium, wind_mw, gap_mw]
    else:
        last_price = premium + gate.known("price_da", gate.lag("price_imbalance"))
        differences = last_price - book.mid, intraday_premium, gate.known("price_da")
        inputs = [
            *(values.clip(-LARGEST_DIFFERENCE, LARGEST_DIFFERENCE) for values in differences),
            latest.value("soft_imbalance_premium"),
            *(latest.recent("soft_imbalance_premium", hours).mean(axis=1).filled(np.nan) for hours in (2, 24)),
            latest.value("wind_error_mw"),
            gap_mw,
        ]
    return np.stack([*inputs, np.sign(gap_mw)], axis=1)


class PriceForecast(Record):
    scaling: Scaling
    weights: list[float]
    intercept: float

    @model_validator(mode="after")
    def _one_weight_per_input(self) -> "PriceForecast":
        if len(self.weights) not in INPUT_COUNTS.values():
            raise ValueError("the price forecast's weights have the wrong length")
        return self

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
