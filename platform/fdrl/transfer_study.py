"""The transfer as an experiment: from a run's policies, through trials of the package `transfer`, to its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from fdrl.compute.session import Session
from fdrl.compute.trials import Failure, report_iteration, run_units
from fdrl.results.curves import trial_metrics
from fdrl.runs.folder import LOG, Run
from fdrl.runs.policies import policy_name
from fdrl.runs.transfer_settings import load_options, store_settings, transfer_folder
from fdrl.runs.versions import code_version
from fdrl.study.plan import Study
from fdrl.study.training import trial_cores
from rllib_ext.progress import Progress
from transfer.plan import Entry, Origin, Setup
from transfer.results import EntryResult
from transfer.settings import TransferSettings
from transfer.tables import window_totals
from transfer.training import enter_all
from zones.errors import InputError, RunError
from zones.evaluation.windows import Window
from zones.plugins import PluginError, load_plugins

LARGEST_BLOCK = 300  # larger than a study's, as its policies train in three rounds of several stacks each


def transfer_policies(
    run: Run, address: str | None, changes: Mapping[str, Any]
) -> tuple[dict[str, pd.DataFrame], list[Failure]]:
    """Train and score the entries that the run lacks, and give the tables of all that it then has, of any variant."""
    if run.manifest.kind != "study":
        raise InputError(f"{run.location} holds a {run.manifest.kind}. Give the --out of a study.")
    options = load_options(run, changes)
    load_plugins(run.settings.plugins)
    setup, entries = plan_transfer(run, options.transfer)
    for finished in _finished(run, setup.folder):
        _refuse_changes(run.location, finished.record.settings, options.transfer)
    store_settings(run, options.transfer)
    with Session(options.compute, address, run.path / LOG) as session:
        failures = run_units(
            session,
            _enter_block,
            setup,
            [entry for entry in entries if not run.has(f"{setup.name(entry)}.json")],
            keep=lambda entry, result: _keep(run, setup.name(entry), result),
            stacks_with=lambda entry: setup.training.stacks or setup.name(entry),
            largest_block=LARGEST_BLOCK,
            cores=lambda entry: trial_cores(setup.training),
            config=lambda block: {
                "variant": options.transfer.variant,
                "window": ", ".join(dict.fromkeys(entry.window.name for entry in block)),
                "zones": list(dict.fromkeys(entry.target for entry in block)),
                "seeds": list(setup.seeds),
            },
            size=setup.policy_count,
            label="Transferring policies",
        )
    results = [*_finished(run, "transfer"), *_finished(run, "transfer/*")]
    return _tables(results) if results else {}, failures


def _refuse_changes(run: str, stored: TransferSettings, given: TransferSettings) -> None:
    old, new = stored.model_dump(mode="json"), given.model_dump(mode="json")
    if found := [f"transfer.{key} was {old[key]}, and is now {new[key]}" for key in old if old[key] != new[key]]:
        raise InputError(
            f"{run} holds another transfer: {'; '.join(found)}. "
            "To replace it, delete the run's transfer* files and folder. To keep both, do that in a copy of the run."
        )


def _enter_block(setup: Setup, entries: Sequence[Entry]) -> list[EntryResult | Failure]:
    def report(iteration: int, progress: list[dict[str, Progress]], share_done: float) -> None:
        report_iteration(trial_metrics(iteration, progress), share_done)

    try:
        results = enter_all(setup, entries, report)
    except PluginError:
        raise  # so that it is said once, and not for each entry
    except (InputError, RunError) as error:
        if len(entries) == 1:
            return [Failure(str(entries[0]), str(error))]
        return [result for entry in entries for result in _enter_block(setup, [entry])]
    return [replace(result, record=result.record.model_copy(update={"code": code_version()})) for result in results]


def _keep(run: Run, name: str, result: EntryResult) -> None:
    """The JSON comes last, and marks the entry as done."""
    with run.writing(f"{name}.npz") as scratch:
        result.write_arrays(scratch)
    run.write_text(f"{name}.json", result.record.model_dump_json())


def _finished(run: Run, folder: str) -> list[EntryResult]:
    return [EntryResult.read(path) for path in sorted(run.path.glob(f"{folder}/*/zone-*.json"))]


def _tables(results: Sequence[EntryResult]) -> dict[str, pd.DataFrame]:
    daily = pd.concat([result.daily_rows() for result in results], ignore_index=True)
    training = pd.concat([result.training_rows() for result in results], ignore_index=True)
    curves = pd.concat([result.curve_rows() for result in results], ignore_index=True)
    return {
        "transfer_training": training,
        "transfer_curves": curves,
        "transfer_days": daily,
        "transfer": window_totals(daily),
    }


def plan_transfer(run: Run, settings: TransferSettings) -> tuple[Setup, list[Entry]]:
    """An entry for each zone and window that the study tested. `settings` must name their variant."""
    study, variant = Study(run.settings, run.market), str(settings.variant)
    setup = Setup(
        settings=settings,
        market=run.market,
        desks={name: run.settings.desk(zone) for name, zone in run.market.items()},
        recipe=study.recipe(variant),
        training=run.settings.variant(variant).training,
        seeds=run.settings.seed_numbers,
        portfolio_weights=run.settings.portfolio_weights,
        folder=transfer_folder(run, variant),
    )
    entries = []
    for window in run.settings.windows.windows():
        tested, with_history = study.tested_zones(window), study.trainable_zones(window)
        sources = [_origin(run, variant, window, zone) for zone in tested]
        for target in tested:
            entries.append(Entry(window, target, sources, tuple(zone for zone in with_history if zone != target)))
    return setup, entries


def _origin(run: Run, variant: str, window: Window, zone: str) -> Origin:
    names = [policy_name(variant, window.start, [zone], seed) for seed in run.settings.seed_numbers]
    for name in names:
        if not run.has(f"{name}.json"):
            raise InputError(f"{run.location} lacks the policy {name}. Finish the study by giving its command again.")
    policies = [run.policy(name) for name in names]
    signals = policies[0].record.signals[zone]
    return Origin("source", zone, (zone,), signals, [policy.weights[zone] for policy in policies], names)
