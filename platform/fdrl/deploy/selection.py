"""Which policies go into a policy file: a run's own, or ones trained anew on all the data there is."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.runs.folder import Run
from fdrl.runs.policies import SavedPolicy
from fdrl.study.plan import Study, Unit
from fdrl.study.training import train_block, trial_cores
from zones.errors import InputError, RunError
from zones.evaluation.windows import Window


class Choice(NamedTuple):
    windows: dict[str, Window]  # by zone
    left_out: dict[str, str]  # the other zones, with the reasons


def tested_windows(run: Run, study: Study, wanted: str | date | None) -> Choice:
    """For each zone the wanted window, or the latest in which it was tested."""
    tested = {window: zones for window in study.settings.windows.windows() if (zones := study.tested_zones(window))}
    windows = [window for window in tested if wanted is None or window.name == str(wanted)]
    if not windows:
        names = ", ".join(window.name for window in tested)
        raise InputError(f"{run.location} tested no window that starts on {wanted}. Give --window one of {names}.")
    latest = {zone: window for window in windows for zone in tested[window]}
    return Choice(
        windows=dict(sorted(latest.items())),
        left_out={zone: str(study.obstacle(windows[-1], zone)) for zone in study.market if zone not in latest},
    )


def window_after_the_data(study: Study) -> Choice:
    """For a refit. It starts so late that its embargo cuts nothing off, on any clock."""
    last = max(study.market.values(), key=lambda zone: zone.times[-1])
    embargo = pd.Timedelta(minutes=study.settings.publication.embargo_minutes(last.period_minutes))
    start = (last.times[-1] + embargo + pd.Timedelta(days=2)).date()
    window = Window(start=start, end=start, first_training_day=None)
    zones, days = study.trainable_zones(window), study.training_days(window)
    least = study.settings.windows.min_train_days
    if not zones:
        raise InputError(f"No zone has the {least} days with outcomes that training needs. Give --data more.")
    return Choice(
        windows=dict.fromkeys(zones, window),
        left_out={name: f"{days[name]} days to train on, and {least} are needed" for name in days if name not in zones},
    )


def stored_policies(run: Run, variant: str, window: Window, zone: str, seeds: Sequence[int]) -> list[SavedPolicy]:
    saved = {policy.record.seed: policy for policy in run.policies(variant, window.name) if zone in policy.weights}
    if missing := [seed for seed in seeds if seed not in saved]:
        raise InputError(
            f"{run.location} lacks the policy of {variant}, window {window.name}, {zone}, seed {missing[0]}. "
            "Finish the run by giving its command again."
        )
    return [saved[seed] for seed in seeds]


def refitted(
    study: Study, choice: Choice, variant: str, seeds: Sequence[int], address: str | None, log: Path
) -> dict[str, list[SavedPolicy]]:
    """By zone, a policy for each seed. `log` takes Ray's output, and is kept only if training fails."""
    settings, zones, (window,) = study.settings, tuple(choice.windows), set(choice.windows.values())
    portfolios = [(zone,) for zone in zones] if settings.variant(variant).policy.sharing == "single" else [zones]
    trained: dict[tuple[str, int], SavedPolicy] = {}
    with Session(settings.compute, address, log) as session:
        failures = run_units(
            session,
            train_block,
            study,
            [Unit(variant, window, portfolio, seed) for portfolio in portfolios for seed in seeds],
            keep=lambda unit, policy: trained.update({(zone, unit.seed): policy for zone in unit.zones}),
            stacks_with=lambda unit: settings.variant(variant).training.stacks or unit,
            cores=lambda unit: trial_cores(settings.variant(variant).training),
            size=lambda unit: len(unit.zones),
            label="Refitting policies",
        )
    if failures:
        lines = [f"  {failure.unit}: {failure.reason}" for failure in failures]
        raise RunError("\n".join([f"The refit failed, and no policy was written. Ray's output is in {log}.", *lines]))
    log.unlink(missing_ok=True)
    return {zone: [trained[zone, seed] for seed in seeds] for zone in zones}
