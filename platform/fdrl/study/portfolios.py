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
from zones.errors import InputError, suggestion
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window

if TYPE_CHECKING:
    import gymnasium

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
    """The AlgorithmConfig of the built-in PPO, with which a study trains a window's first seed.

    Args:
        config: A shipped config's name, a YAML file or a dict.
        data: The market table: a path, an `s3://` address or a DataFrame.
        window: The first day of the test window whose training days the env holds. By default, the first window.
        changes: Settings by dotted key. The variant is `fdrl`, or the first that `changes` names under `variants`.
    """
    from rllib_ext.config import config_for

    study, units = _units(config, data, window, changes)
    rllib_config = config_for(list(map(Portfolios(study, units[0].variant).of, units)))
    return rllib_config.with_resources(study.settings.compute.cpus_per_trial, study.settings.compute.gpus_per_trial)


def make_env(
    config: Config,
    *,
    zone: str,
    data: Data = None,
    window: str | date | None = None,
    changes: Mapping[str, Any] | None = None,
    num_envs: int | None = None,
) -> "gymnasium.Env | gymnasium.vector.VectorEnv":
    """A Gymnasium env of one zone's training days. An episode is a day, and rewards are EUR over `reward_scale_eur`.

    Args:
        config: A shipped config's name, a YAML file or a dict.
        zone: One of the table's zones.
        data: The market table: a path, an `s3://` address or a DataFrame.
        window: The first day of the test window whose training days the env holds. By default, the first window.
        changes: Settings by dotted key. The variant is `fdrl`, or the first that `changes` names under `variants`.
        num_envs: If given, a vector env that steps so many days together, as arrays.
    """
    from rllib_ext.gym_env import DayEnv, DaysVectorEnv

    if num_envs is not None and not (isinstance(num_envs, int) and num_envs >= 1):
        raise InputError(f"num_envs is {num_envs!r}. Give a whole number of 1 or more.")
    study, (unit, *_) = _units(config, data, window, changes, zone)
    portfolio = Portfolios(study, unit.variant).of(unit._replace(zones=(zone,)))
    return DayEnv(portfolio) if num_envs is None else DaysVectorEnv(portfolio, num_envs)


def _units(
    config: Config, data: Data, window: str | date | None, changes: Mapping[str, Any] | None, zone: str | None = None
) -> tuple[Study, list[Unit]]:
    """Those of one variant, window and seed."""
    study, _ = load_study(config, changes, data)
    study.check()
    variants, seed = study.settings.variants, study.settings.seed_numbers[0]
    if not variants:
        raise InputError("The settings name no variant to train. Put one in `variants`.")
    variant = MAIN_VARIANT if MAIN_VARIANT in variants and "variants" not in (changes or {}) else variants[0]
    units = [unit for unit in study.units() if (unit.variant, unit.seed) == (variant, seed)]
    if zone is not None and zone not in (zones := {name for unit in units for name in unit.zones}):
        raise InputError(f"No window has training days for the zone '{zone}'. {suggestion(str(zone), zones)}")
    units = [unit for unit in units if zone is None or zone in unit.zones]
    names = list(dict.fromkeys(unit.window.name for unit in units))
    name = names[0] if window is None else str(window)
    if name not in names:
        raise InputError(f"No window that can be tested starts on {window}. Give one of {', '.join(names)}.")
    return study, [unit for unit in units if unit.window.name == name]
