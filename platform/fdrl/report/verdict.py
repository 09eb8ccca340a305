"""The verdict that a page and a command's summary lead with: what a run shows, how sure that is, and on what data."""

import shlex
from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import RATIO, SHARE, Answer, Tone, between, shown
from fdrl.report.revenue_verdict import whole_revenue
from fdrl.results.comparisons import Lead, clear_winner
from fdrl.results.daily import WIDE_HALF_SPREAD, Daily
from fdrl.results.learning import weights_of
from fdrl.results.study import StudyFigures
from fdrl.results.trading import SOLVER_FAULTS, fault_counts, missing_policies
from fdrl.runs.stale_policies import stored_versions
from zones.evaluation.statistics import Interval

SIMULATED_WARNING = "SIMULATED DATA: these figures say nothing about real markets."
OLD_BOOK_WARNING = "Traded and proxy books are older than the information traded on, so they flatter every strategy."
FLATTERING_BEST = "The best score flatters, as it is the best of many. Only a study with best.yaml is out of sample."
FULL_YEAR_DAYS = 350  # a few missing days bring in no season
NOTABLE_SHARE = 0.1  # of the uplift
LARGE_DAY_SHARE = 0.25  # of a gain


def answers(study: StudyFigures, folder: str = "RUN") -> list[Answer]:
    first = [whole_revenue(study.revenue)] if study.revenue else []
    return [*first, earning(study), beating(study), _certainty(study), data(study.daily), advice(study, folder)]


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
    yield from _large_days(study)
    if set(daily.books.values()) != {"quoted"}:
        yield OLD_BOOK_WARNING
    if daily.run.settings.plant.stores:
        uplift, within_hour = study.plant.loc[daily.judged, ["uplift", "within_hour"]].sum()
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


def _large_days(study: StudyFigures) -> Iterator[str]:
    """Of the uplift, and of the lead where the verdict rests on it."""
    gains = {"uplift": study.against_spot}
    if study.against_best_rule.rival != "spot" and study.against_best_rule.total.low > 0:
        gains["lead"] = study.against_best_rule
    for name, gain in gains.items():
        day, share = gain.best_day
        if share > LARGE_DAY_SHARE:
            yield (
                f"One day, {day:%Y-%m-%d}, brings {shown(share, SHARE)} of the {name}. Without each zone's top day "
                f"it is {amount(gain.without_top_days)}."
            )


def no_weights(daily: Daily) -> Iterator[str]:
    if daily.learned and weights_of(daily, daily.main).empty:
        yield f"{daily.main} has no linear head, so there are no weights to read."


def amount(total: Interval) -> str:
    interval = "" if pd.isna(total.low) else f" (95% interval {between(total.low, total.high)})"
    return f"{shown(total.value)} kEUR a year{interval}"


def gain_in_words(daily: Daily, strategy: str, rival: str) -> str:
    """What one strategy earns more than another, and whether that is more than luck."""
    total = (daily.earnings(strategy) - daily.earnings(rival)).yearly()
    sign = "less" if total.value < 0 else "more"
    size = Interval(-total.value, -total.high, -total.low) if total.value < 0 else total
    doubt = "" if size.low > 0 else ", which is no clear difference"
    return f"Summed over zones, {strategy} earns {amount(size)} {sign} than {rival}{doubt}."


def judged(lead: Lead) -> tuple[str, Tone]:
    """Yes needs the interval of the sum over zones to lie above zero."""
    zone_count, ahead = len(lead.zones), len(lead.ahead)
    if lead.total.low > 0:
        return (
            "Yes" if zone_count == 1 else "Yes, in every zone" if ahead == zone_count else "Yes, summed over zones",
            "good",
        )
    if lead.total.value > 0:
        return f"Shown in {ahead} of {zone_count} zones, but not in their sum" if ahead else "Not shown", "open"
    return "Not overall" if ahead else "No", "bad"


