"""Which policies a study trains, and which zones skip which windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fdrl.settings.model import Settings
from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window, scored_days
from zones.market.table import Market
from zones.records import Floats
from zones.signals.catalogue import SINGLE_ZONE
from zones.signals.model import Recipe, Sample, Signals, fit_signals
from zones.trading.market_view import MarketView
from zones.trading.own_rules import BUILT_IN_RULES, RULES
from zones.trading.rules import Rule

MOVE_THE_WINDOWS = "Move the windows with --set windows.first_test=DATE or windows.dates=latest, or give more data."


class Unit(NamedTuple):
    """One training run: a zone's policy, or a portfolio's. It is the least that a resumed study repeats."""

    variant: str
    window: Window
    zones: tuple[str, ...]
    seed: int

    def __str__(self) -> str:
        return f"{self.variant}, window {self.window.name}, {' + '.join(self.zones)}, seed {self.seed}"


@dataclass(frozen=True, eq=False)
class Study:
    """Settings with their market."""

    settings: Settings
    market: Market
    _fitted: dict[tuple[Window, str, Recipe], Signals] = field(default_factory=dict, init=False, repr=False)

    def obstacle(self, window: Window, zone: str) -> str | None:
        return self.settings.windows.obstacle(window, self.market, zone, self.settings.publication, self.stores(zone))

    def stores(self, zone: str) -> bool:
        return self.settings.plant.battery.of(zone).usable

    def scored_periods(self, window: Window, zone: str) -> int:
        tested = self.market[zone].between(*window.test(self.market[zone]))
        return int((tested.scored_in_whole_days if self.stores(zone) else tested.scored).sum())

    def tested_zones(self, window: Window) -> list[str]:
        return [zone for zone in self.market if not self.obstacle(window, zone)]

    def training_days(self, window: Window) -> dict[str, int]:
        span = window.training(self.market, self.settings.publication)
        return {name: scored_days(zone, span, self.stores(name)) for name, zone in self.market.items()}

    def trainable_zones(self, window: Window) -> tuple[str, ...]:
        """Every zone with enough history. Whether its data goes on into the test is not known at training time."""
        least = self.settings.windows.min_train_days
        return tuple(name for name, days in self.training_days(window).items() if days >= least)

    def training_sample(self, window: Window, zone: str) -> Sample:
        return Sample(self.settings.desk(self.market[zone]), window.training(self.market, self.settings.publication))

    def test_sample(self, window: Window, zone: str) -> Sample:
        return Sample(self.settings.desk(self.market[zone]), window.test(self.market[zone]))

    def recipe(self, variant: str) -> Recipe:
        policy, forecast = (own := self.settings.variant(variant)).policy, own.forecast
        recipe = self._recipe(policy.feature_names, tuple(self.market) if policy.sharing == "pooled" else ())
        delivery_features = policy.delivery_features * self.settings.plant.given
        return recipe.model_copy(update={"delivery_features": delivery_features, "forecast": forecast})

    def rule_recipe(self, rule: str) -> Recipe:
        """The least that a rule needs: few read features, but a recipe must have one."""
        own = () if rule in BUILT_IN_RULES else RULES[rule].features
        return self._recipe(SINGLE_ZONE if rule == "imitation" else own or ("gap",))

    def signals(self, window: Window, zone: str, recipe: Recipe) -> Signals:
        """Fitted on the window's training span, once for all the variants and trials that a process sees."""
        if (window, zone, recipe) not in self._fitted:
            self._fitted[window, zone, recipe] = fit_signals(self.market, [self.training_sample(window, zone)], recipe)
        return self._fitted[window, zone, recipe]

    def rule_backtests(self, window: Window, zone: str) -> tuple[Backtest, Backtest]:
        """Training and test. They have the study's forecasts, and `imitation` gets the paper's features."""
        past, test = self.training_sample(window, zone), self.test_sample(window, zone)
        # A plant has no `imitation`, so its rules can use the signals that its policies have fitted.
        recipes = map(self.recipe, self.settings.variants * self.settings.plant.given)
        shared = next((recipe for recipe in recipes if recipe.forecast == self.settings.forecast), None)
        signals = self.signals(window, zone, shared or self.rule_recipe("imitation"))
        return Backtest.of(signals, self.market, past), Backtest.of(signals, self.market, test)

    def rules(self, window: Window, zone: str, training: Backtest, test: Backtest) -> Iterator[tuple[Rule, Backtest]]:
        """Each but the oracle, fitted, with its test. That of a plugin's rule has the features that it reads."""
        for name in self.settings.rule_names:
            own = test
            if name not in BUILT_IN_RULES and RULES[name].features:
                signals = self.signals(window, zone, self.rule_recipe(name))
                own = Backtest.of(signals, self.market, self.test_sample(window, zone))
            yield Rule.fit(name, training.market_view, training.outcomes), own

    def check(self, remedy: str = MOVE_THE_WINDOWS) -> None:
        """Refuse a study in which no zone can run any window, or whose own forecasts cannot be fitted and stored."""
        windows = self.settings.windows.windows()
        for window in reversed(windows):  # the last has the most data, and so the largest models
            if zones := self.tested_zones(window):
                return self._try_own_forecasts(window, zones[0])
        reasons = [
            f"  {name} (data from {zone.local_days[0]} to {zone.local_days[-1]}): {self.obstacle(windows[0], name)}"
            for name, zone in self.market.items()
        ]
        raise InputError("\n".join(["No zone has data for any window. For the first:", *reasons, remedy]))

    def units(self) -> list[Unit]:
        """In the order in which they are best stacked: a variant's units together, and a zone's seeds side by side."""
        settings, units = self.settings, []
        tested = {window: self.tested_zones(window) for window in settings.windows.windows()}
        trainable = {window: self.trainable_zones(window) for window, zones in tested.items() if zones}
        for variant in settings.variants:
            single = settings.variant(variant).policy.sharing == "single"
            for window, all_zones in trainable.items():
                portfolios = [(zone,) for zone in tested[window]] if single else [all_zones]
                units += [Unit(variant, window, zones, seed) for zones in portfolios for seed in settings.seed_numbers]
        return units

    def _try_own_forecasts(self, window: Window, zone: str) -> None:
        """Each worker fits for itself, so a second fit must give what the first did."""
        training = self.training_sample(window, zone)
        recipes = [self.rule_recipe("tracking"), *map(self.recipe, self.settings.variants)]
        for recipe in {recipe.forecast: recipe for recipe in recipes if recipe.forecast.own}.values():
            recipe.check_names()
            fits = self.signals(window, zone, recipe), fit_signals(self.market, [training], recipe)
            first, second = (_forecasts(signals.observe(self.market, training)) for signals in fits)
            if not np.allclose(first, second, rtol=1e-9, atol=1e-9, equal_nan=True):
                raise InputError(
                    f"Fitted twice on the same data, {' or '.join(map(repr, recipe.forecast.own.values()))} gave two "
                    "forecasts, so backtests and orders would disagree. Give the estimator a fixed seed."
                )
        if name := self.settings.plant.bid.forecast:
            test = self.test_sample(window, zone)
            bids = [fit_signals(self.market, [training], recipes[0]).bid(self.market, test) for _ in range(2)]
            if not np.allclose(bids[0].price_forecast, bids[1].price_forecast, equal_nan=True):
                raise InputError(
                    f"Fitted twice on the same data, '{name}' gave two forecasts, so strategies would hold different "
                    "bids. Give the estimator a fixed seed."
                )

    def _recipe(self, features: tuple[str, ...], peers: tuple[str, ...] = ()) -> Recipe:
        settings = self.settings
        return Recipe(features=features, publication=settings.publication, forecast=settings.forecast, peers=peers)


def _forecasts(view: MarketView) -> Floats:
    return np.column_stack(
        [view.forecast_mw, view.imbalance_forecast, *([view.storage.prices.news] if view.storage else [])]
    )
