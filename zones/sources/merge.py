"""Merging what was read into one market table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError, suggestion
from zones.market.columns import (
    FORECAST_5H_LEAD_MINUTES,
    GATE_COLUMN,
    GATE_MINUTES,
    KEY_COLUMNS,
    NEEDED_TO_SCORE,
    SIMULATED,
    VALUE_COLUMNS,
    Known,
)
from zones.market.table import PERIODS_MINUTES, align
from zones.sources.plant import to_plant_size
from zones.sources.plausibility import REPEATED_OUTPUT
from zones.sources.resample import Resampled, to_period
from zones.sources.series import RawSeries, Source

LATER_GATES_MINUTES = (45, 30, 15, 5, 0)
PRICE_ROUNDING = 0.011  # EUR/MWh
POWER_ROUNDING_MW = 0.51  # ENTSO-E gives zone totals in whole MW


class ImportedSeries(NamedTuple):
    """One column of one zone from one source."""

    source: str
    zone: str
    column: str
    part: str
    values: pd.Series
    unit: str


@dataclass(frozen=True, eq=False)
class ImportResult:
    """A market table with what each source gave, how its times were read, and what a user should know."""

    table: pd.DataFrame
    period_minutes: int
    kinds: dict[str, str]
    taken: list[ImportedSeries]
    notes: list[str]
    warnings: list[str]
    clocks: dict[str, str]

    @property
    def missing(self) -> dict[str, list[str]]:
        """The columns that each zone still lacks for a study."""
        has = self.table.reindex(columns=list(NEEDED_TO_SCORE)).notna().groupby(self.table["zone"]).any()
        return {str(zone): list(row.index[~row]) for zone, row in has.iterrows() if not row.all()}


def check_choices(period_minutes: int | None, plant_mw: float | None, gate_minutes: int | None) -> None:
    if gate_minutes is not None and gate_minutes not in range(FORECAST_5H_LEAD_MINUTES + 1):
        raise InputError(
            f"The gate cannot be {gate_minutes} minutes before delivery. "
            f"Give --gate-minutes a whole number from 0 to {FORECAST_5H_LEAD_MINUTES}."
        )
    if period_minutes not in (None, *PERIODS_MINUTES):
        raise InputError(f"The period cannot be {period_minutes} minutes. Give --period 60 or --period 15.")
    if plant_mw is not None and not 0 < plant_mw < np.inf:
        raise InputError(f"A plant cannot have {plant_mw} MW. Give --plant-mw a number above 0.")


def merge(
    sources: Sequence[Source],
    zones: Sequence[str],
    period_minutes: int | None,
    plant_mw: float | None,
    gate_minutes: int | None,
    is_whole: bool = True,
) -> ImportResult:
    """Where sources overlap, the earlier one holds. The period is by default the longest of the needed columns.

    The rows must make a table by themselves if it `is_whole`, which those of an update need not.
    """
    notes: list[str] = []
    warnings = list(dict.fromkeys(warning for source in sources for warning in source.warnings))
    chosen = _chosen_series(sources, zones, warnings)
    period_minutes = period_minutes or natural_period([series for _, series in chosen])
    gate_minutes = _gate(sources, chosen, gate_minutes)
    taken = [_resampled(name, series, period_minutes, gate_minutes, notes, warnings) for name, series in chosen]
    taken = [one for one in taken if len(one.values)]
    if not taken:
        raise InputError(" ".join(["No value is left to write.", *notes, *warnings]))
    if any(series.column == "pv_actual" and _longest_minutes(series) > period_minutes for _, series in chosen):
        warnings.append(REPEATED_OUTPUT)
    by_zone: dict[str, dict[str, list[ImportedSeries]]] = defaultdict(lambda: defaultdict(list))
    for one in taken:
        by_zone[one.zone][one.column].append(one)
    frames = {}
    for zone, columns in sorted(by_zone.items()):
        merged = {column: _merge_parts(series, notes, warnings) for column, series in columns.items()}
        frame = pd.concat(merged, axis=1, sort=True)
        if plant_mw is not None:
            frame, note = to_plant_size(zone, frame, plant_mw)
            notes.append(note)
        frames[zone] = frame
    table = pd.concat(frames, names=["zone", "time"]).reset_index()
    table = table.filter(list(dict.fromkeys([*KEY_COLUMNS, *VALUE_COLUMNS, *table])))
    at_gate = {series.column for _, series in chosen if series.known is Known.GATE}
    gated = {one.zone for one in taken if one.column in at_gate}.union(*[source.gates for source in sources])
    if gate_minutes != GATE_MINUTES and gated & set(frames):
        table[GATE_COLUMN] = float(gate_minutes)
    if simulated := set().union(*[source.simulated_zones for source in sources]) & set(frames):
        table[SIMULATED] = table["zone"].isin(simulated)
    for _, rows in table.groupby("zone") if is_whole else ():
        align(rows, required=())
    kinds = {one.name: one.kind for one in sources}
    clocks = {one.name: f"clock: {one.clock}; times mark the {one.marks} of periods" for one in sources if one.clock}
    return ImportResult(table, period_minutes, kinds, taken, notes, warnings, clocks)


def _chosen_series(sources: Sequence[Source], zones: Sequence[str], warnings: list[str]) -> list[tuple[str, RawSeries]]:
    """One series for each source, zone, column and part."""
    groups: dict[tuple[str, str, str, str], list[RawSeries]] = defaultdict(list)
    for source in sources:
        for series in source.series:
            groups[source.name, series.zone, series.column, series.part].append(series)
    present = {zone for _, zone, _, _ in groups}
    if not present:
        advice = "The sources hold no values that a market table uses. Check the dates and the columns."
        raise InputError(" ".join([advice, *warnings]))
    for zone in zones:
        if zone not in present:
            raise InputError(f"No source has values for the zone '{zone}'. {suggestion(zone, present)}")
    return [
        (name, replace(group[0], rows=pd.concat([series.rows for series in group], ignore_index=True)))
        for (name, zone, _, _), group in groups.items()
        if not zones or zone in zones
    ]


def _gate(sources: Sequence[Source], chosen: Sequence[tuple[str, RawSeries]], asked: int | None) -> int:
    """The gate that was asked for, else the latest of the sources'. What a table holds cannot be known any earlier."""
    zones = {series.zone for _, series in chosen}
    stated = {
        source.name: int(min(gates))
        for source in sources
        if (gates := [gate for zone, gate in source.gates.items() if zone in zones])
    }
    if asked is None:
        others = [GATE_MINUTES for name, series in chosen if series.known is Known.GATE and name not in stated]
        return min(min([*stated.values(), *others], default=GATE_MINUTES), FORECAST_5H_LEAD_MINUTES)
    for name, minutes in stated.items():
        if minutes < asked:
            raise InputError(
                f"{name} is for a gate {minutes} minutes before delivery, so its values may not be known {asked} "
                f"minutes before. Give --gate-minutes {minutes}, or import the files that it was made from. If they "
                f"are known that early, say so in a column '{GATE_COLUMN}'."
            )
    return int(asked)


