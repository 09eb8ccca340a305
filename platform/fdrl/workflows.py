"""The public functions that train: run the experiment, then write its tables, its report and its copy in W&B."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from fdrl.compute.progress import ProgressBars
from fdrl.compute.session import Session
from fdrl.compute.trials import TrialsFailed
from fdrl.publishing.publisher import logging_to_wandb
from fdrl.report import notebook
from fdrl.report.console import study_summary, transfer_summary
from fdrl.report.page import report_on, section_count
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from fdrl.runs.candidates import BEST, CANDIDATES
from fdrl.runs.folder import LOG, Run, edit_run, start_run
from fdrl.runs.stale_policies import discard_other_code, warn_of_other_code
from fdrl.runs.transfer_settings import load_options
from fdrl.settings.config_files import Config
from fdrl.study.experiment import train_and_score
from fdrl.study.inputs import Data, load_study
from fdrl.study.scores import write_tables
from fdrl.sweep.experiment import search
from fdrl.sweep.validation import Validation
from fdrl.transfer_study import transfer_policies
from zones.errors import RunError

REPORTING = "Writing the report"


def run_study(
    config: Config,
    *,
    out: str | Path,
    data: Data = None,
    address: str | None = None,
    changes: Mapping[str, Any] | None = None,
    retrain: bool = False,
    on_summary: Callable[[str], None] | None = None,
) -> notebook.Run:
    """Train and score a walk-forward study, or finish the one that is in the folder.

    Raises InputError for a mistake in the input, and TrialsFailed once all that did not fail is scored.

    Args:
        config: A shipped config's name, a YAML file or a dict.
        out: The run folder, local or an `s3://` address.
        data: The market table: a path, an `s3://` address or a DataFrame.
        address: A running Ray cluster, as HOST:PORT or `auto`. By default, the program's own Ray or a local one.
        changes: Settings by dotted key, like `--set`.
        retrain: Whether to replace the folder's policies that other code trained.
        on_summary: Gets the text of the command's last screen.
    """
    study, table = load_study(config, changes, data)
    study.check()
    with start_run(out, "study", study.settings, table, study.market) as run, logging_to_wandb(run) as log:
        study = replace(study, market=run.market)
        if retrain:
            discard_other_code(run)
        warn_of_other_code(run)
        with Session(study.settings.compute, address, run.path / LOG) as session:
            policies, scores, failures = train_and_score(study, run, session, log.iteration, log.policy)
        write_tables(run, study, policies, scores)
        _report(run, on_summary)
    if failures:
        raise TrialsFailed(failures)
    return notebook.Run.of(run)


def run_transfer(
    run: str | Path,
    *,
    address: str | None = None,
    changes: Mapping[str, Any] | None = None,
    on_summary: Callable[[str], None] | None = None,
) -> notebook.Run:
    """Carry a study's policies to its other zones, or finish that transfer. A run holds one for each variant.

    Raises InputError for a mistake in the input, and TrialsFailed once all that did not fail is in the tables.

    Args:
        run: The study's folder, local or an `s3://` address.
        address: A running Ray cluster, as HOST:PORT or `auto`. By default, the program's own Ray or a local one.
        changes: Settings by dotted key, like `transfer.days`.
        on_summary: Gets the text of the command's last screen.
    """
    with edit_run(run) as folder:
        warn_of_other_code(folder)
        tables, failures = transfer_policies(folder, address, changes or {})
        if tables:
            with logging_to_wandb(folder):
                for name, rows in tables.items():
                    folder.write_table(name, rows)
                _report(folder, on_summary, transferred=load_options(folder, changes or {}).transfer.variant)
    if failures:
        raise TrialsFailed(failures)
    return notebook.Run.of(folder)


def run_sweep(
    config: Config,
    *,
    out: str | Path,
    data: Data = None,
    address: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> notebook.Run:
    """Search `sweep.space` on the data before the first test window.

    Raises InputError for a mistake in the input, and TrialsFailed once all that did not fail is written.

    Args:
        config: A shipped config's name, a YAML file or a dict.
        out: The folder for best.yaml, candidates.csv and the report, local or an `s3://` address.
        data: The market table: a path, an `s3://` address or a DataFrame.
        address: A running Ray cluster, as HOST:PORT or `auto`. By default, the program's own Ray or a local one.
        changes: Settings by dotted key, like `--set`.
    """
    validation, table = Validation.of(*load_study(config, changes, data, sweep=True))
    settings = validation.settings
    with start_run(out, "sweep", settings, table, validation.market) as run, logging_to_wandb(run) as log:
        with Session(settings.compute, address, run.path / LOG) as session:
            failures = search(replace(validation, market=run.market), run, session, log.candidate)
        _report(run)
    if failures:
        raise TrialsFailed(failures)
    if not run.has(BEST):
        raise RunError(f"No candidate reached sweep.min_linear_share. See {CANDIDATES}; lower it, or raise mlp_l2.")
    return notebook.Run.of(run)


def _report(run: Run, on_summary: Callable[[str], None] | None = None, *, transferred: str | None = None) -> None:
    study = StudyFigures(Daily(run))  # the page and the summary share what either computes
    # On matrices this small, further threads only spin.
    with threadpool_limits(1), ProgressBars(sys.stderr, {REPORTING: section_count(run)}) as bars:
        report_on(run, on_section=lambda: bars.advance(REPORTING), study=study)
        if on_summary and not transferred:
            on_summary(study_summary(run, study))
        for transfer in study.transfers if transferred else ():
            if on_summary and transfer.variant == transferred:
                on_summary(transfer_summary(transfer))
