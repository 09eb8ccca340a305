"""What a policy answers for one zone."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

from zones.policy.explanation import Reason, Term
from zones.policy.live.gates import stamp


class Fault(NamedTuple):
    """Why no order can be made."""

    status: str
    reason: str


class Caution(NamedTuple):
    """Something to look into. It never changes the order."""

    kind: str
    message: str


class PeriodPlan(NamedTuple):
    """What a plant is to deliver in a period, in MW. The battery's flow is negative when it charges."""

    sold_mw: float  # day-ahead and intraday
    park_mw: float
    battery_mw: float
    held_back_mw: float  # forecast output that is not sold
    park_off: bool


class Scheduled(NamedTuple):
    """What was sold day-ahead: by the fills, or else by the policy's own schedule."""

    park_mw: float
    battery_mw: float


class Controller(NamedTuple):
    """The setting for the period that starts. An error is the park's output less `park_mw`."""

    time: datetime
    park_mw: float
    battery_mw: float
    store_mw: float  # of a surplus, the battery takes up to so much
    cover_mw: float  # of a deficit, it makes up so much
    curtail: bool  # all the rest of a surplus is held back
    held_back_mw: float  # without `curtail`, only so much of it


@dataclass(frozen=True)
class PlantDecision:
    """What a decision adds for a plant that curtails or stores. A part that could not be decided is None."""

    plan: PeriodPlan | None = None  # for the order's period
    scheduled: Scheduled | None = None
    controller: Controller | None = None
    charge_mwh: float | None = None  # as given
    planned_charge_mwh: float | None = None  # at the end of the order's period
    battery_status: str | None = None  # unless `ok`, the order holds nothing for the battery; None without one
    battery_reason: str = ""

    def fields(self) -> dict[str, Any]:
        """Flat, and the same names whatever was decided."""

        def named(prefix: str, names: tuple[str, ...], values: tuple | None) -> dict[str, Any]:
            return {prefix + name: value for name, value in zip(names, values or [None] * len(names), strict=True)}

        return {
            **named("", PeriodPlan._fields, self.plan),
            **named("scheduled_", Scheduled._fields, self.scheduled),
            **named("controller_", Controller._fields, self.controller),
            "controller_time": stamp(self.controller.time) if self.controller else None,
            **{name: getattr(self, name) for name in ("charge_mwh", "planned_charge_mwh")},
            **{name: getattr(self, name) for name in ("battery_status", "battery_reason")},
        }


@dataclass(frozen=True)
class Decision:
    """One zone's order at a gate. Volumes are MWh with sales positive, and prices EUR/MWh.

    Attributes:
        time: The start of delivery, in UTC.
        zone: Its name in the table.
        order: The volume to trade.
        limit_price: None without an order.
        status: Anything but `ok` means that no order could be made.
        reason: Why there is no order.
        gap: Forecast output less the commitment.
        recommendation: The policy's wish for the gap, before prices, limits and lots.
        terms: They add up to the recommendation.
        book: Where the intraday prices are from: `quoted`, `traded` or `proxy`.
        simulated: Whether the policy's training data or the table is.
        warnings: What a trader should know before sending it.
        order_mw: The same order as power through the period, which is what exchanges take.
        gate: When the order is due, in UTC.
        reasons: Of the choices that are made in money.
        plant: The plan and the controller's setting, for a plant that can curtail or store.
        order_id: The same for every order that starts from the same position in this period.
    """

    time: datetime
    zone: str
    order: float = 0.0
    limit_price: float | None = None
    status: str = "ok"
    reason: str = ""
    gap: float | None = None
    recommendation: float | None = None
    terms: tuple[Term, ...] = ()
    book: str | None = None
    simulated: bool = False
    warnings: tuple[Caution, ...] = ()
    order_mw: float = 0.0
    gate: datetime | None = None
    reasons: tuple[Reason, ...] = ()
    plant: PlantDecision | None = None
    order_id: str | None = None

    @property
    def side(self) -> Literal["sell", "buy", "none"]:
        """The order's direction."""
        return "sell" if self.order > 0 else "buy" if self.order < 0 else "none"
