"""The charts in W&B, as plain values. W&B has no preset for a heat map or for intervals, but it draws Plotly's."""

from html import escape
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from fdrl.report.blocks import between, shown
from fdrl.report.transfer_verdict import Matrix

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class LineChart(NamedTuple):
    title: str
    rows: pd.DataFrame  # its columns are x, y and the line's name


class HeatMap(NamedTuple):
    title: str
    rows: pd.DataFrame  # the zero-shot rows of `learning_curves`, with their `origin`
    matrix: Matrix

    def figure(self) -> "Figure":
        """The colours span the values, around the one at which both are level."""
        from plotly.graph_objects import Figure, Heatmap

        rows, matrix, reach = self.rows.to_dict("records"), self.matrix, self.matrix.reach(self.rows)
        cells = Heatmap(
            x=[escape(row["target"]) for row in rows],
            y=[escape(row["origin"]) for row in rows],
            z=[None if pd.isna(row[matrix.key]) else row[matrix.key] for row in rows],
            text=[shown(row[matrix.key], matrix.unit) for row in rows],
            texttemplate="%{text}",
            hovertext=[
                f"95% interval {between(row[matrix.low], row[matrix.high], matrix.unit)}; {matrix.amounts(row)}"
                for row in rows
            ],
            hoverinfo="x+y+text",
            colorscale="RdBu",
            zmin=matrix.centre - reach,
            zmax=matrix.centre + reach,
        )
        return Figure(cells).update_layout(
            title=escape(self.title),
            xaxis={"title": "trades in", "type": "category"},
            yaxis={"title": "trained on", "type": "category", "autorange": "reversed"},
        )


class LeadChart(NamedTuple):
    title: str
    rows: pd.DataFrame  # a comparison's leads

    def figure(self) -> "Figure":
        from plotly.graph_objects import Figure, Scatter

        rows = self.rows
        whiskers = {"array": rows.lead_high - rows.lead, "arrayminus": rows.lead - rows.lead_low}
        dots = Scatter(
            x=list(rows.lead),
            y=list(map(escape, rows.strategy)),
            mode="markers",
            error_x={side: list(lengths.fillna(0)) for side, lengths in whiskers.items()},
        )
        return Figure(dots).update_layout(
            title=escape(self.title),
            xaxis={"title": "kEUR a year, with the 95% interval", "rangemode": "tozero"},
            yaxis={"type": "category", "autorange": "reversed"},
        )


Chart = LineChart | HeatMap | LeadChart
