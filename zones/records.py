"""Base types shared by settings and array code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Record(BaseModel):
    """An immutable, checked record that refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True, eq=False)
class Arrays:
    """A record of arrays that run over the same periods."""

    def take(self, rows: Any) -> Self:
        return type(self)(*[values[rows] for values in vars(self).values()])

    __getitem__ = take  # so that records can hold records

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
