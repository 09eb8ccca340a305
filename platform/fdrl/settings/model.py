"""Every setting of a study. docs/settings.md explains them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from rllib_ext.settings import Training
from zones.errors import InputError, suggestion
from zones.evaluation.windows import WalkForward
from zones.market.columns import GATE_MINUTES, GateMinutes, Publication, TimingText, check_own_names
from zones.market.simulation.settings import Simulation
from zones.market.table import ZoneMarket
from zones.plant.settings import PlantSettings
from zones.plant.tariffs import TariffSettings
from zones.reading.options import ReadOptions
from zones.records import Record
from zones.signals.catalogue import CROSS_ZONE, SINGLE_ZONE
from zones.signals.pv_forecast import Forecasting
from zones.trading.desk import Desk, Execution, Orders, Positive
from zones.trading.own_rules import BUILT_IN_RULES
from zones.trading.rules import rule_names

MAIN_VARIANT = "fdrl"
AVERAGE_SUFFIX = "_average"  # the strategy that averages a variant's seeds
MOST_SEEDS = 1000

_Name = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]

Names = Annotated[tuple[_Name, ...], BeforeValidator(lambda value: [value] if isinstance(value, str | Path) else value)]


def seed_numbers(seeds: int | tuple[int, ...]) -> tuple[int, ...]:
    """A count of seeds stands for those from 0."""
    return tuple(range(seeds)) if isinstance(seeds, int) else seeds


def _checked_seeds(given: Any) -> int | tuple[int, ...]:
    """Each set of seeds gets one form, so that a run resumes however they are written."""
    try:
        seeds = TypeAdapter(PositiveInt | list[NonNegativeInt]).validate_python(given)
    except ValidationError:
        seeds = []
    if (seeds if isinstance(seeds, int) else len(seeds)) > MOST_SEEDS:
        raise ValueError(f"the limit is {MOST_SEEDS:,} seeds. A number counts them, and a list like [7, 8] names them")
    if isinstance(seeds, int):
        return seeds
    if not seeds or len(set(seeds)) < len(seeds) or max(seeds) >= 2**31:
        raise ValueError("give how many seeds, like 5, or a list of different whole numbers below 2^31, like [7, 8]")
    return len(seeds) if max(seeds) == len(seeds) - 1 else tuple(sorted(seeds))


Seeds = Annotated[int | tuple[int, ...], BeforeValidator(_checked_seeds)]


class PolicyShape(Record):
    """`single` trains each zone alone; `separate` and `pooled` train a portfolio, with a policy per zone or one."""

    sharing: Literal["single", "separate", "pooled"] = "single"
    features: Names = Field(default=("paper",), min_length=1)
    delivery_features: Names = ()  # for a plant: known as a period starts, for its controller

    @property
    def feature_names(self) -> tuple[str, ...]:
        paper = SINGLE_ZONE + CROSS_ZONE if self.sharing == "pooled" else SINGLE_ZONE
        return tuple(dict.fromkeys(name for item in self.features for name in (paper if item == "paper" else [item])))


class Variant(Record):
    policy: PolicyShape
    training: Training
    forecast: Forecasting


class Compute(Record):
    """None of these changes a result, but for rounding and for which candidates a sweep draws and stops."""

    workers: int | None = Field(default=None, ge=1, le=100_000)  # trials at a time; null: as many as there is room for
    cpus_per_trial: int = Field(default=1, ge=1, le=10_000)  # of a trial that trains
    gpus_per_trial: float = Field(default=0, ge=0, le=1)  # for its Learner, which uses one at most
    block_size: int | None = Field(default=None, ge=1)  # policies per trial; null: so that every core has work
    retries: int = Field(default=3, ge=0)
    tune_dir: str | None = None  # where Tune keeps its own logs, for TensorBoard; null: nowhere


class Wandb(Record):
    project: str | None = None
    entity: str | None = None
    name: str | None = Field(default=None, min_length=1, max_length=64)  # stands before the name of each W&B run
    group: str | None = Field(default=None, min_length=1, max_length=128)  # null: one of the run's own
    tags: Names = ()
    upload_table: bool = False

    @field_validator("tags")
    @classmethod
    def _short_tags(cls, tags: tuple[str, ...]) -> tuple[str, ...]:
        if not all(1 <= len(tag) <= 64 for tag in tags):
            raise ValueError("W&B takes tags of 1 to 64 characters")
        return tags


class Search(Record):
    """One setting's candidates: a list of `choices`, or a range."""

    choices: tuple[Any, ...] | None = Field(default=None, min_length=1)
    low: int | float | None = None
    high: int | float | None = None
    log: bool = False

    @model_validator(mode="after")
    def _choices_or_range(self) -> "Search":
        if self.choices is not None and self.low is None and self.high is None:
            return self
        if self.choices is not None or self.low is None or self.high is None or self.low >= self.high:
            raise ValueError("give either `choices`, or `low` and a larger `high`")
        if self.log and self.low <= 0:
            raise ValueError("a `log` range must lie above 0")
        return self


