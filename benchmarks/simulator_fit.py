"""Compare the simulator with a real market table: python benchmarks/simulator_fit.py TABLE [--start DATE] [--end DATE]

An hourly table is compared with the market `paper`, and a 15-minute one with `today`, or with `parks` if its day-ahead
prices are hourly. Each statistic is taken on the periods and columns that the real zone has, so both sides see the same
seasons.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.statistics import keur_per_year
from zones.market.columns import VALUE_COLUMNS
from zones.market.files import read_table
from zones.market.simulate import simulate
from zones.market.simulation.parameters import ZONES
from zones.market.table import CENTRAL_EUROPEAN_TIME, Span, ZoneMarket, align
from zones.signals.model import Recipe, Sample, fit_signals
from zones.trading.desk import Desk

DAYLIGHT_MW = 0.5
SUNNY_MW = 3
CLIP = 150  # EUR/MWh; a few spikes would otherwise decide every correlation
SEEDS, PARK_SEEDS = 5, 20


def hours_before(series: pd.Series, hours: int) -> pd.Series:
    return series.shift(freq=f"{hours}h").reindex(series.index)


def price_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    price, crisis = frame["price_da"], frame.index.year == 2022
    yield "Day-ahead price in 2022, mean", price[crisis].mean()
    yield "Day-ahead price in 2022, s.d.", price[crisis].std()
    yield "Day-ahead price in other years, mean", price[~crisis].mean()
    yield "Day-ahead price in other years, s.d.", price[~crisis].std()
    yield "Negative day-ahead prices, %", 100 * (price.dropna() < 0).mean()
    premium = (frame["price_imbalance"] - price).dropna()
    yield "Regulated up, %", 100 * (premium > 0.05).mean()
    yield "Regulated down, %", 100 * (premium < -0.05).mean()
    yield "Premium, mean", premium.mean()
    yield "Premium, mean size", premium.abs().mean()
    yield "Premium, size at the 99th percentile", premium.abs().quantile(0.99)
    yield "Premium, size at the 99.9th percentile", premium.abs().quantile(0.999)
    for hours in (1, 4):
        yield f"Premium, rank autocorrelation at {hours} h", premium.corr(hours_before(premium, hours), "spearman")
    intraday = frame["id_price"] - price
    yield "Intraday less day-ahead price, mean size", intraday.abs().mean()
    yield "The same, rank correlation with the premium", intraday.corr(premium, "spearman")


def forecast_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    yield "PV output, mean MW", frame["pv_actual"].mean()
    output = frame["pv_actual"].where(frame["pv_forecast_da"] > DAYLIGHT_MW)
    for name in ("da", "intraday", "5h", "1h"):
        yield f"Error of pv_forecast_{name}, mean size MW", (output - frame[f"pv_forecast_{name}"]).abs().mean()
    error, premium = output - frame["pv_forecast_da"], frame["price_imbalance"] - frame["price_da"]
    for hours in (1, 2, 24):
        yield f"Day-ahead PV error, autocorrelation at {hours} h", error.corr(hours_before(error, hours))
    yield "Day-ahead PV error, rank correlation with the premium", error.corr(premium, "spearman")
    wind_error = frame["wind_actual"] - frame["wind_forecast_da"]
    yield "Wind, mean MW", frame["wind_actual"].mean()
    yield "Wind error, mean size MW", wind_error.abs().mean()
    yield "Wind error, rank correlation with the premium", wind_error.corr(premium, "spearman")
    for column in ("ghi", "cloud_cover", "temperature"):
        yield f"{column}, mean", frame[column].mean()


def trading_statistics(zone: ZoneMarket) -> Iterator[tuple[str, float]]:
    """A backtest with default settings, fitted on the zone's first year and scored on the rest."""
    market, desk = {zone.zone: zone}, Desk(zone=zone.zone, period_minutes=zone.period_minutes)
    split = zone.times[0] + pd.DateOffset(years=1)
    training, test = Sample(desk, Span(zone.times[0], split)), Sample(desk, Span(split, zone.times[-1]))
    signals = fit_signals(market, [training], Recipe(features=("gap",)))
    backtest = Backtest.of(signals, market, test)
    market_view = backtest.market_view
    error_mw = (backtest.outcomes.output_mw - market_view.forecast_mw)[market_view.day_ahead_forecast_mw > DAYLIGHT_MW]
    yield "Error of the meter-corrected forecast, mean size MW", np.nanmean(np.abs(error_mw))
    trades = backtest.rule_trades(Backtest.of(signals, market, training))
    for rule in ("tracking", "oracle"):
        daily = trades[rule].groupby(trades[rule]["time"].dt.tz_convert(zone.timezone).dt.date)["uplift"].sum()
        yield f"{rule.capitalize()}, kEUR a year", keur_per_year(daily.mean())
        yield f"{rule.capitalize()} without its top day", keur_per_year(daily.drop(daily.idxmax()).mean())


