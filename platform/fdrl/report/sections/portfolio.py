"""All zones as one portfolio."""

from collections.abc import Iterator

from fdrl.report.blocks import (
    EUR_A_DAY,
    INTERVAL,
    P_VALUE,
    STRATEGY,
    TEXT,
    UPLIFT,
    Absent,
    Block,
    Chart,
    Column,
    Table,
)
from fdrl.report.charts import profit as charts
from fdrl.report.sections.profit import PAPER_CVAR
from fdrl.report.verdict import gain_in_words
from fdrl.results import paper
from fdrl.results.comparisons import SPOT_PROFIT, portfolio_days, portfolio_table
from fdrl.results.learning import twins
from fdrl.results.study import StudyFigures

SHARING_MEANINGS = {
    "single": "each zone alone",
    "separate": "together, a policy per zone",
    "pooled": "one for all zones",
}


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily, settings = study.daily, study.daily.run.settings
    if len(daily.books) < 2:
        yield Absent("A portfolio needs at least two zones, and this run tested one.")
        return
    sharing = {name: settings.variant(name).policy.sharing for name in daily.learned}
    together = [name for name in sharing if sharing[name] != "single"]
    if not together and study.cites_paper:
        yield Absent("No variant was trained as a portfolio. The paper config has separate, pooled and pooled_cvar.")
    for apart in ("separate", "single"):
        if pair := twins(daily, "policy.sharing", apart, "pooled"):
            yield gain_in_words(daily, *pair) + study.from_paper(
                "The paper finds that one pooled policy equals one per zone."
            )
            break
    rows = portfolio_table(daily, ["spot", daily.benchmark, *daily.learned])
    rows["trained"] = [SHARING_MEANINGS.get(sharing.get(name, "")) for name in rows.index]
    same_zones = set(daily.books) == set(paper.UPLIFT_KEUR_BY_ZONE)
    weights = ", ".join(f"{zone} {settings.portfolio_weights.get(zone, 1):g}" for zone in daily.books)
    yield Table(
        "portfolio",
        "The weighted sum of zones",
        rows.join(paper.PORTFOLIO if same_zones else paper.PORTFOLIO.iloc[:0]).reset_index(),
        [
            *(STRATEGY, Column("trained", "Trained", TEXT), Column("profit", "Profit"), UPLIFT, INTERVAL),
            *(Column("p", "p", P_VALUE), Column("cvar_eur", "CVaR 5%", EUR_A_DAY)),
            *(Column("paper_profit", "Paper: profit"), Column("paper_uplift", "Paper: uplift")),
            *(Column("paper_p", "Paper: p", P_VALUE), PAPER_CVAR),
        ],
        f"Weights, in this table and the figure: {weights}. Each zone counts with its own yearly mean. CVaR is that "
        "of the uplift, on the days that all zones have. The test is against not trading, and is not corrected. A "
        "variant counts as the mean of its seeds.",
    )
    drawn = next((name for name in sharing if sharing[name] == "pooled"), daily.main)
    days = portfolio_days(daily)[[*dict.fromkeys([drawn, daily.benchmark]), SPOT_PROFIT]].dropna()
    yield Chart(
        "portfolio",
        "Cumulative profit and uplift of the portfolio",
        charts.cumulative({"Portfolio": days}, SPOT_PROFIT),
        "A zone adds nothing on days for which it has no data.",
    )
