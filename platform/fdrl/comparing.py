"""`fdrl.compare`: which strategies of which runs, and the ways to show the result."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fdrl.publishing.messages import PublishResult
from fdrl.publishing.publisher import publish_comparison
from fdrl.report.console import comparison_summary
from fdrl.report.page import Report, comparison_report
from fdrl.results.daily import Daily
from fdrl.results.pairing import Entrant, Pairing, variants_of
from fdrl.runs.folder import Run, open_run
from zones.atomic import replacing
from zones.errors import InputError, suggestion

Named = str | Path | Run
PICTURES = (".png", ".svg", ".pdf")


class Comparison:
    """Strategies beside a baseline. Printing or displaying it shows the verdict."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        self.leads: pd.DataFrame = pairing.leads.assign(unit="kEUR a year", simulated=pairing.simulated)
        self.differences: pd.DataFrame = pairing.differences

    @cached_property
    def report(self) -> Report:
        """Its `tables` and `figures` by name, as a run's report has them."""
        return comparison_report(self._pairing)

    @property
    def figure(self) -> Figure:
        """Each lead with its interval, and added up over the days."""
        return self.report.figures["comparison"]

    def write(self, out: str | Path) -> None:
        """Write the comparison to a local file.

        Args:
            out: Gets the whole page if it ends in .html, or the chart for .png, .svg and .pdf.
        """
        suffix = Path(out).suffix.lower()
        if suffix not in (".html", *PICTURES) or "://" in str(out) or Path(out).is_dir():
            raise InputError(
                f"A comparison cannot be written to {out}. Give a local .html, {', '.join(PICTURES)} file."
            )
        with replacing(Path(out)) as scratch:
            if suffix == ".html":
                scratch.write_text(self.report.html(), encoding="utf-8")
            else:
                self.figure.savefig(scratch, format=suffix[1:], dpi=150)

    def publish(self, *, offline: bool = False, changes: Mapping[str, Any] | None = None) -> PublishResult:
        """Send it to W&B as a run and a Report.

        Args:
            offline: Whether to write an offline run into the baseline's folder, and no Report, as it does without a
                login.
            changes: Changes to the baseline's `wandb` settings, by dotted key.
        """
        return publish_comparison(self._pairing, offline, changes or {})

    def __repr__(self) -> str:
        return comparison_summary(self._pairing)

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def compare(*runs: Named | Sequence[Named], strategies: Sequence[str] | str = (), on: str | None = None) -> Comparison:
    """Set strategies of one or more studies beside the first, on the days and zones that they share.

    Amounts are kEUR a year, summed over zones. Raises InputError if the runs share no day, or if their prices, output
    or fees differ.

    Args:
        runs: Each is a Run, a folder or an `s3://` address, and `FOLDER:NAME` picks one strategy of it.
        strategies: What the other runs give; by default, the policy that `fdrl export` writes. One run alone gives all
            its variants, or else its best rule and its policy.
        on: `uplift` or `revenue`. By default it is revenue only where the runs' plants or day-ahead positions differ.
    """
    given = [run for each in runs for run in ([each] if isinstance(each, Named) else each)]
    chosen = list(_chosen(given, [strategies] if isinstance(strategies, str) else strategies))
    if len(chosen) < 2:
        raise InputError(
            "A comparison needs two strategies. Give another run, or name them like RUN:fdrl RUN:tracking."
        )
    several_runs = len({daily for daily, _ in chosen}) > 1
    labels = [f"{daily.run.location}:{name}" if several_runs else name for daily, name in chosen]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{twice[0]} is given twice. Give each strategy once.")
    return Comparison(Pairing([Entrant(label, *pair) for label, pair in zip(labels, chosen, strict=True)], on))


def _chosen(runs: Sequence[Named], strategies: Sequence[str]) -> Iterator[tuple[Daily, str]]:
    opened: dict[str | Path, Daily] = {}
    for run in runs:
        location, own = _split(run.location if isinstance(run, Run) else str(run))
        key = location if "://" in location else Path(location).resolve()
        if key not in opened:
            opened[key] = Daily(run if isinstance(run, Run) else open_run(location))
        daily = opened[key]
        if daily.run.manifest.kind != "study":
            raise InputError(f"{location} holds a sweep. Run a study with its best.yaml, and compare that.")
        for name in [own] if own else strategies or (_all_of(daily) if len(runs) == 1 else [daily.judged]):
            if name not in daily.uplift:
                raise InputError(f"{location} has no strategy '{name}'. {suggestion(name, list(daily.uplift))}")
            yield daily, name


def _split(text: str) -> tuple[str, str]:
    """A folder whose own name has a colon stays whole."""
    location, _, name = text.rpartition(":")
    return (location, name) if location and "/" not in name and not Path(text).exists() else (text, "")


def _all_of(daily: Daily) -> list[str]:
    variants = [entrant.strategy for entrant in variants_of(daily).entrants]
    if len(variants) > 1:
        return variants
    best = daily.best_rule(daily.judged)
    return [best, *(variants or [rule for rule in daily.rules if rule != best])]