def park_output_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """`frame` has a row for each quarter-hour, in local time, as for the next three functions."""
    output, forecast = frame["pv_actual"], frame["pv_forecast_da"]
    error = (output - forecast).where(forecast > DAYLIGHT_MW)
    yield "PV output, mean MW", output.mean()
    yield "PV output from 11 to 15 h, mean MW", output.between_time("11:00", "14:45").mean()
    yield "PV output above 6.5 MW, %", percent(output.dropna() > 6.5)
    yield "Day-ahead PV error, mean MW", error.mean()
    yield "Day-ahead PV error, mean size MW", error.abs().mean()
    yield "Day-ahead PV error, s.d. MW", error.std()
    for lag in (1, 5, 13, 96):
        yield f"Day-ahead PV error, autocorrelation at lag {lag}", error.autocorr(lag)
    revision = (frame["pv_forecast_intraday"] - forecast).where(forecast > DAYLIGHT_MW)
    yield "Morning revision of the forecast, mean size MW", revision.abs().mean()


def day_ahead_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    price = frame["price_da"].dropna()
    yield "Day-ahead price, mean", price.mean()
    yield "Day-ahead price, s.d.", price.std()
    for first, last in ((0, 5), (6, 9), (11, 16), (18, 22)):
        hours = (price.index.hour >= first) & (price.index.hour < last)
        yield f"Day-ahead price from {first} to {last} h, mean", price[hours].mean()
    days = price.groupby(price.index.date)
    yield "Day-ahead price, a day's highest less its lowest", (days.max() - days.min()).mean()
    yield "Day-ahead price, s.d. within the hour", within_hour(price).std()
    yield "Day-ahead price, s.d. of a day's mean", days.mean().std()
    yield "Day-ahead price, autocorrelation of a day's mean", days.mean().autocorr()
    spreads = days.agg(lambda day: day.nlargest(8).mean() - day.nsmallest(8).mean())
    yield "Day-ahead price, a day's 8 dearest quarters less its 8 cheapest", spreads.mean()
    shape = price - days.transform("mean")
    past_shape = shape.groupby(shape.index.time).transform(lambda quarter: quarter.shift().rolling(7).mean())
    yield "Day-ahead price, correlation of a day's shape with the last week's", shape.corr(past_shape)
    yield "Negative day-ahead prices, %", percent(price < 0)
    yield "Negative day-ahead prices in sun, %", percent(price[in_sun(frame)] < 0)


def intraday_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    price, premium = frame["price_da"], frame["id_price"] - frame["price_da"]
    yield "Intraday premium, mean", premium.mean()
    yield "Intraday premium in sun, mean", premium[in_sun(frame)].mean()
    yield "Intraday premium in sun, mean size", premium[in_sun(frame)].abs().mean()
    yield "Intraday premium, mean size", premium.abs().mean()
    yield "Intraday premium, size at the 99th percentile", premium.abs().quantile(0.99)
    for low, high in ((-5, 5), (5, 60), (60, 500)):
        yield (
            f"Intraday premium, mean size at day-ahead {low} to {high}",
            premium[price.between(low, high)].abs().mean(),
        )
    yield "Intraday premium, mean at day-ahead below 0", premium[price < 0].mean()
    yield "Intraday premium, mean at day-ahead above 100", premium[price > 100].mean()
    yield "Intraday premium, s.d. within the hour", within_hour(premium).std()
    if priced_by_the_quarter(price):
        yield (
            "Intraday premium, correlation with the day-ahead price within the hour",
            within_hour(premium).corr(within_hour(price)),
        )
    for lag in (1, 2, 4, 8, 16, 96):
        yield f"Intraday premium, autocorrelation at lag {lag}", premium.autocorr(lag)
    sunny = frame["id_price"][in_sun(frame)].dropna()
    yield "Negative intraday prices in sun, %", percent(sunny < 0)
    yield "Negative intraday prices in sun, mean", sunny[sunny < 0].mean()
    yield "Intraday price in sun, mean part below 0 at day-ahead 0 or more", sunny[price >= 0].clip(upper=0).mean()
    yield "Intraday price in sun, mean part above 0 at day-ahead below 0", sunny[price < 0].clip(lower=0).mean()


