"""What a plant that bids earns in all. Its report leads with this."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import COUNT, RATIO, STRATEGY, TEXT, ZONE, Block, Chart, Column, Measure, Table
from fdrl.report.charts import revenue as charts
from fdrl.report.revenue_verdict import parts_of
from fdrl.results.revenue import PERFECT, REAL, Revenue
from fdrl.results.study import StudyFigures

KEUR_IN_ALL = Measure("kEUR", "_keur", ",.1f")
BIDS = Column("bids", "Bids", TEXT)


def overview(study: StudyFigures) -> Iterator[Block]:
    if not (revenue := study.revenue):
        return
    judged, names = study.daily.judged, {**parts_of(revenue), "revenue": "total"}
    parts = pd.DataFrame({"revenue": revenue.total(judged), "perfect": revenue.total(judged, PERFECT)})
    yield Chart(
        "revenue",
        "Whole revenue: day-ahead sales and all that follows, after fees and wear",
        charts.overview(
            parts.loc[list(names)].rename(names), revenue.by_month(judged).groupby("month").sum(min_count=1)
        ),
        "Summed over zones. Perfect bids are made with the day's prices known, which no bidder can do.",
    )


def blocks(study: StudyFigures) -> Iterator[Block]:
    if not (revenue := study.revenue):
        return
    daily, judged = study.daily, study.daily.judged
    parts = [Column(key, name.capitalize()) for key, name in parts_of(revenue).items()]
    figures = [
        Column("revenue", "Revenue"),
        *parts,
        *[Column("cycles", "Cycles a day", RATIO)] * daily.run.settings.plant.stores,
    ]
    yield (
        "The plant bids at noon the day before, and every strategy but the oracle starts from what that bid wins. "
        "The bid takes pv_forecast_da to be known by then; a later forecast there would flatter these figures. "
        "Uplift, in the other sections, is what a strategy adds to it. The oracle's includes its perfect bids."
    )
    yield Table(
        "revenue",
        f"What the plant earns with {judged}",
        _yearly(revenue, [judged]).sort_values(
            "zone", key=lambda zones: pd.Index(zones.unique()).get_indexer(zones), kind="stable"
        ),
        [ZONE, BIDS, *figures],
        "The parts add up to the revenue. Fees hold the grid's tariffs too. Perfect bids know the day's prices, and "
        "are followed by the same strategy. A yearly figure is the pace of the tested days, whatever their season.",
    )
    strategies = dict.fromkeys([judged, *map(daily.deployed, daily.learned), *daily.rules, "oracle"])
    yield Table(
        "revenue_by_strategy",
        "By strategy, summed over zones",
        _yearly(revenue, list(strategies)).groupby(["strategy", "bids"], sort=False).tail(1),
        [STRATEGY, BIDS, *figures],
        "spot makes no intraday trades, so it shows the bid alone.",
    )
    in_all = [
        column._replace(unit=KEUR_IN_ALL) for column in (figures[0], Column("perfect", "With perfect bids"), *parts)
    ]
    yield Table(
        "revenue_by_month",
        f"By month, with {judged}",
        revenue.by_month(judged).reset_index(),
        [Column("month", "Month", TEXT), ZONE, Column("days", "Days", COUNT), *in_all],
        "Sums over the scored days. Days with missing data are left out, and are not made up for.",
        folded=True,
    )


def _yearly(revenue: Revenue, strategies: list[str]) -> pd.DataFrame:
    pairs = [(name, bids) for name in strategies for bids in (REAL, PERFECT) if (name, bids) != ("oracle", REAL)]
    return pd.concat({pair: revenue.yearly(*pair) for pair in pairs}, names=["strategy", "bids"]).reset_index()
