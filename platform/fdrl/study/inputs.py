"""A study's market table, read and checked against its settings."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fdrl.runs.folder import MANIFEST, MARKET, SETTINGS, Run, open_run
from fdrl.s3 import local_copy
from fdrl.settings.config_files import Config, load_settings
from fdrl.settings.model import Settings
from fdrl.study.dates import with_test_dates
from fdrl.study.plan import Study
from rllib_ext.algorithms import ALGORITHMS
from zones.errors import InputError, suggestion
from zones.market.files import read_table
from zones.market.gate import check_gate, earliest_price_gate
from zones.market.headers import COLUMNS
from zones.market.simulate import simulate
from zones.market.table import Market, align, check_own_columns
from zones.plant.tariffs import IMBALANCE_FEES_BY_COUNTRY, VOLUME_FEES_BY_COUNTRY, country_of, for_zone
from zones.plugins import load_plugins
from zones.signals.day_ahead_forecast import check_own_forecast
from zones.signals.model import Recipe
from zones.signals.pv_forecast import Forecasting
from zones.sources.plausibility import repeats_hours
from zones.trading.own_rules import RULES
from zones.trading.reward import REWARDS

Data: TypeAlias = str | Path | pd.DataFrame | None
# An hourly value that stands in an hour's first quarter is not known until the whole hour's delay has passed.
DELAYS = {"pv_actual": "meter_delay_minutes", "price_imbalance": "imbalance_delay_minutes"}
REST_OF_HOUR_MINUTES = 45


def load_study(
    config: Config | Run, changes: Mapping[str, Any] | None, data: Data, *, sweep: bool = False
) -> tuple[Study, pd.DataFrame]:
    """The study that the arguments describe, and its market table. Studies, sweeps, audits and refits start here."""
    settings = load_settings(_stored_settings(config), changes)
    table, market = load_inputs(settings, data)
    for column, key in _hourly_delays(market).items():
        if (given := getattr(settings.publication, key)) != settings.raised_delays.get(key):
            minutes = given + REST_OF_HOUR_MINUTES
            settings = load_settings(settings, {f"publication.{key}": minutes, f"raised_delays.{key}": minutes})
            print(f"Note: {column} repeats hourly values, so publication.{key} is {minutes}.", file=sys.stderr)
    return with_test_dates(Study(settings, market), sweep=sweep), table


def _hourly_delays(market: Market) -> dict[str, str]:
    return {
        column: key for column, key in DELAYS.items() if any(repeats_hours(zone, column) for zone in market.values())
    }


def _stored_settings(config: Config | Run) -> Config:
    """A run's delays have been raised for its table already, though format 1 does not say so."""
    if isinstance(config, str | Path) and Path(config).name == SETTINGS:
        folder = Path(config).parent
        if (folder / MANIFEST).is_file() and (folder / MARKET).is_file():
            config = open_run(folder)
            config.settings = load_settings(folder / SETTINGS)  # as a config, the file may have been edited
    if not isinstance(config, Run):
        return config
    settings = config.settings
    if config.manifest.format_version > 1:
        return settings
    raised = {key: getattr(settings.publication, key) for key in _hourly_delays(config.market).values()}
    return load_settings(settings, {"raised_delays": raised})


def load_inputs(settings: Settings, data: Data) -> tuple[pd.DataFrame, Market]:
    """The table's rows for the study's zones, and the same aligned. Loads the settings' plugins too."""
    load_plugins(settings.plugins)
    _check_names(settings)
    table, own_columns = _table(settings, data), list(settings.columns)
    if settings.plant.bid.enabled and "commitment" in table:
        print("Note: the bid decides what is sold day-ahead, so the table's commitment is left out.", file=sys.stderr)
        table = table.drop(columns="commitment")
    market = align(table, settings.zones, settings.zone_timezones, own_columns=own_columns)
    _check_zone_keys(settings, set(table["zone"].astype(str)))
    table = table[table["zone"].astype(str).isin(list(market))].reset_index(drop=True)
    if settings.common_columns:
        in_every_zone = (
            table.filter(settings.publication.value_columns).notna().groupby(table["zone"], observed=True).any().all()
        )
        table = table.drop(columns=in_every_zone.index[~in_every_zone])
        market = align(table, settings.zones, settings.zone_timezones, own_columns=own_columns)
    else:
        check_own_columns(table, own_columns)
    _warn_of_unknown_fees(settings, market)
    check_gate(table, settings.gate_minutes)
    if (minutes := earliest_price_gate(table)) and minutes > settings.gate_minutes:
        print(
            f"Note: the table's intraday prices are from {minutes:g} minutes before delivery, and the gate is "
            f"{settings.gate_minutes}. Trading at prices that are older than the information flatters results.",
            file=sys.stderr,
        )
    return table, market


