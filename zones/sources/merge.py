"""Joining what was read into one market table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.errors import InputError, suggestion
from zones.market.columns import KEY_COLUMNS, NEEDED_TO_SCORE, SIMULATED, VALUE_COLUMNS
from zones.market.table import PERIODS_MINUTES, align
from zones.sources.plant import to_plant_size
from zones.sources.plausibility import REPEATED_OUTPUT
from zones.sources.resample import to_period
from zones.sources.series import RawSeries, Source

PRICE_ROUNDING = 0.011  # EUR/MWh
POWER_ROUNDING_MW = 0.51  # ENTSO-E gives zone totals in whole MW


class ImportedSeries(NamedTuple):
    """One column of one zone from one source."""

    source: str
    zone: str
    column: str
    part: str
    values: pd.Series


@dataclass(frozen=True, eq=False)
class ImportResult:
    """A market table with its account: what each source gave, and what a user should know."""

    table: pd.DataFrame
    period_minutes: int
    kinds: dict[str, str]
    taken: list[ImportedSeries]
    notes: list[str]
    warnings: list[str]

    @property
    def missing(self) -> dict[str, list[str]]:
        """The columns that each zone still lacks for a study."""
        has = self.table.reindex(columns=list(NEEDED_TO_SCORE)).notna().groupby(self.table["zone"]).any()
        return {str(zone): list(row.index[~row]) for zone, row in has.iterrows() if not row.all()}


def check_choices(period_minutes: int | None, plant_mw: float | None) -> None:
    if period_minutes not in (None, *PERIODS_MINUTES):
        raise InputError(f"The period cannot be {period_minutes} minutes. Give --period 60 or --period 15.")
    if plant_mw is not None and not 0 < plant_mw < np.inf:
        raise InputError(f"A plant cannot have {plant_mw} MW. Give --plant-mw a number above 0.")


def join(
    readings: Sequence[Source], zones: Sequence[str], period_minutes: int | None, plant_mw: float | None
) -> ImportResult:
    """Where sources overlap, the earlier one holds. The period is by default the longest of the needed columns."""
    pieces = _chosen_pieces(readings, zones)
    period_minutes = period_minutes or _natural_period([piece for _, piece in pieces])
    notes: list[str] = []
    warnings = list(dict.fromkeys(warning for reading in readings for warning in reading.warnings))
    taken = [_regular(source, piece, period_minutes, notes, warnings) for source, piece in pieces]
    taken = [one for one in taken if len(one.values)]
    if not taken:
        raise InputError(" ".join(["No value is left to write.", *notes, *warnings]))
    if any(piece.column == "pv_actual" and _longest_minutes(piece) > period_minutes for _, piece in pieces):
        warnings.append(REPEATED_OUTPUT)
    by_zone: dict[str, dict[str, list[ImportedSeries]]] = defaultdict(lambda: defaultdict(list))
    for one in taken:
        by_zone[one.zone][one.column].append(one)
    frames = {}
    for zone, columns in sorted(by_zone.items()):
        merged = {column: _merge_parts(sources, notes, warnings) for column, sources in columns.items()}
        frame = pd.concat(merged, axis=1, sort=True)
        if plant_mw is not None:
            frame, note = to_plant_size(zone, frame, plant_mw)
            notes.append(note)
        frames[zone] = frame
    table = pd.concat(frames, names=["zone", "time"]).reset_index().filter([*KEY_COLUMNS, *VALUE_COLUMNS])
    if simulated := set().union(*[reading.simulated_zones for reading in readings]) & set(frames):
        table[SIMULATED] = table["zone"].isin(simulated)
    for _, rows in table.groupby("zone"):
        align(rows, required=())
    return ImportResult(table, period_minutes, {one.name: one.kind for one in readings}, taken, notes, warnings)


def _chosen_pieces(readings: Sequence[Source], zones: Sequence[str]) -> list[tuple[str, RawSeries]]:
    """One piece for each source, zone, column and part."""
    groups: dict[tuple[str, str, str, str], list[pd.DataFrame]] = defaultdict(list)
    for reading in readings:
        for piece in reading.series:
            groups[reading.name, piece.zone, piece.column, piece.part].append(piece.rows)
    present = {zone for _, zone, _, _ in groups}
    if not present:
        raise InputError("The sources hold no values that a market table uses. Check the dates and the columns.")
    for zone in zones:
        if zone not in present:
            raise InputError(f"No source has values for the zone '{zone}'. {suggestion(zone, present)}")
    return [
        (source, RawSeries(zone, column, pd.concat(rows, ignore_index=True), part))
        for (source, zone, column, part), rows in groups.items()
        if not zones or zone in zones
    ]


def _natural_period(pieces: Sequence[RawSeries]) -> int:
    deciding = [piece for piece in pieces if piece.column in NEEDED_TO_SCORE] or pieces
    return 60 if any(_longest_minutes(piece) > 15 for piece in deciding) else 15


def _longest_minutes(piece: RawSeries) -> float:
    return piece.rows["minutes"][piece.rows["value"].notna()].max()


def _regular(
    source: str, piece: RawSeries, period_minutes: int, notes: list[str], warnings: list[str]
) -> ImportedSeries:
    regular = to_period(source, piece, period_minutes)
    subject = f"{source}: {piece.zone} {piece.column}"
    if regular.late:
        finer = piece.rows["minutes"].min() < period_minutes and "issued" not in piece.rows
        hint = " An hour's later quarters are known only after its gate; --period 15 keeps them." if finer else ""
        notes.append(f"{subject} is dropped in {regular.late:,} periods, as it came too late to trade on.{hint}")
    if regular.partial:
        notes.append(f"{subject} is left blank in {regular.partial:,} periods that it covers only in part.")
    if regular.contradictory:
        warnings.append(f"{subject} is left blank in {regular.contradictory:,} periods that have two different values.")
    return ImportedSeries(source, piece.zone, piece.column, piece.part, regular.values)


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
