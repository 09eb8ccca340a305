"""One zone's training days, as episodes of the simulator with a reward."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rllib_ext.settings import Training
from zones.evaluation.backtest import Backtest
from zones.policy.network import advice_from
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading import rules, simulator
from zones.trading.calibration import calibrate_impact
from zones.trading.simulator import State


@dataclass(frozen=True, eq=False)
class Lanes(Arrays):
    """Episodes under way."""

    step: Ints  # counts through all the zone's days
    state: State
    unpaid_eur: Floats  # reward that waits for the day's end


class Transition(NamedTuple):
    lanes: Lanes
    rewards_eur: Floats
    done: Mask


class ZoneDays:
    """A step is a scored period with room for an order. `weight` is the plant's part in a portfolio's day."""

    def __init__(self, history: Backtest, training: Training, weight: float = 1.0) -> None:
        situation, outcomes = history.situation, history.outcomes
        self.zone, self.weight = situation.desk.zone, weight
        self.action, self._reward = training.action, training.reward
        self._paid_at_day_end = training.reward.settlement == "day_end"
        self.sequential = simulator.has_state(situation.desk) or self._paid_at_day_end

        decisions = situation.decisions & outcomes.scored
        self.dates = np.unique(situation.days[decisions])
        on_those_days = outcomes.scored & np.isin(situation.days, self.dates)
        # A discount runs through the night too.
        self._rows = np.flatnonzero(on_those_days if self._paid_at_day_end else decisions)
        self.first_step = situation.days[self._rows].searchsorted(self.dates)
        self.step_count = np.diff(self.first_step, append=len(self._rows))
        self._last = np.isin(np.arange(len(self._rows)), self.first_step + self.step_count - 1)

        impact = calibrate_impact(situation, outcomes) if training.calibrate_impact else situation.desk.execution.impact
        # RLlib copies this to each of its processes, so it keeps only what training reads.
        lean = replace(situation, features=situation.features.astype(np.float32), raw_features=np.empty(0))
        self._situation = simulator.surrogate(lean, impact)
        self._outcomes = training.reward.tamed(outcomes, situation.opening.quote)
        self.input_size = situation.features.shape[1] + len(simulator.state_inputs(situation.desk))

        def day_sums(values_eur: Floats, periods: Mask) -> Floats:
            day_of = self.dates.searchsorted(situation.days[periods])
            return np.bincount(day_of, values_eur[periods], len(self.dates)).astype(float)

        offset_eur = training.reward.offset_eur(outcomes, situation.desk)
        # What turns a day's reward into its whole result against the day-ahead price.
        self.rest_of_result_eur = -day_sums(outcomes.imbalance_cost_eur() + offset_eur, on_those_days)
        self._offset_eur = offset_eur[self._rows]
        # Periods without a step are settled too, so the absolute reward pays them at the day's end.
        on_those_days[self._rows] = False
        self._offset_eur[self._last] += day_sums(offset_eur, on_those_days)

    def __deepcopy__(self, memo: dict[int, Any]) -> "ZoneDays":
        return self  # RLlib copies its config many times, and the days never change

    def start(self, steps: Ints) -> Lanes:
        """From days' first steps. Unless the zone is `sequential`, any step will do."""
        return Lanes(steps, State.at(self._rows[steps]), np.zeros(len(steps)))

    def observe(self, lanes: Lanes) -> Floats:
        return simulator.observe(self._situation, lanes.state)

    def step(self, lanes: Lanes, actions: Floats) -> Transition:
        """`actions` is lanes × raw actions."""
        desk, done = self._situation.desk, self._last[lanes.step]
        advice = advice_from(actions, self.action, self._situation, lanes.state.row)
        state, flows = simulator.step(self._situation, self._outcomes, lanes.state, advice)
        rewards_eur = self._reward.corrected_eur(flows, desk) + self._offset_eur[lanes.step]
        unpaid_eur = lanes.unpaid_eur
        if self._paid_at_day_end:
            volume_mwh = flows.placed.volume_mwh
            trade_eur = volume_mwh * flows.placed.price - desk.execution.exchange_fee * np.abs(volume_mwh)
            unpaid_eur = unpaid_eur + rewards_eur - trade_eur
            rewards_eur = trade_eur + done * unpaid_eur
        following = lanes.step + ~done
        return Transition(Lanes(following, replace(state, row=self._rows[following]), unpaid_eur), rewards_eur, done)

    @cached_property
    def tracking_rewards_eur(self) -> Floats:
        """By step."""
        flows = simulator.play(rules.tracking(self._situation), self._situation, self._outcomes).flows
        return self._reward.corrected_eur(flows, self._situation.desk)[self._rows] + self._offset_eur

    def tracking_day_variance_eur2(self) -> float:
        """The noise that learning must see through: the variance of a day's reward under tracking."""
        return float(np.add.reduceat(self.tracking_rewards_eur, self.first_step).var()) if len(self.dates) else 0.0
