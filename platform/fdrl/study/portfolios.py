"""A study's units as markets for RLlib to train in."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

from fdrl.settings.config_files import Config
from fdrl.settings.model import MAIN_VARIANT
from fdrl.study.inputs import Data, load_study
from fdrl.study.plan import Study, Unit
from rllib_ext.portfolio import Portfolio
from rllib_ext.zone_days import ZoneDays
from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window

if TYPE_CHECKING:
    from rllib_ext.config import IntradayPPOConfig


class Portfolios:
    """Makes the portfolios of one variant. Seeds share their zones' days."""

    def __init__(self, study: Study, variant: str) -> None:
        self._study, self._recipe, self._variant = study, study.recipe(variant), study.settings.variant(variant)
        self._days: dict[tuple[Window, str], ZoneDays] = {}

    def of(self, unit: Unit) -> Portfolio:
        # The variant is left out of the seed, so that variants are compared on the same draws.
        seed = f"{unit.seed} {unit.window.name} {' '.join(unit.zones)}"
        zones = [self._zone_days(unit.window, zone) for zone in unit.zones]
        return Portfolio(zones, self._variant.training, seed, pooled=self._variant.policy.sharing == "pooled")

    def _zone_days(self, window: Window, zone: str) -> ZoneDays:
        if (window, zone) not in self._days:
            study = self._study
            signals = study.signals(window, zone, self._recipe)
            history = Backtest.of(signals, study.market, study.training_sample(window, zone))
            weight = study.settings.portfolio_weights.get(zone, 1.0)
            self._days[window, zone] = ZoneDays(history, self._variant.training, weight)
        return self._days[window, zone]


def algorithm_config(
    config: Config, *, data: Data = None, window: str | date | None = None, changes: Mapping[str, Any] | None = None
) -> "IntradayPPOConfig":
    """The AlgorithmConfig with which a study trains a window's first seed. By default, it is the first window.

    It is for the variant `fdrl`, or for the one that `changes={"variants": [...]}` names first.
    """
    from rllib_ext.config import config_for

    study, _ = load_study(config, changes, data)
    study.check()
    variants = study.settings.variants
    if not variants:
        raise InputError("The settings name no variant to train. Put one in `variants`.")
    variant = MAIN_VARIANT if MAIN_VARIANT in variants and "variants" not in (changes or {}) else variants[0]
    units = [unit for unit in study.units() if unit.variant == variant and unit.seed == study.settings.seed_numbers[0]]
    names = list(dict.fromkeys(unit.window.name for unit in units))
    name = names[0] if window is None else str(window)
    if name not in names:
        raise InputError(f"No window that can be tested starts on {window}. Give one of {', '.join(names)}.")
    portfolios = Portfolios(study, variant)
    rllib_config = config_for([portfolios.of(unit) for unit in units if unit.window.name == name])
    return rllib_config.with_resources(study.settings.compute.cpus_per_trial, study.settings.compute.gpus_per_trial)
