"""The one simulator. Training, rules, backtests and live decisions all advance by `step`.

An episode is a delivery day. Arrays here run over lanes: any number of days, each at one of its gates. For a plant that
curtails or stores, a step also delivers the period that starts then, so its day has a few steps after the last gate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zones.plant.controller import Dispatch, Plan, Setting, dispatch, set_controller
from zones.plant.outlook import Outlook
from zones.records import Arrays, Floats, Ints, Mask
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice, Placed, place_orders
from zones.trading.plant_orders import plan_gate
from zones.trading.settlement import Outcomes, beyond_schedule, uplift_eur

STATE_INPUTS = {
    "daily_cap_used": "share of the daily cap that is used",
    "gated_sale": "what the park sold at the gate for the period that starts",
    "planned_charge": "how full the gated plans will leave the battery",
}


@dataclass(frozen=True, eq=False)
class State(Arrays):
    """Where each lane stands, and what actions have changed."""

    row: Ints  # the period whose gate it is
    first_row: Ints  # the day's
    end_row: Ints
    traded_mwh: Floats  # sold plus bought for the day's earlier periods
    position_mwh: Floats  # net sales for this period before its gate; only a live desk has any
    stored_mwh: Floats  # now
    carried_mwh: Floats  # left in a live battery from the day before, and not counted until midnight
    gated: Plan | None  # lanes × the periods before this one that are not yet delivered, the next first

    @classmethod
    def at(cls, market_view: MarketView, rows: Ints) -> "State":
        """Before any trade, with an empty battery."""
        plant, nothing = market_view.desk.plant, np.zeros(len(rows))
        gated = Plan.idle(len(rows), plant.lead_periods) if plant else None
        return cls(
            rows, market_view.day_start[rows], market_view.day_end[rows], nothing, nothing, nothing, nothing, gated
        )

    @property
    def gate_row(self) -> Ints:
        """`row`, held within the day."""
        return np.minimum(self.row, self.end_row - 1)

    @property
    def at_gate(self) -> Mask:
        return self.row < self.end_row

    @property
    def delivery_row(self) -> Ints:
        """The period that starts now. It lies before `first_row` at a day's first gates."""
        return self.row - (self.gated.off.shape[1] if self.gated else 0)

    @property
    def done(self) -> Mask:
        return self.delivery_row >= self.end_row


@dataclass(frozen=True, eq=False)
class Gate(Arrays):
    """A gate's order. Its money is what the period gains if the controller does nothing."""

    placed: Placed
    plan: Plan | None
    uplift_eur: Floats
    imbalance_cut_mwh2: Floats  # how far the squared imbalance falls


@dataclass(frozen=True, eq=False)
class Delivery(Arrays):
    """A delivered period. Its money is what the controller adds."""

    setting: Setting
    dispatch: Dispatch
    stored_mwh: Floats  # at its end
    uplift_eur: Floats


@dataclass(frozen=True, eq=False)
class Flows(Arrays):
    """What a step brings about. Money is blank where the outcomes are not known."""

    gate: Gate
    delivery: Delivery | None

    @property
    def uplift_eur(self) -> Floats:
        return self.gate.uplift_eur + (self.delivery.uplift_eur if self.delivery else 0)


# Fixed advice for each period, or advice for each lane that depends on its state.
Strategy = Advice | Callable[[State], Advice]


def state_inputs(desk: Desk) -> tuple[str, ...]:
    """The names of what an observation holds after the features."""
    present = desk.orders.daily_cap_mwh is not None, desk.plant, desk.plant and desk.plant.battery
    return tuple(name for name, wanted in zip(STATE_INPUTS, present, strict=True) if wanted)


def has_state(desk: Desk) -> bool:
    """Without state, periods do not affect each other, and one step can take them all."""
    return bool(state_inputs(desk))


