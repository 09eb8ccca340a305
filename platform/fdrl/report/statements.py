"""A statement's totals by day and by month."""

from collections import Counter

import pandas as pd

from fdrl.report.decisions import aligned, shown
from zones.policy.live.statement import NOTES, PARTS


def as_table(statement: pd.DataFrame) -> str:
    label = " (SIMULATED)" if statement.simulated.any() else ""
    lines = [f"Statement{label}: in EUR before wear, with what you pay negative."]
    for name, spans in (("day", statement.day), ("month", statement.day.str[:7])):
        header = name, "zone", *(part.removesuffix("_eur") for part in PARTS), "total", "backtest", "difference", ""
        rows = [(span, shown(zone), *_totals(own)) for (zone, span), own in statement.groupby(["zone", spans])]
        lines += ["", *aligned([header, *rows], right=range(2, len(header) - 1))]
    lines += ["", "The difference is the total less the backtest's, over the periods that have both."]
    counts = Counter(" ".join(statement.notes).split())
    return "\n".join(
        lines + [f"Preliminary in {count:,} of the periods: {NOTES[note]}." for note, count in counts.items()]
    )


def _totals(periods: pd.DataFrame) -> list[str]:
    """A period's part that is still blank counts as nothing, and the mark says so."""
    parts = periods[list(PARTS)].sum(min_count=1)
    compared = periods.backtest_eur, periods.total_eur - periods.backtest_eur
    totals = *parts, parts.sum(skipna=False), *(each.sum(min_count=1) for each in compared)
    mark = "incomplete" if periods.total_eur.isna().any() else "preliminary" if periods.preliminary.any() else ""
    return [*("" if pd.isna(eur) else f"{round(eur, 2) + 0.0:,.2f}" for eur in totals), mark]
