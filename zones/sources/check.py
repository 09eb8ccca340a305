"""What a market table covers, which windows it can run, and what looks wrong in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from zones.evaluation.windows import WalkForward, scored_days
from zones.market.book import BOOK_KINDS, best_book
from zones.market.columns import NEEDED_TO_SCORE, Publication
from zones.market.gate import AtGate
from zones.market.table import Market, ZoneMarket, align, check_own_columns
from zones.sources.merge import check_choices
from zones.sources.plausibility import plausibility_warnings


class WindowCheck(NamedTuple):
    """`obstacle` says why the window cannot be run, or is None."""

    scored_days: int
    obstacle: str | None


@dataclass(frozen=True, eq=False)
class ZoneCheck:
    """`coverage` has a row per column. `windows` are half-years, by their first day."""

    market: ZoneMarket
    coverage: pd.DataFrame
    book_shares: dict[str, float]
    windows: dict[date, WindowCheck]
    warnings: list[str]


def check_table(
    table: pd.DataFrame, *, plant_mw: float | None = None, own_columns: Sequence[str] = ()
) -> list[ZoneCheck]:
    """Check each zone of a market table. It may be incomplete, but a malformed one raises InputError.

    Args:
        table: As `read_table` gives it.
        plant_mw: The most that the plant can deliver. By default, the size is taken from the table's past.
        own_columns: Further columns to check.
    """
    check_choices(None, plant_mw, None)
    check_own_columns(table, own_columns)
    market = align(table, required=(), own_columns=own_columns)
    given = table.drop(columns="zone").notna().groupby(table["zone"].astype(str)).any()
    return [
        ZoneCheck(
            zone,
            _coverage(zone, [column for column in zone.frame if given.loc[name].get(column, False)]),
            _book_shares(zone),
            _windows(market, name),
            [f"{name} lacks {column}, which a study needs." for column in NEEDED_TO_SCORE if column not in zone.frame]
            + plausibility_warnings(zone, plant_mw, least_share=0),
        )
        for name, zone in market.items()
    ]


def describe_check(checks: list[ZoneCheck]) -> str:
    warnings = [f"Warning: {warning}" for check in checks for warning in check.warnings]
    return "\n\n".join([*map(_describe_zone, checks), "\n".join(warnings) or "No warnings."])


def _coverage(zone: ZoneMarket, columns: list[str]) -> pd.DataFrame:
    """Gaps are the runs of blanks between a column's first and last value."""
    rows = {}
    for column in columns:
        filled = np.flatnonzero(np.isfinite(zone.values(column)))
        blanks = np.diff(filled, append=filled[-1] + 1) - 1
        rows[column] = {
            "share": len(filled) / len(zone),
            "first": zone.times[filled[0]],
            "last": zone.times[filled[-1]],
            "gaps": np.count_nonzero(blanks),
            "longest_gap_hours": blanks.max() * zone.period_hours,
            "longest_gap_start": zone.times[filled[blanks.argmax()] + 1] if blanks.any() else pd.NaT,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _book_shares(zone: ZoneMarket) -> dict[str, float]:
    kinds = best_book(AtGate(zone, Publication()), assumed_half_spread=0.0, assumed_depth_mw=0.0).kind
    return {kind: float(np.mean(kinds == at)) for at, kind in enumerate(BOOK_KINDS) if (kinds == at).any()}


def _windows(market: Market, zone: str) -> dict[date, WindowCheck]:
    first, last = (day.item() for day in market[zone].local_days[[0, -1]])
    plan = WalkForward(first_test=date(first.year, 1, 1), count=2 * (last.year - first.year + 1))
    return {
        window.start: WindowCheck(
            scored_days(market[zone], window.test(market[zone])), plan.obstacle(window, market, zone, Publication())
        )
        for window in plan.windows()
        if window.end > first and window.start <= last
    }


def _describe_zone(check: ZoneCheck) -> str:
    zone = check.market
    lines = [
        f"{zone.zone}{' (SIMULATED)' if zone.simulated else ''}: {len(zone):,} periods of {zone.period_minutes} "
        f"minutes, {zone.times[0]:%Y-%m-%d %H:%M} to {zone.times[-1]:%Y-%m-%d %H:%M} UTC; "
        f"{zone.scored.sum():,} can be scored",
        f"  {'column':<22}{'filled':>7}  {'first':<10}  {'last':<10} {'gaps':>6}  longest gap (UTC)",
    ]
    for row in check.coverage.itertuples():
        longest = f"  {row.longest_gap_hours:g} h from {row.longest_gap_start:%Y-%m-%d %H:%M}" if row.gaps else ""
        share = np.floor(row.share * 1000) / 1000  # so that 100% means all
        lines.append(
            f"  {row.Index:<22}{share:>7.1%}  {row.first:%Y-%m-%d}  {row.last:%Y-%m-%d} {row.gaps:>6,}{longest}"
        )
    book = ", ".join(f"{kind} {share:.1%}" for kind, share in check.book_shares.items())
    flatters = "" if set(check.book_shares) == {"quoted"} else " Traded and proxy books flatter results."
    lines.append(f"  Book: {book}.{flatters}")
    lines.append("  Calendar half-years as test windows (a study may start on another day):")
    for start, (days, obstacle) in check.windows.items():
        verdict = f"cannot be run: {obstacle}" if obstacle else f"can be run, on {days} day{'s' * (days > 1)}"
        lines.append(f"    {start} {verdict}")
    return "\n".join(lines)
