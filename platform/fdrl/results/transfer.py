"""A transfer's results, from its tables in the run folder."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fdrl.runs.folder import Run
from transfer.clusters import zone_clusters
from transfer.matrix import days_needed, learning_curves

CONTROL_NAMES = {"scratch": "(scratch)", "others": "(all others)"}


@dataclass(frozen=True, eq=False)
class TransferFigures:
    run: Run

    @cached_property
    def _days(self) -> pd.DataFrame:
        return self.run.table("transfer_days")

    @cached_property
    def curves(self) -> pd.DataFrame:
        return with_origins(learning_curves(self._days))

    @property
    def zero_shot(self) -> pd.DataFrame:
        return self.curves[self.curves.days == 0]

    @property
    def abroad(self) -> pd.DataFrame:
        """The points of one zone's policy in another."""
        return self.curves[(self.curves.start == "source") & (self.curves.source != self.curves.target)]

    @cached_property
    def clusters(self) -> pd.DataFrame:
        return zone_clusters(self._days)

    @cached_property
    def days_needed(self) -> pd.DataFrame:
        return with_origins(days_needed(self._days))

    @cached_property
    def fine_tuned(self) -> pd.DataFrame:
        """The rows of transfer_training.parquet that had target days."""
        training = self.run.table("transfer_training")
        return training[training.days > 0]


def with_origins(rows: pd.DataFrame) -> pd.DataFrame:
    """Sources first and controls last, each with a name."""
    rows = rows.assign(origin=rows.start.map(CONTROL_NAMES).fillna(rows.source))
    return rows.sort_values(["start", "source"], ascending=[False, True], kind="stable", ignore_index=True)
