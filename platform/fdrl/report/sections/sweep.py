"""A sweep's page: the best candidate, which settings matter, and all candidates."""

from collections.abc import Iterator

from fdrl.report.blocks import COUNT, P_VALUE, SHARE, TEXT, Absent, Answer, Block, Chart, Column, Table, shown
from fdrl.report.charts.sweep import score_by_setting
from fdrl.report.verdict import FLATTERING_BEST, SIMULATED_WARNING
from fdrl.results.sweep import METRIC_NAMES, SweepResults, coverage_notes, value_text
from fdrl.runs.candidates import BEST
from zones.evaluation.statistics import SIGNIFICANCE

SETTING = Column("setting", "Setting", TEXT)


def cautions(results: SweepResults) -> Iterator[str]:
    if results.run.manifest.simulated:
        yield SIMULATED_WARNING
    yield FLATTERING_BEST
    if failed := (results.candidates.status == "failed").sum():
        yield f"INCOMPLETE: {failed} of the candidates failed. Give the sweep's command again to retry them."


def answers(results: SweepResults) -> list[Answer]:
    sweep, scores = results.run.settings.sweep, results.finished[results.metric]
    best = Answer("Which candidate is best?", "None", "bad", ["No candidate finished all validation windows."])
    if len(scores):
        details = [f"is candidate {scores.index[0]}'s {METRIC_NAMES[results.metric]}. {BEST} has its settings."]
        details += [f"The config as it stands has {shown(scores[0])}."] if 0 in scores else []
        details += [f"The rule {results.rule.name} has {shown(results.rule[results.metric])}."]
        best = Answer(best.question, f"{shown(scores.iloc[0])} kEUR a year", "plain", details)
    counts = ", ".join(f"{count} {status}" for status, count in results.candidates.status.value_counts().items())
    span = f"Validated on the {sweep.windows} × {sweep.months} months before {results.run.settings.windows.first_test}."
    return [
        best,
        Answer(
            "Which settings matter?",
            ", ".join(results.settings_that_matter) or "None is shown to",
            "plain",
            [f"At {SIGNIFICANCE:.0%}, with Holm's correction, among {len(results.comparable_scores)} candidates."],
        ),
        Answer(
            "What was tried?",
            f"{len(results.candidates)} candidates, {sweep.search} search",
            "plain",
            [f"{counts}.", span],
        ),
    ]


def settings(results: SweepResults) -> Iterator[Block]:
    if results.comparable_scores.empty:
        yield Absent("No candidate has a score.")
        return
    days = "the first validation window" if results.on_first_window else "all validation windows"
    rows = results.importance
    for name, numbers in (("chosen", results.finished.index[:1]), ("own", [0])):
        values = [results.values[number] for number in numbers if number in results.values]
        rows = rows.assign(**{name: [value_text(values[0][key]) if values else None for key in rows.index]})
    yield Table(
        "importance",
        "Which settings matter",
        rows.reset_index(),
        [
            *(SETTING, Column("explained", "Ranking explained", SHARE), Column("p_holm", "p, corrected", P_VALUE)),
            *(Column("best", "Did best", TEXT), Column("chosen", "The best candidate", TEXT)),
            Column("own", "The config", TEXT),
        ],
        f"Candidates are ranked on {days}, and grouped by one setting at a time: by choice, or into thirds of a range. "
        "The share is how much of the ranking the groups explain beyond chance, and p is Kruskal and Wallis's. "
        "Settings that matter only together do not show. Optuna draws good values together, so they may share credit.",
    )
    score = METRIC_NAMES[results.metric].capitalize()
    if results.on_first_window:
        note = "The only days that all candidates have, since some stopped after them."
        yield Chart("first_window", f"{score} on {days}", score_by_setting(results, results.comparable_scores), note)
    scores = results.finished[results.metric].dropna() if results.on_first_window else results.comparable_scores
    if len(scores):
        yield Chart("all_windows", f"{score} on all validation windows", score_by_setting(results, scores))


def candidates(results: SweepResults) -> Iterator[Block]:
    rows, keys = results.candidates, results.run.settings.sweep.space
    rows = rows.assign(**{key: [value_text(results.values[number][key]) for number in rows.index] for key in keys})
    yield Table(
        "candidates",
        "All candidates, the best first",
        rows.reset_index(),
        [
            *(Column("candidate", "Candidate", COUNT), Column("status", "Status", TEXT)),
            *(Column("windows", "Windows", COUNT), Column("uplift", "Uplift")),
            *(Column("without_top_day", "Without top days"), Column("linear_share", "Linear share", SHARE)),
            *(Column(key, key, TEXT) for key in keys),
        ],
        "Candidate 0 is the config as it stands. Figures cover the windows that a candidate reached, so compare only "
        "those with as many.",
    )


def data(results: SweepResults) -> Iterator[Block]:
    yield from coverage_notes(results.run)
