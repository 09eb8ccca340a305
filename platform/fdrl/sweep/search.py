"""Tune's searchers and its ASHA scheduler, brought to where a sweep's stored candidates left off."""

from collections.abc import Iterable, Mapping
from math import isnan
from types import SimpleNamespace
from typing import Any

import numpy as np
import optuna
from ray import tune
from ray.tune.schedulers import ASHAScheduler, FIFOScheduler, TrialScheduler
from ray.tune.search.optuna import OptunaSearch
from ray.tune.search.variant_generator import generate_variants

from fdrl.compute.tuner import StatelessSearcher, TrialConfig
from fdrl.runs.candidates import Candidate, own_values
from fdrl.settings.model import Search, Settings, Sweep

NUMBER, RUNG = "candidate", "rung"


class CandidateSearcher(StatelessSearcher):
    """Gives each open or new candidate's config: its number, and its values by dotted key.

    A draw depends only on `sweep.search_seed`, the number and the candidates that have ended, which the caller keeps
    up to date. So a sweep that resumes draws what it would have drawn.
    """

    def __init__(self, settings: Settings, candidates: Mapping[int, Candidate], due: Iterable[int]) -> None:
        super().__init__(settings.sweep.metric, "max")
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._settings, self._candidates, self._due = settings, candidates, iter(due)
        self.suggested: dict[int, dict[str, Any]] = {}
        self._space = {key: _domain(search) for key, search in settings.sweep.space.items()}

    def suggest(self, trial_id: str) -> TrialConfig:
        number = next(self._due)
        self.suggested[number] = self.values(number)
        return {NUMBER: number, **self.suggested[number]}

    def values(self, number: int) -> dict[str, Any]:
        if number in self._candidates:
            return self._candidates[number].changes
        if number == 0:  # the config as it stands, so that the best is never worse than it
            return own_values(self._settings)
        sweep = self._settings.sweep
        seed = int(np.random.SeedSequence([sweep.search_seed, number]).generate_state(1)[0])
        if sweep.search == "random":
            _, drawn = next(generate_variants(self._space, random_state=np.random.default_rng(seed)))
        else:
            drawn = self._optuna(seed).suggest(str(number))
        return {key: _value(search, drawn[key]) for key, search in sweep.space.items()}

    def _optuna(self, seed: int) -> OptunaSearch:
        sweep = self._settings.sweep
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=max(2, sweep.batch - 1))
        searcher = OptunaSearch(OptunaSearch.convert_search_space(self._space), sweep.metric, "max", sampler=sampler)
        for number, candidate in sorted(self._candidates.items()):
            scores = candidate.scores(sweep.metric)
            if number and not candidate.open and not isnan(scores[-1]):  # candidate 0 may lie outside the space
                point = {key: _point(search, candidate.changes[key]) for key, search in sweep.space.items()}
                searcher.add_evaluated_point(
                    point, scores[-1], pruned=candidate.status != "finished", intermediate_values=scores
                )
        return searcher


def _domain(search: Search) -> Any:
    """Choices are searched by their place, as Optuna takes no lists or sections."""
    if search.choices is not None:
        return tune.choice(range(len(search.choices)))
    if isinstance(search.low, int) and isinstance(search.high, int):
        return (tune.lograndint if search.log else tune.randint)(search.low, search.high + 1)
    return (tune.loguniform if search.log else tune.uniform)(search.low, search.high)


def _value(search: Search, drawn: Any) -> Any:
    if search.choices is not None:
        return search.choices[drawn]
    return _point(search, float(f"{drawn:.3g}")) if isinstance(drawn, float) else int(drawn)


def _point(search: Search, value: Any) -> Any:
    """Rounding may have taken a value out of its range."""
    if search.choices is not None:
        return search.choices.index(value)
    return np.clip(value, search.low, search.high).item()


def rung(sweep: Sweep, windows_done: int) -> float:
    """ASHA judges trials at times that grow by its reduction factor. On this clock, each window's end is one."""
    return (1 / sweep.keep) ** (windows_done - 1)


def scheduler(sweep: Sweep, candidates: Iterable[Candidate]) -> TrialScheduler:
    """It is shown the stored scores, but for an open candidate's last, which its trial reports again."""
    if sweep.keep == 1:
        return FIFOScheduler()
    asha = _SparingCandidateZero(
        time_attr=RUNG,
        metric=sweep.metric,
        mode="max",
        max_t=rung(sweep, sweep.windows),
        reduction_factor=1 / sweep.keep,
    )
    for candidate in candidates:
        trial = SimpleNamespace(trial_id=f"stored {candidate.number}", config={NUMBER: candidate.number})
        scores = candidate.scores(sweep.metric)
        asha.on_trial_add(None, trial)
        in_the_race = scores if candidate.status in ("finished", "stopped early") else scores[:-1]
        for windows_done, score in enumerate(in_the_race, 1):
            asha.on_trial_result(None, trial, {RUNG: rung(sweep, windows_done), sweep.metric: score})
    return asha


class _SparingCandidateZero(ASHAScheduler):
    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        decision = super().on_trial_result(tune_controller, trial, result)
        return decision if trial.config[NUMBER] else TrialScheduler.CONTINUE

    def on_trial_complete(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> None:
        """ASHA would enter a resumed trial's last score at an earlier window, where it has not seen that trial."""
        self.on_trial_remove(tune_controller, trial)