class Sweep(Record):
    """The validation windows are the last `windows` × `months` before the first test window."""

    space: dict[str, Search] = Field(default_factory=dict)
    search: Literal["random", "optuna"] = "random"
    candidates: int = Field(default=16, ge=1, le=10_000)
    batch: int = Field(default=16, ge=1, le=10_000)  # the most that run at a time; Optuna learns only after as many
    keep: float = Field(default=0.5, gt=0, le=1)  # the share of candidates that goes on after each window
    windows: int = Field(default=1, ge=1, le=600)
    months: int = Field(default=6, ge=1, le=120)
    seeds: Seeds = 3
    search_seed: int = Field(default=0, ge=0)
    metric: Literal["without_top_day", "uplift"] = "without_top_day"
    min_linear_share: float = Field(default=0.0, ge=0, le=1)


class Settings(Record):
    zones: Names | None = Field(default=None, min_length=1)
    seeds: Seeds = 5
    windows: WalkForward = WalkForward()
    variants: Names = (MAIN_VARIANT,)
    rules: Names = ()  # plugins' rules, which are scored beside the built-in ones
    simulate: bool = False  # whether simulated data is used when no table is given
    simulation: Simulation = Simulation()
    common_columns: bool = False  # use only the columns that all zones have, to compare like with like
    data: ReadOptions = ReadOptions()
    bidding_zones: dict[str, str] = Field(default_factory=dict)  # of the table's zones that are named after a park
    timezones: dict[str, str] = Field(default_factory=dict)
    gate_minutes: GateMinutes = GATE_MINUTES
    columns: dict[str, TimingText] = Field(default_factory=dict)  # a team's own, and when each is first known
    publication: Publication = Field(default=Publication(), validate_default=True)
    raised_delays: dict[str, int] = Field(default_factory=dict)  # written by fdrl, so that it raises each only once
    execution: Execution = Execution()
    orders: Orders = Orders()
    plant: PlantSettings = PlantSettings()
    tariffs: TariffSettings = TariffSettings()
    forecast: Forecasting = Forecasting()
    policy: PolicyShape = PolicyShape()
    training: Training = Training()
    variant_changes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    portfolio_weights: dict[str, Positive] = Field(default_factory=dict)
    plugins: Names = ()
    sweep: Sweep = Sweep()
    compute: Compute = Compute()
    wandb: Wandb = Wandb()

    @field_validator("publication")
    @classmethod
    def _with_the_gate(cls, publication: Publication, info: ValidationInfo) -> Publication:
        """The code finds the gate and own columns beside the delays. Users set and see them at the top level only."""
        for key in publication.model_fields_set & {"gate_minutes", "columns"}:
            raise ValueError(f"set `{key}` at the top level, outside `publication`")
        gate_minutes, columns = info.data.get("gate_minutes", GATE_MINUTES), info.data.get("columns", {})
        return publication.model_copy(update={"gate_minutes": gate_minutes, "columns": tuple(sorted(columns.items()))})

    @field_validator("columns")
    @classmethod
    def _new_names(cls, columns: dict[str, str]) -> dict[str, str]:
        check_own_names(columns)
        return columns

    @field_serializer("publication")
    def _without_the_gate(self, publication: Publication) -> dict[str, Any]:
        return publication.model_dump(exclude={"gate_minutes", "columns"})

    @field_validator("timezones")
    @classmethod
    def _real_timezones(cls, timezones: dict[str, str]) -> dict[str, str]:
        for name in timezones.values():
            if name not in available_timezones():
                raise ValueError(f"'{name}' is no time zone. Give an IANA name, like Europe/Helsinki")
        return timezones

    @model_validator(mode="after")
    def _known_variants(self) -> "Settings":
        taken = {*rule_names(flexible=False), "oracle", MAIN_VARIANT, *self.rules} - {"tuned"}
        for name in self.rules:
            if (
                name in (*BUILT_IN_RULES, "oracle", MAIN_VARIANT)
                or name.endswith(AVERAGE_SUFFIX)
                or self.rules.count(name) > 1
            ):
                raise ValueError(f"rules: '{name}' is taken. List each of your plugins' rules once")
        for name in self.variant_changes:
            if name in taken or name.endswith(AVERAGE_SUFFIX) or not re.fullmatch(r"\w+", name):
                raise ValueError(f"variant_changes: '{name}' is taken, or is not made of letters, digits and _")
        known = {MAIN_VARIANT, *self.variant_changes}
        for name in self.variants:
            if name not in known:
                raise ValueError(f"variants: there is no variant '{name}'. {suggestion(name, known)}")
            if self.variants.count(name) > 1:
                raise ValueError(f"variants: '{name}' is listed twice")
        return self

    @model_validator(mode="after")
    def _plant_stays_in_balance(self) -> "Settings":
        """A plan rests on its order being filled, and a battery that has left its schedule must be able to trade."""
        if self.plant.given and self.execution.fill != "cross":
            raise ValueError("plant: its plans need orders that fill. Set execution.fill to cross")
        if self.plant.given and "rolling" in self.variants:
            raise ValueError("variants: with a plant, 'rolling' is a rule's name. Rename the variant")
        if self.plant.stores and self.orders.daily_cap_mwh is not None:
            raise ValueError(
                "plant.battery: a daily cap could forbid the order that keeps its plan in balance. "
                "Leave out orders.daily_cap_mwh, and raise plant.battery.wear_eur_per_mwh to trade less"
            )
        for zone in self.plant.zones():
            largest_mw = Desk(zone=zone, period_minutes=60, orders=self.orders).largest_order_mw
            if (battery := self.plant.battery.of(zone)).usable and largest_mw < battery.power_mw:
                raise ValueError(
                    f"plant.battery: it may have to trade its whole {battery.power_mw:g} MW to stay in balance, and "
                    f"orders are limited to {largest_mw:g}. Raise orders.order_cap_mw or orders.capacity_mw"
                )
        return self

    @property
    def seed_numbers(self) -> tuple[int, ...]:
        return seed_numbers(self.seeds)

    @property
    def rule_names(self) -> tuple[str, ...]:
        """All but the oracle. A variant that is named `tuned` takes that rule's place."""
        return *(name for name in rule_names(self.plant.given) if name not in self.variants), *self.rules

    def variant(self, name: str) -> Variant:
        """`policy`, `training` and `forecast`, with the variant's changes."""
        return Variant(**merged(self.model_dump(include=set(Variant.model_fields)), self.variant_changes.get(name, {})))

    @property
    def zone_timezones(self) -> dict[str, str]:
        """A park has its bidding zone's, unless it has its own."""
        inherited = {park: self.timezones[zone] for park, zone in self.bidding_zones.items() if zone in self.timezones}
        return inherited | self.timezones

    def desk(self, zone: ZoneMarket) -> Desk:
        lead_periods, rest_minutes = divmod(self.gate_minutes, zone.period_minutes)
        if rest_minutes and self.plant.stores:
            raise InputError(
                f"With a battery, the gate must fall on the start of a period, when the charge is known. "
                f"gate_minutes is {self.gate_minutes}, and periods last {zone.period_minutes}. To order sooner, "
                f"set gate_minutes={(lead_periods + 1) * zone.period_minutes}."
            )
        return Desk(
            zone=zone.zone,
            period_minutes=zone.period_minutes,
            execution=self.execution,
            orders=self.orders,
            plant=self.plant.of(zone.zone, lead_periods),
            tariffs=self.tariffs.of(zone.zone, self.bidding_zones.get(zone.zone, zone.zone)),
            bidding_zone=self.bidding_zones.get(zone.zone),
        )


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        # A search space is replaced whole, or an inherited one could never be narrowed.
        both_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping) and key != "space"
        result[key] = merged(result[key], value) if both_sections else value
    return result
