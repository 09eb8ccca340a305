"""Training a block of a study's units. This is the work of one trial."""

import time
from collections.abc import Sequence
from functools import cache

from fdrl.compute.trials import Failure
from fdrl.runs.policies import SavedPolicy, TrainingRecord
from fdrl.runs.versions import code_version
from fdrl.study.plan import Study, Unit
from rllib_ext.team import Team, ZoneDays
from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window
from zones.signals.model import Signals


def train_block(study: Study, units: Sequence[Unit]) -> list[SavedPolicy | Failure]:
    """Train units of one variant as one stacked module. One that fails does not take the others with it."""
    from rllib_ext.train import train  # only workers need torch

    variant, recipe = study.settings.variant(units[0].variant), study.recipe(units[0].variant)

    @cache
    def prepared(window: Window, zone: str) -> tuple[Signals, ZoneDays]:
        sample = study.training_sample(window, zone)
        signals = study.signals(window, zone, recipe)
        weight = study.settings.portfolio_weights.get(zone, 1.0)
        return signals, ZoneDays(Backtest.of(signals, study.market, sample), variant.training, weight)

    teams: dict[Unit, Team] = {}
    results: dict[Unit, SavedPolicy | Failure] = {}
    for unit in units:
        zones = [prepared(unit.window, zone)[1] for zone in unit.zones]
        # The variant is left out of the seed, so that variants are compared on the same draws.
        seed = f"{unit.seed} {unit.window.name} {' '.join(unit.zones)}"
        try:
            teams[unit] = Team(zones, variant.training, seed, pooled=variant.policy.sharing == "pooled")
        except InputError as error:
            results[unit] = Failure(str(unit), str(error))

    started = time.process_time()
    trained = train(list(teams.values())) if teams else []
    cpu_seconds = time.process_time() - started
    for (unit, team), result in zip(teams.items(), trained, strict=True):
        if not result.finite:
            results[unit] = Failure(str(unit), "its weights turned to NaN. Try a lower training.actor_lr.")
            continue
        record = TrainingRecord(
            variant=unit.variant,
            window=unit.window.start,
            seed=unit.seed,
            code=code_version(),
            action=variant.training.action,
            signals={zone: prepared(unit.window, zone)[0] for zone in unit.zones},
            curve_eur=result.curve_eur,
            tracking_day_variance_eur2={zone.zone: zone.tracking_day_variance_eur2() for zone in team.zones},
            cpu_seconds=cpu_seconds * len(unit.zones) / sum(len(each.zones) for each in teams),
        )
        results[unit] = SavedPolicy(record, result.weights)
    return [results[unit] for unit in units]
