"""The study, from settings to a finished run folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from fdrl.compute.session import Session
from fdrl.compute.trials import TrialsFailed, run_units
from fdrl.publishing.running import logging_to_wandb
from fdrl.report.writing import report_on
from fdrl.runs.folder import LOG, Run, start_run
from fdrl.runs.policies import SavedPolicy, policy_name
from fdrl.settings.loading import Config
from fdrl.study.inputs import Data, load_study
from fdrl.study.plan import Unit
from fdrl.study.scoring import score
from fdrl.study.training import train_block


def run_study(
    config: Config,
    *,
    out: str | Path,
    data: Data = None,
    address: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Run:
    """Train and score a walk-forward study into the folder `out`, or finish the one that is there.

    Raises InputError for a mistake in the input, and TrialsFailed once all that did not fail is scored.
    """
    study, table = load_study(config, changes, data)
    study.check()
    with start_run(out, "study", study.settings, table, study.market) as run, logging_to_wandb(run) as log:

        def keep(unit: Unit, policy: SavedPolicy) -> None:
            run.write_policy(policy)
            log(policy)

        pending = [unit for unit in study.units() if not run.has(f"{_name(unit)}.json")]
        with Session(study.settings.compute, address, run.path / LOG) as session:
            failures = run_units(
                session,
                train_block,
                study,
                pending,
                keep=keep,
                stacks_with=lambda unit: unit.variant,
                size=lambda unit: len(unit.zones),
                label="Training policies",
            )
        with threadpool_limits(1):  # on matrices this small, further threads only spin
            for name, rows in score(study, run.policies()).items():
                run.write_table(name, rows)
            report_on(run)
    if failures:
        raise TrialsFailed(failures)
    return run


def _name(unit: Unit) -> str:
    return policy_name(unit.variant, unit.window.start, unit.zones, unit.seed)
