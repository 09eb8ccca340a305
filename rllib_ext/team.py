"""The training market that both samplers share: zones' decision periods, grouped by day."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rllib_ext.settings import Training
from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.policy.network import Weights, advice_from
from zones.records import Floats, Ints
from zones.trading.calibration import calibrate_impact
from zones.trading.execution import execute, within_limits


class ZoneDays:
    """One zone's scored periods that have room for an order. `weight` is its plant's part in a portfolio day."""

    def __init__(self, history: Backtest, training: Training, weight: float = 1.0) -> None:
        situation, outcomes = history.situation, history.outcomes
        rows = situation.decisions & outcomes.scored
        self.zone, self.weight = situation.desk.zone, weight
        self.inputs = np.column_stack([situation.features[rows], np.ones(rows.sum())])
        self.dates, self.first_row, self.row_count = np.unique(
            situation.days[rows], return_index=True, return_counts=True
        )
        self._training, self._typical_gap_mw = training, situation.typical_gap_mw
        self._opening = situation.opening.take(rows)
        self._outcomes = training.reward.tamed(outcomes.take(rows), self._opening.quote)
        self._desk = situation.desk
        if training.calibrate_impact:
            self._desk = self._desk.with_execution(impact=calibrate_impact(situation, outcomes))

        def day_sums(values_eur: Floats, periods: np.ndarray) -> Floats:
            periods = periods & np.isin(situation.days, self.dates)
            day_of = self.dates.searchsorted(situation.days[periods])
            return np.bincount(day_of, values_eur[periods], len(self.dates)).astype(float)

        self.untraded_result_eur = -day_sums(outcomes.imbalance_cost_eur(), outcomes.scored)
        offset_eur = training.reward.offset_eur(outcomes, self._desk)
        self.offset_eur = offset_eur[rows]
        # Periods without a decision are settled too, so the absolute reward pays them at the day's end.
        self.offset_eur[self.first_row + self.row_count - 1] += day_sums(offset_eur, outcomes.scored & ~rows)

    @property
    def features(self) -> Floats:
        return self.inputs[:, :-1]

    def rewards_eur(self, rows: Ints, actions: Floats) -> Floats:
        """`actions` is rows × 2, with any further axes in front."""
        opening = self._opening.take(rows)
        advice = advice_from(actions, self._training.action, opening.gap_mw, self._typical_gap_mw)
        fills = execute(within_limits(advice.recommendation_mw, opening), advice.patience, opening, self._desk)
        return self._training.reward.corrected_eur(fills, self._outcomes.take(rows), self._desk) + self.offset_eur[rows]

    @cached_property
    def tracking_rewards_eur(self) -> Floats:
        fills = execute(self._opening.room_mw, np.zeros(len(self.inputs)), self._opening, self._desk)
        return self._training.reward.corrected_eur(fills, self._outcomes, self._desk) + self.offset_eur

    def tracking_day_variance_eur2(self) -> float:
        """The noise that learning must see through: the variance of a day's reward under tracking."""
        return float(np.add.reduceat(self.tracking_rewards_eur, self.first_row).var()) if len(self.dates) else 0.0


@dataclass(frozen=True, eq=False)
class Team:
    """Zones that train on the same days, with one CVaR on their joint day.

    Each zone has a policy of its own (a member), or, if `pooled`, all share one.
    """

    zones: Sequence[ZoneDays]
    training: Training
    seed: str  # any text; equal text gives equal results
    pooled: bool = False
    zone_bias: bool = True
    start: Weights | None = None  # go on from these, not from scratch

    def __post_init__(self) -> None:
        if not any(len(zone.dates) for zone in self.zones):
            names = ", ".join(zone.zone for zone in self.zones)
            raise InputError(
                f"{names}: no training period has room for an order. "
                "Check the unit of the PV columns (MW), orders.lot_mw and the order limits."
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Team":
        return self  # RLlib copies its config many times, and a team never changes

    @property
    def member_count(self) -> int:
        return 1 if self.pooled else len(self.zones)

    @property
    def bias_count(self) -> int:
        return len(self.zones) if self.pooled and self.zone_bias else 0

    @property
    def feature_count(self) -> int:
        return self.zones[0].features.shape[1]

    @property
    def observation_size(self) -> int:
        return self.feature_count + 1 + self.bias_count

    def member_of(self, zone: int) -> int:
        return 0 if self.pooled else zone

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(purpose.encode()), *self.seed.encode()])

    @cached_property
    def dates(self) -> np.ndarray:
        return np.unique(np.concatenate([zone.dates for zone in self.zones]))

    @cached_property
    def reward_scale_eur(self) -> float:
        """Brings rewards to about 1, whatever the plant's size and the price level."""
        rewards_eur = np.concatenate([zone.tracking_rewards_eur for zone in self.zones])
        return float(np.sqrt(np.mean(rewards_eur**2))) or 1.0

    def draw_days(self, random: np.random.Generator, count: int) -> Ints:
        """Indices into `dates`, with replacement."""
        return self._cumulative_odds.searchsorted(random.random(count) * self._cumulative_odds[-1])

    def rows_of(self, zone: int, days: Ints) -> tuple[Ints, Ints]:
        """Each day's first row in the zone, and its number of rows: 0 where the zone lacks the day."""
        first_row, row_count, _ = self._by_date[zone]
        return first_row[days], row_count[days]

    def untraded_result_eur(self, zone: int, days: Ints) -> Floats:
        return self._by_date[zone][2][days]

    def observations(self, zone: int, rows: Ints) -> Floats:
        """The features, a constant 1, and a one-hot of the zone where it has a bias of its own."""
        inputs = self.zones[zone].inputs.take(rows, axis=0)
        if not self.bias_count:
            return inputs
        return np.hstack([inputs, np.broadcast_to(np.eye(self.bias_count)[zone], (len(rows), self.bias_count))])

    @cached_property
    def _cumulative_odds(self) -> Floats:
        age_days = (self.dates[-1] - self.dates).astype(float)
        return np.cumsum(0.5 ** (age_days / (self.training.half_life_days or np.inf)))

    @cached_property
    def _by_date(self) -> list[list[np.ndarray]]:
        def spread(zone: ZoneDays, values: np.ndarray) -> np.ndarray:
            result = np.zeros(len(self.dates), values.dtype)
            result[self.dates.searchsorted(zone.dates)] = values
            return result

        return [
            [spread(zone, values) for values in (zone.first_row, zone.row_count, zone.untraded_result_eur)]
            for zone in self.zones
        ]
