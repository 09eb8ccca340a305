"""How well the training surrogate matches the order layer, and how fast the parts are."""

from collections.abc import Iterator

import pandas as pd

from fdrl.report.blocks import COUNT, EUR_A_DAY, PRICE, RATIO, TEXT, ZONE, Absent, Block, Chart, Column, Measure, Table
from fdrl.report.charts import policy as charts
from fdrl.results import paper
from fdrl.results.study import StudyFigures
from fdrl.results.timing import timings
from zones.trading.calibration import ACTIVE_DAY_EUR

TIME = Measure("", "", ",.5g")
TIMED = {
    "decision_mean_ms": ("The network's decision, mean", "ms"),
    "decision_p99_ms": ("The same, 99th percentile", "ms"),
    "day_ms": ("A day's decisions and orders, in closed form", "ms"),
    "highs_day_ms": ("A day's order problem in HiGHS", "ms"),
    "zone_training_s": ("Training, per zone", "s"),
    "all_training_s": ("Training, all zones", "s"),
}


def surrogate(study: StudyFigures) -> Iterator[Block]:
    # The surrogate models orders that close a gap, and a plant's are net orders.
    if study.daily.run.settings.plant.given:
        return
    run = study.daily.run
    yield (
        "Policies train on a closed-form surrogate of execution, and are scored on the orders of the order layer, "
        "which applies lots, ticks and limits. Here both get the same random wishes on held-out days."
    )
    yield Chart("surrogate", "Daily profit under both", charts.surrogate(run.table("surrogate_days")))
    yield Table(
        "surrogate",
        "How well they agree",
        run.table("surrogate_fit").join(paper.ZONES, on="zone"),
        [
            *(ZONE, Column("impact", "Fitted impact", PRICE), Column("days", "Days", COUNT)),
            *(Column("active_days", "Active days", COUNT), Column("r", "r", RATIO), Column("r_squared", "R²", RATIO)),
            *(Column("mae_eur_per_day", "Mean error", EUR_A_DAY), Column("mae_eur_per_mwh", "Mean error", PRICE)),
            *(Column("paper_active_days", "Paper: active days", COUNT), Column("paper_r", "Paper: r", RATIO)),
            *(Column("paper_r_squared", "Paper: R²", RATIO), Column("paper_mae", "Paper: error", PRICE)),
        ],
        f"On an active day the order layer gains or loses over {ACTIVE_DAY_EUR:g} EUR. r and R² are taken on those "
        "days, and need three. R² is that of the line of equality, so it can be negative. Errors are absolute.",
    )


def timing(study: StudyFigures) -> Iterator[Block]:
    if not study.policies:
        yield Absent("This run has no saved policy to time.")
        return
    times = pd.Series(timings(study.daily, study.policies)).map(lambda time: float(f"{time:.3g}"))
    rows = pd.DataFrame.from_dict(TIMED, orient="index", columns=["step", "unit"])
    yield Table(
        "timings",
        f"How long {study.daily.main} takes",
        rows.assign(time=times, paper_time=pd.Series(paper.TIMINGS)).dropna(subset="time"),
        [
            *(Column("step", "Step", TEXT), Column("time", "This run", TIME)),
            *(Column("paper_time", "Paper", TIME), Column("unit", "Measure", TEXT)),
        ],
        "All is CPU time. That of training is for one seed and all windows. The rest was timed while this page was "
        "written, on the day with the most orders, without computing features. A step that cannot be timed for this "
        "policy is left out." + study.from_paper("The paper used another machine."),
    )
