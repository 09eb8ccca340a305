"""What a feature is, and the hook through which users add their own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zones.errors import InputError
from zones.market.book import Book
from zones.market.gate import AtGate
from zones.plugins import Registry, plugin_errors
from zones.records import Floats
from zones.signals.latest import Latest


@dataclass(frozen=True, eq=False)
class FeatureInputs:
    """What a feature may read. Every array has one element per period, known at that period's gate.

    Attributes:
        gate: The table's columns, through `gate.known(column)`.
        book: Intraday prices in EUR/MWh, and depths in MW.
        forecast_mw: The corrected forecast of the park's output.
        imbalance_forecast: The forecast imbalance price, in EUR/MWh.
        dim_output_mw: A tenth of the park's peak. Added to a divisor, it keeps a ratio calm at dawn.
        peers: The gate and book of each of the portfolio's zones, in order of name. Only pooled policies have them.
        latest: The newest values, with estimates for those that are late.
    """

    gate: AtGate
    book: Book
    forecast_mw: Floats
    imbalance_forecast: Floats
    dim_output_mw: float
    peers: Sequence[tuple[AtGate, Book]]
    latest: Latest

    @cached_property
    def latest_of_peers(self) -> list[Latest]:
        """Their late values are estimated with this zone's weights."""
        return [replace(self.latest, gate=gate) for gate, _ in self.peers]

    @cached_property
    def gap_mw(self) -> Floats:
        """The forecast's surplus over the commitment."""
        return self.forecast_mw - self.gate.known("commitment")

    @cached_property
    def side(self) -> Floats:
        """The sign of `gap_mw`."""
        return np.sign(self.gap_mw)


Compute = Callable[[FeatureInputs], Floats]


@dataclass(frozen=True)
class Feature:
    name: str
    meaning: str
    compute: Compute
    history_hours: int = 24  # how far it looks back, beyond the publication delays


REGISTRY = Registry[Feature]("feature")


def feature(name: str, meaning: str, history_hours: int = 24) -> Callable[[Compute], Compute]:
    """Register a function as a feature. It takes `FeatureInputs`, and gives a number or NaN for each period.

    Args:
        name: What `policy.features` calls it.
        meaning: What a high value means, for the report and a decision's reasons.
        history_hours: How far the function looks back, beyond the columns' publication delays.
    """

    def register(compute: Compute) -> Compute:
        REGISTRY.add(name, Feature(name, meaning, compute, history_hours))
        return compute

    return register


def compute_features(names: Sequence[str], inputs: FeatureInputs) -> Floats:
    """Periods × features, blank where unknown."""
    table = np.empty((len(names), len(inputs.gate)))
    for row, name in enumerate(names):
        compute = REGISTRY[name].compute
        with plugin_errors(f"The feature '{name}'", compute):
            values = np.asarray(compute(inputs), dtype=float)
            if values.shape != (len(inputs.gate),):
                raise InputError(f"It gave shape {values.shape}, and must give one number for each period.")
        table[row] = values
    return table.T
