"""The rules that a learned policy is compared with. Backtests and policy files share them."""

from dataclasses import replace
from typing import Self

import numpy as np

from zones.records import Floats, Ints, Record
from zones.signals.scaling import ridge
from zones.trading.execution import execute
from zones.trading.market_view import MarketView
from zones.trading.orders import place_oracle
from zones.trading.own_rules import BUILT_IN_RULES, own_wish
from zones.trading.reward import Reward
from zones.trading.rolling import Shifts, on_prices
from zones.trading.settlement import Outcomes, uplift_eur
from zones.trading.simulator import play
from zones.trading.state import State
from zones.trading.strategy import Part, Strategy
from zones.trading.wish import Wish

IMITATION_PENALTY = 10.0
THRESHOLD_QUANTILES = np.linspace(0, 0.95, 20)
SPIKE_EUR_PER_MWH = 150.0  # `tuned` cuts premiums back to this, so that a few periods do not choose its coefficients
LEAST_T = 1.0  # of a coefficient's daily gain in training, for it to replace the one so far
THRESHOLDS = (None, -20.0, -10.0, -5.0, 0.0, 5.0, 10.0)
SHARES = (-0.2, -0.1, 0.1, 0.2, 0.35, 0.5)


def rule_names(flexible: bool) -> tuple[str, ...]:
    """All but the oracle, which needs hindsight. `flexible` is for a plant that curtails or stores."""
    own = ("rolling",) if flexible else ("tracking_published", "sign_spread", "imitation")
    return "spot", "tracking", *own, "tuned"


