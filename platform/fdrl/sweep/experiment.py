"""A sweep as a Tune experiment: a trial for each candidate, which reports after each validation window."""

import json
from collections.abc import Callable, Sequence
from math import inf, isnan, nan
from typing import Any, NamedTuple

import pandas as pd
from ray.tune.search import ConcurrencyLimiter

from fdrl.compute.progress import ProgressBars
from fdrl.compute.session import Session
from fdrl.compute.trials import LOST, Failure, attempt
from fdrl.compute.tuner import TrialResult, report, run_experiment
from fdrl.runs.candidates import BEST, CANDIDATES, Candidate, Status, candidate_folder, read_candidate, write_candidate
from fdrl.runs.folder import Run
from fdrl.settings.config_files import load_settings
from fdrl.study.plan import Study
from fdrl.sweep.format_1 import upgrade
from fdrl.sweep.search import NUMBER, WINDOWS_DONE, CandidateSearcher, SuccessiveHalving
from fdrl.sweep.space import most_cores
from fdrl.sweep.validation import (
    Validation,
    benchmark_rule,
    days_name,
    next_stack,
    units_by_window,
    validation_days,
    yearly_figures,
)
from zones.errors import InputError

LABEL = "Candidates"


class _Shared(NamedTuple):
    validation: Validation
    stored_days: dict[str, pd.DataFrame]  # of the candidates that were cut short, by name


class _WindowResult(NamedTuple):
    days: dict[str, pd.DataFrame]  # those that the run lacks, by name
    figures: list[dict[str, float]]
    status: Status
    faults: Sequence[Failure | InputError] = ()


def search(
    validation: Validation, run: Run, session: Session, on_candidate: Callable[[Candidate], None]
) -> list[Failure]:
    """Run the candidates that are open or missing, and write candidates.csv and best.yaml."""
    upgrade(validation, run)
    numbers = range(run.settings.sweep.candidates)
    candidates = {number: stored for number in numbers if (stored := read_candidate(run, number))}
    faults: list[Any] = []
    if due := [number for number in numbers if number not in candidates or candidates[number].open]:
        faults = _run_trials(validation, run, session, candidates, due, on_candidate)
    _write_results(validation, run, [candidates[number] for number in numbers if number in candidates])
    for mistake in (fault for fault in faults if isinstance(fault, InputError)):
        raise mistake
    return faults


def _run_trials(
    validation: Validation,
    run: Run,
    session: Session,
    candidates: dict[int, Candidate],
    due: Sequence[int],
    on_candidate: Callable[[Candidate], None],
) -> list[Failure | InputError]:
    sweep, workers = run.settings.sweep, session.workers
    searcher, outstanding = CandidateSearcher(run.settings, candidates, due), set(due)
    faults: list[Failure | InputError] = []

    def keep(number: int, changes: dict[str, Any], **fields: Any) -> None:
        candidates[number] = Candidate(number=number, changes=changes, **fields)
        write_candidate(run, candidates[number])

    def on_result(result: TrialResult) -> None:
        changes = dict(result.config)
        number, window = changes.pop(NUMBER), result.payload
        if number not in candidates:
            keep(number, changes)  # before its days, which mean nothing without its values
        for name, days in window.days.items():
            run.write_table(name, days)
        if len(window.figures) < len(candidates[number].figures) and not result.last:
            return  # it was cut short, and has begun again
        stopped = result.last and window.status == "running"
        keep(number, changes, figures=window.figures, status="stopped early" if stopped else window.status)
        on_candidate(candidates[number])
        faults.extend(window.faults)
        if result.last:
            outstanding.remove(number)
            bars.advance(LABEL, part=number, node=result.node)
        else:
            bars.show_under_way(LABEL, number, len(window.figures) / sweep.windows)

    bundles = session.bundles(most_cores(run.settings))
    session.check_room(bundles)
    resumed = [number for number in due if number in candidates]
    paths = [path for number in resumed for path in run.path.glob(f"{candidate_folder(number)}/*/*.parquet")]
    names = [path.relative_to(run.path).with_suffix("").as_posix() for path in paths]
    shared = _Shared(validation, {name: run.table(name) for name in names})
    with ProgressBars(session.terminal, {LABEL: len(due)}) as bars:
        run_experiment(
            "sweep",
            session.compute,
            _candidate_trial,
            shared,
            on_result,
            lambda config: bundles,
            lambda config: f"candidate-{config[NUMBER]}",
            search_alg=ConcurrencyLimiter(searcher, min(sweep.batch, workers)),
            scheduler=SuccessiveHalving(sweep, candidates),
            num_samples=len(due),
        )
    for number in sorted(outstanding):
        figures = candidates[number].figures if number in candidates else []
        keep(number, searcher.suggested[number], figures=figures, status="failed")
        faults.append(Failure(f"candidate {number}", LOST))
    return faults


