"""Figures of how a policy decides and how its orders are modelled."""

import numpy as np
import pandas as pd

from fdrl.report.charts.canvas import BLUE, GREEN, GREY, INK, ORANGE, PALE, Canvas, label, zero_line
from zones.trading.calibration import ACTIVE_DAY_EUR


def weights(rows: pd.DataFrame, effects: tuple[str, str], unit: str) -> str:
    """`rows` are of `final_weights`, and `effects` say what a positive and a negative weight do."""
    zones = rows.groupby("zone")
    titles = [f"{label(zone, 18)}, window from {own.window.iloc[0]}" for zone, own in zones]
    canvas = Canvas(titles, columns=2, height=max(1.0, 0.17 * zones.size().max()), left=1.8)
    for panel, (_, own) in zip(canvas.panels, zones, strict=True):
        y = np.arange(len(own))
        for side, effect, colour in ((own.weight >= 0, effects[0], BLUE), (own.weight < 0, effects[1], ORANGE)):
            if side.any():
                canvas.key(effect, panel.barh(y[side], own.weight[side], 0.72, color=colour))
        panel.hlines(y, own.weight - own.spread, own.weight + own.spread, color=INK, linewidth=1)
        for place, feature in enumerate(own.feature):
            panel.text(-0.02, place, label(feature), transform=panel.get_yaxis_transform(), ha="right", va="center")
        panel.set(yticks=[], ylim=(len(own) - 0.4, -0.6), xlabel=unit)
        panel.grid(axis="x")
        panel.spines.left.set_visible(False)
        panel.axvline(0, color=GREY, linewidth=0.8)
    return canvas.address()


def surrogate(days: pd.DataFrame) -> str:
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
    return canvas.address()


def one_day(periods: pd.DataFrame, period_hours: float, timezone: str) -> str:
    """`periods` is a day's grid by local time. Hours are counted as they pass, so a clock change keeps its order."""
    canvas = Canvas(["Output", "Prices", "Orders (sales positive)", "Uplift so far"], columns=2, height=1.7)
    output, prices, orders, uplift = canvas.panels
    x = (np.arange(len(periods)) + 0.5) * period_hours
    for panel, name, values, colour, dashes in (
        (output, "sold day-ahead", periods.commitment, GREY, "--"),
        (output, "forecast at the gate", periods.forecast, BLUE, "-"),
        (output, "metered", periods.pv_actual, ORANGE, "-"),
        (prices, "day-ahead", periods.price_da, GREY, "--"),
        (prices, "imbalance", periods.price_imbalance, GREEN, "-"),
    ):
        panel.plot(x, values, color=colour, linestyle=dashes, drawstyle="steps-mid", label=name)
    prices.plot(x, periods.price, "o", color=BLUE, ms=4, label="our fills")
    orders.bar(x, periods.order, 0.85 * period_hours, color=PALE, label="offered")
    orders.bar(x, periods.volume, 0.5 * period_hours, color=BLUE, label="filled")
    uplift.plot(x, periods.uplift.fillna(0).cumsum(), color=BLUE, drawstyle="steps-mid")
    marked = np.flatnonzero((periods.index.hour % 6 == 0) & (periods.index.minute == 0))
    for panel, unit in zip(canvas.panels, ("MW", "EUR/MWh", "MWh", "EUR"), strict=True):
        panel.set_xticks(marked * period_hours, periods.index[marked].strftime("%H:%M"))
        panel.set(xlim=(0, len(periods) * period_hours), xlabel=f"delivery time in {timezone}", ylabel=unit)
        zero_line(panel)
    for panel in (output, prices, orders):
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, columnspacing=1, fontsize=8.5)
    return canvas.address()
