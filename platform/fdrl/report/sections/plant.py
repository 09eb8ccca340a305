"""Where a plant's uplift came from, and how hard the plant was run."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import MWH, RATIO, SHARE, STRATEGY, UPLIFT, ZONE, Block, Chart, Column, Table
from fdrl.report.charts import profit as charts
from fdrl.results.plant import with_sum
from fdrl.results.study import StudyFigures

SOURCE_NAMES = {"uplift_gap": "Closing the gap", "uplift_curtailment": "Curtailment", "uplift_battery": "The battery"}


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily = study.daily
    if not daily.run.settings.plant.given:
        return
    stores, compared = daily.run.settings.plant.stores, list(dict.fromkeys([daily.judged, daily.benchmark, "tracking"]))
    sources = {key: name for key, name in SOURCE_NAMES.items() if stores or key != "uplift_battery"}
    yield (
        "All strategies start from the same day-ahead schedule, and spot follows it. So what that schedule earns, by "
        f"staying off at negative prices{' and by arbitrage with the battery' * stores}, is no part of any uplift."
    )
    yield Chart("sources", "Uplift by source", charts.sources(study.plant.loc[compared], sources))
    note = (
        "Closing the gap is the park's own order while it runs. Curtailment is turning the park off or on at the gate, "
        "and holding a surplus back."
    )
    columns = [STRATEGY, ZONE, UPLIFT, *(Column(key, name) for key, name in sources.items())]
    if stores:
        note += " The battery gets the rest, after wear."
    if stores and study.plant.within_hour.any():
        columns.append(Column("within_hour", "From prices within the hour, before costs"))
        note += (
            " The last column is no further source. It is what the fills gain over their hour's mean intraday price, "
            "in hours with one day-ahead price. Spreads, losses and wear are paid from it, so it can exceed the uplift."
        )
    rows = pd.concat({name: with_sum(study.plant.loc[name]) for name in compared}, names=["strategy"])
    yield Table("sources", "The same in figures", rows.reset_index(), columns, note)
    battery = [Column("discharged_mwh", "Discharged", MWH), Column("cycles", "Cycles a day", RATIO)]
    yield Table(
        "operation",
        "How the plant is run",
        study.plant.loc[[*compared, "spot", "oracle"]].reset_index(),
        [
            *(STRATEGY, ZONE, Column("curtailed_mwh", "Curtailed", MWH)),
            *(Column("curtailed_share", "Of the available output", SHARE._replace(form=".1%")), *battery * stores),
        ],
        "These include the day-ahead schedule, which spot shows alone."
        + " A cycle empties the battery's usable energy once." * stores,
    )
