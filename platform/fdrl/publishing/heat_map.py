"""The zero-shot matrix as a picture, since W&B has no built-in heat map of ratios."""

from pathlib import Path

import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure


def draw_heat_map(matrix: pd.DataFrame, simulated: bool, path: Path) -> None:
    ratios = matrix.pivot(index="source", columns="target", values="ratio")
    side_inches = 3 + 0.7 * len(ratios)
    with rc_context({"text.parse_math": False}):  # a zone's name is users' text
        figure = Figure((side_inches + 1.2, side_inches), layout="constrained")
        axes = figure.subplots()
        cells = axes.imshow(ratios, cmap=colormaps["cividis"].with_extremes(bad="0.9"), vmin=0, vmax=1)
        for row in matrix.itertuples():
            place = ratios.columns.get_loc(row.target), ratios.index.get_loc(row.source)
            text = "undefined" if pd.isna(row.ratio) else f"{row.ratio:.2f}"
            axes.text(*place, text, ha="center", va="center", color="white" if row.ratio < 0.5 else "black")
        axes.set_xticks(range(len(ratios.columns)), ratios.columns)
        axes.set_yticks(range(len(ratios)), ratios.index)
        title = "Zero-shot transfer" + (" (SIMULATED DATA)" if simulated else "")
        axes.set(xlabel="Tested in", ylabel="Trained in", title=title)
        figure.colorbar(cells, label="Ratio to the in-zone uplift", extend="both", shrink=0.8)
        figure.savefig(path, dpi=120)
