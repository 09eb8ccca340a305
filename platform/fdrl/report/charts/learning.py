"""Learning curves, from rows of curves.parquet."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fdrl.report.charts.canvas import PALETTE, Canvas, label

DIAGNOSTICS = {"policy_loss": "Policy loss", "value_loss": "Value loss", "kl": "KL of an update", "entropy": "Entropy"}


def rewards(curves: pd.DataFrame) -> Figure:
    """One strategy: a panel for each zone and a line for each window, with the range of seeds around it."""
    zones = curves.groupby("zone")
    canvas = Canvas([label(zone) for zone, _ in zones], height=1.8, left=0.8)
    windows = sorted(curves.window.unique())
    looks = dict(zip(windows, zip(cycle(PALETTE), cycle(["-"] * len(PALETTE) + ["--"] * len(PALETTE))), strict=False))
    for panel, (_, own) in zip(canvas.panels, zones, strict=True):
        seeds = own.groupby(["window", "iteration"]).day_reward_eur.agg(["mean", "min", "max"])
        for window, rows in seeds.reset_index().groupby("window"):
            colour, dashes = looks[window]
            canvas.line(panel, window, rows.iteration, rows["mean"], colour, ls=dashes, marker="o" * (len(rows) == 1))
            panel.fill_between(rows.iteration, rows["min"], rows["max"], color=colour, alpha=0.13, linewidth=0)
        panel.set_ylabel("reward, EUR a day")
    return _by_iteration(canvas)


def diagnostics(curves: pd.DataFrame, strategies: list[str], names: list[str]) -> Figure:
    """A panel for each of the named columns, and a line for each strategy: the mean over its policies."""
    canvas = Canvas([DIAGNOSTICS.get(name, label(name)) for name in names], height=1.8)
    means = curves.groupby(["strategy", "iteration"])[names].mean().dropna(how="all")
    present = [name for name in strategies if name in means.index.unique("strategy")]
    for strategy, colour, dashes in zip(present, cycle(PALETTE), cycle(["-", "--", ":", "-."])):
        rows = means.loc[strategy]
        for panel, name in zip(canvas.panels, names, strict=True):
            canvas.line(
                panel, label(strategy, 16), rows.index, rows[name], colour, ls=dashes, marker="o" * (len(rows) == 1)
            )
    return _by_iteration(canvas)


def _by_iteration(canvas: Canvas) -> Figure:
    for panel in canvas.panels:
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        panel.set_xlabel("iteration")
    return canvas.finished()