def advice(study: StudyFigures, folder: str = "RUN") -> Answer:
    """A policy is worth deploying only if it clearly beats the best rule, which is simpler and needs no training."""
    daily, question, rule = study.daily, "What should be deployed?", study.against_best_rule.rival
    if winner := clear_winner(daily):
        variant, lead = winner
        strategy, headline, option = daily.deployed(variant), f"The policy {variant}", ["--variant", variant]
        corrected = ", corrected for the number of variants" * (variant != daily.main)
        details = [f"It leads the best rule by {amount(lead)}{corrected}."]
    elif daily.learned and daily.judged == daily.main:
        return Answer(question, "Finish the study first", "open", [f"{daily.main} lacks some of its seeds."])
    elif rule == "spot":
        return Answer(question, "Nothing; do not trade", "plain", ["No rule earns here, and no policy clearly does."])
    else:
        strategy, headline, option = rule, f"The rule {rule}", ["--rule", rule]
        details = ["No policy clearly beats it, and a rule needs no training."]
    if not daily.earnings(strategy).yearly().low > 0:
        headline += ", though it is not shown to earn money"
    return Answer(
        question, headline, "plain", details, shlex.join(["fdrl", "export", folder, *option, "--out", "policy.json"])
    )


def _rule_name(rule: str) -> str:
    return "not trading" if rule == "spot" else rule


def _with_t(total: Interval) -> str:
    t = f"t\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{shown(total.t, RATIO)}"
    return "" if pd.isna(total.t) else f"; {t}, and Yes needs {shown(total.t_needed, RATIO)}"


def _tests(comparison: Lead) -> str:
    clear = [
        f"Clearly {word} in {', '.join(zones)}."
        for word, zones in (("ahead", comparison.ahead), ("behind", comparison.behind))
        if zones
    ]
    if comparison.zones.low.isna().all():
        return "There are too few days for a test."
    return " ".join(clear) or "In no single zone can luck be ruled out."


def earning(study: StudyFigures) -> Answer:
    comparison = study.against_spot
    details = [
        f"{shown(comparison.total.value)} kEUR a year against not trading, summed over zones"
        f"{_with_t(comparison.total)}.",
        _tests(comparison),
        f"The same orders at a half spread of {WIDE_HALF_SPREAD:g} EUR/MWh earn "
        f"{shown(study.wide_spread_lead.uplift.iloc[-1])}.",
    ]
    return Answer(
        f"Does {study.daily.judged} earn money{' intraday' * bool(study.revenue)}?", *judged(comparison), details
    )


def beating(study: StudyFigures) -> Answer:
    question, comparison = "Does it beat the best simple rule?", study.against_best_rule
    rival, lead = _rule_name(comparison.rival), comparison.total
    if not study.daily.learned:
        details = [f"This run has no learned policy. Of the rules, {rival} did best on these days."]
        return Answer(question, "No policy", "plain", details)
    headline, tone = judged(comparison)
    if tone == "open":
        headline += f"; {rival} may be as good"
    elif lead.high < 0:
        headline += f"; {rival} is better"
    elif tone == "bad":
        headline, tone = f"{headline}; {rival} is as good", "plain"
    details = [f"{amount(lead)} against {rival}, the rule that did best on these days{_with_t(lead)}."]
    return Answer(question, headline, tone, [*details, _tests(comparison)])


def _certainty(study: StudyFigures) -> Answer:
    daily, total = study.daily, study.against_spot.total
    question = "How sure is that?"
    if pd.isna(total.low):
        return Answer(question, "Too few days to say", "plain", [])
    windows = daily.uplift[daily.judged].dropna().groupby(["zone", "window"]).sum()
    details = [
        f"is the uplift's 95% interval. It gains in {(windows > 0).sum()} of {len(windows)} zone-windows.",
        f"Without each zone's top day: {amount(study.against_spot.without_top_days)}.",
    ]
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
    if (fewest := daily.uplift[daily.judged].dropna().groupby("zone").size().min()) < FULL_YEAR_DAYS:
        details.append(f"Yearly figures are scaled up from as few as {fewest} day{'s' * int(fewest > 1)}.")
    if kinds != ["quoted"]:
        details.append(f"The half spread is assumed: {execution.half_spread:g} EUR/MWh.")
    if execution.fill == "surrogate":
        details.append("Fills follow an assumed curve.")
    origin = "Simulated" if daily.run.manifest.simulated else "Real"
    headline = f"{origin} data; {' and '.join(kinds)} book{'s' * (len(kinds) > 1)}"
    return Answer("On what data?", headline, "plain", details)
