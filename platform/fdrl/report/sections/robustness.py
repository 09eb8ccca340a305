"""Whether the uplift holds over windows and seeds, at a wider spread, and with late inputs."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import (
    COUNT,
    INTERVAL,
    MWH,
    PRICE,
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
    Table,
    shown,
)
from fdrl.report.charts import profit as charts
from fdrl.results import paper
from fdrl.results.comparisons import seed_uplift
from fdrl.results.late_inputs import late_input_costs
from fdrl.results.study import StudyFigures
from fdrl.results.trading import break_even


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    seeds = seed_uplift(daily, daily.main)
    rule = seed_uplift(daily, daily.benchmark).droplevel("seed").rename(daily.benchmark)
    yield Chart(
        "windows",
        "Uplift by window and seed",
        charts.windows(seeds, rule, daily.main),
        f"The middle half of all points of {daily.main} spans {shown(seeds.quantile(0.75) - seeds.quantile(0.25))} "
        f"kEUR a year.{study.from_paper(f'The paper has {paper.WINDOW_QUARTILE_RANGE_KEUR}.')} "
        "An empty place was not tested.",
    )
    yield Table(
        "windows",
        "The same in figures",
        seeds.reset_index(),
        [ZONE, Column("window", "Window", TEXT), Column("seed", "Seed", COUNT), UPLIFT],
        folded=True,
    )
    strategies = dict.fromkeys([daily.judged, daily.benchmark])
    yield Table(
        "break_even",
        "The half spread at which the uplift is gone",
        pd.concat({name: break_even(daily, name) for name in strategies}, names=["strategy"]).reset_index(),
        [
            *(STRATEGY, ZONE, Column("traded_mwh", "Traded", MWH), Column("margin", "Uplift per MWh", PRICE)),
            Column("half_spread", "Half spread in the test", PRICE),
            Column("break_even", "Break-even half spread", PRICE),
            Column("break_even_without", "The same without top day", PRICE),
        ],
        "The fills are held as they were, and every MWh pays the wider spread in full. Blank where there is no "
        "uplift to lose. Compare with the spread and slippage that you really pay at the gate.",
    )


def late_inputs(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    if not daily.run.has("late_inputs.parquet") or (costs := late_input_costs(daily)).empty:
        yield Absent("This needs all seeds of the main variant. If the study has them, give its command again.")
        return
    yield Table(
        "late_inputs",
        "What a late or missing input costs, without retraining",
        costs,
        [
            *(Column("input", "At every gate", TEXT), Column("zones", "Zones", TEXT), Column("cost", "Uplift lost")),
            *(Column("cost_without", "The same without top days"), INTERVAL),
            Column("correlation", "Correlation with on-time orders", RATIO),
            Column("reversed", "Orders that change side", SHARE),
        ],
        f"For {daily.run.table('late_inputs').strategy[0]}, the policy that fdrl export writes, with the estimates "
        "that fdrl decide would use. Late means later than the study's publication delays. A negative loss is a gain. "
        "If an input is always late, set its delay and train for it.",
    )
