"""Sweeps of format 1 stored their candidates' days but not their values, which followed from a search of their own.

Going through that search again, on the stored days, gives the values and each candidate's fate.
"""

import math
from typing import Any

from fdrl.results.sweep import SweepResults
from fdrl.runs.candidates import (
    CANDIDATES,
    Candidate,
    Status,
    candidate_folder,
    own_values,
    read_candidate,
    write_candidate,
)
from fdrl.runs.folder import Run
from fdrl.settings.model import Search
from fdrl.sweep.validation import Validation, days_name, units_by_window


def upgrade(validation: Validation, run: Run) -> None:
    """Write the record of each candidate that has days but none."""
    sweep = run.settings.sweep
    begun = [
        number for number in range(sweep.candidates) if any(run.path.glob(f"{candidate_folder(number)}/*/*.parquet"))
    ]
    if not (lacking := [number for number in begun if not read_candidate(run, number)]):
        return
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(sweep.search_seed)
    if sweep.search == "optuna":
        sampler = optuna.samplers.TPESampler(seed=sweep.search_seed, n_startup_trials=max(2, sweep.batch - 1))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    listed = SweepResults(run).values if run.has(CANDIDATES) else {}  # these hold whatever Optuna's version
    for first in range(0, max(lacking) + 1, sweep.batch):
        numbers = range(first, min(first + sweep.batch, sweep.candidates))
        trials = {number: study.ask() for number in numbers if number}
        values = {0: own_values(run.settings)}
        for number, trial in trials.items():
            values[number] = {key: _suggest(trial, key, search) for key, search in sweep.space.items()}
        batch = _halved(validation, run, {number: listed.get(number, values[number]) for number in numbers})
        # Candidates that had not reached a window's end were missing from its comparison, so ASHA judges again.
        cut_short = any(candidate.open for candidate in batch)
        for candidate in batch:
            if candidate.number in lacking:
                undecided = cut_short and candidate.status == "stopped early"
                write_candidate(run, candidate.model_copy(update={"status": "running"} if undecided else {}))
            if candidate.number:
                trial, scores = trials[candidate.number], candidate.scores(sweep.metric)
                for step, score in enumerate(scores):
                    trial.report(score, step)
                if candidate.status == "finished":
                    study.tell(trial, scores[-1])
                else:
                    study.tell(trial, state=optuna.trial.TrialState.PRUNED)


def _halved(validation: Validation, run: Run, values: dict[int, dict[str, Any]]) -> list[Candidate]:
    """After each window but the last, the best `sweep.keep` of a batch went on, and so did candidate 0."""
    sweep = run.settings.sweep
    windows = {number: units_by_window(validation.study(changes)) for number, changes in values.items()}
    status: dict[int, Status] = {number: "finished" if windows[number] else "failed" for number in values}
    figures: dict[int, list[dict[str, float]]] = {number: [] for number in values}
    starts = sorted({units[0].window.start for own in windows.values() for units in own})
    for start in starts:
        for number in [number for number in values if status[number] == "finished"]:
            names = [
                days_name(number, unit) for units in windows[number] for unit in units if unit.window.start <= start
            ]
            if not names or not all(run.has(f"{name}.parquet") for name in names):
                status[number] = "running"
                continue
            figures[number].append(validation.figures([run.table(name) for name in names]))
            if figures[number][-1]["linear_share"] < sweep.min_linear_share:
                status[number] = "not linear enough"
        racing = [number for number in values if status[number] == "finished"]
        racing.sort(key=lambda number: -figures[number][-1][sweep.metric])
        if start != starts[-1]:
            status |= {number: "stopped early" for number in racing[math.ceil(len(racing) * sweep.keep) :] if number}
    return [Candidate(number=each, changes=values[each], status=status[each], figures=figures[each]) for each in values]


def _suggest(trial: Any, key: str, search: Search) -> Any:
    if search.choices is not None:
        return search.choices[trial.suggest_categorical(key, range(len(search.choices)))]
    if isinstance(search.low, int) and isinstance(search.high, int):
        return trial.suggest_int(key, search.low, search.high, log=search.log)
    return float(f"{trial.suggest_float(key, search.low, search.high, log=search.log):.3g}")
