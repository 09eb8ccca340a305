"""Figures of how a policy decides and how its orders are modelled."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fdrl.report.charts.canvas import BLUE, GREEN, GREY, INK, ORANGE, PALE, SKY, Canvas, label, zero_line
from zones.trading.calibration import ACTIVE_DAY_EUR


class WeightPanel(NamedTuple):
    title: str
    rows: pd.DataFrame  # of `final_weights`
    effects: tuple[str, str]  # of a positive and of a negative weight
    unit: str


def weights(panels: list[WeightPanel]) -> Figure:
    height = max(1.0, 0.17 * max(len(each.rows) for each in panels))
    canvas = Canvas([each.title for each in panels], columns=2, height=height, left=2.1)
    for panel, (_, own, (positive, negative), unit) in zip(canvas.panels, panels, strict=True):
        y = np.arange(len(own))
        panel.barh(y, own.weight, 0.72, color=np.where(own.weight < 0, ORANGE, BLUE))
        panel.hlines(y, own.weight - own.spread, own.weight + own.spread, color=INK, linewidth=1)
        for place, feature in enumerate(own.feature):
            panel.text(-0.02, place, label(feature, 30), transform=panel.get_yaxis_transform(), ha="right", va="center")
        panel.set(yticks=[], ylim=(len(own) - 0.4, -0.6), xlabel=unit)
        effects = f"← {negative}   |   {positive} →"
        panel.annotate(effects, (1, 0), (0, -37), "axes fraction", "offset points", ha="right", size=8.5)
        panel.grid(axis="x")
        panel.spines.left.set_visible(False)
        panel.axvline(0, color=GREY, linewidth=0.8)
    return canvas.finished()


def surrogate(days: pd.DataFrame) -> Figure:
    zones = days.groupby("zone")
    canvas = Canvas([label(zone) for zone, _ in zones], left=0.85)
    for panel, (_, own) in zip(canvas.panels, zones, strict=True):
        active = own.miqp_eur.abs() > ACTIVE_DAY_EUR
        for name, rows, colour in (("active day", own[active], BLUE), ("other day", own[~active], PALE)):
            canvas.line(panel, name, rows.miqp_eur, rows.surrogate_eur, colour, linestyle="", marker="o", ms=3.5)
        canvas.key("equal", panel.axline((0, 0), slope=1, color=INK, linestyle="--", linewidth=0.8))
        limits = (*panel.get_xlim(), *panel.get_ylim())
        both = (min(limits), max(limits))
        panel.set(xlim=both, ylim=both, xlabel="order layer, EUR a day", ylabel="surrogate, EUR a day")
    return canvas.finished()


def one_day(periods: pd.DataFrame, period_hours: float, timezone: str) -> Figure:
    """`periods` is a day's grid by local time. Hours are counted as they pass, so a clock change keeps its order."""
    stores = "stored" in periods
    units = {"Output": "MW", "Prices": "EUR/MWh", "Position": "MW", "Charge": "MWh", "Orders": "MWh", "Uplift": "EUR"}
    titles = [title for title in units if stores or title != "Charge"]
    canvas = Canvas(titles, columns=2, height=1.7)
    panels = dict(zip(titles, canvas.panels, strict=True))
    x = (np.arange(len(periods)) + 0.5) * period_hours
    for title, name, column, colour, dashes in (
        ("Position", "sold day-ahead", "commitment", GREY, "--"),
        ("Output", "forecast at the gate", "forecast", BLUE, "-"),
        ("Output", "available", "pv_actual", ORANGE, "-"),
        ("Position", "delivered", "delivered", ORANGE, "-"),
        ("Position", "sold in all", "position", BLUE, "-"),
        ("Prices", "day-ahead", "price_da", GREY, "--"),
        ("Prices", "imbalance", "price_imbalance", GREEN, "-"),
        ("Prices", "intraday", "price_intraday", SKY, "-"),
    ):
        if column in periods and periods[column].notna().any():
            panels[title].step(x, periods[column], where="mid", color=colour, ls=dashes, lw=1.3, label=name)
    if periods.curtailed.any():
        delivered_mw = periods.pv_actual - periods.curtailed / period_hours
        panels["Output"].fill_between(x, delivered_mw, periods.pv_actual, step="mid", color=PALE, label="curtailed")
    if stores:
        panels["Charge"].plot(np.append(0, x + period_hours / 2), np.append(0, periods.stored), color=BLUE)
    panels["Prices"].plot(x, periods.price, "o", color=BLUE, ms=2 + 2 * period_hours, label="fills")
    panels["Orders"].bar(x, periods.order, 0.85 * period_hours, color=PALE, label="offered, sales positive")
    panels["Orders"].bar(x, periods.volume, 0.5 * period_hours, color=BLUE, label="filled")
    panels["Uplift"].step(x, periods.uplift.fillna(0).cumsum(), where="mid", color=BLUE, label="so far")
    marked = np.flatnonzero((periods.index.hour % 6 == 0) & (periods.index.minute == 0))
    for title, panel in panels.items():
        panel.set_xticks(marked * period_hours, periods.index[marked].strftime("%H:%M"))
        panel.set(xlim=(0, len(periods) * period_hours), xlabel=f"delivery time in {timezone}", ylabel=units[title])
        zero_line(panel)
        if title != "Charge":
            panel.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, columnspacing=0.8, fontsize=8.5
            )
    return canvas.finished()