def _check_names(settings: Settings) -> None:
    """A registry refuses a name that it lacks."""
    wanted: list[tuple[tuple[str, ...], Forecasting]] = [(("gap",), settings.forecast)]  # by the rules
    wanted += [(RULES[name].features or ("gap",), settings.forecast) for name in settings.rules]
    for variant in map(settings.variant, settings.variants):
        if variant.training.own:
            ALGORITHMS[variant.training.algorithm]
        if variant.training.reward.shaping is not None:
            REWARDS[variant.training.reward.shaping]
        wanted.append((variant.policy.feature_names + variant.policy.delivery_features, variant.forecast))
    for features, forecast in wanted:
        Recipe(features=features, forecast=forecast, publication=settings.publication).check_names()
        if forecast.intraday and not settings.plant.stores:
            raise InputError("Only a battery plans on forecast.intraday, and there is none. Leave the setting out.")
    if name := settings.plant.bid.forecast:
        if not (settings.plant.bid.enabled and settings.plant.stores):
            raise InputError("Only a battery that bids plans on plant.bid.forecast. Leave the setting out.")
        check_own_forecast(name, settings.publication)


def _table(settings: Settings, data: Data) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return _known_columns_of(data, settings)
    if data is not None:
        with local_copy(data) as path:
            return read_table(path, settings.data, own_columns=list(settings.columns))
    if not settings.simulate:
        raise InputError("No market table was given. Pass --data PATH, or try simulated data with --set simulate=true.")
    return simulate(**dict(settings.simulation), gate_minutes=settings.gate_minutes)


def _known_columns_of(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """A misspelt `id_price` would silently leave the zone with the more flattering proxy book."""
    columns = (*COLUMNS, *settings.columns)
    for name in map(str, table):
        if name not in (*columns, *settings.data.ignore_columns):
            raise InputError(
                f"The market table has the unknown column '{name}'. {suggestion(name.lower(), columns)} "
                "To use it, declare it in the setting `columns`. If not, drop it or list it in data.ignore_columns."
            )
    return table.filter(columns).drop(columns=list(settings.data.ignore_columns), errors="ignore")


def _warn_of_unknown_fees(settings: Settings, market: Market) -> None:
    """A fee that is left to the zone's country is 0 where that is unknown, which flatters results."""
    for key, given, by_country in (
        ("execution.imbalance_fee", settings.execution.imbalance_fee, IMBALANCE_FEES_BY_COUNTRY),
        ("tariffs.volume_fee", settings.tariffs.volume_fee, VOLUME_FEES_BY_COUNTRY),
    ):
        places = {zone: settings.bidding_zones.get(zone, zone) for zone in market}
        unknown = [
            zone
            for zone, place in places.items()
            if for_zone(given, zone, place) is None and country_of(place) not in by_country
        ]
        if unknown:
            print(
                f"Warning: {key} is taken to be 0 for {', '.join(unknown)}, as fdrl knows it only for bidding zones "
                f"in {', '.join(by_country)}. Say where each is, like bidding_zones.{unknown[0]}=SE3, or set the fee.",
                file=sys.stderr,
            )


def _check_zone_keys(settings: Settings, zones: set[str]) -> None:
    """A mistyped zone would silently get the default."""
    by_zone = {
        "bidding_zones": settings.bidding_zones,
        "portfolio_weights": settings.portfolio_weights,
        "orders.capacity_mw": settings.orders.capacity_mw,
        **dict(settings.plant.by_zone()),
    }
    by_bidding_zone = {
        "timezones": settings.timezones,
        "execution.imbalance_fee": settings.execution.imbalance_fee,
        **dict(settings.tariffs.by_zone()),
    }
    for key, values in (by_zone | by_bidding_zone).items():
        for zone in values if isinstance(values, dict) else ():
            if zone not in zones and not (key in by_bidding_zone and zone in settings.bidding_zones.values()):
                raise InputError(
                    f"The setting '{key}' names '{zone}', which the table lacks. {suggestion(zone, zones)}"
                )
