"""The hook through which a desk adds a rule of its own, in plain Python."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.plugins import Registry, plugin_errors
from zones.trading.market_view import MarketView
from zones.trading.state import State
from zones.trading.wish import Wish

BUILT_IN_RULES = ("spot", "tracking", "tracking_published", "sign_spread", "imitation", "rolling", "tuned")


@dataclass(frozen=True)
class RuleInputs:
    """What is known at one gate, for the period that it closes. Prices are EUR/MWh, and NaN where unknown.

    Attributes:
        zone: Its name in the table.
        time: The start of delivery, in UTC.
        bid: The intraday price for a sale.
        ask: The intraday price for a purchase.
        price_da: The day-ahead price.
        later_prices_da: Those of the day's later periods.
        imbalance_forecast: The forecast imbalance price.
        forecast_mw: The forecast of the park's output.
        gap_mw: That forecast less what the park has sold day-ahead.
        scheduled_battery_mw: The battery's day-ahead position, discharge positive.
        soc_mwh: The state of charge with which the period is planned to start.
        imbalance_forecast_now: For the period that starts now, whose controller is set.
        features: Those that the rule names, in their own units.
    """

    zone: str
    time: pd.Timestamp
    bid: float
    ask: float
    price_da: float
    later_prices_da: np.ndarray
    imbalance_forecast: float
    forecast_mw: float
    gap_mw: float
    scheduled_battery_mw: float
    soc_mwh: float
    imbalance_forecast_now: float
    features: Mapping[str, float]


Decide = Callable[[RuleInputs], Wish | float]


class OwnRule(NamedTuple):
    decide: Decide
    features: tuple[str, ...]


RULES: Registry[OwnRule] = Registry("rule", reserved=[*BUILT_IN_RULES, "oracle", "best"])


def rule(name: str, features: Sequence[str] = ()) -> Callable[[Decide], Decide]:
    """Register a function from RuleInputs to a Wish, or to the MW of the forecast gap to trade, sales positive.

    It is called for each gate alone, and must keep nothing between calls. See docs/models.md.

    Args:
        name: What the setting `rules` and `fdrl export --rule` call it.
        features: The built-in or own features that it reads.
    """

    def register(decide: Decide) -> Decide:
        RULES.add(name, OwnRule(decide, (features,) if isinstance(features, str) else tuple(features)))
        return decide

    if not isinstance(name, str):
        raise InputError('The rule needs a name. Write @zones.rule("name").')
    return register


def own_wish(name: str, market_view: MarketView, state: State) -> Wish:
    """The lanes' wishes as one. A rule that sees one gate at a time cannot read another day's."""
    decide, was_off = RULES[name].decide, market_view.schedule.off[state.gate_row].tolist()
    with plugin_errors(f"The rule '{name}'", decide):
        wishes = [_values(decide(gate), off) for gate, off in zip(_gates(market_view, state), was_off, strict=True)]
    trade_mw, battery_mw, run, store_mw, cover_mw, curtail, patience = np.array(wishes).reshape(-1, 7).T
    return Wish(trade_mw, battery_mw, run > 0, store_mw, cover_mw, curtail > 0, patience)


def _values(wish: Wish | float, was_off: bool) -> list[float]:
    if isinstance(wish, int | float | np.number):
        wish = Wish(float(wish))
    if not isinstance(wish, Wish):
        raise InputError(f"it must return a number of MW or a zones.Wish, and gave {type(wish).__name__}.")
    run = not was_off if wish.run is None else wish.run
    return list(
        map(float, (wish.trade_mw, wish.battery_mw, run, wish.store_mw, wish.cover_mw, wish.curtail, wish.patience))
    )


def _gates(market_view: MarketView, state: State) -> Iterator[RuleInputs]:
    rows, book = state.gate_row, market_view.book
    columns = {
        "time": market_view.times[rows],
        "bid": book.bid[rows],
        "ask": book.ask[rows],
        "price_da": market_view.price_da[rows],
        "imbalance_forecast": market_view.imbalance_forecast[rows],
        "forecast_mw": market_view.forecast_mw[rows],
        "gap_mw": market_view.gap_quote.gap_mw[rows],
        "scheduled_battery_mw": market_view.schedule.battery_mw[rows],
        "soc_mwh": state.planned_soc_mwh(market_view.desk),
        "imbalance_forecast_now": np.where(
            state.delivers, market_view.at_delivery.imbalance_forecast[state.starting_row], np.nan
        ),
    }
    for row, *values in zip(rows, *(column.tolist() for column in columns.values()), strict=True):
        yield RuleInputs(
            zone=market_view.desk.zone,
            later_prices_da=market_view.price_da[row + 1 : market_view.day_end[row]].copy(),
            features=dict(zip(market_view.feature_names, market_view.raw_features[row].tolist(), strict=True)),
            **dict(zip(columns, values, strict=True)),
        )