def _candidate_trial(shared: _Shared, config: dict[str, Any]) -> None:
    changes = dict(config)
    number, validation = changes.pop(NUMBER), shared.validation
    sweep, retries = validation.settings.sweep, validation.settings.compute.retries
    days: list[pd.DataFrame] = []
    figures: list[dict[str, float]] = []

    def fail(new: dict[str, pd.DataFrame], faults: Sequence[Failure | InputError]) -> None:
        report({sweep.metric: nan}, _WindowResult(new, figures, "failed", faults), last=True)

    try:
        study: Study = validation.study(changes)
        study.check(f"Candidate {number} has {json.dumps(changes)}: narrow sweep.space.")
    except InputError as error:
        return fail({}, [Failure(f"candidate {number}", " ".join(str(error).split()))])
    windows = units_by_window(study)
    results: dict[str, pd.DataFrame | Failure | InputError] = {}
    for done, units in enumerate(windows, 1):
        stack = {days_name(number, unit): unit for unit in next_stack(study, windows, done)}
        if lacking := {name: unit for name, unit in stack.items() if name not in shared.stored_days}:
            trained = attempt(lambda block: validation_days(study, block), list(lacking.values()), retries)
            results |= zip(lacking, trained, strict=True)
        named = {name: results[name] for unit in units if (name := days_name(number, unit)) in results}
        new = {name: result for name, result in named.items() if isinstance(result, pd.DataFrame)}
        if faults := [result for name, result in named.items() if name not in new]:
            return fail(new, [_of_candidate(number, fault) for fault in faults])
        days += [(shared.stored_days | new)[days_name(number, unit)] for unit in units]
        figures.append(validation.figures(days))
        metrics = {"window": units[0].window.name, **figures[-1]}
        if figures[-1]["linear_share"] < sweep.min_linear_share:
            return report(metrics, _WindowResult(new, figures, "not linear enough"), last=True)
        status: Status = "finished" if done == len(windows) else "running"
        report({**metrics, WINDOWS_DONE: done}, _WindowResult(new, figures, status), last=status == "finished")
    return None


def _of_candidate(number: int, fault: Failure | InputError) -> Failure | InputError:
    return Failure(f"candidate {number} ({fault.unit})", fault.reason) if isinstance(fault, Failure) else fault


def _write_results(validation: Validation, run: Run, candidates: Sequence[Candidate]) -> None:
    metric = run.settings.sweep.metric

    def rank(candidate: Candidate) -> tuple[bool, int, float]:
        score = candidate.scores(metric)[-1] if candidate.figures else nan
        return candidate.status != "finished", -len(candidate.figures), inf if isnan(score) else -score

    ranked = sorted(candidates, key=rank)
    rows: list[dict[str, Any]] = [
        {"candidate": each.number, "status": each.status, "windows": len(each.figures)}
        | (each.figures[-1] | {"first_window": each.figures[0][metric]} if each.figures else {})
        | {key: json.dumps(value) for key, value in each.changes.items()}
        for each in ranked
    ]
    rule = benchmark_rule(run.settings)
    figures = yearly_figures(validation.yardsticks[rule], validation.yardsticks["oracle"])
    rows.append({"candidate": rule, "status": "rule", "windows": max(row["windows"] for row in rows)} | figures)
    columns = ["candidate", "status", "windows", *figures, "linear_share", "first_window", *run.settings.sweep.space]
    table = pd.DataFrame(rows, columns=columns).assign(simulated=run.manifest.simulated)
    run.write_text(CANDIDATES, table.to_csv(index=False))
    if ranked[0].status == "finished":
        origin = "simulated data" if run.manifest.simulated else "validation data"
        heading = f"# Chosen on {origin} before {run.settings.windows.first_test}: do not test on earlier days.\n"
        run.write_settings(BEST, load_settings(run.settings, ranked[0].changes), heading)
