"""The transfer study, from a run's policies to its transfer tables."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fdrl.compute.session import Session
from fdrl.compute.trials import Failure, TrialsFailed, run_units
from fdrl.publishing.running import logging_to_wandb
from fdrl.report.writing import report_on
from fdrl.runs.folder import LOG, Run, edit_run
from fdrl.transfer_study.plan import plan_transfer
from fdrl.transfer_study.settings import load_options, store_settings
from transfer.plan import Entry, Setup
from transfer.results import EntryResult, entry_name
from transfer.settings import TransferSettings
from transfer.tables import window_totals
from transfer.training import enter
from zones.errors import InputError, RunError
from zones.signals.plugins import load_plugins


def run_transfer(run: str | Path, *, address: str | None = None, changes: Mapping[str, Any] | None = None) -> Run:
    """Carry a study's policies to its other zones, or finish the transfer that the run holds.

    `changes` maps dotted keys, like `transfer.days`, to values. Raises InputError for a mistake in the input, and
    TrialsFailed once all that did not fail is in the tables.
    """
    with edit_run(run) as folder:
        if folder.manifest.kind != "study":
            raise InputError(f"{run} holds a {folder.manifest.kind}. Give the --out of a study.")
        options = load_options(folder, changes or {})
        load_plugins(folder.settings.plugins)
        setup, entries = plan_transfer(folder, options.transfer)
        for finished in _finished(folder, entries):
            _refuse_changes(run, finished.record.settings, options.transfer)
        store_settings(folder, options.transfer)
        with Session(options.compute, address, folder.path / LOG) as session:
            failures = run_units(
                session,
                _enter_block,
                setup,
                [entry for entry in entries if not folder.has(f"{_name(entry)}.json")],
                keep=lambda entry, result: _keep(folder, _name(entry), result),
                stacks_with=_name,  # an entry fills its own stacks
                size=setup.policy_count,
                label="Transferring policies",
            )
        if results := list(_finished(folder, entries)):
            with logging_to_wandb(folder):
                _write_tables(folder, results)
                report_on(folder)
    if failures:
        raise TrialsFailed(failures)
    return folder


def _refuse_changes(run: str | Path, stored: TransferSettings, given: TransferSettings) -> None:
    old, new = stored.model_dump(mode="json"), given.model_dump(mode="json")
    if found := [f"transfer.{key} was {old[key]}, and is now {new[key]}" for key in old if old[key] != new[key]]:
        raise InputError(
            f"{run} holds another transfer: {'; '.join(found)}. "
            "To replace it, delete the run's transfer* files and folder. To keep both, do that in a copy of the run."
        )


def _enter_block(setup: Setup, entries: Sequence[Entry]) -> list[EntryResult | Failure]:
    results: list[EntryResult | Failure] = []
    for entry in entries:
        try:
            results.append(enter(setup, entry))
        except (InputError, RunError) as error:
            results.append(Failure(str(entry), str(error)))
    return results


def _keep(run: Run, name: str, result: EntryResult) -> None:
    """The JSON comes last, and marks the entry as done."""
    with run.writing(f"{name}.npz") as scratch:
        result.write_arrays(scratch)
    run.write_text(f"{name}.json", result.record.model_dump_json())


def _finished(run: Run, entries: Sequence[Entry]) -> Iterator[EntryResult]:
    names = [f"{_name(entry)}.json" for entry in entries]
    return (EntryResult.read(run.path / name) for name in names if run.has(name))


def _write_tables(run: Run, results: Sequence[EntryResult]) -> None:
    daily = pd.concat([result.daily_rows() for result in results], ignore_index=True)
    run.write_table("transfer_training", pd.concat([result.training_rows() for result in results], ignore_index=True))
    run.write_table("transfer_days", daily)
    run.write_table("transfer", window_totals(daily))


def _name(entry: Entry) -> str:
    return entry_name(entry.window.start, entry.target)
