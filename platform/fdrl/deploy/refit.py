"""Training a study's variant once more, on all the data there is."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.deploy.choice import Choice, Chosen
from fdrl.runs.policies import SavedPolicy
from fdrl.study.plan import Study, Unit
from fdrl.study.training import train_block, trial_cores
from zones.errors import InputError, RunError
from zones.evaluation.windows import Window


def refitted(study: Study, variant: str, seeds: Sequence[int], address: str | None, log: Path) -> Choice:
    """`log` takes Ray's output, and is kept only if training fails."""
    settings, window = study.settings, _window_after_the_data(study)
    zones, days, least = study.trainable_zones(window), study.training_days(window), settings.windows.min_train_days
    if not zones:
        raise InputError(f"No zone has the {least} days with outcomes that training needs. Give --data more.")
    teams = [(zone,) for zone in zones] if settings.variant(variant).policy.sharing == "single" else [zones]
    trained: dict[tuple[str, int], SavedPolicy] = {}
    with Session(settings.compute, address, log) as session:
        failures = run_units(
            session,
            train_block,
            study,
            [Unit(variant, window, team, seed) for team in teams for seed in seeds],
            keep=lambda unit, policy: trained.update({(zone, unit.seed): policy for zone in unit.zones}),
            stacks_with=lambda unit: unit.variant,
            cores=lambda unit: trial_cores(settings.variant(variant).training),
            size=lambda unit: len(unit.zones),
            label="Refitting policies",
        )
    if failures:
        lines = [f"  {failure.unit}: {failure.reason}" for failure in failures]
        raise RunError("\n".join([f"The refit failed, and no policy was written. Ray's output is in {log}.", *lines]))
    log.unlink(missing_ok=True)
    return Choice(
        zones={zone: Chosen(window, [trained[zone, seed] for seed in seeds]) for zone in zones},
        left_out={name: f"{days[name]} days to train on, and {least} are needed" for name in days if name not in zones},
    )


def _window_after_the_data(study: Study) -> Window:
    """So late that its embargo cuts nothing off, on any clock."""
    last = max(study.market.values(), key=lambda zone: zone.times[-1])
    embargo = pd.Timedelta(minutes=study.settings.publication.embargo_minutes(last.period_minutes))
    start = (last.times[-1] + embargo + pd.Timedelta(days=2)).date()
    return Window(start=start, end=start, first_training_day=None)
