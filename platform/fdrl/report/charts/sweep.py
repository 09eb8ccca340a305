"""A sweep's scores against each setting."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from fdrl.report.charts.canvas import BLUE, GREY, INK, ORANGE, Canvas, label
from fdrl.results.sweep import SweepResults, value_text

CHOICE_WIDTH = 0.5
LABEL_LETTERS = 44  # that fit under a panel


def score_by_setting(results: SweepResults, scores: pd.Series) -> Figure:
    """A panel for each setting, in order of importance, and a dot for each candidate in `scores`."""
    keys, status = list(results.importance.index), results.candidates.status[scores.index]
    canvas = Canvas([label(key, 40) for key in keys], columns=3, height=1.9)
    kinds = (
        ("finished", status == "finished", BLUE, "o", 4),
        ("stopped or dropped", status != "finished", GREY, "x", 4),
        ("the best", scores.index.isin(results.finished.index[:1]), ORANGE, "*", 11),
        ("the config as it stands", scores.index == 0, INK, "D", 4.5),
    )
    for panel, key in zip(canvas.panels, keys, strict=True):
        search, x = results.run.settings.sweep.space[key], results.setting(key, scores.index)
        if search.choices is not None:
            names = list(dict.fromkeys([*map(value_text, search.choices), *x]))
            # Side by side in order of number, so that equal scores do not hide each other.
            spread = (x.index.to_series().groupby(x).rank() - 0.5) / x.groupby(x).transform("size") - 0.5
            x = x.map(names.index) + CHOICE_WIDTH * spread
            longest = max(6, LABEL_LETTERS // len(names))
            ticks = ["\n".join(label(part, longest) for part in name.strip("{}").split(", ")[:3]) for name in names]
            panel.set_xticks(np.arange(len(names)), ticks)
            panel.set_xlim(-0.5, len(names) - 0.5)
        elif search.log and (x.dropna() > 0).all():
            panel.set_xscale("log")
            span = x.max() / x.min()
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 30 else (1, 3) if span < 300 else (1,)))
            panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            panel.xaxis.set_minor_formatter(NullFormatter())
        for name, rows, colour, marker, size in kinds:
            if rows.any():
                canvas.line(panel, name, x[rows], scores[rows], colour, linestyle="", marker=marker, ms=size)
        panel.set_ylabel("kEUR a year")
    return canvas.finished()
