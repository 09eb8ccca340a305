"""The look that all figures share. Margins are fixed, as automatic layout draws every figure twice."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rc_context, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, PALE = "#1c2530", "#7b8794", "#c9d0d8"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
WIDTH_INCHES = 11.6
LONGEST_LABEL = 24
LEGEND_COLUMNS, LEGEND_INCHES = 8, 0.3

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fdrl",
    "text.parse_math": False,  # or a $ in a zone's name would start a formula
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebef",
    "xtick.color": "#566270",
    "ytick.color": "#566270",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}


@contextmanager
def house_style() -> Iterator[None]:
    with style.context(["default", STYLE]):
        yield


class StyledFigure(Figure):
    """It keeps the house style wherever it is drawn, and a notebook shows it without pyplot."""

    def draw(self, renderer: Any) -> None:
        with rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a browser draws the text with its own fonts
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def label(name: str, longest: int = LONGEST_LABEL) -> str:
    """A user's name for something, made to fit a figure."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return printable if len(printable) <= longest else f"{printable[: longest - 1]}…"


class Bars(NamedTuple):
    """Values by group, with whiskers from `low` to `high`."""

    name: str
    colour: str
    values: pd.Series
    low: pd.Series | None = None
    high: pd.Series | None = None


class Canvas:
    """A grid of panels with a legend above. Sizes are inches; `left` is the room for each panel's y labels."""

    def __init__(self, titles: Sequence[str], columns: int = 4, height: float = 2.1, left: float = 0.75) -> None:
        columns = min(columns, len(titles))
        rows = math.ceil(len(titles) / columns)
        above, below, right = 0.3, 0.62, 0.15
        cell_width, cell_height = WIDTH_INCHES / max(columns, 2), above + height + below
        total_height = LEGEND_INCHES + rows * cell_height
        self.figure = StyledFigure(figsize=(WIDTH_INCHES, total_height))
        self.panels: list[Axes] = []
        self._legend: dict[str, Any] = {}
        for place, title in enumerate(titles):
            row, column = divmod(place, columns)
            x, y = column * cell_width + left, (rows - 1 - row) * cell_height + below
            width = cell_width - left - right
            panel = self.figure.add_axes(
                (x / WIDTH_INCHES, y / total_height, width / WIDTH_INCHES, height / total_height)
            )
            panel.set_title(title)
            panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            self.panels.append(panel)

    def key(self, name: str, artist: Any) -> None:
        """Put something that was drawn into the legend, once for each name."""
        self._legend.setdefault(name, artist)

    def line(self, panel: Axes, name: str, x: Any, y: Any, colour: Any, **look: Any) -> None:
        self.key(name, panel.plot(x, y, color=colour, **look)[0])

    def bars(self, panel: Axes, groups: Sequence[str], series: Sequence[Bars]) -> None:
        """The series side by side in each group."""
        series = [bars for bars in series if bars.values.notna().any()]
        for place, bars in enumerate(series):
            width = 0.8 / len(series)
            x = np.arange(len(groups)) + (place + 0.5) * width - 0.4
            self.key(bars.name, panel.bar(x, bars.values.reindex(groups), width * 0.92, color=bars.colour))
            if bars.low is not None and bars.high is not None:
                panel.vlines(x, bars.low.reindex(groups), bars.high.reindex(groups), color=INK, linewidth=1.2)
        panel.set_xticks(range(len(groups)), [label(group, max(5, 48 // len(groups))) for group in groups])
        panel.set_xlim(-0.6 - (len(groups) == 1), len(groups) - 0.4 + (len(groups) == 1))
        zero_line(panel)

    def finished(self) -> Figure:
        """With the legend, or else without the room for it."""
        width, height = self.figure.get_size_inches()
        if self._legend:
            handles, names = list(self._legend.values()), list(self._legend)
            self.figure.legend(handles, names, loc="upper left", ncols=LEGEND_COLUMNS, borderaxespad=0.1)
            return self.figure
        self.figure.set_size_inches(width, height - LEGEND_INCHES)
        stretch = height / (height - LEGEND_INCHES)
        for panel in self.figure.axes:
            box = panel.get_position(original=True)
            panel.set_position((box.x0, box.y0 * stretch, box.width, box.height * stretch))
        return self.figure


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.8)


def day_axis(panel: Axes, days: pd.Index) -> None:
    """A few dated ticks, on the first of a month where the span allows."""
    first, last = days.min(), days.max()
    months = pd.date_range(first, last, freq="MS")
    if len(months) > 2:
        step = next((step for step in (1, 2, 3, 6) if len(months) <= 4 * step), 12 * math.ceil(len(months) / 48))
        marks, form = months[::step], "%b\n%Y"
    else:
        every_day = pd.date_range(first, last)
        marks, form = every_day[:: math.ceil(len(every_day) / 4)], "%d %b\n%Y"
    panel.set_xticks(marks, marks.strftime(form))
