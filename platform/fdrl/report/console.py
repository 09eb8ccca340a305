"""The one screen that a command ends with. It leads with the verdict, and leaves details to the report."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from fdrl.report import verdict
from fdrl.report.blocks import Answer
from fdrl.report.comparison_verdict import comparison_answers, comparison_cautions
from fdrl.report.revenue_verdict import parts_of, whole_revenue
from fdrl.report.sections import sweep as sweep_page
from fdrl.report.transfer_verdict import OVER_RULE, RATIOS, Matrix, transfer_answers, transfer_cautions
from fdrl.report.verdict import FLATTERING_BEST, OLD_BOOK_WARNING, SIMULATED_WARNING
from fdrl.results.daily import WIDE_HALF_SPREAD, Daily
from fdrl.results.pairing import Pairing
from fdrl.results.revenue import PERFECT, REAL, Revenue
from fdrl.results.study import StudyFigures
from fdrl.results.sweep import METRIC_NAMES, SweepResults, value_text
from fdrl.results.trading import MARKET_FAULTS, fault_counts
from fdrl.results.transfer import TransferFigures
from fdrl.runs.folder import Run
from zones.evaluation.statistics import keur_per_year

LINE_WIDTH = 100
SHOWN_CANDIDATES, SHOWN_WARNINGS = 3, 2
MOST_ZONES_WITH_INTERVALS = 4


def study_summary(run: Run, study: StudyFigures | None = None) -> str:
    """`study` holds the run's figures, if they are computed already."""
    study = study or StudyFigures(Daily(run))
    return _screen(
        _wrapped(verdict.banners(study.daily)),
        _revenue(study.revenue) if study.revenue else "",
        _headlines([verdict.earning(study), verdict.beating(study), verdict.advice(study, run.location)]),
        _lead(study),
        _wrapped([*_further_figures(study), *_study_notes(study)]),
    )


def transfer_summary(transfer: TransferFigures) -> str:
    rows, daily = transfer.zero_shot, transfer.daily
    notes = [*transfer_cautions(transfer), *[OLD_BOOK_WARNING] * (set(daily.books.values()) != {"quoted"})]
    if rows.ratio.isna().any():
        notes.insert(0, "Both uplifts stand in place of a ratio where the zone's own is not clearly above zero.")
    rules = ", ".join(f"{zone} {rule}" for zone, rule in rows.groupby("target").rule.first().items())
    return _screen(
        SIMULATED_WARNING * daily.run.manifest.simulated,
        _headlines(transfer_answers(transfer)),
        _matrix(f"EUR that {transfer.variant} adds to the best rule, without fine-tuning", rows, OVER_RULE, ".0f"),
        _matrix("Its uplift over that of the zone's own policy", rows, RATIOS, ".2f"),
        _wrapped([f"The best rules: {rules}.", *notes]),
    )


def comparison_summary(pairing: Pairing) -> str:
    lines = [
        [
            row["strategy"],
            str(row["days"]),
            _number(row["result"]),
            _number(row["baseline_result"]),
            *_test(row, "lead"),
        ]
        for row in pairing.leads.to_dict("records")
    ]
    header = ["strategy", "days", pairing.measure, "baseline", "lead", "95% interval", "t", "needed", "best day"]
    corrected = f", corrected for {len(lines)} comparisons" * (len(lines) > 1)
    differences = [
        f"  {row.setting}: {row.value} in {row.strategy}, {row.baseline_value} in the baseline"
        for row in pairing.differences.itertuples()
    ]
    return _screen(
        _wrapped(comparison_cautions(pairing)),
        _headlines(comparison_answers(pairing)),
        f"Lead over {pairing.baseline.label}, kEUR a year summed over zones{corrected}\n{_table(header, lines)}",
        "\n".join(["What differs:", *differences]) * bool(differences),
    )


def sweep_summary(run: Run) -> str:
    """A column for each of the best candidates and for the config itself, with the values that made them."""
    results = SweepResults(run)
    rows = results.candidates
    rows = rows.loc[list(dict.fromkeys([*rows.index[:SHOWN_CANDIDATES], 0]))]
    lines = [
        [name, *(_number(value, form) for value in (*rows[key], results.rule[key]))]
        for key, name, form in (
            *((key, name, ".2f") for key, name in METRIC_NAMES.items()),
            ("linear_share", "linear share", ".2f"),
            ("windows", "windows", ".0f"),
        )
    ]
    lines.append(["status", *rows.status, "rule"])
    for key in run.settings.sweep.space:
        lines.append([key, *(value_text(results.values[each][key]) for each in rows.index), ""])
    header = ["candidate", *(str(each) if each else "0, the config" for each in rows.index), results.rule.name]
    title = f"The best of {len(results.candidates)} candidates by {METRIC_NAMES[results.metric]}"
    best, matter, _ = sweep_page.answers(results)
    if len(results.finished):
        best = best._replace(headline=f"Number {results.finished.index[0]}, with {best.headline}")
    return _screen(
        SIMULATED_WARNING * run.manifest.simulated,
        _headlines([best, matter]),
        f"{title}, kEUR a year summed over zones\n{_table(header, lines)}",
        "Figures over fewer windows cover other days, and cannot be compared." * (rows.windows.nunique() > 1),
        FLATTERING_BEST,
    )


