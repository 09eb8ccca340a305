"""One zone's training days, as episodes of the simulator with a reward."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rllib_ext.settings import Training
from zones.evaluation.backtest import Backtest
from zones.policy.actions import ActionSpace
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading import simulator
from zones.trading.calibration import calibrate_impact
from zones.trading.reward import REWARDS, StoragePotential, shaped_eur
from zones.trading.rules import Rule
from zones.trading.state import State, has_state, observe


@dataclass(frozen=True, eq=False)
class Lanes(Arrays):
    """Episodes under way."""

    step: Ints  # counts through all the zone's days
    state: State
    unpaid_eur: Floats  # reward that waits for the day's end
    potential_eur: Floats


class Transition(NamedTuple):
    lanes: Lanes
    rewards_eur: Floats
    done: Mask


class Record(NamedTuple):
    """One lane's step."""

    starts_day: bool
    observation: Floats
    action: Floats


class ZoneDays:
    """A step is a gate with something to decide. `weight` is the plant's part in a portfolio's day."""

    def __init__(self, history: Backtest, training: Training, weight: float = 1.0) -> None:
        market_view, outcomes, desk = history.market_view, history.outcomes, history.market_view.desk
        self.zone, self.weight = desk.zone, weight
        self.records: list[Record] | None = None  # while an export is checked, all steps are noted here
        self.action_space, self._reward = ActionSpace(training.action, desk), training.reward
        self._shaping = None if training.reward.shaping is None else REWARDS[training.reward.shaping]
        self._paid_at_day_end = training.reward.settlement == "day_end"
        self.sequential = has_state(desk) or self._paid_at_day_end

        gates = _gates(history, whole_days=self._paid_at_day_end)
        self.dates, first, count = np.unique(market_view.days[gates], return_index=True, return_counts=True)
        self.step_count = count + desk.plant.lead_periods
        self.first_step = self.step_count.cumsum() - self.step_count
        self._day = np.repeat(np.arange(len(count)), self.step_count)
        # After a plant's last gate, the steps run on until its last period is delivered.
        within_day = np.arange(len(self._day)) - self.first_step[self._day]
        after_last_gate = (within_day - count[self._day] + 1).clip(0)
        self._last = within_day == self.step_count[self._day] - 1

        offset_eur = training.reward.offset_eur(outcomes, desk)
        # What turns a day's reward into its whole result against the day-ahead price.
        self.rest_of_result_eur = -self._day_sums(history, outcomes.imbalance_cost_eur() + offset_eur)
        self._day_offset_eur = self._day_sums(history, offset_eur)
        self._offset_eur = np.zeros(len(self._day))
        self._offset_eur[after_last_gate == 0] = np.where(outcomes.scored, offset_eur, 0)[gates]
        # Periods without a step are settled too, so the absolute reward pays them at the day's end.
        self._offset_eur[self._last] += self._day_offset_eur - np.bincount(self._day, self._offset_eur, len(count))

        impact = calibrate_impact(market_view, outcomes) if training.calibrate_impact else desk.execution.impact
        if not has_state(desk):  # then no step reads another period, and most periods have no step
            market_view, outcomes, gates = market_view.take(gates), outcomes.take(gates), np.arange(len(gates))
        # RLlib copies this to each of its processes, so it keeps only what training reads.
        lean = replace(market_view, features=market_view.features.astype(np.float32), raw_features=np.empty(0))
        self._market_view = simulator.surrogate(lean, impact)
        self._outcomes = training.reward.clipped(outcomes, market_view.gap_quote.quote)
        self._potential = StoragePotential.of(market_view)

        self._gates = gates
        self._first_row, self._end_row = gates[first], gates[first + count - 1] + 1
        self._rows = gates[first[self._day] + within_day - after_last_gate] + after_last_gate
        self.input_size = self.observe(self.start(self.first_step[:0])).shape[1]

    def __deepcopy__(self, memo: dict[int, Any]) -> "ZoneDays":
        return self  # RLlib copies its config many times, and the days never change

    def start(self, steps: Ints) -> Lanes:
        """From days' first steps. Unless the zone is `sequential`, any step will do."""
        day, nothing = self._day[steps], np.zeros(len(steps))
        state = State.at(self._market_view, self._rows[steps])
        return Lanes(
            steps, replace(state, first_row=self._first_row[day], end_row=self._end_row[day]), nothing, nothing
        )

    def observe(self, lanes: Lanes) -> Floats:
        return observe(self._market_view, lanes.state)

    def step(self, lanes: Lanes, actions: Floats) -> Transition:
        """`actions` is lanes × raw actions."""
        desk, done = self._market_view.desk, self._last[lanes.step]
        if self.records is not None:
            self.records += map(Record, np.isin(lanes.step, self.first_step).tolist(), self.observe(lanes), actions)
        wish = self.action_space.wish(actions, self._market_view, lanes.state)
        state, flows = simulator.step(self._market_view, self._outcomes, lanes.state, wish)
        rewards_eur = self._reward.corrected_eur(flows, desk) + self._offset_eur[lanes.step]
        if self._shaping:
            rewards_eur = shaped_eur(self._shaping, rewards_eur, flows, desk)
        unpaid_eur, potential_eur = lanes.unpaid_eur, lanes.potential_eur
        if self._potential:
            potential_eur = self._potential.eur(lanes.state.gate_row, state.planned_soc_mwh(desk))
            rewards_eur += potential_eur - lanes.potential_eur
        if self._paid_at_day_end:
            volume_mwh = flows.gate.placed.volume_mwh
            trade_eur = volume_mwh * flows.gate.placed.price - desk.execution.exchange_fee * np.abs(volume_mwh)
            unpaid_eur = unpaid_eur + rewards_eur - trade_eur
            rewards_eur = trade_eur + done * unpaid_eur
        following = lanes.step + ~done
        state = state.moved_to(self._market_view, self._rows[following])
        return Transition(Lanes(following, state, unpaid_eur, potential_eur), rewards_eur, done)

    def played_blindly(self) -> Floats:
        """Steps × the observation and the reward, with all days played on fixed random actions."""
        random, lanes, steps = (
            np.random.default_rng(0),
            self.start(self.first_step),
            [np.zeros((0, self.input_size + 1))],
        )
        while len(lanes.step):
            low, high = self.action_space.bounds
            actions = random.uniform(low, high, (len(lanes.step), len(low)))
            following, rewards_eur, done = self.step(lanes, actions)
            steps.append(np.column_stack([self.observe(lanes), rewards_eur]))
            lanes = following[~done]
        return np.concatenate(steps)

    @cached_property
    def tracking_rewards_eur(self) -> Floats:
        """By gate."""
        return self._tracking_eur[self._gates] + self._offset_eur[self._rows < self._end_row[self._day]]

    def tracking_day_variance_eur2(self) -> float:
        """The noise that learning must see through: the variance of a day's reward under tracking."""
        days_eur = self._day_sums(Backtest(self._market_view, self._outcomes), self._tracking_eur)
        return float((days_eur + self._day_offset_eur).var()) if len(self.dates) else 0.0

    @cached_property
    def _tracking_eur(self) -> Floats:
        flows = simulator.play(Rule(name="tracking"), self._market_view, self._outcomes).flows
        return self._reward.corrected_eur(flows, self._market_view.desk)

    def _day_sums(self, periods: Backtest, values_eur: Floats) -> Floats:
        """By date, from a value for each of the periods."""
        days = periods.market_view.days
        counted = periods.outcomes.scored & np.isin(days, self.dates)
        return np.bincount(self.dates.searchsorted(days[counted]), values_eur[counted], len(self.dates)).astype(float)


def _gates(history: Backtest, whole_days: bool) -> Ints:
    """The rows at whose gates a policy is asked. A discount runs through the night too, which needs `whole_days`."""
    market_view, scored, desk = history.market_view, history.outcomes.scored, history.market_view.desk
    if not desk.plant.flexible:
        decisions = market_view.decisions & scored
        return np.flatnonzero(
            scored & np.isin(market_view.days, market_view.days[decisions]) if whole_days else decisions
        )
    # A plant's steps follow each other without a gap, from a day's first period with output to its last.
    active = scored & (desk.stores | whole_days | (market_view.forecast_mw + market_view.commitment_mw > 0))
    so_far = np.append(0, active.cumsum())
    return np.flatnonzero((so_far[1:] > so_far[market_view.day_start]) & (so_far[:-1] < so_far[market_view.day_end]))
