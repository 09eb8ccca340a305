"""Compare the simulator with a real market table: python benchmarks/simulator_fit.py TABLE

Each statistic is taken on the periods and columns that the real zone has, so both sides see the same seasons.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.statistics import keur_per_year
from zones.market.columns import VALUE_COLUMNS
from zones.market.files import read_table
from zones.market.simulate import simulate
from zones.market.simulation.parameters import ZONES
from zones.market.table import Span, ZoneMarket, align
from zones.signals.model import Recipe, Sample, fit_signals
from zones.trading.desk import Desk

DAYLIGHT_MW = 0.5
SEEDS = 5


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
    situation = backtest.situation
    error_mw = (backtest.outcomes.output_mw - situation.forecast_mw)[situation.day_ahead_forecast_mw > DAYLIGHT_MW]
    yield "Error of the meter-corrected forecast, mean size MW", np.nanmean(np.abs(error_mw))
    trades = backtest.rule_trades(Backtest.of(signals, market, training))
    for rule in ("tracking", "oracle"):
        daily = trades[rule].groupby(trades[rule]["time"].dt.tz_convert(zone.timezone).dt.date)["uplift"].sum()
        yield f"{rule.capitalize()}, kEUR a year", keur_per_year(daily.mean())
        yield f"{rule.capitalize()} without its top day", keur_per_year(daily.drop(daily.idxmax()).mean())


def describe(zone: ZoneMarket) -> pd.Series:
    frame = zone.frame.reindex(columns=VALUE_COLUMNS)
    return pd.Series(dict([*price_statistics(frame), *forecast_statistics(frame), *trading_statistics(zone)]))


def as_sparse_as(real: ZoneMarket, simulated: ZoneMarket) -> ZoneMarket:
    frame = simulated.frame.reindex_like(real.frame).where(real.frame.notna())
    return replace(simulated, frame=frame, first_quote=real.first_quote)


def compare(table: pd.DataFrame, seeds: int) -> pd.DataFrame:
    """Statistics by zone and source: real, simulated with the real table's gaps, and simulated in full."""
    real = {name: zone for name, zone in align(table).items() if name in ZONES and not zone.simulated}
    if not real:
        raise InputError(f"The table has no real data for any of {', '.join(ZONES)}. Give one that has.")
    columns = {}
    for name, zone in real.items():
        start, end = zone.local_days[0], zone.local_days[-1] + 1
        if end - start < np.timedelta64(730, "D"):
            raise InputError(f"Zone {name} has under two years of data. Give a year to fit on and a year to score.")
        tables = (simulate(seed, str(start), str(end), zone.period_minutes, [name]) for seed in range(seeds))
        draws = [align(simulated)[name] for simulated in tables]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="a real market table with some of DK1, DK2, SE3 and SE4")
    try:
        comparison = compare(read_table(parser.parse_args().table), SEEDS)
    except InputError as error:
        parser.error(str(error))
    real, sparse, full = (comparison.xs(source, axis=1, level=1).map(figure) for source in ("real", "sparse", "full"))
    print(f"Real / simulated (mean of {SEEDS} seeds), on the real table's periods and columns:\n")
    print(markdown((real + " / " + sparse).replace("– / –", "–")[(real != "–").any(axis=1)]))
    print("\nSimulated, with all its columns and its quoted book:\n")
    print(markdown(full.filter(regex="^(Error|Tracking|Oracle)", axis=0)))


if __name__ == "__main__":
    main()
