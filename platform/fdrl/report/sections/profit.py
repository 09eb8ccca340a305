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
    UPLIFT,
    ZONE,
    Absent,
    Block,
    Chart,
    Column,
    Table,
    Unit,
)
from fdrl.report.charts import profit as charts
from fdrl.report.evidence import Evidence
from fdrl.results import paper
from fdrl.results.comparisons import SPOT_PROFIT, Comparison, spread_table
from fdrl.results.tables import strategy_table
from fdrl.settings.model import AVERAGE_SUFFIX
from zones.evaluation.statistics import keur_per_year

PAPER_CVAR = Column("paper_cvar", "Paper: CVaR", Unit("no unit given", "", ".3g"))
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


def overview(evidence: Evidence) -> Chart:
    daily = evidence.daily
    days = daily.uplift.dropna(subset=daily.main)
    rivals = [evidence.against_best_rule.rival] if daily.learned else []
    rule = keur_per_year(days[rivals[0]].groupby("zone").mean()) if rivals else None
    return Chart(
        "Uplift: the gain over not trading, after fees",
        charts.overview(evidence.zones, days[[daily.main, *rivals]], daily.main, rule),
        "Whiskers are 95% intervals, each for its zone alone. A learned policy counts as the mean of its seeds.",
    )


def zones(evidence: Evidence) -> Iterator[Block]:
    daily = evidence.daily
    rows = evidence.zones.join(evidence.against_spot.zones.p_holm).reset_index()
    yield "Each test window is traded by a policy that was trained before it." + evidence.from_paper(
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


def benchmarks(evidence: Evidence) -> Iterator[Block]:
    yield _strategies(evidence)
    if evidence.daily.learned:
        yield _paired("against_tracking", f"{evidence.daily.main} against tracking", evidence.against_tracking)
        best = evidence.against_best_rule
        title = f"{evidence.daily.main} against {best.rival}, the best simple rule"
        yield _paired("against_best_rule", title, best, folded=best.rival == "tracking")
    else:
        yield Absent("This run has no learned policy to test against the rules.")
    if not evidence.cites_paper:
        return
    yield Table(
        "imitation",
        "How imitation varies over windows",
        spread_table(evidence.daily, "imitation").reset_index(),
        [
            *(ZONE, Column("worst_window", "Worst window"), Column("best_window", "Best window")),
            Column("window_spread", "Standard deviation"),
        ],
        f"The paper calls imitation unstable, with a deviation over {paper.UNSTABLE_SPREAD_KEUR} kEUR a year. "
        "A deviation needs two windows.",
    )


def _strategies(evidence: Evidence) -> Table:
    daily = evidence.daily
    rows = strategy_table(daily)
    by_zone = keur_per_year(daily.uplift.groupby("zone").mean())
    profit = keur_per_year(daily.uplift.add(daily.untraded.spot_profit, axis=0).groupby("zone").mean())
    rows = rows.assign(
        zone_days=daily.uplift.count(),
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
            *(Column("window_spread", "Deviation of zone-windows"), Column("mean_uplift", "Uplift per zone")),
            *(Column("mean_profit", "Profit per zone"), Column("paper_uplift", "Paper: uplift per zone")),
            Column("paper_profit", "Paper: profit per zone"),
        ],
        f"{PLANT_RULE_MEANINGS if daily.has_plant else RULE_MEANINGS} The oracle knows output and prices in advance. "
        f"The others are learned: the mean result of the seeds, or with {AVERAGE_SUFFIX} the seeds in one policy.",
    )


def _paired(name: str, title: str, comparison: Comparison, folded: bool = False) -> Table:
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
        folded,
    )


def recovery(evidence: Evidence) -> Iterator[Block]:
    daily = evidence.daily
    oracle = keur_per_year(daily.uplift.dropna(subset=daily.main).oracle.groupby("zone").mean())
    rows = evidence.zones.assign(oracle=oracle)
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
    yield Chart("Recovery by zone", charts.recovery(rows, daily.main))
