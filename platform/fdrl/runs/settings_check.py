"""Whether a run's settings.yaml is still the one that its results were made with."""

import csv
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fdrl.settings.config_files import flattened, load_settings
from fdrl.settings.model import Settings
from fdrl.settings.yaml_text import read_yaml
from zones.errors import InputError
from zones.market.table import ZoneMarket, align
from zones.plant.controller import Dispatch
from zones.plant.schedule import day_ahead_schedule
from zones.trading.desk import Desk
from zones.trading.execution import Fills
from zones.trading.settlement import Outcomes, beyond_schedule, uplift_eur

Digests = dict[str, str]  # by top-level key

FREE_TO_EDIT = {"study": {"compute", "wandb", "sweep"}, "sweep": {"compute", "wandb"}}
# Every release has written these, and has written the last after all else that shapes a study.
ALWAYS_STORED = ("seeds", "windows", "publication", "execution", "orders", "forecast", "training", "plugins")
DAYS_PLANNED_AGAIN = 10


def settings_digests(stored: Mapping[Any, Any], kind: str) -> Digests:
    """Of the values as the file has them, so that neither its layout nor a later release's keys change a digest."""
    return {
        str(key): hashlib.sha256(json.dumps(_plain(value), sort_keys=True).encode()).hexdigest()[:16]
        for key, value in stored.items()
        if key not in FREE_TO_EDIT[kind]
    }


def checked_settings(path: Path, kind: str, recorded: Sequence[Digests]) -> Settings:
    """`recorded` has the digests of each version of the file that fdrl wrote. InputError says what is amiss.

    A run from before the digests is held against what else it has stored.
    """
    stored = values if isinstance(values := read_yaml(path), dict) else {}
    if recorded and (found := settings_digests(stored, kind)) not in recorded:
        changed = [key for key in recorded[-1] | found if recorded[-1].get(key) != found.get(key)]
        raise InputError(f"it no longer has the run's {', '.join(changed)}.")
    if missing := [key for key in ALWAYS_STORED if key not in stored]:
        raise InputError(f"it lacks {', '.join(missing)}.")
    settings = load_settings(path)
    if not recorded:
        for fault in chain(_against_the_report(path.parent, stored), _against_the_trades(path.parent, settings)):
            raise InputError(f"{fault}.")
    return settings


