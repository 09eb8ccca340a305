"""Which of a run's policies go into a policy file."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from fdrl.runs.folder import Run
from fdrl.runs.policies import SavedPolicy
from fdrl.study.plan import Study
from zones.errors import InputError
from zones.evaluation.windows import Window


class Chosen(NamedTuple):
    window: Window
    policies: list[SavedPolicy]  # one for each seed


class Choice(NamedTuple):
    zones: dict[str, Chosen]
    left_out: dict[str, str]  # the other zones, with the reasons


def from_windows(run: Run, study: Study, variant: str, seeds: Sequence[int], wanted: str | date | None) -> Choice:
    """Each zone's policy for the wanted window, or for the latest in which it was tested."""
    tested = {window: zones for window in study.settings.windows.windows() if (zones := study.tested_zones(window))}
    windows = [window for window in tested if wanted is None or window.name == str(wanted)]
    if not windows:
        names = ", ".join(window.name for window in tested)
        raise InputError(f"{run.location} tested no window that starts on {wanted}. Give --window one of {names}.")
    latest = {zone: window for window in windows for zone in tested[window]}
    return Choice(
        zones={zone: Chosen(latest[zone], _seeds(run, variant, latest[zone], zone, seeds)) for zone in sorted(latest)},
        left_out={zone: str(study.obstacle(windows[-1], zone)) for zone in study.market if zone not in latest},
    )


def _seeds(run: Run, variant: str, window: Window, zone: str, seeds: Sequence[int]) -> list[SavedPolicy]:
    saved = {policy.record.seed: policy for policy in run.policies(variant, window.name) if zone in policy.weights}
    if missing := [seed for seed in seeds if seed not in saved]:
        raise InputError(
            f"{run.location} lacks the policy of {variant}, window {window.name}, {zone}, seed {missing[0]}. "
            "Finish the run by giving its command again."
        )
    return [saved[seed] for seed in seeds]
