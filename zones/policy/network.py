"""The actor as plain arrays: a linear head W·x plus a small MLP. It needs no torch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from zones.records import Floats, Ints
from zones.trading.desk import Desk
from zones.trading.market_view import MarketView
from zones.trading.orders import Advice

Action = Literal["mwh", "share", "edge"]
GAPS_PER_UNIT = 10.0  # one unit of the `mwh` action in typical gaps: about the plant's size, whatever that is
EUR_PER_MWH_PER_UNIT = 10.0  # of the actions that read in money
MOST_PATIENCE = 4.0  # δ in half spreads; it fills under 2% of an order
MOST_MONEY_UNITS = 10.0


def action_names(desk: Desk) -> tuple[str, ...]:
    """All but the first two of a plain park are fields of Advice, in money. A plant's orders cross the spread."""
    if desk.plant is None:
        return "volume", "patience"
    return "volume", "run_price", "surplus_shift", *(("deficit_shift", "storage_shift") if desk.plant.battery else ())


def action_bounds(action: Action, desk: Desk) -> Floats:
    """Lows and highs beyond which a raw action has no further effect, or hardly any."""
    money = -MOST_MONEY_UNITS, MOST_MONEY_UNITS
    bounds = {
        "volume": {"mwh": (-1.0, 1.0), "share": (-1.0, 2.0), "edge": money}[action],
        "patience": (0.0, MOST_PATIENCE),
    }
    return np.array([bounds.get(name, money) for name in action_names(desk)]).T


def advice_from(actions: Floats, action: Action, market_view: MarketView, rows: Ints) -> Advice:
    """Read raw actions, one for each of `rows`.

    The volume is a quantity (`mwh`), a share of the gap, or an `edge`: money that is added to the expected edge, after
    which the whole gap is closed if that is not negative.
    """
    named, gap_mw = (
        dict(zip(action_names(market_view.desk), actions.T, strict=True)),
        market_view.gap_quote.gap_mw[rows],
    )
    volume, patience = named.pop("volume"), named.pop("patience", np.zeros(len(rows)))
    if action == "edge":
        volume_mw = gap_mw * np.heaviside(market_view.expected_edge[rows] + volume * EUR_PER_MWH_PER_UNIT, 1)
    else:
        volume_mw = volume * (gap_mw if action == "share" else market_view.typical_gap_mw * GAPS_PER_UNIT)
    money: dict[str, Any] = {name: values * EUR_PER_MWH_PER_UNIT for name, values in named.items()}
    # With `edge` the policy has weighed the price itself.
    return Advice(volume_mw, patience.clip(0, MOST_PATIENCE), literal=action == "edge", **money)


@dataclass(frozen=True, eq=False)
class Network:
    """The columns of `linear`, `bias` and `output` are those of `action_names`.

    Inputs are an observation of the simulator. A network of format 1 has no rows for the state, and ignores it.
    """

    linear: Floats  # inputs × actions
    bias: Floats
    hidden: Floats  # inputs × units
    hidden_bias: Floats
    output: Floats  # units × actions

    def linear_part(self, inputs: Floats) -> Floats:
        return _weighted(inputs, self.linear) + self.bias

    def mlp_part(self, inputs: Floats) -> Floats:
        return np.maximum(_weighted(inputs, self.hidden) + self.hidden_bias, 0) @ self.output

    def mean_action(self, inputs: Floats) -> Floats:
        return self.linear_part(inputs) + self.mlp_part(inputs)

    def linear_share(self, inputs: Floats, actions: Sequence[int] = (0,)) -> float:
        """The linear head's part of the two heads' variances: the least among these actions, by default the volume."""
        if len(inputs) < 2:
            return float("nan")
        linear, mlp = (part(inputs)[:, list(actions)].var(axis=0) for part in (self.linear_part, self.mlp_part))
        varies = linear + mlp > 0
        return float((linear[varies] / (linear + mlp)[varies]).min()) if varies.any() else float("nan")


def _weighted(inputs: Floats, weights: Floats) -> Floats:
    """State that one of the two lacks counts as 0."""
    return inputs[..., : len(weights)] @ weights[: inputs.shape[-1]]


def average(networks: Sequence[Network]) -> Network:
    """One network whose action is exactly the mean of theirs: their hidden units stand side by side."""
    return Network(
        linear=np.mean([network.linear for network in networks], axis=0),
        bias=np.mean([network.bias for network in networks], axis=0),
        hidden=np.concatenate([network.hidden for network in networks], axis=1),
        hidden_bias=np.concatenate([network.hidden_bias for network in networks]),
        output=np.concatenate([network.output for network in networks]) / len(networks),
    )


@dataclass(frozen=True, eq=False)
class Weights:
    """A network with the rest of what training needs to go on from it."""

    network: Network
    log_std: Floats
    critic: Floats  # flat: the hidden weights and bias, then the output weights and bias

    def arrays(self) -> dict[str, Floats]:
        return vars(self.network) | {"log_std": self.log_std, "critic": self.critic}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> "Weights":
        rest = dict(arrays)
        return cls(log_std=rest.pop("log_std"), critic=rest.pop("critic"), network=Network(**rest))
