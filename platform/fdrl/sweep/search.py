"""A sweep's searcher and scheduler for Tune. Both go by the stored candidates, so neither has a state to restore."""

from collections.abc import Iterable, Mapping
from math import isnan
from typing import Any

import numpy as np
import optuna
from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search.optuna import OptunaSearch
from ray.tune.search.variant_generator import generate_variants

from fdrl.compute.tuner import StatelessSearcher, TrialConfig
from fdrl.runs.candidates import Candidate, own_values
from fdrl.settings.model import Search, Settings, Sweep

NUMBER, WINDOWS_DONE = "candidate", "windows_done"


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


class SuccessiveHalving(FIFOScheduler):
    """ASHA's rule (Li et al., 2020), with a rung after each validation window.

    Tune's ASHAScheduler can be restored only from a pickle. This one keeps no state: it reads the scores of the
    candidates, which the caller keeps up to date. So a sweep that resumes stops what it would have stopped.
    """

    def __init__(self, sweep: Sweep, candidates: Mapping[int, Candidate]) -> None:
        super().__init__()
        self._sweep, self._candidates = sweep, candidates

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        goes_on = self.goes_on(trial.config[NUMBER], result[WINDOWS_DONE], result[self._sweep.metric])
        return self.CONTINUE if goes_on else self.STOP

    def goes_on(self, number: int, windows_done: int, score: float) -> bool:
        """Whether it is among the best `sweep.keep` of those that reached this window. Candidate 0 always goes on."""
        passed_before = number in self._candidates and len(self._candidates[number].figures) > windows_done
        if number == 0 or self._sweep.keep == 1 or passed_before:
            return True
        rivals = []
        for other in self._candidates.values():
            scores = other.scores(self._sweep.metric)[: -1 if other.status == "not linear enough" else None]
            if other.number != number and len(scores) >= windows_done and not isnan(scores[windows_done - 1]):
                rivals.append(scores[windows_done - 1])
        return not (rivals and score < np.quantile(rivals, 1 - self._sweep.keep))
