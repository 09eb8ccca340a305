"""A transfer's results, from its tables in the run folder."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fdrl.results.daily import Daily
from fdrl.runs.transfer_settings import load_options
from transfer.clusters import zone_clusters
from transfer.matrix import days_needed, learning_curves

CONTROL_NAMES = {"scratch": "(scratch)", "others": "(all others)"}


@dataclass(frozen=True, eq=False)
class TransferFigures:
    """Those of one variant."""

    daily: Daily
    variant: str

    def table(self, name: str) -> pd.DataFrame:
        """The variant's rows of one of the run's transfer tables."""
        rows = _with_variant(self.daily, name)
        return rows[rows.variant == self.variant].reset_index(drop=True)

    @cached_property
    def curves(self) -> pd.DataFrame:
        points = learning_curves(self.table("transfer_days"), self.daily.uplift[self.daily.rules])
        return _with_origins(points).assign(variant=self.variant)

    @property
    def zero_shot(self) -> pd.DataFrame:
        return self.curves[self.curves.days == 0]

    @property
    def abroad(self) -> pd.DataFrame:
        """The points of one zone's policy in another."""
        return self.curves[(self.curves.start == "source") & (self.curves.source != self.curves.target)]

    @cached_property
    def clusters(self) -> pd.DataFrame:
        return zone_clusters(self.table("transfer_days"))

    @cached_property
    def days_needed(self) -> pd.DataFrame:
        return _with_origins(days_needed(self.curves)).assign(variant=self.variant)

    @cached_property
    def fine_tuned(self) -> pd.DataFrame:
        """The rows of transfer_training.parquet that had target days."""
        training = self.table("transfer_training")
        return training[training.days > 0]


def transfers_of(daily: Daily) -> list[TransferFigures]:
    if not daily.run.has("transfer_days.parquet"):
        return []
    return [TransferFigures(daily, variant) for variant in _with_variant(daily, "transfer_days").variant.unique()]


def _with_variant(daily: Daily, name: str) -> pd.DataFrame:
    """Up to format 2 a run held one transfer, and only its settings named the variant."""
    rows = daily.run.table(name)
    return rows if "variant" in rows else rows.assign(variant=load_options(daily.run, {}).transfer.variant)


def _with_origins(rows: pd.DataFrame) -> pd.DataFrame:
    """Sources first and controls last, each with a name."""
    rows = rows.assign(origin=rows.start.map(CONTROL_NAMES).fillna(rows.source))
    return rows.sort_values(["start", "source"], ascending=[False, True], kind="stable", ignore_index=True)
