"""Figures of what strategies earned."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdrl.report.charts.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PALETTE,
    Bars,
    Canvas,
    day_axis,
    label,
    zero_line,
)

YEARLY_UPLIFT = "uplift, kEUR a year"
IN_THE_PAPER = "reported in the paper, on other data"


def overview(zones: pd.DataFrame, days_eur: pd.DataFrame, main: str, lead: pd.DataFrame | None) -> Figure:
    """`zones` is the main strategy's table, `lead` has the best rule's by zone, and `days_eur` has both."""
    canvas = Canvas(["By zone", "Added up over zones and days"], height=2.3)
    left, right = canvas.panels
    series = [Bars(label(main), BLUE, zones.uplift, zones.low, zones.high)]
    if lead is not None:
        series.append(
            Bars(label(lead.rule.iloc[0]), ORANGE, lead.rule_uplift, lead.rule_uplift_low, lead.rule_uplift_high)
        )
    canvas.bars(left, list(zones.index), [*series, Bars(IN_THE_PAPER, PALE, zones.paper_uplift)])
    left.set_ylabel(YEARLY_UPLIFT)
    _running_totals(canvas, right, days_eur, "uplift, kEUR")
    return canvas.finished()


def cumulative(groups: dict[str, pd.DataFrame], spot_profit: str) -> Figure:
    """Profit above and uplift below. Each frame holds daily uplifts, and the column named `spot_profit`."""
    titles = [f"{label(name, 18)}: {kind}" for kind in ("profit", "uplift") for name in groups]
    canvas = Canvas(titles, columns=4 if len(groups) > 3 else max(2, len(groups)), height=1.8)
    for place, days in enumerate(groups.values()):
        uplift = days.drop(columns=spot_profit)
        profit = uplift.add(days[spot_profit], axis=0).assign(spot=days[spot_profit])
        _running_totals(canvas, canvas.panels[place], profit, "profit, kEUR")
        _running_totals(canvas, canvas.panels[len(groups) + place], uplift, "uplift, kEUR")
    return canvas.finished()


def _running_totals(canvas: Canvas, panel: Axes, days_eur: pd.DataFrame, quantity: str) -> None:
    totals_keur = days_eur.groupby("day").sum().cumsum() / 1000
    marker = "o" if len(totals_keur) == 1 else ""
    for place, (name, values) in enumerate(totals_keur.items()):
        colour, dashes = (GREY, ":") if name == "spot" else ((BLUE, "-"), (ORANGE, "--"))[place]
        canvas.line(panel, label(name), values.index, values, colour, ls=dashes, marker=marker, zorder=5 - place)
    day_axis(panel, totals_keur.index)
    panel.set_ylabel(quantity)
    zero_line(panel)


def recovery(zones: pd.DataFrame, main: str) -> Figure:
    canvas = Canvas(["Cost of imbalance, and what trading wins back", "Share of the oracle's uplift"])
    left, right = canvas.panels
    amounts = [
        Bars("imbalance cost", INK, zones.imbalance_cost),
        Bars(label(main), BLUE, zones.uplift),
        Bars("oracle", GREEN, zones.oracle),
    ]
    canvas.bars(left, list(zones.index), amounts)
    left.set_ylabel("kEUR a year")
    shares = [
        Bars(label(main), BLUE, 100 * zones.oracle_share),
        Bars(IN_THE_PAPER, PALE, 100 * zones.paper_oracle_share),
    ]
    canvas.bars(right, list(zones.index), shares)
    right.set_ylabel("% of the oracle")
    return canvas.finished()


def sources(rows: pd.DataFrame, names: dict[str, str]) -> Figure:
    """`rows` are by strategy and zone, and `names` name their columns of uplift."""
    zones = rows.groupby("zone")
    canvas = Canvas([label(zone) for zone, _ in zones])
    for panel, (_, own) in zip(canvas.panels, zones, strict=True):
        colours = zip(names.items(), (BLUE, ORANGE, GREEN), strict=False)
        series = [Bars(name.lower(), colour, own[key].droplevel("zone")) for (key, name), colour in colours]
        canvas.bars(panel, list(own.index.unique("strategy")), series)
        panel.set_ylabel(YEARLY_UPLIFT)
    return canvas.finished()


def windows(seeds: pd.Series, rule: pd.Series, main: str) -> Figure:
    """Yearly uplift by zone, window and seed, and that of a rule by zone and window."""
    zones, starts = list(seeds.index.unique("zone")), sorted(rule.index.unique("window"))
    canvas = Canvas([label(zone) for zone in zones])
    for panel, zone in zip(canvas.panels, zones, strict=True):
        for window, values in seeds[zone].groupby("window"):
            x = starts.index(window)
            offsets = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
            canvas.line(panel, f"a seed of {label(main)}", x + offsets, values, BLUE, linestyle="", marker="o", ms=4)
            canvas.line(panel, "their median", [x - 0.3, x + 0.3], [values.median()] * 2, INK, linewidth=1)
        x_rule = [starts.index(window) + 0.4 for window in rule[zone].index]
        canvas.line(panel, label(str(rule.name)), x_rule, rule[zone], ORANGE, linestyle="", marker="D", ms=4.5)
        marked = range(0, len(starts), -(-len(starts) // 4))
        panel.set_xticks(marked, [pd.Timestamp(starts[place]).strftime("%b\n%Y") for place in marked])
        panel.set(xlim=(-0.6, len(starts) - 0.4), xlabel="start of the window", ylabel=YEARLY_UPLIFT)
        zero_line(panel)
    return canvas.finished()


def ablation(rows: pd.DataFrame, variants: tuple[str, str]) -> Figure:
    """`rows` has `uplift`, `seed_spread` and `cvar_eur` by `strategy` and `zone`."""
    canvas = Canvas(["Mean", "Worst 5% of days"])
    left, right = canvas.panels
    zones = list(rows.zone.unique())
    means, tails = [], []
    for name, colour in zip(variants, (BLUE, ORANGE), strict=True):
        own = rows[rows.strategy == name].set_index("zone")
        means.append(Bars(label(name), colour, own.uplift, own.uplift - own.seed_spread, own.uplift + own.seed_spread))
        tails.append(Bars(label(name), colour, own.cvar_eur))
    canvas.bars(left, zones, means)
    canvas.bars(right, zones, tails)
    left.set_ylabel(YEARLY_UPLIFT)
    right.set_ylabel("CVaR of the uplift, EUR a day")
    return canvas.finished()


def leads(rows: pd.DataFrame, gains_eur: dict[str, pd.Series]) -> Figure:
    """`rows` are a comparison's, and `gains_eur` has each of its strategies' leads by zone, window and day."""
    canvas = Canvas(["With its 95% interval", "Added up over zones and days"], height=max(2.0, 0.3 * len(rows)), left=2)
    left, right = canvas.panels
    for (y, row), colour, dashes in zip(enumerate(rows.itertuples()), cycle(PALETTE), cycle(["-", "--", ":", "-."])):
        left.plot([row.lead_low, row.lead_high], [y, y], color=colour)
        left.plot(row.lead, y, "o", color=colour)
        totals_keur = gains_eur[row.strategy].groupby("day").sum().cumsum() / 1000
        right.plot(totals_keur.index, totals_keur, color=colour, ls=dashes, marker="o" * (len(totals_keur) == 1))
    # The end of a long label tells runs apart.
    left.set_yticks(range(len(rows)), [label(name[::-1], 28)[::-1] for name in rows.strategy])
    left.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"lead in {rows.measure.iloc[0]}, kEUR a year")
    left.axvline(0, color=GREY, linewidth=0.8)
    day_axis(right, pd.concat(gains_eur.values()).index.unique("day"))
    right.set_ylabel("lead, kEUR")
    zero_line(right)
    return canvas.finished()
