"""Trade a week on paper: bid at noon, hand in the result, decide at each gate, and settle.

    python examples/paper_trading.py policy.json market.parquet 2026-03-26

The policy is one of the config `merchant`, and the table must reach past the week. The exchange and the plant are
played here: some orders fill in part or not at all, the battery keeps its charge over midnight, and the grid
connection has no limit.
"""

import argparse
from datetime import date, timedelta

import numpy as np
import pandas as pd

import zones

CLOCK = "Europe/Copenhagen"
EFFICIENCY = 0.95  # the battery's, each way
FILLED_SHARES, CHANCES = (1.0, 0.5, 0.0), (0.8, 0.1, 0.1)


def paper_trade(policy, table, zone, first_day, days=7, charge_mwh=0.0):
    """The statement, with the battery's `charge_mwh` at the start of each period."""
    table = table.assign(grid_actual=np.nan, pv_delivered=np.nan)
    market, random = table[table.zone == zone].reset_index().set_index("time"), np.random.default_rng(0)
    period, lead = pd.Timedelta(minutes=policy.period_minutes), pd.Timedelta(minutes=policy.gate_minutes)
    hours, last_day = policy.period_minutes / 60, first_day + timedelta(days=days)
    start, end = (pd.Timestamp(day, tz=CLOCK).tz_convert("UTC") for day in (first_day, last_day))

    def auction(day, expected_mwh):
        """The day-ahead result as fills, and the charge that the bid will leave at the day's end."""
        (bid,) = policy.bid(table, day, charge={zone: expected_mwh}, zones=[zone])
        if bid.status != "ok":
            raise SystemExit(f"No bid for {day}. {bid.reason}")
        return bid.fills(market.price_da), bid.periods.planned_charge_mwh.iloc[-1]

    # `bid` and `decide` read only what was published by their time, so they can be given the whole table.
    (fills, expected_mwh), log, charges = auction(first_day, charge_mwh), [], {}
    for gate in pd.date_range(start - lead, end - period, freq=period):
        now = gate.tz_convert(CLOCK)
        if (now.hour, now.minute) == (12, 0) and (tomorrow := now.date() + timedelta(days=1)) < last_day:
            result, expected_mwh = auction(tomorrow, expected_mwh)
            fills = pd.concat([fills, result])

        known = fills if gate >= start else [fills, idle(start - period, zone)]
        (decision,) = policy.decide(table, gate, fills=known, charge={zone: charge_mwh}, gated=log, zones=[zone])
        log = [*log[-(lead // period) :], decision]
        if decision.order and decision.time < end:
            mw = round(decision.order_mw * random.choice(FILLED_SHARES, p=CHANCES), 1)
            trade = {"id": decision.order_id, "time": decision.time, "zone": zone, "market": "intraday"}
            fills = pd.concat([fills, pd.DataFrame([trade | {"mw": mw, "price": decision.limit_price}])])

        if gate >= start:
            park_mw, battery_mw = deliver(decision.plant.controller, market.pv_actual[gate])
            table.loc[market["index"][gate], ["pv_delivered", "grid_actual"]] = park_mw, park_mw + battery_mw
            charges[gate] = charge_mwh
            charge_mwh -= hours * (battery_mw / EFFICIENCY if battery_mw > 0 else battery_mw * EFFICIENCY)

    statement = policy.settle(table, fills)
    return statement.assign(charge_mwh=statement.time.map(charges))


def idle(time, zone):
    """Says that nothing was sold day-ahead for the day before the first."""
    return pd.DataFrame([{"id": "idle", "time": time, "zone": zone, "market": "day_ahead", "mw": 0.0, "price": 0.0}])


def deliver(setting, output_mw):
    """The MW of the park and of the battery under a controller's setting, if the sun allows the park `output_mw`."""
    error_mw = output_mw - setting.park_mw
    help_mw = min(max(-error_mw, -setting.store_mw), setting.cover_mw)
    surplus_mw = max(error_mw + help_mw, 0.0)
    curtailed_mw = surplus_mw if setting.curtail else min(surplus_mw, max(setting.held_back_mw + help_mw, 0.0))
    return output_mw - curtailed_mw, setting.battery_mw + help_mw


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("policy")
    parser.add_argument("table")
    parser.add_argument("first_day", type=date.fromisoformat)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--zone", help="by default the policy's first")
    given = parser.parse_args()
    policy, table = zones.load_policy(given.policy), zones.read_table(given.table)
    statement = paper_trade(policy, table, given.zone or policy.zones[0], given.first_day, given.days)
    days = statement.groupby("day")
    totals = (
        days.sum(numeric_only=True).filter(like="_eur").assign(periods=days.size(), start_mwh=days.charge_mwh.first())
    )
    print("SIMULATED data." if statement.simulated.any() else "Paper trades.", "In EUR, before wear:")
    print(totals.round(2).to_string())


if __name__ == "__main__":
    main()