def imbalance_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    price, premium = frame["price_imbalance"].dropna(), frame["price_imbalance"] - frame["price_da"]
    yield "Imbalance premium above 0, %", percent(premium.dropna() > 0.05)
    yield "Imbalance premium below 0, %", percent(premium.dropna() < -0.05)
    yield "Imbalance premium, mean", premium.mean()
    yield "Imbalance premium, mean size", premium.abs().mean()
    yield "Imbalance premium, median size", premium.abs().median()
    for level in (0.1, 1, 5, 95, 99, 99.9):
        yield f"Imbalance price, percentile {level}", price.quantile(level / 100)
    yield "Negative imbalance prices, %", percent(price < 0)
    yield "Imbalance prices beyond ±500, %", percent(price.abs() > 500)
    extreme = frame["price_imbalance"].abs() > 500
    yield "Imbalance prices beyond ±500 in sun, %", percent(extreme[in_sun(frame)])
    yield (
        "Imbalance prices beyond ±500, 3 periods after another, %",
        percent(extreme[extreme.shift(3, fill_value=False)]),
    )
    clipped, intraday = premium.clip(-CLIP, CLIP), frame["id_price"] - frame["price_da"]
    daylight = frame["pv_forecast_da"] > DAYLIGHT_MW
    yield "Clipped imbalance premium, mean", clipped.mean()
    yield (
        "Clipped imbalance premium in sun, mean size",
        clipped[in_sun(frame)].abs().mean(),
    )
    to_intraday = (frame["price_imbalance"] - frame["id_price"]).clip(-CLIP, CLIP)
    yield "Clipped imbalance less intraday price in daylight, mean size", to_intraday[daylight].abs().mean()
    for lag in (1, 3, 7, 13):
        yield f"Clipped imbalance premium, autocorrelation at lag {lag}", clipped.autocorr(lag)
    yield "Its correlation with the intraday premium", clipped.corr(intraday)
    yield "Its correlation with the intraday premium 10 periods later", clipped.corr(intraday.shift(-10))
    yield "Its correlation with the intraday premium, within the hour", within_hour(clipped).corr(within_hour(intraday))
    yield (
        "Its correlation with the day-ahead PV error",
        clipped[daylight].corr(frame["pv_actual"] - frame["pv_forecast_da"]),
    )


def in_sun(frame: pd.DataFrame) -> pd.Series:
    return frame["pv_forecast_da"] > SUNNY_MW


def percent(cases: pd.Series) -> float:
    return 100 * cases.mean()


def within_hour(series: pd.Series) -> pd.Series:
    return series - series.groupby(series.index.tz_convert("UTC").floor("h")).transform("mean")


def priced_by_the_quarter(price: pd.Series) -> bool:
    return bool((within_hour(price).abs() > 0.005).mean() > 0.5)


def describe_park(zone: ZoneMarket) -> pd.Series:
    frame = zone.frame.reindex(columns=VALUE_COLUMNS).tz_convert(zone.timezone)
    groups = (park_output_statistics, day_ahead_statistics, intraday_statistics, imbalance_statistics)
    return pd.Series({name: value for group in groups for name, value in group(frame)})


def describe(zone: ZoneMarket) -> pd.Series:
    frame = zone.frame.reindex(columns=VALUE_COLUMNS)
    return pd.Series(dict([*price_statistics(frame), *forecast_statistics(frame), *trading_statistics(zone)]))


def as_sparse_as(real: ZoneMarket, simulated: ZoneMarket) -> ZoneMarket:
    frame = simulated.frame.reindex_like(real.frame).where(real.frame.notna())
    return replace(simulated, frame=frame, first_quote=real.first_quote)


