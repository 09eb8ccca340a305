"""A transfer's results as text."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from fdrl.results.console import OLD_BOOK_WARNING, SIMULATED_WARNING, number, text_table
from fdrl.results.daily import Daily
from fdrl.runs.folder import Run
from fdrl.transfer_study.settings import load_options
from transfer.clusters import zone_clusters
from transfer.matrix import ENOUGH_RATIO, days_needed, learning_curves

UNDEFINED = "undefined"
CONTROL_NAMES = {"scratch": "(scratch)", "others": "(all others)"}


def transfer_summary(run: Run) -> str:
    daily = run.table("transfer_days")
    curves = learning_curves(daily).sort_values(["target", "start", "source"], ascending=[True, False, True])
    zero_shot, adapted = curves[curves.days == 0], curves[curves.source != curves.target]
    parts = [
        f"Zero-shot with the policies of {load_options(run, {}).transfer.variant}: "
        f"ratio to the in-zone uplift (95% interval)\n{_grid(zero_shot, _ratio)}",
        f"The same in EUR, of the in-zone uplift, over the windows that both zones have\n{_grid(zero_shot, _euros)}",
        _clusters(zone_clusters(daily)),
    ]
    if (adapted.days > 0).any():
        title = f"After N target days: ratio to the in-zone uplift; EUR where that is {UNDEFINED}"
        parts.append(f"{title}\n{_by_days(adapted, _ratio_or_euros)}")
    if len(controlled := adapted[adapted.over_scratch_eur.notna()]):
        title = "EUR more than training from scratch on the same days (95% interval)"
        parts += [f"{title}\n{_by_days(controlled, _over_scratch)}", _days_needed(adapted, days_needed(daily))]
    parts.append("\n".join(_notes(run, curves)))
    return "\n\n".join(filter(None, [SIMULATED_WARNING if run.manifest.simulated else "", *parts]))


def _origin(row: Any) -> str:
    return CONTROL_NAMES.get(row.start, row.source)


def _ratio(row: Any) -> str:
    if pd.isna(row.ratio):
        return UNDEFINED
    return "1" if row.source == row.target else f"{row.ratio:.2f} ({row.ratio_low:.2f} to {row.ratio_high:.2f})"


def _euros(row: Any) -> str:
    return f"{row.uplift_eur:.0f} of {row.in_zone_eur:.0f}"


def _ratio_or_euros(row: Any) -> str:
    return f"{_euros(row)} EUR" if pd.isna(row.ratio) else _ratio(row)


def _over_scratch(row: Any) -> str:
    low, high = number(row.over_scratch_low_eur, ".0f"), number(row.over_scratch_high_eur, ".0f")
    return f"{row.over_scratch_eur:.0f} ({low} to {high})"


def _grid(rows: pd.DataFrame, text: Callable[[Any], str]) -> str:
    ordered = rows.sort_values(["start", "source"], ascending=[False, True])
    cells = {(_origin(row), row.target): text(row) for row in ordered.itertuples()}
    origins, targets = dict.fromkeys(origin for origin, _ in cells), sorted(set(rows.target))
    lines = [[origin, *(cells.get((origin, target), "-") for target in targets)] for origin in origins]
    return text_table(["from \\ to", *targets], lines)


def _by_days(rows: pd.DataFrame, text: Callable[[Any], str]) -> str:
    cells = {(_way(row), row.days): text(row) for row in rows.itertuples()}
    ways, counts = dict.fromkeys(way for way, _ in cells), sorted(set(rows.days))
    lines = [[way, *(cells.get((way, days), "-") for days in counts)] for way in ways]
    return text_table(["", *(f"{days} days" for days in counts)], lines)


def _way(row: Any) -> str:
    return f"{_origin(row)} to {row.target}"


def _days_needed(curves: pd.DataFrame, needed: pd.DataFrame) -> str:
    def text(days: int, defined: bool) -> str:
        return UNDEFINED if not defined else "not reached" if pd.isna(days) else str(days)

    in_order = curves[["source", "target", "start"]].drop_duplicates().merge(needed)
    lines = [
        [_way(row), *(text(days, row.defined) for days in (row.days_needed, row.days_sure, row.days_scratch))]
        for row in in_order[in_order.start != "scratch"].itertuples()
    ]
    table = text_table(["", "days", "for the interval's low end", "from scratch"], lines)
    return f"Target days needed for {ENOUGH_RATIO:.0%} of the in-zone uplift\n{table}"


def _clusters(clusters: pd.DataFrame) -> str:
    lines = [
        f"  {' + '.join(rows.zone)} (in {rows.support.iloc[0]:.0%} of bootstrap draws)"
        for _, rows in clusters.groupby("cluster")
    ]
    if not lines:
        return "No clusters: they need two zones whose own uplift is clearly above zero."
    if unplaced := list(clusters.zone[clusters.cluster.isna()]):
        lines.append(f"  Not placed, as their own uplift is not clearly above zero: {', '.join(unplaced)}")
    return "\n".join(["Clusters", *lines])


def _notes(run: Run, curves: pd.DataFrame) -> Iterator[str]:
    if curves.ratio.isna().any():
        yield f"A ratio is {UNDEFINED} where the 95% interval of the in-zone uplift does not lie above zero."
    own = curves[curves.source == curves.target]
    yield "Windows tested: " + "; ".join(f"{row.target} {row.windows}" for row in own.itertuples()) + "."
    training = run.table("transfer_training")
    for (target, window, days), rows in training[training.days > 0].groupby(["target", "window", "days"]):
        where = f"{target}, the {days} days before {window}"
        if rows.scored_days.max() < days:
            yield f"{where}: only {rows.scored_days.max()} have data."
        if idle := (rows.decisions == 0).sum():
            yield f"{where}: {idle} of {len(rows)} policies had no order to learn from, and keep their first weights."
    if set(Daily(run).books.values()) != {"quoted"}:
        yield OLD_BOOK_WARNING
