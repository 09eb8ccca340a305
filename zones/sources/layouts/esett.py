"""eSett's open data: imbalance prices and production, as its API names them or as its site does."""

from collections.abc import Sequence

import pandas as pd

from zones.reading.sheet import Sheet, key
from zones.sources.series import Source, periods_of

KIND = "eSett"
TIMES = ("timestampUTC", "Date/Time UTC")
AREA_CODES = {
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}


def recognises(keys: Sequence[str]) -> bool:
    return "mba" in keys and any(key(name) in keys for name in TIMES)


def read(sheet: Sheet) -> Source:
    source = Source(sheet.name, KIND)
    zones = sheet.labels(sheet.need("mba")).str.upper().replace({code: zone for zone, code in AREA_CODES.items()})
    periods = periods_of(zones, sheet.times(sheet.need(*TIMES), "UTC"))
    _take_prices(source, sheet, periods)
    for column, names in (("pv_actual", ["solar"]), ("wind_actual", ["wind", "windOffshore"])):
        parts = [at for name in names if (at := sheet.find(name, f"{name} [MWh]")) is not None]
        if parts:
            source.take(periods, column, sheet.total(parts) * 60 / periods["minutes"])
    return source


def _take_prices(source: Source, sheet: Sheet, periods: pd.DataFrame) -> None:
    def numbers(*names: str) -> pd.Series:
        at = sheet.find(*names, *[f"{name} [EUR/MWh]" for name in names])
        return pd.Series(float("nan"), periods.index) if at is None else sheet.numbers(at)

    single = numbers("imblSalesPrice", "Imbalance Sales Price")
    premium = numbers("imblSpotDifferencePrice", "Imbalance Spot Difference Price")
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
    direction = numbers("mainDirRegPowerPerMBA", "Main Direction of Regulating Power per MBA")
    source.take(settled, "regulation_direction", direction)
