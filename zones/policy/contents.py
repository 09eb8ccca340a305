"""What a policy file holds. docs/deploy.md describes it."""

from base64 import b64decode, b64encode
from datetime import date
from typing import Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from zones.policy.actor import Actor
from zones.policy.network import Action, Network, average
from zones.records import Floats, Record
from zones.signals.model import Signals
from zones.trading.desk import Desk

SINGLE_PRECISION = "<f4"  # as the run stores weights, so nothing is lost
Range = tuple[float, float]


class PackedNetwork(Record):
    """One seed's arrays, each as base64 of its rows in single precision."""

    linear: str
    bias: str
    hidden: str
    hidden_bias: str
    output: str

    @classmethod
    def of(cls, network: Network) -> Self:
        arrays = vars(network).items()
        return cls(**{name: b64encode(array.astype(SINGLE_PRECISION).tobytes()).decode() for name, array in arrays})

    def unpacked(self, feature_count: int) -> Network:
        bias, hidden_bias = _array(self.bias, -1), _array(self.hidden_bias, -1)
        linear = _array(self.linear, -1, len(bias))
        if len(linear) < feature_count or len(bias) < 2:
            raise ValueError("the network lacks a feature or an action")
        hidden, output = (
            _array(self.hidden, len(linear), len(hidden_bias)),
            _array(self.output, len(hidden_bias), len(bias)),
        )
        return Network(linear, bias, hidden, hidden_bias, output)


def _array(text: str, *shape: int) -> Floats:
    array = np.frombuffer(b64decode(text, validate=True), SINGLE_PRECISION).astype(float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a weight is no number")
    return array


class Feed(Record):
    """What a zone's whole table told the backtest, and a table of the last few days may not.

    From the first quote on, a blank quote is an empty side. From the first commitment on, a blank one is unknown.
    """

    timezone: str
    first_quote: AwareDatetime | None
    first_commitment: AwareDatetime | None


class Baseline(Record):
    """What live data is held against."""

    books: tuple[str, ...]  # the kinds of book in training
    columns: tuple[str, ...]  # those that had values as training ended
    column_ranges: dict[str, Range]  # values outside these are far from any in training
    feature_ranges: dict[str, Range]
    daily_uplift_eur: tuple[float, ...]  # of the backtest, oldest first


class ZonePolicy(Record):
    window: date | None  # the test window whose policy this is; null if it was refitted
    trained_from: AwareDatetime
    trained_until: AwareDatetime
    training_days: int
    replace_by: AwareDatetime  # the study would have retrained by then
    desk: Desk
    signals: Signals
    action: Action
    networks: tuple[PackedNetwork, ...] = Field(min_length=1)  # one for each seed
    baseline: Baseline
    trained_by: tuple[str, ...] = ()  # the version of the code, for each seed

    def actor(self) -> Actor:
        count = len(self.signals.recipe.features)
        return Actor(self.signals, average([network.unpacked(count) for network in self.networks]), self.action)


class Contents(Record):
    run_id: str
    variant: str
    seeds: tuple[int, ...]
    simulated: bool
    created: AwareDatetime
    fdrl_version: str
    plugin_digests: tuple[str, ...]  # SHA-256 of the study's plugin files
    columns: tuple[str, ...]  # the value columns that are read, where a table has them
    feeds: dict[str, Feed]  # by zone, with the zones that only cross-zone features read
    zones: dict[str, ZonePolicy] = Field(min_length=1)
    left_out: dict[str, str]  # the study's other zones, with the reasons

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for name, zone in self.zones.items():
            zone.actor()
            if zone.desk.zone != name or not {name, *zone.signals.recipe.peers} <= set(self.feeds):
                raise ValueError(f"the parts for {name} do not belong together")
        return self
