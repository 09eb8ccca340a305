"""Drawing candidates from a search space."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import optuna

from fdrl.settings.loading import load_settings
from fdrl.settings.model import Search, Settings
from zones.errors import InputError

SEARCHABLE = (
    "training.",
    "policy.",
    "forecast.",
    "orders.alpha",
    "orders.beta",
    "orders.kappa",
    "windows.train_months",
)


class Candidate(NamedTuple):
    number: int
    changes: Mapping[str, Any]


def check_space(settings: Settings) -> None:
    if not settings.sweep.space:
        raise InputError("The config has no `sweep.space`. Add one, as in tune_configs/recommended.yaml.")
    for key, search in settings.sweep.space.items():
        for value in search.choices or (search.low, search.high):
            load_settings(settings, {key: value})
        if not key.startswith(SEARCHABLE):
            raise InputError(
                f"sweep.space: '{key}' describes the market or the test, so a search could only flatter the result. "
                f"Search keys that start with {', '.join(SEARCHABLE)}."
            )


class Sampler:
    """Candidates come in batches and depend only on earlier batches' scores, so a resumed sweep draws the same."""

    def __init__(self, settings: Settings) -> None:
        sweep = settings.sweep
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(sweep.search_seed)
        if sweep.search == "optuna":
            sampler = optuna.samplers.TPESampler(seed=sweep.search_seed, n_startup_trials=max(2, sweep.batch - 1))
        self._study = optuna.create_study(direction="maximize", sampler=sampler)
        self._space = sweep.space
        self._trials: dict[int, optuna.Trial] = {}

    def draw(self, number: int) -> Candidate:
        """Candidate 0 is the config as it stands, so that the best is never worse than it."""
        if number == 0:
            return Candidate(0, {})
        trial = self._trials[number] = self._study.ask()
        return Candidate(number, {key: _suggest(trial, key, search) for key, search in self._space.items()})

    def tell(self, candidate: Candidate, scores: list[float], finished: bool) -> None:
        """`scores` are those after each validation window that the candidate reached."""
        if (trial := self._trials.get(candidate.number)) is None:
            return
        for step, score in enumerate(scores):
            trial.report(score, step)
        if finished:
            self._study.tell(trial, scores[-1])
        else:
            self._study.tell(trial, state=optuna.trial.TrialState.PRUNED)


def _suggest(trial: optuna.Trial, key: str, search: Search) -> Any:
    if search.choices is not None:
        return search.choices[trial.suggest_categorical(key, range(len(search.choices)))]
    if isinstance(search.low, int) and isinstance(search.high, int):
        return trial.suggest_int(key, search.low, search.high, log=search.log)
    return float(f"{trial.suggest_float(key, search.low, search.high, log=search.log):.3g}")  # type: ignore[arg-type]
