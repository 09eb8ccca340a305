"""Zones that train together, and the random streams that make their result their own."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rllib_ext.settings import Training
from rllib_ext.zone_days import ZoneDays
from zones.errors import InputError
from zones.policy.network import OwnWeights, Weights
from zones.records import Ints


def random_stream(*names: object) -> np.random.Generator:
    """Equal names give equal numbers, in any process."""
    text = "\n".join(map(str, names)).encode()
    return np.random.default_rng([zlib.crc32(text), zlib.adler32(text), zlib.crc32(text[::-1])])


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Zones that train on the same days, with one CVaR on their joint day.

    Each zone has a policy of its own, or, if `pooled`, all share one.
    """

    zones: Sequence[ZoneDays]
    training: Training  # only for making the AlgorithmConfig
    seed: str  # any text; equal text gives equal results
    pooled: bool = False
    zone_bias: bool = True
    start: Weights | OwnWeights | None = None  # go on from these, not from scratch
    lr_factor: float = 1.0  # on every learning rate

    def __post_init__(self) -> None:
        if not any(len(zone.dates) for zone in self.zones):
            names = ", ".join(zone.zone for zone in self.zones)
            raise InputError(
                f"{names}: no training period has room for an order. "
                "Check the unit of the PV columns (MW), orders.lot_mw and the order limits."
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Portfolio":
        return self  # RLlib copies its config many times, and a portfolio never changes

    def __repr__(self) -> str:
        return f"Portfolio({' + '.join(zone.zone for zone in self.zones)}, seed={self.seed!r})"

    @property
    def policy_zones(self) -> list[tuple[str, ...]]:
        """The zones that each of its policies trades."""
        names = tuple(zone.zone for zone in self.zones)
        return [names] if self.pooled else [(name,) for name in names]

    def minibatch_shape(self, days: int, minibatch_size: int | None) -> tuple[int, int]:
        """How many minibatches hold a policy's steps on so many days, and the rows of each.

        Powers of two, so that similar portfolios get one shape and can be stacked. They hold at least four fifths
        of the usual steps.
        """
        steps = [zone.step_count.sum() for zone in self.zones]
        rows = days * (sum(steps) if self.pooled else max(steps)) / len(self.dates)
        if minibatch_size is None or rows < minibatch_size / 2:
            return 1, 2 ** math.ceil(math.log2(rows))
        return 2 ** max(0, math.ceil(math.log2(0.8 * rows / minibatch_size))), minibatch_size

    @cached_property
    def dates(self) -> np.ndarray:
        return np.unique(np.concatenate([zone.dates for zone in self.zones]))

    @cached_property
    def zone_day(self) -> Ints:
        """Zones × dates: the date's place among the zone's own, or −1 where the zone lacks it."""
        places = np.full((len(self.zones), len(self.dates)), -1)
        for own, zone in zip(places, self.zones, strict=True):
            own[self.dates.searchsorted(zone.dates)] = np.arange(len(zone.dates))
        return places

    @cached_property
    def reward_scale_eur(self) -> float:
        """Brings rewards to about 1, whatever the plant's size and the price level."""
        rewards_eur = np.concatenate([zone.tracking_rewards_eur for zone in self.zones])
        return float(np.sqrt(np.mean(rewards_eur**2))) or 1.0

    def chosen_day(self, options: Mapping[str, Any] | None) -> int | None:
        """The index into `dates` that a reset's options ask for. Other options are for wrappers."""
        day = (options or {}).get("day")
        if day is not None and not (isinstance(day, int | np.integer) and 0 <= day < len(self.dates)):
            raise InputError(f"The option 'day' is {day!r}. Give a whole number from 0 to {len(self.dates) - 1}.")
        return None if day is None else int(day)

    def draw_days(self, random: np.random.Generator, count: int, half_life_days: float | None) -> Ints:
        """Indices into `dates`, with replacement. With a half life, recent days come more often."""
        if half_life_days is None:
            return random.integers(len(self.dates), size=count)
        odds = np.cumsum(0.5 ** ((self.dates[-1] - self.dates).astype(float) / half_life_days))
        return odds.searchsorted(random.random(count) * odds[-1])


def zone_slots(portfolios: Sequence[Portfolio]) -> dict[str, int]:
    """Each zone's place in the one-hot that ends an observation.

    A user's network may make any use of that. So if it is to serve another zone later, all zones share one place.
    """
    names = dict.fromkeys(zone.zone for portfolio in portfolios for zone in portfolio.zones)
    blind = any(portfolio.training.own and not portfolio.zone_bias for portfolio in portfolios)
    return {name: 0 if blind else place for place, name in enumerate(names)}
