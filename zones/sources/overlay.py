"""New rows and corrections, laid over a table that is kept up to date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.market.columns import GATE_COLUMN, GATE_MINUTES, KNOWN_AT_GATE, SIMULATED
from zones.market.nonsense import find_nonsense
from zones.market.table import ZoneMarket, align
from zones.reading.header import key
from zones.sources.column_map import TARGETS
from zones.sources.merge import ImportResult
from zones.sources.series import Source

LEAST_ROWS = 3  # fewer rows do not show how long a period is
HISTORY = pd.Timedelta(days=30)
KEYS = ["zone", "time"]
DEPTHS = {"id_bid": "id_depth_bid", "id_ask": "id_depth_ask"}


def period_of(table: pd.DataFrame, asked_minutes: int | None) -> int | None:
    """The table's period in minutes, or the one asked for while the table has too few rows to tell."""
    times = table["time"].dt.tz_convert("UTC")
    minutes = 15 if (times != times.dt.floor("h")).any() else 60 if times.nunique() >= LEAST_ROWS else asked_minutes
    if asked_minutes not in (None, minutes):
        raise InputError(f"The table has {minutes}-minute periods, and an update keeps them. Leave out --period.")
    return minutes


def gate_of(table: pd.DataFrame) -> int | None:
    return int(table[GATE_COLUMN].min()) if GATE_COLUMN in table and table[GATE_COLUMN].notna().any() else None


def own_columns_of(table: pd.DataFrame) -> list[str]:
    """The columns of numbers that a study could declare."""
    others = table.drop(columns=list(TARGETS), errors="ignore").select_dtypes("number")
    return [name for name in others if str(name).isidentifier() and key(name)]


def check_measured(table: pd.DataFrame, sources: Sequence[Source], period_minutes: int) -> None:
    """Rows on the hour may be hourly means or single quarters. A guess would spread a measurement over later ones."""
    for source in sources:
        for series in source.series:
            rows = series.rows.dropna(subset="value")
            if not (series.is_measured and source.is_own and "guessed" in rows):
                continue
            if (rows["minutes"] > period_minutes).any() and _varies_within_hours(table, series.zone, series.column):
                raise InputError(
                    f"{source.name} has {series.column} every {rows['minutes'].max():g} minutes, and the table every "
                    f"{period_minutes}. Give each row's start and end, with --map time=HEADER --map end=HEADER, or "
                    f"give a row for every {period_minutes} minutes."
                )


def overlaid(table: pd.DataFrame, new: ImportResult) -> ImportResult:
    """A new value replaces the old one, and a blank changes nothing. All other rows and columns stay."""
    _check_zones(table, new.table)
    old = table.assign(time=table["time"].dt.tz_convert("UTC").dt.as_unit("ns"), zone=table["zone"].astype(str))
    if old.duplicated(KEYS).any():
        align(old, required=())  # its refusal names the period
    old, given = old.set_index(KEYS), new.table.set_index(KEYS)
    values = given.drop(columns=[GATE_COLUMN, SIMULATED], errors="ignore")
    merged = old.reindex(old.index.union(given.index)).sort_index()
    corrected = 0
    for column in values:
        before = merged[column].astype(float) if column in merged else pd.Series(np.nan, merged.index)
        merged[column] = values[column].reindex(merged.index).fillna(before)
        corrected += (before.notna() & (merged[column] != before)).sum()
    _empty_sides(merged, values)
    _label(merged, old, given)
    result = merged.reset_index()[[*table, *[column for column in merged if column not in table]]]
    warnings = []
    for name, rows in result[result["zone"].isin(new.table["zone"])].groupby("zone"):
        warnings += _nonsense(align(rows, required=())[str(name)], values.loc[name])
    note = f"The table got {len(merged) - len(old):,} new rows, and {corrected:,} of its values were corrected."
    return replace(new, table=result, notes=[*new.notes, note], warnings=[*new.warnings, *warnings])


def _varies_within_hours(table: pd.DataFrame, zone: str, column: str) -> bool:
    if column not in table:
        return False
    rows = table[table["zone"] == zone]
    rows = rows[rows["time"] > rows["time"][rows[column].notna()].max() - HISTORY]
    return bool((rows[column].groupby(rows["time"].dt.tz_convert("UTC").dt.floor("h")).nunique() > 1).any())


def _check_zones(table: pd.DataFrame, new: pd.DataFrame) -> None:
    spelt = {key(str(zone)): zone for zone in table["zone"].unique()}
    for zone in set(new["zone"]) - set(table["zone"]):
        if key(zone) in spelt:
            raise InputError(f"The table calls the zone '{zone}' '{spelt[key(zone)]}'. Spell it so in the new rows.")


def _empty_sides(merged: pd.DataFrame, values: pd.DataFrame) -> None:
    """A snapshot of the book with one side blank has an empty side, for which an older quote must not stand in."""
    quotes = values.reindex(columns=list(DEPTHS))
    for side, depth in DEPTHS.items():
        emptied = quotes.index[quotes.notna().any(axis=1) & quotes[side].isna()]
        merged.loc[emptied, [column for column in (side, depth) if column in merged]] = np.nan


def _label(merged: pd.DataFrame, old: pd.DataFrame, given: pd.DataFrame) -> None:
    """A row keeps the latest gate of any of its values, and stays simulated if any is."""
    if GATE_COLUMN in old or GATE_COLUMN in given:
        merged[GATE_COLUMN] = np.fmin(*[_gates(one).reindex(merged.index) for one in (old, given)])
    if SIMULATED in old or SIMULATED in given:
        marks = [one.filter([SIMULATED]).eq(True).any(axis=1) for one in (old, given)]
        merged[SIMULATED] = np.any([mark.reindex(merged.index, fill_value=False) for mark in marks], axis=0)


def _gates(rows: pd.DataFrame) -> pd.Series:
    usual = pd.Series(float(GATE_MINUTES), rows.index).where(rows.filter(KNOWN_AT_GATE).notna().any(axis=1))
    return rows[GATE_COLUMN].fillna(usual) if GATE_COLUMN in rows else usual


def _nonsense(zone: ZoneMarket, values: pd.DataFrame) -> list[str]:
    """Of the new values alone."""
    zone = zone.between(values.index.min() - HISTORY, values.index.max() + HISTORY)
    is_new = values.reindex(zone.times).notna()
    found = [(one, one.rows & is_new[one.column].to_numpy()) for one in find_nonsense(zone) if one.column in is_new]
    return [f"{zone.zone}: {one.describe(zone, int(rows.argmax()))}" for one, rows in found if rows.any()]
