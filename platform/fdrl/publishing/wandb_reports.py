"""The W&B Reports of transfers, of a comparison and of a sweep."""

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

import wandb
import wandb_workspaces.reports.v2 as wr

from fdrl.publishing.charts import LineChart
from fdrl.publishing.contents import RunContent
from fdrl.publishing.sweep_contents import FIRST_WINDOW_SCORE, SCORE
from fdrl.publishing.transfer_contents import CLUSTERS, CURVES, DAYS_NEEDED, HEAT_MAPS, MATRIX
from fdrl.report.verdict import FLATTERING_BEST
from fdrl.results.sweep import METRIC_NAMES
from fdrl.runs.folder import Run
from transfer.matrix import ENOUGH_RATIO

FULL_WIDTH, HEIGHT = 24, 10


class Project(NamedTuple):
    api: wandb.Api
    entity: str
    project: str
    name: str  # of the fdrl run


def save_transfer_report(place: Project, transfers: Sequence[RunContent]) -> str:
    """It is rewritten only if the results changed, so edits last."""
    blocks = [block for transfer in transfers for block in _transfer_blocks(place, transfer)]
    stamp = f"Results {' '.join(transfer.digest for transfer in transfers)}."
    return _save(place, f"Transfer between zones in {place.name}", transfers[0].notes, stamp, blocks)


def save_comparison_report(place: Project, comparison: RunContent) -> str:
    text = (
        "Each strategy is paired with the baseline on the zones and days that both have. Amounts are kEUR a year, "
        "summed over zones. A lead is clear where its 95% interval lies above zero, and the intervals are corrected "
        "for the number of comparisons."
    )
    blocks = [*_answers(comparison), wr.P(text), _grid(place, comparison, *comparison.charts, *comparison.tables)]
    title = f"Comparison {comparison.id[-8:]} with {place.name}"
    return _save(place, title, comparison.notes, f"Results {comparison.digest}.", blocks)


def save_sweep_report(place: Project, run: Run, notes: str) -> str:
    """It shows whatever candidates the sweep has, so it is written once."""
    sweep = run.settings.sweep
    runs = wr.Runset(place.entity, place.project, "Candidates", filters=f"Config('run_id') == '{run.manifest.run_id}'")
    settings = [wr.ParallelCoordinatesPlotColumn(wr.Config(key), log=search.log) for key, search in sweep.space.items()]
    scores = {SCORE: "Finished candidates, on all validation windows"}
    if sweep.windows > 1:
        scores[FIRST_WINDOW_SCORE] = "All candidates, on the first validation window"
    panels: list[wr.interface.PanelTypes] = [
        wr.ParallelCoordinatesPlot(
            columns=[*settings, wr.ParallelCoordinatesPlotColumn(wr.SummaryMetric(score))],
            title=title,
            layout=wr.Layout(0, row * HEIGHT, FULL_WIDTH, HEIGHT),
        )
        for row, (score, title) in enumerate(scores.items())
    ]
    text = f"A score is the {METRIC_NAMES[sweep.metric]}, in kEUR a year summed over zones. {FLATTERING_BEST}"
    blocks: list[wr.interface.BlockTypes] = [wr.P(text), wr.PanelGrid(runsets=[runs], panels=panels)]
    return _save(place, f"Candidates of {place.name}", notes, "", blocks)


def _save(place: Project, title: str, notes: str, stamp: str, blocks: list[wr.interface.BlockTypes]) -> str:
    """A report is found by its title. One whose description has the `stamp` is left as it is."""
    api, entity, project, _ = place
    report = wr.Report(project, entity, title, f"{notes} {stamp}".strip(), blocks)
    earlier = next((each for each in api.reports(f"{entity}/{project}") if each.display_name == title), None)
    if earlier:
        report.id = earlier.id
    if not earlier or stamp not in (earlier.description or ""):
        report.save()
    # `report.url` would drop the path of the app's address.
    page = f"{entity}/{project}/reports/{title.replace(' ', '-')}--{report.id.replace('=', '')}"
    return f"{wandb.setup().settings.app_url.rstrip('/')}/{quote(page)}"


def _transfer_blocks(place: Project, transfer: RunContent) -> list[wr.interface.BlockTypes]:
    lines = [name for name in transfer.charts if name not in HEAT_MAPS]
    return [
        wr.H1(f"The variant {transfer.config['variant']}"),
        *_answers(transfer),
        wr.H2("Zero-shot"),
        wr.P(
            "Each zone's policy trades unchanged in every other zone, on the test windows that both have. It is set "
            "beside the rule that did best there, and beside the target's own policy. A ratio is undefined where the "
            "target's own uplift is not clearly above zero: read the EUR then."
        ),
        _grid(place, transfer, *HEAT_MAPS, MATRIX),
        wr.H2("Clusters"),
        wr.P("Zones whose policies serve each other. Support is the share of bootstrap draws that give the cluster."),
        _grid(place, transfer, CLUSTERS),
        wr.H2("Fine-tuning"),
        wr.P(
            "The same after training on the target's last days before the test. The controls are a new policy trained "
            "on those days alone (scratch), and one pooled over all other zones. The table gives 95% intervals."
        ),
        _grid(place, transfer, *lines, CURVES),
        wr.H2("Days needed"),
        wr.P(f"The fewest target days tried that give {ENOUGH_RATIO:.0%} of the in-zone uplift; blank if none does."),
        _grid(place, transfer, DAYS_NEEDED),
    ]


def _answers(content: RunContent) -> list[wr.interface.BlockTypes]:
    return [wr.P(f"{row.question} {row.answer}. {row.details}") for row in content.tables["verdict"].itertuples()]


def _grid(place: Project, content: RunContent, *names: str) -> wr.PanelGrid:
    """The run's named charts and tables, one below the other."""
    panels: list[wr.interface.PanelTypes] = []
    for row, name in enumerate(names):
        layout, chart = wr.Layout(0, row * HEIGHT, FULL_WIDTH, HEIGHT), content.charts.get(name)
        if isinstance(chart, LineChart):  # the panel that `wandb.plot.line` makes
            panels.append(
                wr.CustomChart(
                    query={"summaryTable": {"tableKey": f"{name}_table"}},
                    chart_name="wandb/line/v0",
                    chart_fields=dict(zip(("x", "y", "stroke"), chart.rows.columns, strict=True)),
                    chart_strings={"title": chart.title},
                    layout=layout,
                )
            )
        elif chart:
            panels.append(wr.MediaBrowser(media_keys=[name], layout=layout))
        else:
            panels.append(wr.WeavePanelSummaryTable(table_name=name, layout=layout))
    runs = wr.Runset(place.entity, place.project, content.job_type, filters=f"Metric('ID') == '{content.id}'")
    return wr.PanelGrid(runsets=[runs], panels=panels, hide_run_sets=True)
