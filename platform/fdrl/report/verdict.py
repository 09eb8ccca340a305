"""The verdict that a page and a command's summary lead with: what a run shows, how sure that is, and on what data."""

import shlex
from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import RATIO, SHARE, Answer, Tone, between, shown
from fdrl.results.comparisons import CLEAR_T, Comparison, Total
from fdrl.results.daily import WIDE_HALF_SPREAD, Daily
from fdrl.results.study import StudyFigures
from fdrl.results.trading import SOLVER_FAULTS, fault_counts, missing_policies
from fdrl.results.transfer import TransferFigures
from fdrl.runs.stale_policies import stored_versions

SIMULATED_WARNING = "SIMULATED DATA: these figures say nothing about real markets."
OLD_BOOK_WARNING = "Traded and proxy books are older than the information traded on, so they flatter every strategy."
FLATTERING_BEST = "The best score flatters, as it is the best of many. Only a study with best.yaml is out of sample."
UNDEFINED = "undefined"
FULL_YEAR_DAYS = 350  # a few missing days bring in no season
NOTABLE_SHARE = 0.1  # of the uplift


def answers(study: StudyFigures) -> list[Answer]:
    return [earning(study), beating(study), _certainty(study), data(study.daily)]


def banners(daily: Daily) -> Iterator[str]:
    """What a reader must know even before the verdict."""
    if len(missing := missing_policies(daily)):
        yield (
            f"INCOMPLETE: policies of {', '.join(missing.variant.unique())} are missing, and figures rest on the "
            "rest. The report's last section lists them. Give the study's command again to train them."
        )
    if daily.run.manifest.simulated:
        yield SIMULATED_WARNING


def cautions(study: StudyFigures) -> Iterator[str]:
    """What bends the figures."""
    daily = study.daily
    if set(daily.books.values()) != {"quoted"}:
        yield OLD_BOOK_WARNING
    if daily.run.settings.plant.stores:
        uplift, within_hour = study.plant.loc[daily.main, ["uplift", "within_hour"]].sum()
        if within_hour > NOTABLE_SHARE * abs(uplift):
            yield (
                "Day-ahead prices are hourly here, and the battery trades on intraday prices that differ within the "
                f"hour. That brings {shown(within_hour)} kEUR a year before costs, beside an uplift of "
                f"{shown(uplift)}. Expect much less uplift where the day-ahead market trades quarter hours too."
            )
    if len(versions := sorted(set(stored_versions(daily.run).values()))) > 1:
        yield f"The policies were trained by different code: {' and '.join(versions)}. Run the study with --retrain."
    if failed := fault_counts(daily)[SOLVER_FAULTS].sum().sum():
        yield f"The solver failed or timed out in {failed:,} periods, over all strategies and seeds. They earn nothing."


def amount(total: Total) -> str:
    interval = "" if pd.isna(total.low) else f" (95% interval {between(total.low, total.high)})"
    return f"{shown(total.value)} kEUR a year{interval}"


def gain_in_words(daily: Daily, strategy: str, rival: str) -> str:
    """What one strategy earns more than another, and whether that is more than luck."""
    total = Total.of(daily.uplift[strategy] - daily.uplift[rival])
    sign = "less" if total.value < 0 else "more"
    size = Total(-total.value, -total.high, -total.low) if total.value < 0 else total
    doubt = ", which is no clear difference" if size.low <= 0 else ""
    return f"Summed over zones, {strategy} earns {amount(size)} {sign} than {rival}{doubt}."


def judged(comparison: Comparison) -> tuple[str, Tone]:
    """Only a test can say yes: the corrected one in every zone, or that of their sum."""
    zone_count, ahead, total = len(comparison.zones), len(comparison.ahead), comparison.total
    if ahead == zone_count:
        return "Yes" if zone_count == 1 else "Yes, in every zone", "good"
    if total.t >= CLEAR_T:
        return "Yes, summed over zones", "good"
    if total.value > 0:
        return f"Shown in {ahead} of {zone_count} zones" if ahead else "Not shown", "open"
    return "Not overall" if ahead else "No", "bad"


def rule_advice(study: StudyFigures, folder: str = "RUN") -> str:
    """How to deploy the best rule, unless the policy beats it or it is to do nothing."""
    comparison = study.against_best_rule
    if comparison.rival == "spot" or (study.daily.learned and judged(comparison)[1] == "good"):
        return ""
    return f"To deploy the rule: fdrl export {shlex.quote(folder)} --rule {comparison.rival}"


def _rule_name(rule: str) -> str:
    return "not trading" if rule == "spot" else rule


def _with_t(t: float) -> str:
    return "" if pd.isna(t) else f", t\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{shown(t, RATIO)}"


def _tests(comparison: Comparison) -> str:
    clear = [
        f"Clearly {word} in {', '.join(zones)}."
        for word, zones in (("ahead", comparison.ahead), ("behind", comparison.behind))
        if zones
    ]
    if comparison.zones.p.isna().all():
        return "There are too few days, or too little difference, for a test."
    return " ".join(clear) or "In no single zone can luck be ruled out."


