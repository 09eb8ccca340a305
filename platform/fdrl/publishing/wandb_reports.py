"""The W&B Reports of a transfer and of a sweep."""

from typing import NamedTuple
from urllib.parse import quote

import wandb
import wandb_workspaces.reports.v2 as wr

from fdrl.publishing.contents import LineChart, RunContent
from fdrl.publishing.sweep_contents import FIRST_WINDOW_SCORE, SCORE
from fdrl.publishing.transfer_contents import CLUSTERS, CURVES, DAYS_NEEDED, HEAT_MAP, MATRIX
from fdrl.report.verdict import FLATTERING_BEST
from fdrl.results.sweep import METRIC_NAMES
from fdrl.settings.model import Sweep
from transfer.matrix import ENOUGH_RATIO

FULL_WIDTH, HEIGHT = 24, 10


class Project(NamedTuple):
    api: wandb.Api
    entity: str
    project: str
    group: str


def save_transfer_report(place: Project, transfer: RunContent) -> str:
    """It is rewritten only if the results changed, so edits last."""
    blocks = _transfer_blocks(place.entity, place.project, transfer)
    return _save(
        place, f"Transfer between zones in {place.group}", transfer.notes, f"Results {transfer.digest}.", blocks
    )


def save_sweep_report(place: Project, sweep: Sweep, notes: str) -> str:
    """It shows whatever candidates the group has, so it is written once."""
    runs = wr.Runset(place.entity, place.project, "Candidates", filters=f"Metric('Group') == '{place.group}'")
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
    return _save(place, f"Candidates of {place.group}", notes, "", blocks)


def _save(place: Project, title: str, notes: str, stamp: str, blocks: list[wr.interface.BlockTypes]) -> str:
    """A group has one report, found by its title. One whose description has the `stamp` is left as it is."""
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


def _transfer_blocks(entity: str, project: str, transfer: RunContent) -> list[wr.interface.BlockTypes]:
    def grid(*panels: wr.interface.PanelTypes) -> wr.PanelGrid:
        runs = wr.Runset(entity, project, "Transfer", filters=f"Metric('ID') == '{transfer.id}'")
        return wr.PanelGrid(runsets=[runs], panels=list(panels), hide_run_sets=True)

    def table(name: str, row: int = 0) -> wr.WeavePanelSummaryTable:
        return wr.WeavePanelSummaryTable(table_name=name, layout=wr.Layout(0, row * HEIGHT, FULL_WIDTH, HEIGHT))

    charts = [_chart(name, chart, place) for place, (name, chart) in enumerate(transfer.charts.items())]
    return [
        wr.H1("Zero-shot"),
        wr.P(
            "Each zone's policy trades unchanged in every other zone. A ratio is its uplift over that of the target's "
            "own policy, on the test windows that both zones have. It is undefined where the 95% interval of the "
            "target's own uplift does not lie above zero: read the EUR then."
        ),
        grid(wr.MediaBrowser(media_keys=[HEAT_MAP], layout=wr.Layout(0, 0, FULL_WIDTH, 2 * HEIGHT)), table(MATRIX, 2)),
        wr.H1("Clusters"),
        wr.P("Zones whose policies serve each other. Support is the share of bootstrap draws that give the cluster."),
        grid(table(CLUSTERS)),
        wr.H1("Fine-tuning"),
        wr.P(
            "The same after training on the target's last days before the test. The controls are a new policy trained "
            "on those days alone (scratch), and one pooled over all other zones. The table gives 95% intervals."
        ),
        grid(*charts, table(CURVES, (len(charts) + 1) // 2)),
        wr.H1("Days needed"),
        wr.P(f"The fewest target days tried that give {ENOUGH_RATIO:.0%} of the in-zone uplift; blank if none does."),
        grid(table(DAYS_NEEDED)),
    ]


def _chart(name: str, chart: LineChart, place: int) -> wr.CustomChart:
    """The panel that `wandb.plot.line` makes, two to a row."""
    width = FULL_WIDTH // 2
    return wr.CustomChart(
        query={"summaryTable": {"tableKey": f"{name}_table"}},
        chart_name="wandb/line/v0",
        chart_fields=dict(zip(("x", "y", "stroke"), chart.rows.columns, strict=True)),
        chart_strings={"title": chart.title},
        layout=wr.Layout(place % 2 * width, place // 2 * HEIGHT, width, HEIGHT),
    )