def observe(market_view: MarketView, state: State) -> Floats:
    """Lanes × inputs: the gate's features, those of the period that starts, and the state."""
    desk, outlook, parts = market_view.desk, market_view.outlook, [market_view.features.take(state.gate_row, axis=0)]
    if outlook:
        rows = np.maximum(state.delivery_row, state.first_row)
        parts = [
            parts[0] * state.at_gate[:, None],
            outlook.at_delivery.features[rows] * (rows == state.delivery_row)[:, None],
        ]
    if (cap_mwh := desk.orders.daily_cap_mwh) is not None:
        parts.append(np.minimum(state.traded_mwh / (cap_mwh or np.inf), 1))
    if outlook and state.gated:
        sale_mw = (state.gated.park_mw[:, :1] - np.nan_to_num(outlook.schedule.park_mw[rows, None])).sum(axis=1)
        parts.append(np.tanh(sale_mw * (rows == state.delivery_row) / market_view.typical_gap_mw))
        if outlook.plant.battery:
            parts.append(2 * planned_level_mwh(state, outlook) / (outlook.plant.storage.energy_mwh or np.inf) - 1)
    return np.column_stack(parts) if len(parts) > 1 else parts[0]


def planned_level_mwh(state: State, outlook: Outlook) -> Floats:
    """The energy that the plans already gated will leave."""
    flows_mw = state.gated.battery_mw if state.gated else np.zeros((len(state.row), 0))
    return state.stored_mwh + outlook.plant.storage.stored_by(flows_mw, outlook.hours).sum(axis=1)


def step(market_view: MarketView, outcomes: Outcomes, state: State, advice: Advice) -> tuple[State, Flows]:
    """Place each lane's order, deliver the period that starts, and move on to the next gate."""
    gate = _trade(market_view, outcomes, state, advice)
    traded_mwh = state.traded_mwh + np.abs(gate.placed.volume_mwh)
    following = replace(state, row=state.row + 1, traded_mwh=traded_mwh, position_mwh=np.zeros(len(state.row)))
    if not (market_view.outlook and state.gated and gate.plan):
        return following, Flows(gate, None)
    plans = Plan(*map(np.column_stack, zip(vars(state.gated).values(), vars(gate.plan).values(), strict=True)))
    delivery = _deliver(market_view, market_view.outlook, outcomes, state, plans, advice)
    return replace(following, stored_mwh=delivery.stored_mwh, gated=plans[:, 1:]), Flows(gate, delivery)


def _trade(market_view: MarketView, outcomes: Outcomes, state: State, advice: Advice) -> Gate:
    rows, desk, outlook = state.gate_row, market_view.desk, market_view.outlook
    outcomes, plan = outcomes.take(rows), None
    if outlook is None:
        placed = place_orders(advice, market_view, rows, state.traded_mwh, state.position_mwh)
        extra_mwh = wear_eur = np.zeros(len(rows))
    else:
        volumes = state.traded_mwh, state.position_mwh, planned_level_mwh(state, outlook), state.carried_mwh
        placed, plan = plan_gate(advice, market_view, outlook, rows, *volumes)
        passive = dispatch(outlook.plant, plan, Setting.passive(len(rows)), outcomes.output_mw)
        extra_mwh, wear_eur = beyond_schedule(passive, outcomes, desk)
    cut_mwh2 = outcomes.error_mwh**2 - (outcomes.error_mwh + extra_mwh - placed.volume_mwh) ** 2
    gate = Gate(placed, plan, uplift_eur(placed.fills, outcomes, desk, extra_mwh) - wear_eur, cut_mwh2)
    return gate if outlook is None or state.at_gate.all() else gate.zeroed(~state.at_gate)


