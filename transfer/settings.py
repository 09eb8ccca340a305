"""The settings of a transfer study. docs/settings.md explains them."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from rllib_ext.settings import Training
from zones.records import Record

MOST_DAYS = 3660


class TransferSettings(Record):
    variant: str | None = None  # whose policies are carried over; null: the first that trains each zone alone
    days: tuple[Annotated[int, Field(ge=0, le=MOST_DAYS, strict=True)], ...] = (0, 7, 30, 90)
    learning_rate_factor: float = Field(default=0.3, gt=0, le=1)  # of the study's, in fine-tuning
    iterations: int | None = Field(default=None, ge=1, le=1_000_000)  # on the target days; null: as in the study

    @field_validator("days", mode="before")
    @classmethod
    def _one_or_many(cls, days: Any) -> Any:
        return [days] if isinstance(days, int) else days

    @field_validator("days")
    @classmethod
    def _ascending_from_zero(cls, days: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({0, *days}))

    def on_target_days(self, study: Training) -> Training:
        return study.model_copy(update={"iterations": self.iterations or study.iterations})
