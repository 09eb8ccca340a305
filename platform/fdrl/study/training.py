"""Training a block of a study's units. This is the work of one trial."""

import math
import time
from collections.abc import Callable, Sequence

from fdrl.compute.trials import Failure
from fdrl.runs.policies import SavedPolicy, TrainingRecord
from fdrl.runs.versions import code_version
from fdrl.study.plan import Study, Unit
from fdrl.study.portfolios import Portfolios
from rllib_ext.portfolio import Portfolio
from rllib_ext.progress import Progress
from rllib_ext.settings import Training
from zones.errors import InputError
from zones.plugins import PluginError

OnIteration = Callable[[int, list[dict[str, Progress]]], None]


def trial_cores(training: Training) -> int:
    """The trial's own, and one for each of RLlib's env runners."""
    return 1 + training.num_env_runners * (not training.stacks)


def train_block(
    study: Study, units: Sequence[Unit], on_iteration: OnIteration | None = None
) -> list[SavedPolicy | Failure]:
    """Train units of one variant as one stacked module if they can. One that fails spares the others."""
    from rllib_ext.train import train  # only workers need torch

    variant, recipe = study.settings.variant(units[0].variant), study.recipe(units[0].variant)
    portfolio_of = Portfolios(study, units[0].variant).of
    portfolios: dict[Unit, Portfolio] = {}
    results: dict[Unit, SavedPolicy | Failure] = {}
    for unit in units:
        try:
            portfolios[unit] = portfolio_of(unit)
        except PluginError:
            raise  # all units would fail alike, and it is to be said once
        except InputError as error:
            results[unit] = Failure(str(unit), str(error))

    started = time.process_time()
    trained = train(list(portfolios.values()), on_iteration) if portfolios else []
    cpu_seconds = time.process_time() - started
    for (unit, portfolio), result in zip(portfolios.items(), trained, strict=True):
        if not result.finite:
            results[unit] = Failure(str(unit), "its weights turned to NaN. Try a lower learning rate.")
            continue
        record = TrainingRecord(
            variant=unit.variant,
            window=unit.window.start,
            seed=unit.seed,
            code=code_version(),
            action=variant.training.action,
            signals={zone: study.signals(unit.window, zone, recipe) for zone in unit.zones},
            curve_eur=_or_null(result.curve_eur),
            curves={zone: _by_field(curve) for zone, curve in result.curves.items()},
            tracking_day_variance_eur2={zone.zone: zone.tracking_day_variance_eur2() for zone in portfolio.zones},
            cpu_seconds=cpu_seconds * len(unit.zones) / sum(len(each.zones) for each in portfolios),
        )
        results[unit] = SavedPolicy(record, result.weights)
    return [results[unit] for unit in units]


def check_algorithms(study: Study, units: Sequence[Unit]) -> list[None]:
    """Raises an InputError if a unit's algorithm cannot be built, or its model cannot be stored."""
    from rllib_ext.own_training import check_exportable

    for unit in units:
        check_exportable(Portfolios(study, unit.variant).of(unit))
    return [None] * len(units)


def _by_field(curve: Sequence[Progress]) -> dict[str, list[float | None]]:
    return {name: _or_null(values) for name, values in zip(Progress._fields, zip(*curve, strict=True), strict=True)}


def _or_null(values: Sequence[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]
