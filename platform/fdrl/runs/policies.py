"""A trained unit as it is stored: arrays in an .npz file, and the rest in JSON beside it."""

import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from pydantic import Field

from fdrl.runs.versions import UNRECORDED
from zones.errors import InputError
from zones.escaping import zone_file_stem
from zones.policy.actions import Action
from zones.policy.actor import Actor
from zones.policy.network import OwnWeights, Weights, average, weights_from
from zones.records import Record
from zones.signals.model import Signals


class TrainingRecord(Record):
    variant: str
    window: date
    seed: int
    action: Action
    signals: dict[str, Signals]  # by zone
    curve_eur: list[float | None]  # the mean reward of a sampled day, by iteration
    # By zone, field of `Progress` and iteration; null where it was not finite. Format 1 has only `curve_eur`.
    curves: dict[str, dict[str, list[float | None]]] = Field(default_factory=dict)
    tracking_day_variance_eur2: dict[str, float]  # of a training day's reward under tracking, by zone
    cpu_seconds: float
    code: str = UNRECORDED  # the `code_version` of the process that trained it


@dataclass(frozen=True, eq=False)
class SavedPolicy:
    record: TrainingRecord
    weights: Mapping[str, Weights | OwnWeights]  # by zone

    @property
    def name(self) -> str:
        return policy_name(self.record.variant, self.record.window, list(self.record.signals), self.record.seed)

    def actor(self, zone: str) -> Actor:
        return Actor(self.record.signals[zone], self.weights[zone].network, self.record.action)

    def write_arrays(self, path: Path) -> None:
        """Keys are `<the zone's place in the record>/<array>`."""
        arrays = {
            f"{place}/{name}": array
            for place, zone in enumerate(self.record.signals)
            for name, array in self.weights[zone].arrays().items()
        }
        with path.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)

    @classmethod
    def read(cls, json_path: Path) -> "SavedPolicy":
        try:
            record = TrainingRecord.model_validate_json(json_path.read_bytes())
            arrays: list[dict[str, np.ndarray]] = [{} for _ in record.signals]
            with np.load(json_path.with_suffix(".npz"), allow_pickle=False) as file:
                for key in file:
                    place, _, name = key.partition("/")
                    arrays[int(place)][name] = file[key]
            return cls(record, dict(zip(record.signals, map(weights_from, arrays), strict=True)))
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"The policy {json_path} or its .npz is damaged ({type(error).__name__}). "
                "Delete both, and run the study again to train it anew."
            ) from error


def policy_name(variant: str, window: date, zones: Sequence[str], seed: int) -> str:
    """Its path in the run, without the suffix."""
    portfolio = zone_file_stem(zones[0]) if len(zones) == 1 else "portfolio"
    return f"policies/{variant}/{window}/{portfolio}-seed-{seed}"


def averaged(actors: Sequence[Actor]) -> Actor:
    """The seeds of one variant, zone and window as one policy. They share their signals."""
    return Actor(actors[0].signals, average([actor.network for actor in actors]), actors[0].action)