def natural_period(chosen: Sequence[RawSeries]) -> int:
    deciding = [series for series in chosen if series.column in NEEDED_TO_SCORE] or chosen
    lengths = pd.concat([series.rows["minutes"][series.rows["value"].notna()] for series in deciding])
    return 15 if (15 % lengths == 0).all() else 60


def _longest_minutes(series: RawSeries) -> float:
    return series.rows["minutes"][series.rows["value"].notna()].max()


def _resampled(
    source: str, series: RawSeries, period_minutes: int, gate_minutes: int, notes: list[str], warnings: list[str]
) -> ImportedSeries:
    resampled = to_period(source, series, period_minutes, gate_minutes)
    subject = f"{source}: {series.zone} {series.column}"
    if resampled.late:
        hint = _remedy_for_late(series, period_minutes, gate_minutes, resampled)
        notes.append(f"{subject} is dropped in {resampled.late:,} periods, as it came too late to trade on.{hint}")
    if resampled.partial:
        notes.append(f"{subject} is left blank in {resampled.partial:,} periods that it covers only in part.")
    if resampled.unfinished:
        warnings.append(
            f"{subject} is left blank in {resampled.unfinished:,} periods, as the longer ones that they are part of "
            "have not ended, and cannot have been measured."
        )
    if resampled.contradictory:
        warnings.append(
            f"{subject} is left blank in {resampled.contradictory:,} periods that have two different values."
        )
    return ImportedSeries(source, series.zone, series.column, series.part, resampled.values, series.unit)


