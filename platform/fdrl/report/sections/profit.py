"""What the policy earned, beside the rules and the oracle."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import (
    COUNT,
    EUR_A_DAY,
    INTERVAL,
    KEUR,
    LEAD,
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
from fdrl.results.comparisons import SPOT_PROFIT, Lead, lead_over, spread_table
from fdrl.results.daily import AT_WIDE_SPREAD, WIDE_HALF_SPREAD
from fdrl.results.study import StudyFigures
from fdrl.results.tables import strategy_table
from zones.evaluation.statistics import keur_per_year

PAPER_CVAR = Column("paper_cvar", "Paper: CVaR", Measure("no unit given", "", ".3g"))
RULE_MEANINGS = {
    "spot": "follows the day-ahead schedule, and never trades",
    "tracking": "closes the gap to a forecast that the meter corrects, at any price",
    "tracking_published": "closes that to the published forecast",
    "sign_spread": "tracks when the price looks good",
    "imitation": "is a ridge fit to the oracle's orders",
    "rolling": "plans anew at each gate, on forecasts of intraday and imbalance prices",
    "tuned": "is a rule with a few coefficients chosen on the training days",
}
TEST = (Column("t", "t", RATIO), Column("t_needed", "t needed", RATIO), Column("p", "p", P_VALUE))
HOLM = Column("p_holm", "Holm's p", P_VALUE)
TEST_NOTE = (
    "A gain is clear where its interval lies above zero, which is where t is over the t needed. Both are corrected for "
    "the number of zones. p is one-sided and not corrected, so it must be below 0.025 divided by that number."
)


def overview(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    days = daily.uplift.dropna(subset=daily.judged)
    rivals = [study.against_best_rule.rival] if daily.learned else []
    lead = study.lead[:-1].set_index("zone") if rivals else None
    yield Chart(
        "overview",
        "Uplift: the gain over not trading, after fees",
        charts.overview(study.zones, days[[daily.judged, *rivals]], daily.judged, lead),
        "Whiskers are 95% intervals, corrected for the number of zones.",
    )


def zones(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    rows = study.zones.reset_index()
    yield "Each test window is traded by a policy that was trained before it." + study.from_paper(
        "Shaded columns are the paper's figures. They are for 10 MW plants on order books that are not public, so "
        "they are no target for this run."
    )
    yield Table(
        "zones",
        f"What {daily.judged} earns",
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
            *(ZONE, *TEST),
            *(Column("sharpe", "Yearly Sharpe", RATIO), Column("cvar_eur", "CVaR 5%", EUR_A_DAY)),
            *(Column("paper_p", "Paper: p", P_VALUE), Column("paper_sharpe", "Paper: Sharpe", RATIO), PAPER_CVAR),
        ],
        f"{TEST_NOTE} CVaR is the mean of the worst 5% of days.",
        further=[HOLM],
    )
    days = daily.uplift[list(dict.fromkeys([daily.judged, daily.benchmark]))].dropna()
    days[SPOT_PROFIT] = daily.untraded.spot_profit
    yield Chart(
        "cumulative", "Cumulative profit and uplift", charts.cumulative(dict(iter(days.groupby("zone"))), SPOT_PROFIT)
    )


def benchmarks(study: StudyFigures) -> Iterator[Block]:
    main, best = study.daily.judged, study.against_best_rule
    if study.daily.learned:
        yield _lead(
            "lead",
            f"{main} beside {best.rival}, the best simple rule",
            study.lead,
            "The rule is the one that earned most over all zones, picked with hindsight. A lead is clear where its "
            "interval lies above zero, which is where t is over the t needed. Each zone's row is corrected for their "
            "number.",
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
        yield _paired("against_tracking", "Tests against tracking, by zone", lead_over(study.daily, main, "tracking"))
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
    amounts = {"uplift": "The policy", "rule_uplift": "The rule"}
    columns = [ZONE, Column("rule", "Rule", TEXT)]
    for key, label in amounts.items():
        columns += [Column(key, label), Column(f"{key}_low", "95% interval", KEUR, f"{key}_high")]
    return Table(name, title, rows, [*columns, *LEAD], note, further=[STRATEGY, Column("best_day_share", "", SHARE)])


def _strategies(study: StudyFigures) -> Table:
    daily = study.daily
    rows = strategy_table(daily)
    by_zone = keur_per_year(daily.uplift.groupby("zone").mean())
    profit = keur_per_year(daily.uplift.add(daily.untraded.spot_profit, axis=0).groupby("zone").mean())
    rows = rows.assign(
        zone_days=daily.uplift.count(),
        wide_spread_uplift=keur_per_year(daily.means(AT_WIDE_SPREAD).groupby("zone").mean().sum()),
        mean_uplift=by_zone.mean(),
        mean_profit=profit.mean(),
        paper_uplift=pd.Series(paper.MEAN_UPLIFT_KEUR_BY_STRATEGY),
        paper_profit=pd.Series(paper.MEAN_PROFIT_KEUR_BY_STRATEGY),
    )
    joined = [variant for variant in daily.learned if daily.deployed(variant) != variant]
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
        "".join(f"{rule} {RULE_MEANINGS.get(rule, 'is a rule of your own')}. " for rule in daily.rules)
        + "The oracle knows output and prices in advance. A variant's average is its seeds joined in one policy, as "
        "fdrl export writes it. These intervals are not corrected for being several.",
        folded_rows=FoldedRows("Each variant as the mean result of its seeds", rows.index.isin(joined)),
    )


def _paired(name: str, title: str, lead: Lead) -> Table:
    return Table(
        name,
        title,
        lead.zones.reset_index(),
        [
            *(ZONE, Column("gain", "Gain over the rule", KEUR), INTERVAL, *TEST),
            Column("without_top_day", "Gain without top day"),
        ],
        TEST_NOTE,
        folded=True,
        further=[HOLM, HOLM._replace(key="p_without_holm")],
    )


def recovery(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    oracle = keur_per_year(daily.uplift.dropna(subset=daily.judged).oracle.groupby("zone").mean())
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
        "that, as it closes only the gaps that lose and keeps those that gain. It also runs any curtailment and "
        "battery on prices that it knows in advance.",
    )
    yield Chart("recovery", "Recovery by zone", charts.recovery(rows, daily.judged))
