"""All policies for one target and window, with their daily uplift: arrays in an .npz file, and JSON beside it."""

import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from transfer.settings import TransferSettings
from transfer.tables import POLICY_KEYS, Start
from zones.errors import InputError
from zones.escaping import zone_file_stem
from zones.policy.actions import Action
from zones.policy.actor import Actor
from zones.policy.network import AnyNetwork, Network, network_from
from zones.records import Floats, Record
from zones.signals.model import Signals

NETWORK_ARRAYS = [field.name for field in fields(Network)]


class PolicyRecord(Record):
    source: str
    start: Start
    days: int
    seed: int
    source_policy: str | None  # the stored policy that it starts from; null: from random weights
    scored_days: int  # how many of the target days have data
    decisions: int  # their periods with room for an order; with none, the weights stay as they started


class EntryRecord(Record):
    settings: TransferSettings
    target: str
    window: date
    action: Action
    simulated: bool
    policies: list[PolicyRecord]
    signals: list[Signals]
    signals_of_policy: list[int]  # places in `signals`
    test_days: list[date]
    code: str | None = None  # the version that trained them, where the caller records it
    # For each policy, the mean reward of a sampled target day by iteration, or null. Formats 1 and 2 have none.
    curves_eur: list[list[float | None]] = Field(default_factory=list)


@dataclass(frozen=True, eq=False)
class EntryResult:
    record: EntryRecord
    networks: Sequence[AnyNetwork]  # in the order of record.policies
    uplift_eur: Floats  # policies × test days

    def actor(self, start: Start, source: str, days: int, seed: int) -> Actor:
        record = self.record
        keys = [(policy.start, policy.source, policy.days, policy.seed) for policy in record.policies]
        place = keys.index((start, source, days, seed))
        return Actor(record.signals[record.signals_of_policy[place]], self.networks[place], record.action)

    def training_rows(self) -> pd.DataFrame:
        """Its part of transfer_training.parquet."""
        rows = pd.DataFrame([policy.model_dump() for policy in self.record.policies])
        rows = rows.assign(target=self.record.target, window=self.record.window.isoformat())
        rows = rows.assign(variant=self.record.settings.variant)
        return rows[[*POLICY_KEYS, "source_policy", "scored_days", "decisions", "variant"]]

    def daily_rows(self) -> pd.DataFrame:
        """Its part of transfer_days.parquet."""
        days = pd.DataFrame({"day": np.array(self.record.test_days, "datetime64[s]")})
        rows = self.training_rows()[POLICY_KEYS].merge(days, how="cross")
        return rows.assign(
            uplift=self.uplift_eur.ravel(), simulated=self.record.simulated, variant=self.record.settings.variant
        )

    def curve_rows(self) -> pd.DataFrame:
        """Its part of transfer_curves.parquet."""
        rows = self.training_rows()[[*POLICY_KEYS, "variant"]]
        rows = rows.assign(day_reward_eur=pd.Series(self.record.curves_eur, dtype=object))
        rows = rows.explode("day_reward_eur").astype({"day_reward_eur": float})
        return rows.assign(iteration=rows.groupby(level=0).cumcount() + 1).dropna()

    def write_arrays(self, path: Path) -> None:
        """Plain networks are stacked, with the policies on each array's first axis. Others are `<place>/<array>`."""
        arrays = [network.arrays() for network in self.networks]
        if all(isinstance(network, Network) for network in self.networks):
            stored = {name: np.array([own[name] for own in arrays]) for name in NETWORK_ARRAYS}
        else:
            stored = {f"{place}/{name}": array for place, own in enumerate(arrays) for name, array in own.items()}
        with path.open("wb") as file:
            np.savez(file, allow_pickle=False, uplift_eur=self.uplift_eur, **stored)

    @classmethod
    def read(cls, json_path: Path) -> "EntryResult":
        try:
            record = EntryRecord.model_validate_json(json_path.read_bytes())
            with np.load(json_path.with_suffix(".npz"), allow_pickle=False) as file:
                stored = dict(file)
            uplift_eur, arrays = stored.pop("uplift_eur"), defaultdict[int, dict[str, np.ndarray]](dict)
            for key, array in stored.items():
                place, _, name = key.rpartition("/")
                for at, own in [(int(place), array)] if place else enumerate(array):
                    arrays[at][name] = own
            if uplift_eur.shape != (len(record.policies), len(record.test_days)):
                raise ValueError("the arrays do not match the record")
            return cls(record, [network_from(arrays[place]) for place in range(len(record.policies))], uplift_eur)
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{json_path} or its .npz is damaged ({type(error).__name__}). "
                "Delete both, and run the transfer again to train them anew."
            ) from error


def entry_name(window: date, target: str, folder: str) -> str:
    """Its path in the run, without the suffix."""
    return f"{folder}/{window}/{zone_file_stem(target)}"