def real_zones(table: pd.DataFrame, end: date | None, start: date | None = None) -> dict[str, ZoneMarket]:
    if start is not None:
        table = table[table["time"] >= pd.Timestamp(start, tz=CENTRAL_EUROPEAN_TIME)]
    if end is not None:
        table = table[table["time"] < pd.Timestamp(end, tz=CENTRAL_EUROPEAN_TIME)]
    real = {name: zone for name, zone in align(table).items() if name in ZONES and not zone.simulated}
    if not real:
        raise InputError(f"The table has no real data for any of {', '.join(ZONES)}. Give one that has.")
    return real


def simulated_like(zone: ZoneMarket, market: str, seeds: int) -> list[ZoneMarket]:
    start, end = str(zone.local_days[0]), str(zone.local_days[-1] + 1)
    return [align(simulate(seed, start, end, zones=[zone.zone], market=market))[zone.zone] for seed in range(seeds)]


def compare_parks(real: dict[str, ZoneMarket], seeds: int) -> pd.DataFrame:
    """Statistics by zone and source: real, and the mean and standard deviation over simulated seeds."""
    columns = {}
    for name, zone in real.items():
        market = "today" if priced_by_the_quarter(zone.frame["price_da"]) else "parks"
        draws = pd.DataFrame([describe_park(as_sparse_as(zone, draw)) for draw in simulated_like(zone, market, seeds)])
        columns |= {(name, "real"): describe_park(zone), (name, "mean"): draws.mean(), (name, "s.d."): draws.std()}
    return pd.DataFrame(columns)


def compare(real: dict[str, ZoneMarket], seeds: int) -> pd.DataFrame:
    """Statistics by zone and source: real, simulated with the real table's gaps, and simulated in full."""
    columns = {}
    for name, zone in real.items():
        if zone.local_days[-1] + 1 - zone.local_days[0] < np.timedelta64(730, "D"):
            raise InputError(f"Zone {name} has under two years of data. Give a year to fit on and a year to score.")
        draws = simulated_like(zone, "paper", seeds)
        columns[name, "real"] = describe(zone)
        columns[name, "sparse"] = pd.DataFrame([describe(as_sparse_as(zone, draw)) for draw in draws]).mean()
        columns[name, "full"] = pd.DataFrame([describe(draw) for draw in draws]).mean()
    return pd.DataFrame(columns)


def markdown(cells: pd.DataFrame) -> str:
    rows = [["", *cells.columns], ["---"] * (1 + cells.shape[1]), *cells.itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def figure(value: float) -> str:
    if np.isnan(value):
        return "–"
    return f"{value:.{2 if abs(value) < 2 else 1 if abs(value) < 20 else 0}f}"


def print_parks(comparison: pd.DataFrame) -> None:
    real, mean, spread = (comparison.xs(source, axis=1, level=1).map(figure) for source in ("real", "mean", "s.d."))
    print(f"Real / simulated (mean ± s.d. of {PARK_SEEDS} seeds), on the real table's periods:\n")
    print(markdown(real + " / " + mean + " ± " + spread))


def print_paper(comparison: pd.DataFrame) -> None:
    real, sparse, full = (comparison.xs(source, axis=1, level=1).map(figure) for source in ("real", "sparse", "full"))
    print(f"Real / simulated (mean of {SEEDS} seeds), on the real table's periods and columns:\n")
    print(markdown((real + " / " + sparse).replace("– / –", "–")[(real != "–").any(axis=1)]))
    print("\nSimulated, with all its columns and its quoted book:\n")
    print(markdown(full.filter(regex="^(Error|Tracking|Oracle)", axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="a real market table with some of DK1, DK2, SE3 and SE4")
    parser.add_argument("--start", type=date.fromisoformat, help="leave out all days before this one")
    parser.add_argument("--end", type=date.fromisoformat, help="leave out this day and all later ones, as test data")
    arguments = parser.parse_args()
    try:
        real = real_zones(read_table(arguments.table), arguments.end, arguments.start)
        if next(iter(real.values())).period_minutes == 15:
            print_parks(compare_parks(real, PARK_SEEDS))
        else:
            print_paper(compare(real, SEEDS))
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
