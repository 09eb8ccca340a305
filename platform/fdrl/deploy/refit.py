"""Training a study's variant once more, on all the data there is."""

from collections.abc import Sequence
from pathlib import Path

from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.deploy.choice import Choice
from fdrl.runs.policies import SavedPolicy
from fdrl.study.plan import Study, Unit
from fdrl.study.training import train_block, trial_cores
from zones.errors import RunError


def refitted(
    study: Study, choice: Choice, variant: str, seeds: Sequence[int], address: str | None, log: Path
) -> dict[str, list[SavedPolicy]]:
    """By zone, a policy for each seed. `log` takes Ray's output, and is kept only if training fails."""
    settings, zones, (window,) = study.settings, tuple(choice.windows), set(choice.windows.values())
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
    return {zone: [trained[zone, seed] for seed in seeds] for zone in zones}