def _revenue(revenue: Revenue) -> str:
    """Summed over zones; the report has each."""
    judged, parts = revenue.daily.judged, parts_of(revenue) | {"revenue": "revenue"}
    cycles = ["cycles"] * revenue.daily.run.settings.plant.stores
    lines = [
        [name, *(_number(total[key]) for key in parts), *(_number(total[key], ".2f") for key in cycles)]
        for name, strategy, bids in (
            ("as bid", judged, REAL),
            ("perfect bids", judged, PERFECT),
            ("no intraday", "spot", REAL),
        )
        for total in [revenue.total(strategy, bids)]
    ]
    header = ["kEUR a year", *(name.replace("day-ahead", "bid") for name in parts.values()), *cycles]
    return f"{_headlines([whole_revenue(revenue)])}\n{_table(header, lines)}"


def _lead(study: StudyFigures) -> str:
    """Each zone and their sum beside the best rule, and the sum again at the wide spread."""
    main, tested, wide = study.daily.judged, study.lead, study.wide_spread_lead.tail(1)
    rule, wide_rule, learned = tested.rule.iloc[0], wide.rule.iloc[0], bool(study.daily.learned)
    if len(tested) == 2:  # one zone, and its sum
        tested = tested.head(1)
    rows = pd.concat([tested, wide.assign(zone=f"half spread {WIDE_HALF_SPREAD:g}")])
    header = [
        "zone",
        "days",
        main,
        "95% interval",
        *[rule, "lead", "95% interval"] * learned,
        "t",
        "needed",
        "best day",
    ]
    lines = [
        [
            *(row["zone"], str(row["days"])),
            *[*_test(row, "uplift")[:2], _number(row["rule_uplift"])] * learned,
            *_test(row, "lead" if learned else "uplift"),
        ]
        for row in rows.to_dict("records")
    ]
    other_rule = f"; its best rule is {wide_rule}" * (wide_rule != rule and learned)
    wide_spread = f"the same orders at a half spread of {WIDE_HALF_SPREAD:g} EUR/MWh{other_rule}"
    notes = f"Best day: its share of the uplift. Last row: {wide_spread}."
    return f"Uplift over not trading, kEUR a year\n{_table(header, lines)}\n{_wrapped([notes])}"


def _test(row: dict[str, Any], key: str) -> list[str]:
    return [
        *(_number(row[key]), _interval(row[f"{key}_low"], row[f"{key}_high"])),
        *(
            _number(row[f"{key}_t"], ".2f"),
            _number(row[f"{key}_t_needed"], ".2f"),
            _number(row["best_day_share"], ".0%"),
        ),
    ]


def _further_figures(study: StudyFigures) -> Iterator[str]:
    daily = study.daily
    uplift = keur_per_year(daily.uplift.dropna(subset=daily.judged).groupby("zone").mean().sum(skipna=False))
    in_table = {"spot", daily.judged, *(study.lead.rule if daily.learned else ())}
    others = [name for name in (*map(daily.deployed, daily.learned), *daily.rules, "oracle") if name not in in_table]
    yield "Others on the same days: " + ", ".join(f"{name} {_number(uplift[name])}" for name in others) + "."
    if daily.run.settings.plant.given:
        total = study.plant.loc[daily.judged].sum()
        battery = f", the battery {_number(total.uplift_battery)}" * daily.run.settings.plant.stores
        yield (
            f"{daily.judged} by source: closing the gap {_number(total.uplift_gap)}, "
            f"curtailment {_number(total.uplift_curtailment)}{battery}."
        )


def _study_notes(study: StudyFigures) -> Iterator[str]:
    daily, data = study.daily, verdict.data(study.daily)
    stopped = fault_counts(daily)[MARKET_FAULTS].sum().sum()
    faults = f" A fault of the data or the book stopped orders in {stopped:,} periods." * bool(stopped)
    yield f"{data.headline}. {' '.join(data.details)}{faults}"
    yield from verdict.cautions(study)
    yield from verdict.no_weights(daily)
    yield from (f"Warning: {warning}" for warning in daily.table_warnings[:SHOWN_WARNINGS])
    if more := len(daily.table_warnings[SHOWN_WARNINGS:]):
        yield f"The report has {more} more of these warnings."


def _matrix(title: str, rows: pd.DataFrame, matrix: Matrix, form: str) -> str:
    targets, cells = sorted(set(rows.target)), {}
    detailed = len(targets) <= MOST_ZONES_WITH_INTERVALS
    for row in rows.to_dict("records"):
        value, low, high = row[matrix.key], row[matrix.low], row[matrix.high]
        interval = f" ({_number(low, form)} to {_number(high, form)})" * (detailed and low < high)
        cells[row["origin"], row["target"]] = matrix.amounts(row) if pd.isna(value) else _number(value, form) + interval
    lines = [[origin, *(cells.get((origin, target), "-") for target in targets)] for origin in rows.origin.unique()]
    return f"{title}{' (95% interval)' * detailed}\n" + _table(["from \\ to", *targets], lines)


def _screen(*parts: str) -> str:
    """With a plain minus, which every terminal can print and every program can read."""
    return "\n\n".join(filter(None, parts)).replace("\N{MINUS SIGN}", "-")


def _headlines(answers: Sequence[Answer]) -> str:
    width = max(len(answer.question) for answer in answers)
    lines = [f"{answer.question:{width}}  {answer.headline}" for answer in answers]
    return "\n".join([*lines, *(f"  {answer.command}" for answer in answers if answer.command)])


def _wrapped(texts: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(text, LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False) for text in texts)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Never cut or wrapped, as a narrow terminal or a log file must not lose a digit."""
    cells = [list(header), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    )


def _number(value: float | None, form: str = ".1f") -> str:
    return "-" if value is None or pd.isna(value) else format(value, f"z{form}")


def _interval(low: float, high: float) -> str:
    return "-" if pd.isna(low) else f"{_number(low)} to {_number(high)}"