def _deliver(
    market_view: MarketView, outlook: Outlook, outcomes: Outcomes, state: State, plans: Plan, advice: Advice
) -> Delivery:
    plant, hours, desk, plan = outlook.plant, outlook.hours, market_view.desk, plans[:, 0]
    rows, battery = np.maximum(state.delivery_row, state.first_row), plant.storage
    outcomes, setting = outcomes.take(rows), Setting.passive(len(rows))
    if advice.forecasts:
        expected = outlook.at_delivery.imbalance_forecast[rows]
        setting = set_controller(
            plant,
            hours,
            plan,
            levels_mwh=state.stored_mwh[:, None] + battery.stored_by(plans.battery_mw, hours).cumsum(axis=1),
            worth=outlook.forecast_worth[state.gate_row],
            shift=np.where(state.at_gate, advice.storage_shift, 0.0),
            surplus_price=expected - desk.imbalance_fee + advice.surplus_shift,
            deficit_price=expected + desk.imbalance_fee + advice.deficit_shift,
        ).zeroed((rows != state.delivery_row) | ~np.isfinite(expected + advice.surplus_shift + advice.deficit_shift))
    # Without a meter reading, the plant is taken to have kept to its plan.
    output_mw = np.where(np.isfinite(outcomes.output_mw), outcomes.output_mw, plan.park_mw)
    passive, actual = (dispatch(plant, plan, each, output_mw) for each in (Setting.passive(len(rows)), setting))

    def settled_eur(done: Dispatch) -> Floats:
        imbalance_mwh = (output_mw - done.curtailed_mw + done.battery_mw - plan.sold_mw) * hours
        fees_eur = desk.imbalance_fee * np.abs(imbalance_mwh) + battery.wear_eur(done.battery_mw, hours)
        return outcomes.settlement_eur(imbalance_mwh) - fees_eur

    stored_mwh = (state.stored_mwh + battery.stored_by(actual.battery_mw, hours)).clip(0, battery.energy_mwh)
    gain_eur = np.where(rows == state.delivery_row, settled_eur(actual) - settled_eur(passive), 0.0)
    return Delivery(setting, actual, stored_mwh, gain_eur)


class Played(NamedTuple):
    """A strategy's run. Gates and deliveries are by period, and observations by gate."""

    flows: Flows
    observations: Floats


def play(strategy: Strategy, market_view: MarketView, outcomes: Outcomes | None = None) -> Played:
    """Every day of the market view, from its first gate to its last delivery. Days must start whole."""
    outcomes, sequential = outcomes or Outcomes.unknown(len(market_view)), has_state(market_view.desk)
    state = State.at(market_view, np.unique(market_view.day_start) if sequential else np.arange(len(market_view)))
    states: list[State] = []
    flows, observations = [], []
    while not states or (sequential and len(state.row)):
        advice = strategy.take(state.gate_row) if isinstance(strategy, Advice) else strategy(state)
        states.append(state)
        observations.append(observe(market_view, state))
        state, new = step(market_view, outcomes, state, advice)
        flows.append(new)
        state = state.take(~state.done) if sequential else state
    if not sequential:
        return Played(flows[0], observations[0])
    steps, joined = State.joined(states), Flows.joined(flows)

    def by_period(rows: Ints) -> Ints:
        within = np.flatnonzero((steps.first_row <= rows) & (rows < steps.end_row))
        return within[rows[within].argsort()]

    gates, deliveries = by_period(steps.row), by_period(steps.delivery_row)
    in_order = Flows(joined.gate[gates], joined.delivery[deliveries] if joined.delivery else None)
    return Played(in_order, np.concatenate(observations)[gates])


def place(strategy: Strategy, market_view: MarketView, outcomes: Outcomes | None = None) -> Placed:
    """The orders at successive gates, each made with what was known then. A battery's charge follows the outcomes."""
    return play(strategy, market_view, outcomes).flows.gate.placed


def surrogate(market_view: MarketView, impact: float) -> MarketView:
    """The smooth market of training (Abate et al.): any size and price, and a linear impact in place of α, β and κ."""
    desk = market_view.desk.with_execution(impact=impact)
    smooth = desk.with_orders(alpha=0.0, beta=0.0, kappa=np.inf, lot_mw=0.0, tick=0.0, solver="closed_form")
    return replace(market_view, desk=smooth)