def _remedy_for_late(series: RawSeries, period_minutes: int, gate_minutes: int, now: Resampled) -> str:
    """Each setting is tried before it is advised."""
    shortest = series.rows["minutes"].min()
    if series.contracts and shortest == 60:
        return " --late-trades keeps them, with their look-ahead."
    fits_quarters = (15 % series.rows["minutes"].clip(upper=15) == 0).all()
    periods = [period_minutes, 15] if shortest < period_minutes and fits_quarters else [period_minutes]
    gates = [gate_minutes] + [gate for gate in LATER_GATES_MINUTES if series.contracts and gate < gate_minutes]
    best, remedy = len(now.values) * period_minutes, ""
    for gate, period in list(product(gates, periods))[1:]:
        tried = to_period("", series, period, gate)
        if len(tried.values) * period > best:
            best = len(tried.values) * period
            flags = ["--period 15"] * (period != period_minutes) + [f"--gate-minutes {gate}"] * (gate != gate_minutes)
            condition = ", if you can trade that late" * (gate != gate_minutes)
            remedy = f" {' '.join(flags)} keeps {'some of ' * bool(tried.late)}them{condition}."
        if not tried.late:
            break
    return remedy


def _merge_parts(sources: Sequence[ImportedSeries], notes: list[str], warnings: list[str]) -> pd.Series:
    """A whole holds where there is one; elsewhere the sum of the parts, if all are there."""
    parts = {
        part: _merge([one for one in sources if one.part == part], warnings)
        for part in dict.fromkeys(one.part for one in sources)
    }
    whole = parts.pop("", None)
    if not parts:
        return whole
    if len(parts) == 1:
        notes.append(f"{sources[0].zone} {sources[0].column} has only {next(iter(parts))} wind.")
    total = pd.concat(parts, axis=1, sort=True).sum(axis=1, min_count=len(parts))
    return total if whole is None else whole.combine_first(total)


def _merge(sources: Sequence[ImportedSeries], warnings: list[str]) -> pd.Series:
    merged = sources[0].values
    for count, later in enumerate(sources[1:], 1):
        warnings += filter(None, (_disagreement(earlier, later) for earlier in sources[:count]))
        merged = merged.combine_first(later.values)
    return merged


def _disagreement(earlier: ImportedSeries, later: ImportedSeries) -> str | None:
    first, second = earlier.values.align(later.values, join="inner")
    gap = (first - second).abs()
    tolerance = PRICE_ROUNDING
    if earlier.column.startswith(("pv_", "wind_")):
        # The mean of four whole numbers is a multiple of a quarter.
        in_whole_mw = any((values % 0.25 == 0).all() and values.max() > 100 for values in (first, second))
        tolerance = POWER_ROUNDING_MW if in_whole_mw else 1e-6
    if not (gap > tolerance).any():
        return None
    worst = gap.idxmax()
    return (
        f"{earlier.source} and {later.source} disagree on {earlier.zone} {earlier.column} in "
        f"{(gap > tolerance).sum():,} of {len(gap):,} periods, most at {worst:%Y-%m-%d %H:%M} UTC: "
        f"{first[worst]:g} against {second[worst]:g}. The former holds."
    )
