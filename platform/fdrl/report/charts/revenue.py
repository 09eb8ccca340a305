"""Figures of a plant's whole revenue."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fdrl.report.charts.canvas import BLUE, PALE, Bars, Canvas

REAL, PERFECT = "with its own bids", "with perfect bids"


def overview(parts: pd.DataFrame, months: pd.DataFrame) -> Figure:
    """Both have the columns `revenue` and `perfect`, in kEUR: a year by part, and in all by month."""
    canvas = Canvas(["By part", "By month"], height=2.1)
    for panel, rows, unit in zip(canvas.panels, (parts, months), ("kEUR a year", "kEUR"), strict=True):
        canvas.bars(panel, list(rows.index), [Bars(REAL, BLUE, rows.revenue), Bars(PERFECT, PALE, rows.perfect)])
        panel.set_ylabel(f"revenue, {unit}")
    left, right = canvas.panels
    left.set_xticks(range(len(parts)), [name.replace(" day-ahead", "\nbid") for name in parts.index])
    marked = np.arange(0, len(months), -(-len(months) // 8))
    right.set_xticks(marked, pd.to_datetime(months.index[marked]).strftime("%b\n%Y"))
    return canvas.finished()
