"""The training reward."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from zones.errors import InputError
from zones.plant.planner import ValueCurve
from zones.plugins import Registry, plugin_errors
from zones.records import Floats, Ints, Record
from zones.trading.desk import Desk, NonNegative, Positive
from zones.trading.market_view import MarketView
from zones.trading.settlement import Outcomes
from zones.trading.simulator import Flows


@dataclass(frozen=True, eq=False)
class RewardInputs:
    """A training step, as arrays over the days that are played at once. It holds hindsight, which no policy sees.

    Attributes:
        reward_eur: The built-in reward.
        uplift_eur: The money gained over not trading.
        volume_mwh: What filled at this gate, sales positive.
        imbalance_mwh: What the period at the gate is left with, before the controller acts.
        battery_mwh: What is discharged in the period that is delivered; negative when charging.
        soc_mwh: The state of charge after it.
    """

    reward_eur: Floats
    uplift_eur: Floats
    volume_mwh: Floats
    imbalance_mwh: Floats
    battery_mwh: Floats
    soc_mwh: Floats


Shaping = Callable[[RewardInputs], Floats]
REWARDS: Registry[Shaping] = Registry("reward")


def reward(name: str) -> Callable[[Shaping], Shaping]:
    """Register a function from RewardInputs to the EUR that training rewards. Scores stay in real money.

    Args:
        name: What the setting `training.reward.shaping` calls it.
    """

    def register(function: Shaping) -> Shaping:
        REWARDS.add(name, function)
        return function

    if not isinstance(name, str):
        raise InputError('The reward needs a name. Write @zones.reward("name").')
    return register


def shaped_eur(function: Shaping, reward_eur: Floats, flows: Flows, desk: Desk) -> Floats:
    gate, delivery = flows.gate, flows.delivery
    uplift_eur = np.nan_to_num(gate.uplift_eur) + np.nan_to_num(delivery.uplift_eur)
    amounts = gate.placed.volume_mwh, gate.imbalance_mwh, delivery.dispatch.battery_mw * desk.period_hours
    step = RewardInputs(*map(np.nan_to_num, (reward_eur, uplift_eur, *amounts, delivery.soc_mwh)))
    with plugin_errors("The reward", function):
        shaped = np.array(function(step), float)
        if shaped.shape != reward_eur.shape or not np.isfinite(shaped).all():
            raise InputError("it must give a finite number for each element of `reward_eur`.")
    return shaped


class Reward(Record):
    kind: Literal["corrected", "absolute"] = "corrected"
    beta: NonNegative = 0.0  # EUR/h per MW² of the imbalance that is left
    edge_clip: Positive | None = None  # EUR/MWh: how far imbalance prices may lie from the quote, in training only
    # The paper pays imbalances at the day's end. Under a discount, that rewards any sale whether it gains or not.
    settlement: Literal["with_trade", "day_end"] = "with_trade"
    shaping: str | None = None  # a plugin's

    def corrected_eur(self, flows: Flows, desk: Desk) -> Floats:
        """The reward relative to not trading, which therefore earns exactly 0."""
        gate_eur = flows.gate.uplift_eur + self._risk_eur(flows.gate.imbalance_cut_mwh2, desk)
        # A plant also steps through periods that cannot be scored.
        return np.nan_to_num(gate_eur) + np.nan_to_num(flows.delivery.uplift_eur)

    def offset_eur(self, outcomes: Outcomes, desk: Desk) -> Floats:
        """What the absolute reward adds to the corrected one, whatever the policy does."""
        error_mwh = outcomes.error_mwh
        if self.kind == "corrected":
            return np.zeros_like(error_mwh)
        fees = desk.imbalance_fee * np.abs(error_mwh)
        return outcomes.settlement_eur(error_mwh) - fees - self._risk_eur(error_mwh**2, desk)

    def clipped(self, outcomes: Outcomes, quote: Floats) -> Outcomes:
        """Outcomes with price spikes cut back, so that a few hours do not decide what is learned."""
        if self.edge_clip is None:
            return outcomes
        low, high = quote - self.edge_clip, quote + self.edge_clip
        return replace(
            outcomes, price_long=outcomes.price_long.clip(low, high), price_short=outcomes.price_short.clip(low, high)
        )

    def _risk_eur(self, imbalance_mwh2: Floats, desk: Desk) -> Floats:
        return self.beta / 2 * imbalance_mwh2 / desk.period_hours


@dataclass(frozen=True, eq=False)
class StoragePotential:
    """What the energy beyond the schedule's will turn out to be worth, at the day's real intraday prices.

    Paying its change with each step credits a purchase at once with the later sale (Ng, Harada and Russell). It is 0 as
    a day starts and ends, so the day's reward stays its uplift. Its hindsight reaches only the reward.
    """

    curves: ValueCurve
    scheduled_eur: Floats

    @classmethod
    def of(cls, market_view: MarketView) -> "StoragePotential | None":
        if not ((storage := market_view.storage) and len(market_view)):
            return None
        curves = storage.at_prices(np.nan_to_num(market_view.book.mid))
        so_far_mwh = np.append(0, storage.battery.soc_change_mwh(storage.scheduled_mw, storage.hours).cumsum())
        return cls(curves, curves.value_eur(so_far_mwh[1:] - so_far_mwh[market_view.day_start]))

    def eur(self, rows: Ints, planned_soc_mwh: Floats) -> Floats:
        """With the state of charge that is planned after the gates of `rows`."""
        return self.curves[rows].value_eur(planned_soc_mwh) - self.scheduled_eur[rows]
