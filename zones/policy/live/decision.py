"""What a policy answers for one zone."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from zones.policy.explanation import Term


class Fault(NamedTuple):
    """Why no order can be made."""

    status: str
    reason: str


class Caution(NamedTuple):
    """Something to look into. It never changes the order."""

    kind: str
    message: str


@dataclass(frozen=True)
class Decision:
    """Volumes are MWh with sales positive, and prices EUR/MWh."""

    time: datetime  # the start of delivery, in UTC
    zone: str
    order: float = 0.0
    limit_price: float | None = None
    status: str = "ok"  # anything else means that no order could be made
    reason: str = ""  # why there is no order
    gap: float | None = None  # forecast output less the commitment
    recommendation: float | None = None  # the policy's wish, before prices, limits and lots
    terms: tuple[Term, ...] = ()  # they add up to the recommendation
    book: str | None = None
    simulated: bool = False  # the policy's training data, or the table
    warnings: tuple[Caution, ...] = ()
    order_mw: float = 0.0  # the same order as power through the period, which is what exchanges take
    gate: datetime | None = None  # in UTC

    @property
    def side(self) -> Literal["sell", "buy", "none"]:
        return "sell" if self.order > 0 else "buy" if self.order < 0 else "none"
