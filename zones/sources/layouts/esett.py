"""eSett's open data: imbalance prices and production, as its API names them or as its site does."""

from collections.abc import Sequence

import pandas as pd

from zones.errors import InputError
from zones.reading.header import key
from zones.reading.sheet import Sheet
from zones.sources.series import Source
from zones.sources.spacing import Spacing, spaced_periods

KIND = "eSett"
CLOCKS = {"timestampUTC": "UTC", "Date/Time UTC": "UTC", "Date/Time CET/CEST": "CET/CEST"}
# Each of our columns is the sum of these parts, which have one or two names.
OUTPUT = {"pv_actual": [["solar"]], "wind_actual": [["wind", "Wind Onshore"], ["windOffshore"]]}
AREA_CODES = {
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "NO5": "10Y1001A1001A48H",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}


def recognises(header: Sequence[str]) -> bool:
    keys = set(map(key, header))
    return "mba" in keys and any(key(name) in keys for name in CLOCKS)


def read(sheet: Sheet, spacing: Spacing | None = None) -> Source:
    source = Source(sheet.name, KIND)
    time = next(name for name in CLOCKS if sheet.find(name) is not None)
    sheet.drop_totals(sheet.need(time))
    zones = sheet.labels(sheet.need("mba")).str.upper().replace({code: zone for zone, code in AREA_CODES.items()})
    if (summed := zones.str.contains(r"[,;+/&]|\d \w")).any():
        raise InputError(
            f"{sheet.name} holds the areas {zones[summed].iloc[0]} as one series, which eSett sums. "
            "Export each area by itself, and import the files together."
        )
    periods = spaced_periods(zones, sheet.times(sheet.need(time), CLOCKS[time], series=zones), spacing or Spacing())
    _take_prices(source, sheet, periods)
    for column, parts in OUTPUT.items():
        found = [sheet.find(*names, *[f"{name} [MWh]" for name in names]) for names in parts]
        if present := [at for at in found if at is not None]:
            source.take(periods, column, sheet.total(present) * 60 / periods["minutes"], unit="MWh per period")
    return source


def _take_prices(source: Source, sheet: Sheet, periods: pd.DataFrame) -> None:
    def numbers(*names: str) -> pd.Series:
        at = sheet.find(*names, *[f"{name} [EUR/MWh]" for name in names])
        return pd.Series(float("nan"), periods.index) if at is None else sheet.numbers(at)

    single = numbers("imblSalesPrice", "Imbalance Sales Price", "imblPurchasePrice", "Imbalance Purchase Price")
    premium = numbers(
        "imblSpotDifferencePrice", "Imbalance and Spot Price Difference", "Imbalance Spot Difference Price"
    )
    regulating = [numbers(f"{side}RegPrice", f"{side} Regulation Price") for side in ("up", "down")]
    # Denmark's unsettled periods are zero in every price. If they truly were, so would the premium be.
    unsettled = (single == 0) & (regulating[0].fillna(0) == 0) & (regulating[1].fillna(0) == 0) & (premium.abs() > 0)
    if unsettled.any():
        source.warnings.append("Periods that eSett has not settled yet, and gives as zero, are left blank.")
    settled = periods[~unsettled]
    source.take(settled, "price_imbalance", single)
    source.take(settled, "price_da", (single - premium).round(2))
    # eSett buys a producer's surplus and sells it its deficit.
    source.take(settled, "price_imbalance", numbers("productionImbalancePurchasePrice"))
    source.take(settled, "price_imbalance_short", numbers("productionImbalanceSalesPrice"))
    direction = numbers(
        "mainDirRegPowerPerMBA",
        "Dominating Direction of Regulation Power per MBA",
        "Main Direction of Regulating Power per MBA",
    )
    source.take(settled, "regulation_direction", direction)
