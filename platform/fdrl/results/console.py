"""A study's results as text."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from fdrl.results import paper
from fdrl.results.comparisons import SIGNIFICANCE
from fdrl.results.daily import Daily
from fdrl.results.sweep import SweepResults, value_text
from fdrl.results.tables import strategy_table, zone_table
from fdrl.runs.folder import Run

SIMULATED_WARNING = "SIMULATED DATA: these figures say nothing about real markets."
OLD_BOOK_WARNING = "Traded and proxy books are older than the information traded on, so they flatter every strategy."
FLATTERING_BEST = "The best score flatters, as it is the best of many. Only a study with best.yaml is out of sample."
METRIC_NAMES = {"uplift": "uplift", "without_top_day": "uplift without top days"}
SHOWN_CANDIDATES = 3


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Never cut or wrapped, as a narrow terminal or a log file must not lose a digit."""
    cells = [list(header), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    )


def number(value: float | None, form: str = ".1f") -> str:
    return "-" if value is None or pd.isna(value) else format(value, form)


def interval(low: float, high: float) -> str:
    return "-" if pd.isna(low) else f"{low:.1f} to {high:.1f}"


def study_summary(run: Run) -> str:
    daily = Daily(run)
    parts = [_zones(daily, daily.main), _strategies(daily), "\n".join(_notes(daily))]
    if run.manifest.simulated:
        parts = [SIMULATED_WARNING, *parts]
    return "\n\n".join(parts)


def sweep_summary(run: Run) -> str:
    """A column for each of the best candidates and for the config itself, with the values that made them."""
    results = SweepResults(run)
    rows = results.candidates
    rows = rows.loc[list(dict.fromkeys([*rows.index[:SHOWN_CANDIDATES], 0]))]
    lines = [
        [name, *(number(value, form) for value in (*rows[key], results.tracking[key]))]
        for key, name, form in (
            *((key, name, ".2f") for key, name in METRIC_NAMES.items()),
            ("linear_share", "linear share", ".2f"),
            ("windows", "windows", ".0f"),
        )
    ]
    lines.append(["status", *rows.status, "rule"])
    for key in run.settings.sweep.space:
        lines.append([key, *(value_text(results.values[each][key]) for each in rows.index), ""])
    header = ["candidate", *(str(each) if each else "0, the config" for each in rows.index), "tracking"]
    title = f"The best of {len(results.candidates)} candidates by {METRIC_NAMES[results.metric]}"
    parts = [
        f"{title}, kEUR a year summed over zones\n{text_table(header, lines)}",
        f"Settings shown to matter: {', '.join(settings_that_matter(results)) or 'none'}.\n{FLATTERING_BEST}",
    ]
    return "\n\n".join([SIMULATED_WARNING] * run.manifest.simulated + parts)


def settings_that_matter(results: SweepResults) -> list[str]:
    return list(results.importance.index[results.importance.p_holm < SIGNIFICANCE])


def _zones(daily: Daily, strategy: str) -> str:
    header = ["zone", "days", "profit", "spot", "imb. cost", "uplift", "95% interval", "no top day", "DM p"]
    header += ["Sharpe", "CVaR EUR/day", "of oracle", "paper"]
    rows = [
        [
            row.Index,
            str(row.days),
            *map(number, (row.profit, row.spot_profit, row.imbalance_cost, row.uplift)),
            interval(row.low, row.high),
            number(row.without_top_day),
            "<0.001" if row.p < 0.001 else number(row.p, ".3f"),
            number(row.sharpe, ".2f"),
            number(row.cvar_eur, ".0f"),
            number(row.oracle_share, ".0%"),
            number(paper.UPLIFT_KEUR_BY_ZONE.get(row.Index)),
        ]
        for row in zone_table(daily, strategy).itertuples()
    ]
    if not paper.applies_to(daily.run.settings):
        header, rows = header[:-1], [row[:-1] for row in rows]
    return f"{strategy} by zone, out of sample, kEUR a year\n{text_table(header, rows)}"


def _strategies(daily: Daily) -> str:
    header = ["strategy", "uplift", "95% interval", "no top days", "95% interval", "sd of windows", "paper"]
    zone_count = len(paper.UPLIFT_KEUR_BY_ZONE)
    same_zones = set(daily.books) == set(paper.UPLIFT_KEUR_BY_ZONE)
    theirs = {name: mean * zone_count for name, mean in paper.MEAN_UPLIFT_KEUR_BY_STRATEGY.items() if same_zones}
    rows = [
        [
            row.Index,
            number(row.uplift),
            interval(row.low, row.high),
            number(row.without_top_days),
            interval(row.low_without, row.high_without),
            number(row.window_spread),
            number(theirs.get(row.Index)),
        ]
        for row in strategy_table(daily).itertuples()
    ]
    if not paper.applies_to(daily.run.settings):
        header, rows = header[:-1], [row[:-1] for row in rows]
    return f"All strategies, summed over zones, kEUR a year\n{text_table(header, rows)}"


def _notes(daily: Daily) -> Iterator[str]:
    yield "Books: " + "; ".join(f"{zone} {book}" for zone, book in daily.books.items()) + "."
    if set(daily.books.values()) != {"quoted"}:
        yield OLD_BOOK_WARNING
    yield from (f"Warning: {warning}" for warning in daily.table_warnings)
    coverage = daily.run.table("coverage")
    for row in coverage[coverage.skipped != ""].itertuples():
        yield f"{row.zone} skips the window {row.window}: {row.skipped}."
    tested = coverage[coverage.skipped == ""].groupby("zone")[["periods", "scored"]].sum()
    for zone, (periods, scored) in tested[tested.periods > tested.scored].iterrows():
        yield f"{zone}: {periods - scored} of {periods} periods are not scored, for want of a required value."
    stopped = daily.trades[daily.trades.status != "ok"]
    by_solver = stopped.status.str.startswith("solver")
    for (zone, status), count in (
        stopped[~by_solver & (stopped.strategy == "spot")].groupby(["zone", "status"]).size().items()
    ):
        yield f"{zone}: no order in {count} scored periods: {status.replace('_', ' ')}."
    for (strategy, zone, status), count in stopped[by_solver].groupby(["strategy", "zone", "status"]).size().items():
        yield f"{zone}, {strategy}: no order in {count} periods, over all seeds: {status.replace('_', ' ')}."
