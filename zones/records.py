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
    """A record of arrays that run over the same periods. It may hold further such records, or None for one."""

    def take(self, rows: Any) -> Self:
        return type(self)(*[None if values is None else values[rows] for values in vars(self).values()])

    __getitem__ = take

    def zeroed(self, rows: Mask) -> Self:
        def zeroed(values: Any) -> Any:
            return values.zeroed(rows) if isinstance(values, Arrays) else np.where(rows, values.dtype.type(0), values)

        return type(self)(*[None if values is None else zeroed(values) for values in vars(self).values()])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        def joined(values: Sequence[Any]) -> Any:
            return values[0].joined(values) if isinstance(values[0], Arrays) else np.concatenate(values)

        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*[None if values[0] is None else joined(values) for values in fields])
