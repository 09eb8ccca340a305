"""Figures of the transfer study, from the rows of `learning_curves`."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from fdrl.report.blocks import between, shown
from fdrl.report.charts.canvas import GREY, INK, PALETTE, WIDTH_INCHES, Canvas, label
from fdrl.report.transfer_verdict import UNDEFINED, Matrix

CONTROL_LOOKS = {"scratch": (INK, "x"), "others": (GREY, "+")}
MOST_ZONES_WITH_DETAIL = 5


def heat_map(zero_shot: pd.DataFrame, matrix: Matrix) -> Figure:
    """Rows are drawn in the order of their `origin`. The colours span the values."""
    origins, targets = list(zero_shot.origin.unique()), sorted(zero_shot.target.unique())
    detailed = len(targets) <= MOST_ZONES_WITH_DETAIL
    canvas = Canvas([""], height=len(origins) * (0.62 if detailed else 0.3), left=1.9)
    panel = canvas.panels[0]
    box, width = panel.get_position(), min(0.74, 2 * len(targets) / WIDTH_INCHES)
    panel.set_position((box.x0, box.y0, width, box.height))
    values = zero_shot.pivot(index="origin", columns="target", values=matrix.key).loc[origins, targets]
    colours = colormaps["RdBu"].with_extremes(bad="#e3e6ea")
    scale = CenteredNorm(matrix.centre, matrix.reach(zero_shot))
    mesh = panel.pcolormesh(values, cmap=colours, norm=scale, edgecolor="white", lw=2)
    for row in zero_shot.to_dict("records"):
        value = row[matrix.key]
        lines = [UNDEFINED if pd.isna(value) else shown(value, matrix.unit)]
        if detailed and row[matrix.low] < row[matrix.high]:
            lines[0] += f" ({between(row[matrix.low], row[matrix.high], matrix.unit)})"
        lines += [matrix.amounts(row)] * detailed
        x, y = targets.index(row["target"]) + 0.5, origins.index(row["origin"]) + 0.5
        colour = "white" if abs(value - matrix.centre) > 0.62 * matrix.reach(zero_shot) else "black"
        panel.text(x, y, "\n".join(lines), ha="center", va="center", color=colour, linespacing=1.5, fontsize=8.5)
    panel.set_xticks(np.arange(len(targets)) + 0.5, [label(name, min(20, 90 // len(targets))) for name in targets])
    panel.set_yticks(np.arange(len(origins)) + 0.5, [label(name, 20) for name in origins])
    panel.set(xlabel="trades in", ylabel="trained on", ylim=(len(origins), 0))
    panel.grid(False)
    panel.spines[:].set_visible(False)
    bar = canvas.figure.add_axes((box.x0 + width + 0.015, box.y0, 0.012, box.height))
    canvas.figure.colorbar(mesh, bar, label=matrix.quantity)
    return canvas.finished()


def fine_tuning(adapted: pd.DataFrame) -> Figure:
    """A panel for each target. One with an undefined ratio is drawn in EUR."""
    targets, counts = adapted.groupby("target"), sorted(adapted.days.unique())
    canvas = Canvas([f"into {label(target, 20)}" for target, _ in targets], height=2.3, left=0.8)
    # The controls come last, also in the legend.
    ways = adapted.groupby(["start", "source", "origin"], sort=False)
    panels = dict(zip(targets.groups, canvas.panels, strict=True))
    in_ratios = adapted.ratio.notna().groupby(adapted.target).all()
    over_in_zone = (adapted.uplift_eur - adapted.in_zone_eur) / adapted.test_days
    values = adapted.ratio.where(adapted.target.map(in_ratios), over_in_zone)
    for ((start, _, origin), rows), *look in zip(ways, cycle(PALETTE), cycle("osD^v")):
        colour, marker = CONTROL_LOOKS.get(start, look)
        for target, curve in rows.groupby("target"):
            x, dashes = [counts.index(days) for days in curve.days], ":" if start in CONTROL_LOOKS else "-"
            canvas.line(panels[target], label(origin, 14), x, values[curve.index], colour, marker=marker, ls=dashes)
    for target, panel in panels.items():
        level, quantity = (1, "ratio to in-zone") if in_ratios[target] else (0, "over in-zone, EUR a day")
        canvas.key("in-zone", panel.axhline(level, color=INK, linestyle="--", linewidth=0.9))
        panel.set_xticks(range(len(counts)), [str(days) for days in counts])
        panel.set(xlabel="days of target data", ylabel=quantity)
    return canvas.finished()
