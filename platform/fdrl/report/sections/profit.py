"""What the policy earned, beside the rules and the oracle."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import (
    COUNT,
    EUR_A_DAY,
    INTERVAL,
    KEUR,
    P_VALUE,
    RATIO,
    SHARE,
    STRATEGY,
    TEXT,
    UPLIFT,
    ZONE,
    Absent,
    Block,
    Chart,
    Column,
    FoldedRows,
    Measure,
    Table,
)
from fdrl.report.charts import profit as charts
from fdrl.results import paper
from fdrl.results.comparisons import SPOT_PROFIT, Comparison, spread_table
from fdrl.results.daily import WIDE_HALF_SPREAD
from fdrl.results.study import StudyFigures
from fdrl.results.tables import strategy_table
from fdrl.settings.model import AVERAGE_SUFFIX
from zones.evaluation.statistics import keur_per_year

PAPER_CVAR = Column("paper_cvar", "Paper: CVaR", Measure("no unit given", "", ".3g"))
RULE_MEANINGS = (
    "spot never trades. tracking closes the gap to a forecast that the meter corrects, at any price, and "
    "tracking_published that to the published forecast. sign_spread tracks when the price looks good. imitation is a "
    "ridge fit to the oracle's orders."
)
PLANT_RULE_MEANINGS = (
    "spot follows the day-ahead schedule. tracking closes the gap to the PV forecast, stays off at negative prices, "
    "and plans a battery on day-ahead prices. rolling plans anew at each gate, on forecasts of intraday and imbalance "
    "prices."
)


def overview(study: StudyFigures) -> Chart:
    daily = study.daily
    days = daily.uplift.dropna(subset=daily.main)
    rivals = [study.against_best_rule.rival] if daily.learned else []
    lead = study.lead[:-1].set_index("zone") if rivals else None
    return Chart(
        "Uplift: the gain over not trading, after fees",
        charts.overview(study.zones, days[[daily.main, *rivals]], daily.main, lead),
        "Whiskers are 95% intervals, each for its zone alone. A learned policy counts as the mean of its seeds.",
    )


def zones(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    rows = study.zones.join(study.against_spot.zones.p_holm).reset_index()
    yield "Each test window is traded by a policy that was trained before it." + study.from_paper(
        "Shaded columns are the paper's figures. They are for 10 MW plants on order books that are not public, so "
        "they are no target for this run."
    )
    yield Table(
        "zones",
        f"What {daily.main} earns",
        rows,
        [
            *(ZONE, Column("days", "Days", COUNT), UPLIFT, INTERVAL, Column("without_top_day", "Without top day")),
            *(Column("profit", "Profit"), Column("spot_profit", "Profit without trading")),
            *(Column("paper_uplift", "Paper: uplift"), Column("paper_interval", "Paper: CI95")),
            *(Column("paper_profit", "Paper: profit"), Column("paper_spot_profit", "Paper: without trading")),
        ],
        "Profit is intraday trading and imbalance settlement, without day-ahead revenue. Its level mostly shows the "
        "forecast's bias, so judge by the uplift. A zone's top day is the oracle's best, the same for all strategies. "
        "A year is 365 mean days, so a test of part of a year carries its season into the figure.",
    )
    yield Table(
        "risk",
        "Significance and risk of the daily uplift",
        rows,
        [
            *(ZONE, Column("t", "t", RATIO), Column("p", "p", P_VALUE), Column("p_holm", "Corrected p", P_VALUE)),
            *(Column("sharpe", "Yearly Sharpe", RATIO), Column("cvar_eur", "CVaR 5%", EUR_A_DAY)),
            *(Column("paper_p", "Paper: p", P_VALUE), Column("paper_sharpe", "Paper: Sharpe", RATIO), PAPER_CVAR),
        ],
        "One-sided Diebold–Mariano test against not trading, with Newey–West errors over 5 lags, and Holm's "
        "correction for the number of zones. CVaR is the mean of the worst 5% of days. Intervals come from a block "
        "bootstrap. Where a few days earn much, an interval can lie above zero though the test is not passed.",
    )
    days = daily.uplift[list(dict.fromkeys([daily.main, daily.benchmark]))].dropna()
    days[SPOT_PROFIT] = daily.untraded.spot_profit
    yield Chart("Cumulative profit and uplift", charts.cumulative(dict(iter(days.groupby("zone"))), SPOT_PROFIT))


def benchmarks(study: StudyFigures) -> Iterator[Block]:
    main, best = study.daily.main, study.against_best_rule
    if study.daily.learned:
        yield _lead(
            "lead",
            f"{main} beside {best.rival}, the best simple rule",
            study.lead,
            "The rule is the one that earned most over all zones, picked with hindsight. t is Diebold and Mariano's, "
            "of the daily lead; luck seldom gives 2 or more.",
        )
        yield _lead(
            "lead_at_wide_spread",
            f"The same orders at a half spread of {WIDE_HALF_SPREAD:g} EUR/MWh, beside "
            f"{study.wide_spread_lead.rule.iloc[0]}",
            study.wide_spread_lead,
            "Only the prices change: every MWh pays the wider spread, and the best rule is picked anew. A strategy "
            "that knew of that spread would trade less, and would usually lose less. To test that on a traded or proxy "
            f"book, run the study with execution.half_spread={WIDE_HALF_SPREAD:g}.",
        )
        yield _paired("against_best_rule", f"Tests against {best.rival}, by zone", best)
        yield _paired("against_tracking", "Tests against tracking, by zone", study.against_tracking)
    else:
        yield Absent("This run has no learned policy to test against the rules.")
    yield _strategies(study)
    if not study.cites_paper:
        return
    yield Table(
        "imitation",
        "How imitation varies over windows",
        spread_table(study.daily, "imitation").reset_index(),
        [
            *(ZONE, Column("worst_window", "Worst window"), Column("best_window", "Best window")),
            Column("window_spread", "Standard deviation"),
        ],
        f"The paper calls imitation unstable, with a deviation over {paper.UNSTABLE_SPREAD_KEUR} kEUR a year. "
        "A deviation needs two windows.",
    )


def _lead(name: str, title: str, rows: pd.DataFrame, note: str) -> Table:
    amounts = {"uplift": "The policy", "rule_uplift": "The rule", "lead": "Lead"}
    columns = [ZONE, Column("rule", "Rule", TEXT)]
    for key, label in amounts.items():
        columns += [Column(key, label), Column(f"{key}_low", "95% interval", KEUR, f"{key}_high")]
    return Table(name, title, rows, [*columns, Column("lead_t", "t", RATIO)], note)


def _strategies(study: StudyFigures) -> Table:
    daily = study.daily
    rows = strategy_table(daily)
    by_zone = keur_per_year(daily.uplift.groupby("zone").mean())
    profit = keur_per_year(daily.uplift.add(daily.untraded.spot_profit, axis=0).groupby("zone").mean())
    rows = rows.assign(
        zone_days=daily.uplift.count(),
        wide_spread_uplift=keur_per_year(daily.wide_spread_uplift.groupby("zone").mean().sum()),
        mean_uplift=by_zone.mean(),
        mean_profit=profit.mean(),
        paper_uplift=pd.Series(paper.MEAN_UPLIFT_KEUR_BY_STRATEGY),
        paper_profit=pd.Series(paper.MEAN_PROFIT_KEUR_BY_STRATEGY),
    )
    return Table(
        "strategies",
        "All strategies",
        rows.reset_index(),
        [
            *(STRATEGY, Column("zone_days", "Zone-days", COUNT)),
            *(Column("uplift", "Uplift, all zones"), INTERVAL, Column("without_top_days", "Without top days")),
            Column("wide_spread_uplift", f"At a half spread of {WIDE_HALF_SPREAD:g}"),
            *(Column("window_spread", "Deviation of zone-windows"), Column("mean_uplift", "Uplift per zone")),
            *(Column("mean_profit", "Profit per zone"), Column("paper_uplift", "Paper: uplift per zone")),
            Column("paper_profit", "Paper: profit per zone"),
        ],
        f"{PLANT_RULE_MEANINGS if daily.has_plant else RULE_MEANINGS} The oracle knows output and prices in advance. "
        "The others are learned, and count as the mean result of their seeds.",
        folded_rows=FoldedRows(
            "The seeds joined in one policy, as fdrl export writes it", rows.index.str.endswith(AVERAGE_SUFFIX)
        ),
    )


def _paired(name: str, title: str, comparison: Comparison) -> Table:
    return Table(
        name,
        title,
        comparison.zones.reset_index(),
        [
            *(ZONE, Column("gain", "Gain over the rule", KEUR), INTERVAL, Column("t", "t", RATIO)),
            *(Column("p", "p", P_VALUE), Column("p_holm", "Corrected p", P_VALUE)),
            *(Column("without_top_day", "Gain without top day"), Column("p_without_holm", "Its corrected p", P_VALUE)),
        ],
        "The same test on the daily differences. A small p says that the policy earns more than the rule.",
        folded=True,
    )


def recovery(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    oracle = keur_per_year(daily.uplift.dropna(subset=daily.main).oracle.groupby("zone").mean())
    rows = study.zones.assign(oracle=oracle)
    yield Table(
        "recovery",
        "How much of the oracle's uplift is won",
        rows.reset_index(),
        [
            *(ZONE, Column("spot_profit", "Profit without trading"), Column("imbalance_cost", "Imbalance cost")),
            *(UPLIFT, Column("oracle", "Oracle's uplift"), Column("oracle_share", "Recovery", SHARE)),
            *(Column("paper_oracle", "Paper: oracle"), Column("paper_oracle_share", "Paper: recovery", SHARE)),
        ],
        "The imbalance cost is what forecast errors lose against the day-ahead price. The oracle can win more than "
        "that, as it closes only the gaps that lose and keeps those that gain"
        + (", and also runs the plant on prices that it knows in advance." if daily.has_plant else "."),
    )
    if not daily.has_plant:  # most of a plant's uplift is no imbalance cost won back
        yield Chart("Recovery by zone", charts.recovery(rows, daily.main))
