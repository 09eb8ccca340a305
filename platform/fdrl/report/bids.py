"""Day-ahead bids as a table, CSV or JSON."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from fdrl.report.decisions import aligned, shown
from zones.escaping import inert_cell
from zones.policy.live.bidding import DayAheadBid
from zones.policy.live.gates import stamp


def as_csv(bids: Sequence[DayAheadBid]) -> str:
    """The columns of bids.parquet."""
    rows = [
        (inert_cell(bid.zone), stamp(time), price, mw, bid.simulated)
        for bid in bids
        for time, price, mw in bid.points.itertuples(index=False)
    ]
    table = pd.DataFrame(rows, columns=["zone", "time", "price", "mw", "simulated"])
    return table.to_csv(index=False, lineterminator="\n").removesuffix("\n")


def as_json(bids: Sequence[DayAheadBid]) -> str:
    rows = [
        {name: getattr(bid, name) for name in ("zone", "status", "reason", "charge_mwh", "simulated")}
        | {
            "day": bid.day.isoformat(),
            "warnings": [caution._asdict() for caution in bid.warnings],
            "periods": list(_periods(bid)),
        }
        for bid in bids
    ]
    return json.dumps(rows, indent=2, allow_nan=False)


def as_table(bids: Sequence[DayAheadBid]) -> str:
    return "\n\n".join("\n".join(_lines(bid)) for bid in bids if bid.status == "ok")


def _periods(bid: DayAheadBid) -> Iterator[dict[str, Any]]:
    for row, (time, curve) in zip(bid.periods.to_dict("records"), bid.points.groupby("time"), strict=True):
        numbers = {name: value if math.isfinite(value) else None for name, value in row.items() if name != "time"}
        yield {"time": stamp(time), **numbers, "points": curve[["price", "mw"]].to_dict("records")}


def _lines(bid: DayAheadBid) -> Iterator[str]:
    label, stores = " (SIMULATED)" * bid.simulated, bid.charge_mwh is not None
    yield shown(f"Day-ahead bid of {bid.zone} for {bid.day}{label}: in MW, sales positive, at EUR/MWh.")
    if stores:
        yield f"The battery starts the day with {bid.charge_mwh:g} MWh."
    names = ["park_mw", *["battery_mw", "price_forecast", "planned_charge_mwh"] * stores]
    rows = [("time", *names, "curve (price: mw)")]
    for period in _periods(bid):
        curve = "  ".join(f"{point['price']:g}: {point['mw']:g}" for point in period["points"])
        rows.append(
            (period["time"], *("" if period[name] is None else f"{period[name]:z.2f}" for name in names), curve)
        )
    yield ""
    yield from aligned(rows, right=tuple(range(1, len(names) + 1)))
