"""How training went."""

from collections.abc import Iterator

from fdrl.report.blocks import Absent, Block, Chart
from fdrl.report.charts import learning as charts
from fdrl.results.curves import KEYS, curve_table
from fdrl.results.study import StudyFigures

REWARD = "day_reward_eur"


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily, run = study.daily, study.daily.run
    curves = run.table("curves") if run.has("curves.parquet") else curve_table(run.policies())
    main = curves[curves.strategy == daily.main].reindex(columns=[*KEYS, REWARD]).dropna()
    if main.empty:
        yield Absent(f"This run has no training reward of {daily.main}.")
    else:
        yield Chart(
            "learning",
            f"The training reward of {daily.main}",
            charts.rewards(main),
            "The mean over seeds, and their range, for each window's policy. Each iteration draws other training days "
            "and explores, so a day of extreme prices shows as a spike. It is no test result. curves.parquet has all "
            "variants.",
        )
    if names := [name for name in curves.select_dtypes("float").dropna(axis=1, how="all") if name != REWARD]:
        yield Chart(
            "diagnostics",
            "The algorithms' own figures",
            charts.diagnostics(curves, daily.learned, names),
            "Means over each variant's policies. For the built-in PPO they are of an iteration's last minibatch, "
            "losses are in scaled rewards, and a variant that trains no critic has a value loss of 0.",
        )
