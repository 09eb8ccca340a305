"""The terms on which a plant trades: what the market charges, and how orders are made."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from zones.plant.settings import PLAIN_PARK, Plant
from zones.plant.tariffs import IMBALANCE_FEES_BY_COUNTRY, NO_TARIFFS, Tariffs, country_of, for_zone
from zones.records import Record

NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
SMALLEST_ROOM_MW = 1e-3  # without lots; HiGHS is inexact on much narrower bounds


class Execution(Record):
    """Assumptions about the market. Prices and fees are EUR/MWh."""

    fill: Literal["surrogate", "cross"] = "cross"
    impact: NonNegative = 0.1  # the price given up by an order as large as the depth
    half_spread: NonNegative = 1.5  # where there are no quotes
    depth_mw: NonNegative = 20.0  # where there are no depths
    exchange_fee: NonNegative = 0.124
    imbalance_fee: NonNegative | dict[str, NonNegative] | None = None  # null: by the zone's country


class Orders(Record):
    """The order layer's limits, and its weights in EUR/h per MW²."""

    alpha: NonNegative = 0.01  # market impact
    beta: NonNegative = 0.0  # the imbalance that is left
    kappa: NonNegative = 1000.0  # distance from the recommendation
    lot_mw: NonNegative = 0.1  # 0: any size
    tick: NonNegative = 0.01  # 0: any price
    capacity_mw: Positive | dict[str, Positive] | None = None
    order_cap_mw: NonNegative | None = None
    daily_cap_mwh: NonNegative | None = None
    stale_meter_hours: float = Field(default=3.0, gt=0, le=24)
    solver: Literal["closed_form", "highs"] = "closed_form"
    solver_seconds: NonNegative = 10.0


class Desk(Record):
    """The terms in one zone."""

    zone: str
    period_minutes: int = Field(gt=0)
    execution: Execution = Execution()
    orders: Orders = Orders()
    # Formats 1 and 2 store a plain park as null.
    plant: Annotated[Plant, BeforeValidator(lambda plant: plant or PLAIN_PARK)] = PLAIN_PARK
    tariffs: Tariffs = NO_TARIFFS
    bidding_zone: str | None = None  # null: the zone is one itself

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def stores(self) -> bool:
        """A battery ties a day's periods together, so then only whole days are scored."""
        return self.plant.storage.usable

    @property
    def imbalance_fee(self) -> float:
        bidding_zone = self.bidding_zone or self.zone
        fee = for_zone(self.execution.imbalance_fee, self.zone, bidding_zone)
        return IMBALANCE_FEES_BY_COUNTRY.get(country_of(bidding_zone), 0.0) if fee is None else fee

    @property
    def capacity_mw(self) -> float:
        return for_zone(self.orders.capacity_mw, self.zone, self.zone) or float("inf")

    @property
    def largest_order_mw(self) -> float:
        return self.capacity_mw if self.orders.order_cap_mw is None else min(self.orders.order_cap_mw, self.capacity_mw)

    @property
    def smallest_room_mw(self) -> float:
        """With less room than this there is no order."""
        return max(self.orders.lot_mw - 1e-9, SMALLEST_ROOM_MW)

    def with_execution(self, **changes: object) -> "Desk":
        return self.model_copy(update={"execution": self.execution.model_copy(update=changes)})

    def with_orders(self, **changes: object) -> "Desk":
        return self.model_copy(update={"orders": self.orders.model_copy(update=changes)})
