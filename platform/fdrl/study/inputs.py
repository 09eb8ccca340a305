"""A study's market table, read and checked against its settings."""

from pathlib import Path

import pandas as pd

from fdrl.runs.remote import local_copy
from fdrl.settings.model import Settings
from zones.errors import InputError, suggestion
from zones.market.columns import VALUE_COLUMNS
from zones.market.files import read_table
from zones.market.simulate import simulate
from zones.market.table import Market, align
from zones.signals.features import lookup
from zones.signals.plugins import load_plugins

Data = str | Path | pd.DataFrame | None


def load_inputs(settings: Settings, data: Data) -> tuple[pd.DataFrame, Market]:
    """The table's rows for the study's zones, and the same aligned. Loads the settings' plugins too."""
    load_plugins(settings.plugins)
    for variant in settings.variants:
        for name in settings.variant(variant).policy.feature_names:
            lookup(name)
    table = _table(settings, data)
    market = align(table, settings.zones, settings.timezones)
    _check_zone_keys(settings, set(table["zone"].astype(str)))
    table = table[table["zone"].astype(str).isin(list(market))].reset_index(drop=True)
    if not settings.common_columns:
        return table, market
    in_every_zone = table.filter(VALUE_COLUMNS).notna().groupby(table["zone"], observed=True).any().all()
    table = table.drop(columns=in_every_zone.index[~in_every_zone])
    return table, align(table, settings.zones, settings.timezones)


def _table(settings: Settings, data: Data) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if data is not None:
        with local_copy(data) as path:
            return read_table(path, settings.data)
    if not settings.simulate:
        raise InputError("No market table was given. Pass --data PATH, or try simulated data with the config `demo`.")
    return simulate()


def _check_zone_keys(settings: Settings, zones: set[str]) -> None:
    """A mistyped zone would silently get the default."""
    by_zone = {
        "timezones": settings.timezones,
        "portfolio_weights": settings.portfolio_weights,
        "execution.imbalance_fee": settings.execution.imbalance_fee,
        "orders.capacity_mw": settings.orders.capacity_mw,
    }
    for key, values in by_zone.items():
        for zone in values if isinstance(values, dict) else ():
            if zone not in zones:
                raise InputError(
                    f"The setting '{key}' names '{zone}', which the table lacks. {suggestion(zone, zones)}"
                )
