"""How training went."""

from collections.abc import Iterator

from fdrl.report.blocks import Absent, Block, Chart
from fdrl.report.charts import learning as charts
from fdrl.results.curves import curve_table
from fdrl.results.study import StudyFigures


def blocks(study: StudyFigures) -> Iterator[Block]:
    daily, run = study.daily, study.daily.run
    curves = run.table("curves") if run.has("curves.parquet") else curve_table(run.policies())
    if (main := curves[curves.strategy == daily.main]).empty:
        yield Absent("This run has no policy with a learning curve.")
        return
    yield Chart(
        f"The training reward of {daily.main}",
        charts.rewards(main),
        "The mean over seeds, and their range, for each window's policy. Each iteration draws other training days and "
        "explores, so a day of extreme prices shows as a spike. It is no test result. curves.parquet has all variants.",
    )
    if curves.entropy.notna().any():
        yield Chart(
            "PPO's own figures",
            charts.diagnostics(curves, daily.learned),
            "Means over each variant's policies, on an iteration's last minibatch. Losses are in scaled rewards. A "
            "variant that trains no critic has a value loss of 0.",
        )
