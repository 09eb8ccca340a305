"""What a policy file holds. docs/deploy.md describes it."""

from base64 import b64decode, b64encode
from datetime import date
from typing import Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from zones.market.columns import Publication
from zones.onnx_graph import OnnxGraph
from zones.policy.actions import Action, ActionSpace
from zones.policy.actor import Actor
from zones.policy.network import AnyNetwork, Network, OnnxNetwork, average
from zones.records import Floats, Record
from zones.signals.model import Signals
from zones.trading.desk import Desk
from zones.trading.own_rules import BUILT_IN_RULES
from zones.trading.rules import Rule, rule_names
from zones.trading.state import state_inputs
from zones.trading.strategy import Strategy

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

    def unpacked(self) -> Network:
        bias, hidden_bias = _array(self.bias, -1), _array(self.hidden_bias, -1)
        linear = _array(self.linear, -1, len(bias))
        hidden, output = (
            _array(self.hidden, len(linear), len(hidden_bias)),
            _array(self.output, len(hidden_bias), len(bias)),
        )
        return Network(linear, bias, hidden, hidden_bias, output)


class PackedGraph(Record):
    """One seed of a user's network."""

    graph: OnnxGraph
    first_memory: tuple[float, ...]
    linear: tuple[tuple[float, ...], ...]
    bias: tuple[float, ...]

    def unpacked(self) -> OnnxNetwork:
        linear = np.array(self.linear).reshape(-1, len(self.bias))
        return OnnxNetwork((self.graph,), np.array(self.first_memory), linear, np.array(self.bias))


def packed(network: AnyNetwork) -> PackedNetwork | PackedGraph:
    if isinstance(network, Network):
        return PackedNetwork.of(network)
    arrays = {name: getattr(network, name).tolist() for name in ("first_memory", "linear", "bias")}
    return PackedGraph(graph=network.graphs[0], **arrays)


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
    action: Action | None = None
    networks: tuple[PackedNetwork | PackedGraph, ...] = ()  # one for each seed
    rule: Rule | None = None  # in place of those two
    baseline: Baseline
    trained_by: tuple[str, ...] = ()  # the version of the code, for each seed

    def strategy(self) -> Strategy:
        if self.action and self.networks:
            return Actor(self.signals, average([network.unpacked() for network in self.networks]), self.action)
        if not self.rule:
            raise ValueError("it has no network")
        return self.rule

    @model_validator(mode="after")
    def _signals_fit_the_desk(self) -> Self:
        signals, plant, minutes = self.signals, self.desk.plant, self.desk.period_minutes
        if not plant.flexible:
            return self
        if not signals.at_delivery or signals.at_delivery.recipe != signals.recipe.at_delivery(minutes):
            raise ValueError("the plant lacks its forecasts for the period that starts")
        if plant.battery and not (signals.intraday and len(signals.intraday.by_slot) * minutes == 24 * 60):
            raise ValueError("the battery lacks its forecast of later prices")
        if plant.lead_periods != signals.recipe.publication.gate_minutes // minutes:
            raise ValueError("the plant has another gate than the forecasts")
        return self

    @model_validator(mode="after")
    def _strategy_fits_the_desk(self) -> Self:
        desk, recipe, rule = self.desk, self.signals.recipe, self.rule
        if bool(rule) == bool(self.action and self.networks):
            raise ValueError("a zone needs either networks or a rule")
        if rule and rule.name in BUILT_IN_RULES and rule.name not in rule_names(desk.plant.flexible):
            raise ValueError("this kind of plant has no such rule")
        if rule and len(rule.weights) != len(recipe.features) * (rule.name == "imitation"):
            raise ValueError("the rule's weights do not match the features")
        inputs = len(recipe.features) + len(recipe.delivery_features) + len(state_inputs(desk))
        fewest = (
            inputs if desk.plant.flexible else len(recipe.features)
        )  # a network of format 1 has no rows for the state
        shapes = {(count, len(ActionSpace(self.action or "mwh", desk).names)) for count in (inputs, fewest, 0)}
        if not {network.unpacked().linear.shape for network in self.networks} <= shapes:
            raise ValueError("a network has other inputs or actions than its plant")
        return self

    @property
    def timing(self) -> tuple[int, Publication]:
        return self.desk.period_minutes, self.signals.recipe.publication


class Contents(Record):
    run_id: str
    variant: str  # or the name of a rule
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
        if len({zone.timing for zone in self.zones.values()}) > 1:
            raise ValueError("the zones differ in their periods or gates")
        for name, zone in self.zones.items():
            zone.strategy()
            if zone.desk.zone != name or not {name, *zone.signals.recipe.peers} <= set(self.feeds):
                raise ValueError(f"the parts for {name} do not belong together")
        return self
