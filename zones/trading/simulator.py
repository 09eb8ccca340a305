"""The one simulator. Training, rules, backtests and live decisions all advance by `step`.

An episode is a delivery day. Arrays here run over lanes: any number of days, each at one of its gates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zones.records import Arrays, Floats, Ints
from zones.trading.desk import Desk
from zones.trading.orders import Advice, Placed, place_orders
from zones.trading.settlement import Outcomes, uplift_eur
from zones.trading.situation import Situation

STATE_INPUTS = {"daily_cap_used": "share of the daily cap that is used"}


@dataclass(frozen=True, eq=False)
class State(Arrays):
    """What actions change."""

    row: Ints  # the period whose gate it is
    traded_mwh: Floats  # sold plus bought for the day's earlier periods
    position_mwh: Floats  # net sales for this period before its gate; only a live desk has any

    @classmethod
    def at(cls, rows: Ints) -> "State":
        """Before any trade."""
        return cls(rows, np.zeros(len(rows)), np.zeros(len(rows)))


class Flows(NamedTuple):
    """What a step brings about. Money is blank where the outcomes are not known."""

    placed: Placed
    uplift_eur: Floats
    imbalance_cut_mwh2: Floats  # how far the squared imbalance falls


# Fixed advice for each period, or advice for each lane that depends on its state.
Strategy = Advice | Callable[[State], Advice]


def state_inputs(desk: Desk) -> tuple[str, ...]:
    """The names of what an observation holds after the features."""
    return () if desk.orders.daily_cap_mwh is None else ("daily_cap_used",)


def has_state(desk: Desk) -> bool:
    """Without state, periods do not affect each other, and one step can take them all."""
    return bool(state_inputs(desk))


def observe(situation: Situation, state: State) -> Floats:
    """Lanes × inputs: the features, and then the state."""
    features, cap_mwh = situation.features.take(state.row, axis=0), situation.desk.orders.daily_cap_mwh
    if cap_mwh is None:
        return features
    return np.column_stack([features, np.minimum(state.traded_mwh / (cap_mwh or np.inf), 1)])


def step(situation: Situation, outcomes: Outcomes, state: State, advice: Advice) -> tuple[State, Flows]:
    """Place each lane's order, and move on to its next gate."""
    placed = place_orders(advice, situation, state.row, state.traded_mwh, state.position_mwh)
    outcomes = outcomes.take(state.row)
    flows = Flows(
        placed,
        uplift_eur(placed.fills, outcomes, situation.desk),
        outcomes.error_mwh**2 - (outcomes.error_mwh - placed.volume_mwh) ** 2,
    )
    return State(state.row + 1, state.traded_mwh + np.abs(placed.volume_mwh), np.zeros(len(state.row))), flows


class Played(NamedTuple):
    """A strategy's run, by period."""

    flows: Flows
    observations: Floats


def play(strategy: Strategy, situation: Situation, outcomes: Outcomes | None = None) -> Played:
    """Every day of the situation, from its first gate to its last. Days must start whole."""
    outcomes = outcomes or Outcomes.unknown(len(situation))
    sequential = has_state(situation.desk)
    state = State.at(situation.day_starts if sequential else np.arange(len(situation)))
    rows, flows, observations = [], [], []
    while True:
        advice = strategy.take(state.row) if isinstance(strategy, Advice) else strategy(state)
        rows.append(state.row)
        observations.append(observe(situation, state))
        state, new = step(situation, outcomes, state, advice)
        flows.append(new)
        if not sequential:
            return Played(new, observations[0])
        state = state.take(state.row < situation.day_end[rows[-1]])
        if not len(state.row):
            break
    by_period = np.concatenate(rows).argsort()
    placed, *money = zip(*flows, strict=True)
    return Played(
        Flows(Placed.joined(placed).take(by_period), *(np.concatenate(part)[by_period] for part in money)),
        np.concatenate(observations)[by_period],
    )


def place(strategy: Strategy, situation: Situation) -> Placed:
    """The orders at successive gates, each made with what was known then."""
    return play(strategy, situation).flows.placed


def surrogate(situation: Situation, impact: float) -> Situation:
    """The smooth market of training (Abate et al.): any size and price, and a linear impact in place of α, β and κ."""
    desk = situation.desk.with_execution(impact=impact)
    smooth = desk.with_orders(alpha=0.0, beta=0.0, kappa=np.inf, lot_mw=0.0, tick=0.0, solver="closed_form")
    return replace(situation, desk=smooth)