class Rule(Record, Strategy):
    """One of these, with what it has fitted:

    spot                does not trade.
    tracking            closes the gap whatever the price, and plans a battery on the day-ahead prices.
    tracking_published  does so on the published forecast, which no meter has corrected.
    sign_spread         closes the gap where the expected edge is at least a threshold.
    rolling             takes each choice that the price forecasts favour, and plans a battery anew on them.
    imitation           is a ridge fit of the oracle's orders to the features.
    tuned               is `rolling`, or a plain park's `tracking`, with coefficients from a search.

    Any other name is that of a plugin's rule.
    """

    name: str
    threshold: float | None = 0.0  # the edge in EUR/MWh that a trade needs
    weights: tuple[float, ...] = ()  # of imitation, in MW for each feature
    intercept_mw: float = 0.0
    # How much of each premium is added to the value of stored energy.
    imbalance_share: float = 0.0  # the forecast imbalance price over the quote
    quote_share: float = 0.0  # the quote over the day-ahead price

    @classmethod
    def fit(cls, name: str, market_view: MarketView, outcomes: Outcomes) -> Self:
        if name == "sign_spread":
            return cls(name=name, threshold=_best_threshold(market_view, outcomes))
        if name == "imitation":
            *weights, intercept_mw = _imitation(market_view, outcomes).tolist()
            return cls(name=name, weights=tuple(weights), intercept_mw=intercept_mw)
        if name == "tuned":
            return cls(name=name, threshold=0.0 if market_view.desk.plant.flexible else None).searched(
                market_view, outcomes
            )
        return cls(name=name)

    def searched(self, market_view: MarketView, outcomes: Outcomes) -> Self:
        """One coefficient after the other takes the value on its grid that earns most on these days."""
        outcomes = Reward(edge_clip=SPIKE_EUR_PER_MWH).clipped(outcomes, np.nan_to_num(market_view.book.mid))
        desk = market_view.desk.with_orders(solver="closed_form")
        market_view, day = (
            replace(market_view, desk=desk),
            np.unique(market_view.days[outcomes.scored], return_inverse=True)[1],
        )

        def daily_eur(rule: Rule) -> Floats:
            return np.bincount(day, play(rule, market_view, outcomes).flows.uplift_eur[outcomes.scored]).astype(float)

        grids = dict.fromkeys(["imbalance_share", "quote_share"] * desk.stores, SHARES) | {"threshold": THRESHOLDS}
        best, best_eur = self, daily_eur(self)
        for name, grid in grids.items() if len(best_eur) > 1 else ():
            tried = [best.model_copy(update={name: value}) for value in grid if value != getattr(best, name)]
            rule, earned_eur = max(((rule, daily_eur(rule)) for rule in tried), key=lambda pair: pair[1].sum())
            gain_eur = earned_eur - best_eur
            if gain_eur.mean() > LEAST_T * gain_eur.std(ddof=1) / np.sqrt(len(gain_eur)):
                best, best_eur = rule, earned_eur
        return best

    def sees(self, market_view: MarketView) -> MarketView:
        if self.name != "tracking_published":
            return market_view
        return replace(market_view, forecast_mw=np.minimum(market_view.published_mw, market_view.desk.capacity_mw))

    def wish(self, market_view: MarketView, state: State) -> Wish:
        rows = state.gate_row
        if self.name not in BUILT_IN_RULES:
            return own_wish(self.name, market_view, state)
        if self.name == "spot":
            return Wish(trades=False)
        if self.name == "imitation":
            return Wish(market_view.features[rows] @ self.weights + self.intercept_mw, literal=False)
        pays = self._tracks or self.threshold is None or market_view.expected_edge[rows] >= self.threshold
        wish = Wish(market_view.gap_quote.gap_mw[rows] * pays)
        shift = sum(self._storage_shifts(market_view, rows).values(), np.zeros(len(rows)))
        return on_prices(wish, market_view, state, Shifts(storage_shift=shift), forecasts=not self._tracks)

    def explain(self, market_view: MarketView, lane: State) -> dict[str, list[Part]]:
        (row,) = lane.gate_row
        if self.name == "spot" or self.name not in BUILT_IN_RULES:
            return {}
        if self.name == "imitation":
            amounts, values = (
                (market_view.features[row] * self.weights).tolist(),
                market_view.raw_features[row].tolist(),
            )
            return {"volume": [*map(Part, market_view.feature_names, amounts, values), Part("bias", self.intercept_mw)]}
        if self._tracks:
            return {"run_price": [], "storage_shift": []}
        parts: dict[str, list[Part]] = {name: [] for name in Shifts._fields}
        parts["storage_shift"] = [
            Part(name, float(eur[0])) for name, eur in self._storage_shifts(market_view, lane.gate_row).items()
        ]
        if self.threshold is not None:
            parts["edge"] = [Part("threshold", -self.threshold)] * bool(self.threshold)
        return parts

    def _storage_shifts(self, market_view: MarketView, rows: Ints) -> dict[str, Floats]:
        """By the name of the feature that each premium is."""
        mid = market_view.book.mid[rows]
        premiums = {
            "expected_premium": (self.imbalance_share, market_view.imbalance_forecast[rows] - mid),
            "quote_premium": (self.quote_share, mid - market_view.price_da[rows]),
        }
        limits = -SPIKE_EUR_PER_MWH, SPIKE_EUR_PER_MWH
        return {
            name: share * np.nan_to_num(premium).clip(*limits) for name, (share, premium) in premiums.items() if share
        }

    @property
    def _tracks(self) -> bool:
        return self.name in ("tracking", "tracking_published")


def _best_threshold(market_view: MarketView, outcomes: Outcomes) -> float:
    rows = market_view.decisions & outcomes.scored
    if not rows.any():
        return 0.0
    gap_quote, desk, expected = market_view.gap_quote.take(rows), market_view.desk, market_view.expected_edge[rows]
    gains_eur = uplift_eur(execute(gap_quote.room_mw, np.zeros(rows.sum()), gap_quote, desk), outcomes.take(rows), desk)
    thresholds = np.quantile(expected, THRESHOLD_QUANTILES)
    return float(thresholds[((expected >= thresholds[:, None]) @ gains_eur).argmax()])


def _imitation(market_view: MarketView, outcomes: Outcomes) -> Floats:
    """The features' weights, and last the intercept."""
    rows = market_view.decisions & outcomes.scored
    target_mw = place_oracle(market_view, outcomes).order_mwh[rows] / market_view.desk.period_hours
    return ridge(np.column_stack([market_view.features[rows], np.ones(rows.sum())]), target_mw, IMITATION_PENALTY)
