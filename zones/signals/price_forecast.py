"""A forecast of the imbalance price, as a premium over the intraday mid price."""

import numpy as np
from pydantic import Field

from zones.market.book import Book
from zones.market.gate import AtGate
from zones.records import Floats, Record
from zones.signals.scaling import Scaling, ridge

IMBALANCE_PRICES = ("price_imbalance", "price_imbalance_short")
INPUT_COUNT = 7
PENALTY_ROWS = 200  # shrinks the forecast toward the mid price while there is little data
SPIKE_QUANTILE = 0.01


def imbalance_premium(gate: AtGate, hours_earlier: int = 0) -> Floats:
    """The newest known imbalance price over its period's day-ahead price; under two prices, the one that moved."""
    lag = gate.lag("price_imbalance") + gate.periods(hours_earlier)
    long, short = (gate.known(column, lag) - gate.known("price_da", lag) for column in IMBALANCE_PRICES)
    return np.where(np.abs(short) > np.abs(long), short, long)


def soft(price_difference: Floats) -> Floats:
    """Linear for a few EUR/MWh and logarithmic beyond, so that a crisis year does not set the scale."""
    return np.arcsinh(price_difference / 10)


def regulation_direction(gate: AtGate) -> Floats:
    published = gate.known("regulation_direction")
    return np.where(np.isnan(published), np.sign(imbalance_premium(gate).round(2)), published)


def wind_error_mw(gate: AtGate) -> Floats:
    return gate.known("wind_actual") - gate.known("wind_forecast_da", gate.lag("wind_actual"))


def price_inputs(gate: AtGate, book: Book, gap_mw: Floats) -> Floats:
    inputs = [
        imbalance_premium(gate),
        imbalance_premium(gate, hours_earlier=1),
        regulation_direction(gate),
        book.mid - gate.known("price_da"),
        wind_error_mw(gate),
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
