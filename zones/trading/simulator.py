"""The one simulator. Training, rules, backtests and live decisions all advance by `step`.

An episode is a delivery day. A step places the order at a gate, and delivers the period that starts then, so a day has
a few steps after its last gate.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zones.plant.controller import Dispatch, Plan, Setting, dispatch
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading.limits import limit, limit_setting
from zones.trading.market_view import MarketView
from zones.trading.orders import Placed
from zones.trading.settlement import Outcomes, beyond_schedule, metered_eur, uplift_eur
from zones.trading.state import State, has_state
from zones.trading.strategy import Strategy
from zones.trading.wish import Wish


@dataclass(frozen=True, eq=False)
class Gate(Arrays):
    """A gate's order. Its money is what the period gains if the controller does nothing."""

    placed: Placed
    plan: Plan
    uplift_eur: Floats
    imbalance_mwh: Floats
    imbalance_cut_mwh2: Floats  # how far its square falls
    fallback: Mask  # as in the wish


@dataclass(frozen=True, eq=False)
class Delivery(Arrays):
    """A delivered period. Its money is what the controller adds."""

    setting: Setting
    dispatch: Dispatch
    soc_mwh: Floats  # at its end
    uplift_eur: Floats


@dataclass(frozen=True, eq=False)
class Flows(Arrays):
    """What a step brings about. Money is blank where the outcomes are not known."""

    gate: Gate
    delivery: Delivery

    @property
    def uplift_eur(self) -> Floats:
        return self.gate.uplift_eur + self.delivery.uplift_eur


def step(market_view: MarketView, outcomes: Outcomes, state: State, wish: Wish) -> tuple[State, Flows]:
    """Place each lane's order, deliver the period that starts, and move on to the next gate."""
    desk, gate = market_view.desk, _trade(market_view, outcomes[state.gate_row], state, wish)
    position_mw, plans = state.position_mw.copy(), state.plans.followed_by(gate.plan)
    position_mw[:, -1] += gate.placed.volume_mwh / desk.period_hours
    delivery = _deliver(market_view, outcomes, state, position_mw[:, 0], plans, wish)
    following = replace(
        state,
        position_mw=np.roll(position_mw, -1, axis=1),
        plans=plans[:, 1:],
        traded_mwh=state.traded_mwh + np.abs(gate.placed.volume_mwh),
        soc_mwh=delivery.soc_mwh,
        discharged_mwh=state.discharged_mwh + delivery.dispatch.battery_mw.clip(0) * desk.period_hours,
        memory=state.memory if wish.memory is None else wish.memory,
    )
    return following.moved_to(market_view, state.row + 1), Flows(gate, delivery)


def _trade(market_view: MarketView, outcomes: Outcomes, state: State, wish: Wish) -> Gate:
    desk, (placed, plan) = market_view.desk, limit(wish, market_view, state)
    passive = dispatch(desk.plant, plan, Setting.passive(len(state.row)), outcomes.output_mw)
    extra_mwh, _, cost_eur = beyond_schedule(passive, outcomes, desk)
    imbalance_mwh = outcomes.error_mwh + extra_mwh - placed.volume_mwh
    cut_mwh2 = outcomes.error_mwh**2 - imbalance_mwh**2
    gain_eur = uplift_eur(placed.fills, outcomes, desk, extra_mwh) - cost_eur
    gate = Gate(placed, plan, gain_eur, imbalance_mwh, cut_mwh2, np.zeros(len(state.row), bool) | wish.fallback)
    return gate if state.at_gate.all() else gate.zeroed(~state.at_gate)


def _deliver(
    market_view: MarketView, outcomes: Outcomes, state: State, position_mw: Floats, plans: Plan, wish: Wish
) -> Delivery:
    desk = market_view.desk
    plant, hours, plan, idle = desk.plant, desk.period_hours, plans[:, 0], Setting.passive(len(state.row))
    if not plant.flexible:
        nothing = np.zeros(len(state.row))
        return Delivery(idle, Dispatch(nothing, nothing), nothing, nothing)
    outcomes, battery = outcomes[state.starting_row], plant.storage
    setting = limit_setting(wish, market_view, state, plans)
    # Without a meter reading, the plant is taken to have kept to its plan.
    output_mw = np.where(np.isfinite(outcomes.output_mw), outcomes.output_mw, plan.park_mw)
    passive, actual = (dispatch(plant, plan, each, output_mw) for each in (idle, setting))

    def settled_eur(done: Dispatch) -> Floats:
        imbalance_mwh = (output_mw - done.curtailed_mw + done.battery_mw - position_mw) * hours
        fees_eur = desk.imbalance_fee * np.abs(imbalance_mwh) + battery.wear_eur(done.battery_mw, hours)
        tariffs_eur, certificates_eur = metered_eur(done, output_mw, desk)
        return outcomes.settlement_eur(imbalance_mwh) - fees_eur - tariffs_eur + certificates_eur

    soc_mwh = (state.soc_mwh + battery.soc_change_mwh(actual.battery_mw, hours)).clip(0, battery.energy_mwh)
    return Delivery(setting, actual, soc_mwh, np.where(state.delivers, settled_eur(actual) - settled_eur(passive), 0.0))


class Played(NamedTuple):
    """A strategy's run, by period."""

    flows: Flows
    states: State  # at each period's gate


def play(strategy: Strategy, market_view: MarketView, outcomes: Outcomes | None = None) -> Played:
    """Every day of the market view, from its first gate to its last delivery. Days must start whole."""
    market_view, outcomes = strategy.sees(market_view), outcomes or Outcomes.unknown(len(market_view))
    if not (len(market_view) and (has_state(market_view.desk) or len(strategy.first_memory))):
        state = State.at(market_view, np.arange(len(market_view)), strategy.first_memory)
        return Played(step(market_view, outcomes, state, strategy.wish(market_view, state))[1], state)
    state, states, flows = State.at(market_view, np.unique(market_view.day_start), strategy.first_memory), [], []
    while len(state.row):
        states.append(state)
        state, new = step(market_view, outcomes, state, strategy.wish(market_view, state))
        flows.append(new)
        state = state[~state.done]
    steps, joined = State.joined(states), Flows.joined(flows)

    def by_period(rows: Ints, within: np.ndarray) -> Ints:
        return np.flatnonzero(within)[rows[within].argsort()]

    gates, deliveries = by_period(steps.row, steps.at_gate), by_period(steps.starting_row, steps.delivers)
    return Played(Flows(joined.gate[gates], joined.delivery[deliveries]), steps[gates])


def orders_of(strategy: Strategy, market_view: MarketView) -> Placed:
    """The orders at successive gates, each made with what was known then."""
    return play(strategy, market_view).flows.gate.placed


def surrogate(market_view: MarketView, impact: float) -> MarketView:
    """The smooth market of training (Abate et al.): any size and price, and a linear impact in place of α, β and κ."""
    desk = market_view.desk.with_execution(impact=impact)
    smooth = desk.with_orders(alpha=0.0, beta=0.0, kappa=np.inf, lot_mw=0.0, tick=0.0, solver="closed_form")
    return replace(market_view, desk=smooth)
