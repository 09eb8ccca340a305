"""The first screen: what the run shows, how sure that is, and on what data."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import pandas as pd

from fdrl.report.blocks import between, shown
from fdrl.report.evidence import Evidence, amount
from fdrl.results.comparisons import SIGNIFICANCE, Comparison
from fdrl.results.console import OLD_BOOK_WARNING, SIMULATED_WARNING
from fdrl.results.daily import Daily
from fdrl.results.trading import SOLVER_FAULTS, fault_counts, missing_policies
from fdrl.runs.retraining import stored_versions

FULL_YEAR_DAYS = 350  # a few missing days bring in no season
Tone = Literal["good", "open", "bad", "plain"]


class Answer(NamedTuple):
    question: str
    headline: str
    tone: Tone
    details: list[str]


def answers(evidence: Evidence) -> list[Answer]:
    return [_earning(evidence), _beating(evidence), _certainty(evidence), _data(evidence.daily)]


def cautions(daily: Daily) -> Iterator[str]:
    """What a reader must know before any figure."""
    if daily.run.manifest.simulated:
        yield SIMULATED_WARNING
    if set(daily.books.values()) != {"quoted"}:
        yield OLD_BOOK_WARNING
    yield from daily.table_warnings
    if len(versions := sorted(set(stored_versions(daily.run).values()))) > 1:
        yield f"The policies were trained by different code: {' and '.join(versions)}. Run the study with --retrain."
    if len(missing := missing_policies(daily)):
        yield (
            f"INCOMPLETE: policies of {', '.join(missing.variant.unique())} are missing, and figures rest on the "
            "rest. The last section lists them. Give the study's command again to train them."
        )
    if failed := fault_counts(daily)[SOLVER_FAULTS].sum().sum():
        yield f"The solver failed or timed out in {failed:,} periods, over all strategies and seeds. They earn nothing."


def judged(comparison: Comparison) -> tuple[str, Tone]:
    """Only the corrected tests can say yes."""
    zone_count, ahead, gain = len(comparison.zones), len(comparison.ahead), comparison.total.value
    if ahead == zone_count:
        return "Yes" if zone_count == 1 else "Yes, in every zone", "good"
    if gain > 0:
        return f"Shown in {ahead} of {zone_count} zones" if ahead else "Not shown", "open"
    return "Not overall" if ahead else "No", "bad"


def _tests(comparison: Comparison) -> str:
    clear = [
        f"Clearly {word} in {', '.join(zones)}."
        for word, zones in (("ahead", comparison.ahead), ("behind", comparison.behind))
        if zones
    ]
    if comparison.zones.p.isna().all():
        return "There are too few days, or too little difference, for a test."
    return " ".join(clear) or "In no single zone can luck be ruled out."


def _earning(evidence: Evidence) -> Answer:
    comparison = evidence.against_spot
    details = [
        f"{shown(comparison.total.value)} kEUR a year against not trading, summed over zones.",
        _tests(comparison),
        f"Tests are at {SIGNIFICANCE:.0%}, corrected for the number of zones.",
    ]
    return Answer(f"Does {evidence.daily.main} earn money?", *judged(comparison), details)


def _beating(evidence: Evidence) -> Answer:
    question = "Does it beat the best simple rule?"
    if not evidence.daily.learned:
        return Answer(question, "No policy", "plain", ["This run has no learned policy, so it reports on rules."])
    comparison = evidence.against_best_rule
    rival = "not trading" if comparison.rival == "spot" else comparison.rival
    details = [f"{amount(comparison.total)} against {rival}, the rule that did best on these days.", _tests(comparison)]
    return Answer(question, *judged(comparison), details)


def _certainty(evidence: Evidence) -> Answer:
    daily, total = evidence.daily, evidence.against_spot.total
    question = "How sure is that?"
    if pd.isna(total.low):
        return Answer(question, "Too few days to say", "plain", [])
    windows = daily.uplift[daily.main].dropna().groupby(["zone", "window"]).sum()
    details = [
        f"is the uplift's 95% interval. It gains in {(windows > 0).sum()} of {len(windows)} zone-windows.",
        f"Without each zone's top day: {amount(evidence.against_spot.without_top_days)}.",
    ]
    if total.low > 0 and not evidence.against_spot.ahead:
        details.append("The tests are stricter: they judge each zone alone, and a few large days weaken them.")
    return Answer(question, f"{between(total.low, total.high)} kEUR a year", "plain", details)


def _data(daily: Daily) -> Answer:
    coverage, days = daily.run.table("coverage"), daily.uplift.index.get_level_values("day")
    tested, skipped = coverage[coverage.skipped == ""], coverage[coverage.skipped != ""]
    kinds = list(daily.spot_trades.book.value_counts().index)
    left_out = f"{tested.periods.sum() - tested.scored.sum():,} of {tested.periods.sum():,} periods"
    if len(skipped):
        left_out += f", and {len(skipped)} of {len(coverage)} zone-windows ({', '.join(skipped.zone.unique())})"
    execution = daily.run.settings.execution
    details = [f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}, out of sample. Left out: {left_out}."]
    if (fewest := daily.uplift[daily.main].dropna().groupby("zone").size().min()) < FULL_YEAR_DAYS:
        details.append(f"Yearly figures are scaled up from as few as {fewest} day{'s' * int(fewest > 1)}.")
    if kinds != ["quoted"]:
        details.append(f"The half spread is assumed: {execution.half_spread:g} EUR/MWh.")
    if execution.fill == "surrogate":
        details.append("Fills follow the paper's assumed curve.")
    origin = "Simulated" if daily.run.manifest.simulated else "Real"
    headline = f"{origin} data; {' and '.join(kinds)} book{'s' * (len(kinds) > 1)}"
    return Answer("On what data?", headline, "plain", details)