def earning(study: StudyFigures) -> Answer:
    comparison = study.against_spot
    details = [
        f"{shown(comparison.total.value)} kEUR a year against not trading, summed over zones"
        f"{_with_t(comparison.total.t)}.",
        _tests(comparison),
        f"The same orders at a half spread of {WIDE_HALF_SPREAD:g} EUR/MWh earn "
        f"{shown(study.wide_spread_lead.uplift.iloc[-1])}.",
    ]
    return Answer(f"Does {study.daily.main} earn money?", *judged(comparison), details)


def beating(study: StudyFigures) -> Answer:
    question, comparison = "Does it beat the best simple rule?", study.against_best_rule
    rival, lead, advice = _rule_name(comparison.rival), comparison.total, filter(None, [rule_advice(study)])
    if not study.daily.learned:
        details = [f"This run has no learned policy. Of the rules, {rival} did best on these days.", *advice]
        return Answer(question, "No policy", "plain", details)
    headline, tone = judged(comparison)
    if tone == "open":
        headline += f"; {rival} may be as good"
    elif tone == "bad":
        headline += f"; {rival} is {'better' if lead.t <= -CLEAR_T else 'as good'}"
    details = [
        f"{amount(lead)} against {rival}, the rule that did best on these days{_with_t(lead.t)}.",
        _tests(comparison),
        *advice,
    ]
    return Answer(question, headline, tone, details)


def _certainty(study: StudyFigures) -> Answer:
    daily, total = study.daily, study.against_spot.total
    question = "How sure is that?"
    if pd.isna(total.low):
        return Answer(question, "Too few days to say", "plain", [])
    windows = daily.uplift[daily.main].dropna().groupby(["zone", "window"]).sum()
    details = [
        f"is the uplift's 95% interval. It gains in {(windows > 0).sum()} of {len(windows)} zone-windows.",
        f"Without each zone's top day: {amount(study.against_spot.without_top_days)}.",
    ]
    if total.low > 0 and judged(study.against_spot)[1] != "good":
        details.append("The tests are stricter, as a few large days weaken them.")
    return Answer(question, f"{between(total.low, total.high)} kEUR a year", "plain", details)


def data(daily: Daily) -> Answer:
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
        details.append("Fills follow an assumed curve.")
    origin = "Simulated" if daily.run.manifest.simulated else "Real"
    headline = f"{origin} data; {' and '.join(kinds)} book{'s' * (len(kinds) > 1)}"
    return Answer("On what data?", headline, "plain", details)


def transfer_answers(transfer: TransferFigures) -> list[Answer]:
    return [_carrying_over(transfer), _clusters(transfer.clusters), *_over_scratch(transfer)]


def transfer_cautions(transfer: TransferFigures) -> Iterator[str]:
    if transfer.run.settings.plant.given:
        yield (
            "A plant's policy corrects the rule rolling, and its uplift includes the rule's. So a ratio near 1 does "
            "not show that anything learned carries over."
        )
    tuned = transfer.fine_tuned
    if short := (tuned.scored_days < tuned.days).sum():
        yield f"{short} of {len(tuned)} fine-tuned policies had data on fewer target days than were asked for."
    if idle := (tuned.decisions == 0).sum():
        yield f"{idle} of {len(tuned)} policies had no order to learn from on their target days, and count untuned."


def _carrying_over(transfer: TransferFigures) -> Answer:
    question, pairs = "Does a policy earn in other zones?", transfer.abroad[transfer.abroad.days == 0]
    if pairs.empty:
        return Answer(question, "No two zones share a test window", "plain", [])
    clear, ratios = (pairs.uplift_low_eur > 0).sum(), pairs.ratio.dropna()
    details = ["That is without data from the target zone, judged by each pair's own 95% interval."]
    if len(ratios):
        span = f", and pairs range from {between(ratios.min(), ratios.max(), SHARE)}" * (len(ratios) > 1)
        details.append(f"The median ratio to the target's own policy is {shown(ratios.median(), SHARE)}{span}.")
    tone: Tone = "good" if clear == len(pairs) else "open" if clear else "bad"
    return Answer(question, f"Clearly in {clear} of {len(pairs)} pairs of zones", tone, details)


def _clusters(clusters: pd.DataFrame) -> Answer:
    question, groups = "Which zones can share a policy?", [rows for _, rows in clusters.groupby("cluster")]
    if not groups:
        return Answer(question, "No clusters", "plain", ["Clusters need two zones that clearly earn on their own."])
    support = " and ".join(shown(rows.support.iloc[0], SHARE) for rows in groups)
    details = [f"Bootstrap draws give {'these clusters' if len(groups) > 1 else 'this cluster'} {support} of the time."]
    if unplaced := ", ".join(clusters.zone[clusters.cluster.isna()]):
        details.append(f"Not placed, as their own uplift is not clearly above zero: {unplaced}.")
    return Answer(question, "; ".join(" + ".join(rows.zone) for rows in groups), "plain", details)


def _over_scratch(transfer: TransferFigures) -> Iterator[Answer]:
    points = transfer.abroad.dropna(subset="over_scratch_eur")
    if len(points):
        better, worse = (points.over_scratch_low_eur > 0).sum(), (points.over_scratch_high_eur < 0).sum()
        yield Answer(
            "Does fine-tuning beat a fresh start?",
            f"Clearly in {better} of {len(points)} cases, and clearly worse in {worse}",
            "plain",
            ["A case is a pair of zones and a number of target days, judged by its own 95% interval."],
        )
