"""A desk's own benchmark. `fdrl study examples/rule.yaml` scores it beside the built-in rules."""

import zones


@zones.rule("cheap_and_dear", features=["last_direction"])
def cheap_and_dear(gate):
    """Charge at a price that few later periods undercut, and discharge at one that few pass."""
    later = gate.later_prices_da
    battery_mw = 0.0
    if len(later) and (later > gate.ask + 20).mean() > 0.8:
        battery_mw = -5.0
    elif not len(later) or (later > gate.bid).mean() < 0.1:
        battery_mw = 5.0
    # A surplus is left to settlement while the system is short, and a deficit while it is long.
    helps_the_system = gate.gap_mw * gate.features["last_direction"] > 0
    return zones.Wish(trade_mw=0.0 if helps_the_system else gate.gap_mw, battery_mw=battery_mw, run=gate.bid > 0)
