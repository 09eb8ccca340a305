"""What an owner pays and gets beside the market's prices, and the `tariffs` settings that give it for each zone."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from zones.records import Floats, Mask, Record

Fee = Annotated[float, Field(ge=0)]
IMBALANCE_FEES_BY_COUNTRY = {"DK": 0.13, "FI": 1.15, "NO": 1.15, "SE": 1.15}
VOLUME_FEES_BY_COUNTRY = {"DK": 0.0, "FI": 1.35, "SE": 2.0}


def country_of(bidding_zone: str) -> str:
    return bidding_zone.rstrip("12345")


def for_zone(setting: float | Mapping[str, float] | None, zone: str, bidding_zone: str) -> float | None:
    """A value that is given by zone may name the park, or else its bidding zone."""
    return setting.get(zone, setting.get(bidding_zone)) if isinstance(setting, Mapping) else setting


class Tariffs(Record):
    """One zone's, in EUR/MWh."""

    day_ahead_fee: Fee = 0.0  # on the net day-ahead sale or purchase
    volume_fee: Fee = 0.0  # on the metered flow to and from the grid
    grid_export: float = 0.0  # a negative tariff is an income
    grid_import: float = 0.0
    certificate: Fee = 0.0  # earned on PV output that is not curtailed

    @property
    def export_cost(self) -> float:
        return self.volume_fee + self.grid_export

    @property
    def import_cost(self) -> float:
        return self.volume_fee + self.grid_import

    @property
    def metered(self) -> bool:
        """Whether any money follows the meters."""
        return bool(self.export_cost or self.import_cost or self.certificate)

    @property
    def run_price(self) -> float:
        """The least price, after the market's fees, at which it pays to make PV output and export it."""
        return self.export_cost - self.certificate

    @property
    def day_ahead_run_price(self) -> float:
        """The least day-ahead price at which that pays."""
        return self.run_price + self.day_ahead_fee

    def marginal_cost(self, imports: Mask) -> Floats:
        """Of one more MWh toward the grid. While the plant imports, that saves the cost of an import."""
        return np.where(imports, -self.import_cost, self.export_cost)

    def grid_eur(self, grid_mwh: Floats) -> Floats:
        """The cost of a net flow to the grid."""
        return grid_mwh * self.marginal_cost(grid_mwh < 0)

    def certificates_eur(self, produced_mwh: Floats) -> Floats:
        return self.certificate * np.maximum(produced_mwh, 0) if self.certificate else np.zeros(produced_mwh.shape)


NO_TARIFFS = Tariffs()


class TariffSettings(Record):
    """Each value is for all zones, or is given by zone or bidding zone."""

    day_ahead_fee: Fee | dict[str, Fee] = 0.0
    volume_fee: Fee | dict[str, Fee] | None = 0.0  # null, or for a zone that is not named: by the zone's country
    grid_export: float | dict[str, float] = 0.0
    grid_import: float | dict[str, float] = 0.0
    certificate: Fee | dict[str, Fee] = 0.0

    def by_zone(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The keys that are given by zone."""
        return ((f"tariffs.{key}", value) for key, value in self if isinstance(value, dict))

    def of(self, zone: str, bidding_zone: str) -> Tariffs:
        given = {key: value for key, each in self if (value := for_zone(each, zone, bidding_zone)) is not None}
        return Tariffs(**{"volume_fee": VOLUME_FEES_BY_COUNTRY.get(country_of(bidding_zone), 0.0)} | given)
