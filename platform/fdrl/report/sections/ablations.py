"""What the paper's two changes to the reward did: CVaR shaping, and the baseline against the sell trap."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import (
    COUNT,
    EUR_A_DAY,
    INTERVAL,
    MWH,
    STRATEGY,
    UPLIFT,
    ZONE,
    Absent,
    Block,
    Chart,
    Column,
    Measure,
    Table,
)
from fdrl.report.charts import profit as charts
from fdrl.report.verdict import gain_in_words
from fdrl.results import paper
from fdrl.results.comparisons import spread_table
from fdrl.results.daily import Daily
from fdrl.results.learning import result_variance_cut, training_variance_cut, twins
from fdrl.results.study import StudyFigures
from fdrl.results.tables import zone_table
from fdrl.results.trading import activity

TRAPPED_VOLUME_SHARE = 0.5
TIMES = Measure("times", "", ",.1f")


def cvar(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    pair = twins(daily, "training.cvar.weight", 0)
    if not pair:
        if study.cites_paper:
            yield Absent("This needs two variants that differ only in CVaR, like fdrl and no_cvar of the paper config.")
        return
    theirs: list[dict[str, float]] = [paper.UPLIFT_KEUR_BY_ZONE, paper.UPLIFT_WITHOUT_CVAR_KEUR_BY_ZONE, {}]
    rows = _by_zone(
        {
            name: zone_table(daily, name).join(spread_table(daily, name)).assign(paper_uplift=pd.Series(uplift))
            for name, uplift in zip((*pair, "imitation"), theirs, strict=True)
            if name in pair or study.cites_paper
        }
    )
    gain = gain_in_words(daily, *pair)
    yield f"{pair[0]} gives more weight to its worst training days, and {pair[1]} does not. {gain}"
    yield Chart(
        "ablation",
        "With and without CVaR",
        charts.ablation(rows, pair),
        "Whiskers are one standard deviation of seeds.",
    )
    yield Table(
        "ablation",
        "The same in figures",
        rows,
        [
            *(ZONE, STRATEGY, UPLIFT, INTERVAL, Column("seed_spread", "Deviation of seeds")),
            *(Column("window_spread", "Deviation of windows"), Column("cvar_eur", "CVaR 5%", EUR_A_DAY)),
            Column("paper_uplift", "Paper: uplift"),
        ],
    )


def sell_trap(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    pair = twins(daily, "training.reward.kind", "absolute")
    if not pair and not study.cites_paper:
        return
    yield (
        "The sell trap: a policy trained on the absolute reward, the day's whole settlement, may learn to do nothing. "
        "The corrected reward is the gain over not trading."
    ) + study.from_paper("The paper finds the trap, and that the corrected reward has a thousandth of the variance.")
    cuts = pd.DataFrame({"test_cut": result_variance_cut(daily), "training_cut": None, "paper_cut": 1000})
    if pair:
        cuts["training_cut"] = training_variance_cut(*map(daily.run.policies, pair))
        yield f"{_trap_finding(daily, *pair)} {gain_in_words(daily, *pair)}"
        yield Table(
            "sell_trap",
            f"Trading on the corrected reward ({pair[0]}) and on the absolute one ({pair[1]})",
            _by_zone({name: zone_table(daily, name).join(activity(daily, name)) for name in pair}),
            [
                *(ZONE, STRATEGY, Column("sold_mwh", "Sold", MWH), Column("bought_mwh", "Bought", MWH)),
                *(Column("orders", "Orders a year", COUNT), UPLIFT, INTERVAL),
            ],
            f"The trap counts as shown where less than {TRAPPED_VOLUME_SHARE:.0%} of the volume is left. These are "
            "the orders that would be sent: the order layer also weighs the price forecast, the more so the lower "
            "orders.kappa is, and can trade when the policy wishes for no trade.",
        )
    else:
        yield Absent(
            "The trap needs two variants that differ only in the reward, like fdrl and absolute of the paper config."
        )
    yield Table(
        "reward_variance",
        "How much the correction cuts the variance of a day's reward",
        cuts.reset_index(),
        [
            *(ZONE, Column("training_cut", "Training reward", TIMES), Column("test_cut", "Test profit", TIMES)),
            Column("paper_cut", "Paper", TIMES._replace(form=",.0f")),
        ],
        "The absolute variance over the corrected one, for the trades of tracking; below 1, the correction adds "
        "variance. The first is the median over training spans, and needs both variants. The second compares a test "
        "day's profit with its uplift.",
    )


def _trap_finding(daily: Daily, corrected: str, absolute: str) -> str:
    totals = daily.totals.sold_mwh + daily.totals.bought_mwh
    both = pd.DataFrame({name: totals.xs(name) for name in (corrected, absolute)}).dropna().groupby("zone").sum()
    if not both[corrected].any():
        return f"The trap cannot be judged here, as {corrected} does not trade either."
    trapped = both.index[both[absolute] < TRAPPED_VOLUME_SHARE * both[corrected]]
    finding = f"The trap shows in {', '.join(trapped)}" if len(trapped) else "The trap does not show in this run"
    share = both[absolute].sum() / both[corrected].sum()
    return f"{finding}: in all, {absolute} trades {share:.0%} of the volume of {corrected}."


def _by_zone(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["strategy"]).reset_index().sort_values("zone", kind="stable")