def _plain(value: Any) -> Any:
    """An editor may write 5.0 as 5, and leave the quotes off a date."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float | str | None) else str(value)


def _against_the_report(folder: Path, stored: Mapping[Any, Any]) -> Iterator[str]:
    """Only numbers count, as a spreadsheet may have saved the table since. Its `training` is that of one variant."""
    values = dict(flattened({key: value for key, value in stored.items() if key not in ("policy", "training")}))
    with suppress(OSError, ValueError, csv.Error), (folder / "report/settings.csv").open(encoding="utf-8-sig") as file:
        for key, shown, *_ in csv.reader(file):
            now = "none" if values.get(key, shown) is None else str(values.get(key, shown))
            with suppress(ValueError):
                reported, given = (float(text.replace("none", "nan")) for text in (shown, now))
                if not np.isclose(reported, given, equal_nan=True):
                    yield f"{key} is {now}, and report/settings.csv has {shown}"


def _against_the_trades(folder: Path, settings: Settings) -> Iterator[str]:
    try:
        trades = pd.read_parquet(folder / "trades.parquet", filters=[("strategy", "in", ["spot", "tracking"])])
        market = align(pd.read_parquet(folder / "market.parquet"), timezones=settings.zone_timezones)
        by_zone = {name: trades[trades["zone"] == name].set_index("time") for name in market}
    except (OSError, ValueError, KeyError, InputError):  # whatever needs these files will say what is wrong with them
        return
    if len(trades) and ("battery" in trades) != settings.plant.given:
        yield f"its trades are of a plant that can{'' if 'battery' in trades else 'not'} curtail or store"
        return
    for name, rows in by_zone.items():
        spot, tracking = (rows[rows["strategy"] == rule].sort_index() for rule in ("spot", "tracking"))
        if len(spot) and spot.index.equals(tracking.index):
            zone, desk = market[name], settings.desk(market[name])
            at = zone.times.get_indexer(spot.index)
            if "battery" in spot and not _has_the_schedule(zone, at, desk, spot):
                yield f"its `plant` would have sold otherwise day-ahead than the trades of {name} show"
            if not _has_the_costs(zone, at, desk, spot, tracking):
                yield f"the trades of {name} paid other fees or wear than it gives"
            orders_mw, lot_mw = tracking["order"].abs().to_numpy() / zone.period_hours, desk.orders.lot_mw
            in_lots = not lot_mw or np.allclose(orders_mw, (orders_mw / lot_mw).round() * lot_mw, atol=1e-6)
            if not in_lots or orders_mw.max() > desk.largest_order_mw + 1e-6:
                yield f"the trades of {name} do not keep to the lots and limits in `orders`"


def _has_the_schedule(zone: ZoneMarket, at: np.ndarray, desk: Desk, spot: pd.DataFrame) -> bool:
    """The day-ahead sales of the days with the widest prices, where a battery's every limit shows, planned again.

    Two plans can be equally good, so one day proves nothing. Most of those that are tried must differ.
    """
    price, days = zone.values("price_da"), zone.local_days
    unpaid = (price[at] < 0) & (zone.values("commitment")[at] > 0.01) & ~zone.committed[at]
    if unpaid.any() and desk.plant.curtail == ((spot["commitment"] - spot["battery"])[unpaid] > 1e-6).any():
        return False  # a park sells at a negative price exactly if it cannot curtail
    spreads = pd.Series(price[at]).groupby(days[at]).agg(np.ptp)
    slow_days = days[desk.plant.storage.burns_energy_at(price) & desk.stores]  # they need a solver
    spreads = spreads[~np.isin(spreads.index.to_numpy(days.dtype), slow_days)]
    planned = np.flatnonzero(np.isin(days, spreads.nlargest(DAYS_PLANNED_AGAIN).index.to_numpy(days.dtype)))
    offered_mw, fixed = zone.values("commitment")[planned], zone.committed[planned]
    schedule, _ = day_ahead_schedule(desk.plant, zone.period_hours, days[planned], price[planned], offered_mw, fixed)
    surplus_mwh = pd.Series(schedule.commitment_mw * zone.period_hours, planned) - spot["commitment"].set_axis(at)
    surplus_eur = (surplus_mwh[planned] * price[planned]).groupby(days[planned]).sum()
    return bool(2 * (surplus_eur.abs() > 0.01).sum() <= len(surplus_eur))


def _has_the_costs(zone: ZoneMarket, at: np.ndarray, desk: Desk, spot: pd.DataFrame, tracking: pd.DataFrame) -> bool:
    outcomes, hours = Outcomes.of(zone)[at], zone.period_hours
    scheduled, done = (
        Dispatch(*(rows.reindex(columns=["curtailed", "battery"], fill_value=0.0).to_numpy().T / hours))
        for rows in (spot, tracking)
    )
    if "commitment" in spot:
        delivered_mw = outcomes.output_mw - scheduled.curtailed_mw + scheduled.battery_mw
        outcomes = replace(outcomes, error_mwh=delivered_mw * hours - spot["commitment"].to_numpy())
    beyond = beyond_schedule(done, replace(outcomes, scheduled=scheduled), desk)
    fills = Fills(tracking["volume"].to_numpy(), tracking["price"].fillna(0).to_numpy())
    # Where the fee is left to the zone's country, an earlier release may not have known the country.
    desks = [desk, *[desk.with_execution(imbalance_fee=0.0)] * (not isinstance(desk.execution.imbalance_fee, float))]
    uplifts_eur = (uplift_eur(fills, outcomes, each, beyond.delivered_mwh) - beyond.cost_eur for each in desks)
    return any(np.allclose(uplift, tracking["uplift"], rtol=0, atol=1e-4) for uplift in uplifts_eur)
