"""Made-up numbers in the publishers' layouts. All cover the autumn clock change of 2023, hour by hour.

The n-th hour's values are built from n, so a row that lands in the wrong hour shows.
"""

import pandas as pd

HOURS = pd.date_range("2023-10-28T22:00Z", periods=14, freq="h")
LOCAL = HOURS.tz_convert("Europe/Copenhagen")
HOUR = pd.Timedelta(hours=1)


def series(first):
    return [first + n for n in range(len(HOURS))]


def lines(header, row, newest_first=False):
    rows = [row(n, HOURS[n], LOCAL[n]) for n in range(len(HOURS))]
    return "\n".join([header, *(rows[::-1] if newest_first else rows)]) + "\n"


def interval(start, form="%d.%m.%Y %H:%M"):
    wall = start.tz_localize(None)
    return f"{wall:{form}} - {wall + HOUR:{form}}"


def new_site_interval(start):
    ends = (start, start + HOUR)
    return " - ".join(f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if t.hour == 2 else "") for t in ends)


FILES = {
    "spot.csv": lines(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda n, utc, local: f"{utc:%Y-%m-%d %H:%M};{local:%Y-%m-%d %H:%M};DK1;{300 + n},000000;{40 + n},250000",
        newest_first=True,
    ),
    "forecasts.csv": lines(
        "HourUTC;PriceArea;ForecastType;ForecastDayAhead;ForecastIntraday;Forecast5Hour;Forecast1Hour;ForecastCurrent",
        lambda n, utc, local: f"{utc:%Y-%m-%d %H:%M:%S};DK1;Solar;{100 + n},5;{200 + n},5;{300 + n},5;{400 + n},5;999",
    ),
    "old_prices.csv": lines(
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|SE3"',
        lambda n, utc, local: f'"{interval(local)}","{20 + n}.5","EUR"',
    ),
    "old_generation.csv": lines(
        '"Area","MTU","Marine - Actual Aggregated [MW]","Solar  - Actual Aggregated [MW]",'
        '"Wind Offshore - Actual Aggregated [MW]","Wind Onshore - Actual Aggregated [MW]"',
        lambda n, utc, local: f'"BZN|DK1","{interval(utc)} (UTC)","n/e","{90 + n}","1000","{500 + n}"',
    ),
    "old_forecasts.csv": lines(
        '"MTU (UTC)","Generation - Solar [MW] Day Ahead/ BZN|DK2","Generation - Solar [MW] Current / BZN|DK2"',
        lambda n, utc, local: f'"{interval(utc)}","{70 + n}","N/A"',
    ),
    "new_prices.csv": lines(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (UTC)"',
        lambda n, utc, local: f'"{new_site_interval(local)}","BZN|SE4","Without Sequence","{30 + n}.75",""',
    ),
    "GUI_WIND_SOLAR_GENERATION_FORECAST_SOLAR_2023.csv": lines(
        '"MTU (UTC)","Area","Day-ahead (MW)","Intraday (MW)","Current (MW)","Actual (MW)"',
        lambda n, utc, local: f'"{interval(utc, "%d/%m/%Y %H:%M")}","BZN|SE4","{10 + n}.5","3","4","{50 + n}.5"',
    ),
    "new_generation.csv": lines(
        '"MTU (UTC)","Area","Production Type","Generation (MW)"',
        lambda n, utc, local: "\n".join(
            f'"{interval(utc, "%d/%m/%Y %H:%M:%S")}","BZN|DK2","{kind}","{first + n}.00"'
            for kind, first in (("Biomass", 900), ("Solar", 60))
        ),
    ),
    "svk.csv": lines(
        " ;Vindkraft;Solkraft;Solkraft\n;produktion;produktion;produktion\n2023;SE3;SE3;SE4\n;MWh;MWh;MWh\n;;;",
        lambda n, utc, local: f"{utc + HOUR:%d.%m.%Y %H:%M};1 {200 + n};{n}.125;0.5",
    ),
    "esett.csv": lines(
        "Date/Time CET/CEST;Date/Time UTC;MBA;Imbalance Sales Price [EUR/MWh];Imbalance Purchase Price [EUR/MWh]",
        lambda n, utc, local: f"{local:%d.%m.%Y %H:%M};{utc:%d.%m.%Y %H:%M};SE3;{80 + n},5;{80 + n},5",
    ),
    "nordpool.csv": lines(
        "Delivery Start (CET);Delivery End (CET);SE3 Average Price (EUR/MWh);SE3 Volume (MW);"
        "SE3 Average Price Last 3 H (EUR/MWh);SE3 Close Trade Time (CET)",
        lambda n, utc, local: (
            f"{local:%d.%m.%Y %H:%M:%S};{local + HOUR:%d.%m.%Y %H:%M:%S};"
            + (f"{60 + n}.5;12.5;;" if n % 2 else f"1.5;12.5;{60 + n}.5;")
            + f"{local - pd.Timedelta(minutes=62):%d.%m.%Y %H:%M:%S}"
        ),
    ),
}
