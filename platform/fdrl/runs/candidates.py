"""A sweep's candidates as they are stored. The sweep resumes from these, not from Tune's state."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import ConfigDict, Field

from fdrl.runs.folder import Run
from fdrl.settings.config_files import load_settings
from fdrl.settings.key_names import respelled_key
from fdrl.settings.model import MAIN_VARIANT, Settings
from zones.errors import InputError
from zones.records import Record

BEST, CANDIDATES = "best.yaml", "candidates.csv"

# A sweep that resumes goes on with those that are `running` or `failed`.
Status = Literal["running", "failed", "finished", "stopped early", "not linear enough"]


class Candidate(Record):
    model_config = ConfigDict(allow_inf_nan=True, ser_json_inf_nan="strings")  # a window may have no decision

    number: int
    changes: dict[str, Any]  # by dotted key
    status: Status = "running"
    figures: list[dict[str, float]] = Field(default_factory=list)  # over all validation windows so far, after each

    @property
    def open(self) -> bool:
        return self.status in ("running", "failed")

    def scores(self, metric: str) -> list[float]:
        return [figures[metric] for figures in self.figures]


def candidate_folder(number: int) -> str:
    return f"trials/candidate-{number}"


def write_candidate(run: Run, candidate: Candidate) -> None:
    run.write_text(f"{candidate_folder(candidate.number)}/candidate.json", candidate.model_dump_json())


def read_candidate(run: Run, number: int) -> Candidate | None:
    if not run.has(name := f"{candidate_folder(number)}/candidate.json"):
        return None
    try:
        return Candidate.model_validate_json((run.path / name).read_bytes())
    except ValueError as error:
        raise InputError(f"{run.location}/{name} is damaged. Delete its folder, and run the sweep again.") from error


def own_values(settings: Settings) -> dict[str, Any]:
    """Candidate 0: what the config itself has for each searched key, written as one of its choices if it is one."""
    values = {}
    for key, search in settings.sweep.space.items():
        value: Any = settings.model_dump(mode="json")
        for part in respelled_key(key, Settings).split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        same = (choice for choice in search.choices or () if load_settings(settings, {key: choice}) == settings)
        values[key] = next(same, value)
    return values


def validation_settings(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Those of a candidate's study, whose windows are the last before the first test window."""
    sweep = settings.sweep
    first = settings.windows.preceding(sweep.windows, sweep.months).first_test
    windows = {"windows.first_test": first, "windows.months": sweep.months, "windows.count": sweep.windows}
    return load_settings(settings, {**changes, **windows, "seeds": sweep.seeds, "variants": [MAIN_VARIANT]})
