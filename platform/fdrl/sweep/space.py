"""Which settings a sweep may search."""

from fdrl.settings.config_files import load_settings
from fdrl.settings.key_names import respelled_key
from fdrl.settings.model import Settings
from fdrl.study.training import trial_cores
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


def check_space(settings: Settings) -> None:
    if not settings.sweep.space:
        raise InputError("The config has no `sweep.space`. Add one, as in tune_configs/recommended.yaml.")
    spelled: dict[str, str] = {}
    for key, search in settings.sweep.space.items():
        if (first := spelled.setdefault(respelled_key(key, Settings), key)) != key:
            raise InputError(f"sweep.space: '{first}' and '{key}' are one setting. Keep one.")
        for value in search.choices or (search.low, search.high):
            load_settings(settings, {key: value})
        if not key.startswith(SEARCHABLE):
            raise InputError(
                f"sweep.space: '{key}' describes the market or the test, so a search could only flatter the result. "
                f"Search keys that start with {', '.join(SEARCHABLE)}."
            )


def most_cores(settings: Settings) -> int:
    """That any candidate's trial needs."""
    trainings = [settings.training] + [
        load_settings(settings, {key: value}).training
        for key, search in settings.sweep.space.items()
        for value in search.choices or (search.high,)
    ]
    most_runners = {"num_env_runners": max(training.num_env_runners for training in trainings)}
    return max(trial_cores(training.model_copy(update=most_runners)) for training in trainings)
