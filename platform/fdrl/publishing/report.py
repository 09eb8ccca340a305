"""The W&B Report of a transfer study."""

import wandb
import wandb_workspaces.reports.v2 as wr

from fdrl.publishing.contents import Content, LineChart
from fdrl.publishing.transfer_contents import CLUSTERS, CURVES, DAYS_NEEDED, HEAT_MAP, MATRIX
from transfer.matrix import ENOUGH_RATIO

FULL_WIDTH, HEIGHT = 24, 10


def save_report(api: wandb.Api, entity: str, project: str, group: str, transfer: Content) -> str:
    """A study has one report, found by its title. It is rewritten only if the results changed, so edits last."""
    title, stamp = f"Transfer between zones in {group}", f"Results {transfer.digest}."
    report = wr.Report(project, entity, title, f"{transfer.notes} {stamp}", _blocks(entity, project, transfer))
    earlier = next((each for each in api.reports(f"{entity}/{project}") if each.display_name == title), None)
    if earlier:
        report.id = earlier.id
    if not earlier or stamp not in (earlier.description or ""):
        report.save()
    return str(report.url).replace(" ", "%20")


def _blocks(entity: str, project: str, transfer: Content) -> list[wr.interface.BlockTypes]:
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
