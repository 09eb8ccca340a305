"""An exported policy, ready to give orders."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from pathlib import Path

import pandas as pd

from zones.errors import InputError, suggestion
from zones.evaluation.windows import local_midnight
from zones.market.columns import SIMULATED
from zones.market.files import read_table
from zones.market.gate import check_gate
from zones.market.table import Span
from zones.plugins import load_plugins
from zones.policy.contents import Contents
from zones.policy.file import read_policy
from zones.policy.live import drift
from zones.policy.live.bidding import Bidder, DayAheadBid, delivery_day
from zones.policy.live.decision import Caution, Decision, Fault, PlantDecision
from zones.policy.live.desk_state import DeskInputs
from zones.policy.live.gated_plans import Gated, GatedRecord
from zones.policy.live.gates import gate_at
from zones.policy.live.live_table import KnownMarket, LiveTable
from zones.policy.live.trader import Trader
from zones.reading.options import ReadOptions

Look = Callable[[Span], KnownMarket]  # the table as known at the gate, over a span and the history that it needs
DAY_VOLUME_UNKNOWN = Fault(
    "day_volume_unknown",
    "The policy has a daily cap. Give what the zone has traded for the day with --traded-today, even if it is 0.",
)


def load_policy(path: str | Path, plugins: str | Path | Sequence[str | Path] = ()) -> "Policy":
    """Open a file from `fdrl export`. `plugins` are the Python files with your own features and forecasts,
    which are run.
    """
    contents = read_policy(Path(path))
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    loaded = load_plugins(plugins)
    for zone in contents.zones.values():
        zone.signals.recipe.check_names()
    cautions = [
        Caution("other_plugin", f"The plugin {plugin.path} is not as it was in training, so its results may differ.")
        for plugin in loaded
        if not any(map(plugin.has_digest, contents.plugin_digests))
    ]
    return Policy(contents, cautions)


class Policy:
    """Made by `load_policy`. It keeps nothing between decisions."""

    def __init__(self, contents: Contents, cautions: Sequence[Caution] = ()) -> None:
        self._contents, self._cautions = contents, list(cautions)
        if contents.simulated:
            self._cautions.append(Caution("simulated", "The policy was trained on SIMULATED data. Do not trade on it."))
        self._traders = {name: Trader(zone, contents.feeds[name].timezone) for name, zone in contents.zones.items()}
        first = next(iter(contents.zones.values()))  # a study's zones share these two
        self._recipe = first.signals.recipe
        self.period_minutes = first.desk.period_minutes
        self.gate_minutes = self._recipe.publication.gate_minutes
        self.zones = tuple(contents.zones)

    def decide(
        self,
        data: str | Path | pd.DataFrame,
        at: str | datetime | None = None,
        *,
        traded: Mapping[str, float] | None = None,
        traded_today: Mapping[str, float] | None = None,
        charge: Mapping[str, float | None] | None = None,
        gated: Gated = None,
        zones: Sequence[str] | None = None,
        reading: ReadOptions | None = None,
    ) -> list[Decision]:
        """The decisions for the delivery period whose gate is `at`, by default the next gate.

        There is one for each of `zones`; by default, for each zone of the policy or the table. By zone, `traded` is
        the net MWh already traded for that period, sales positive. `traded_today` is the MWh sold plus bought for the
        delivery day's earlier periods, which only a daily cap needs. `charge` is the MWh in a battery at the gate.

        `gated` tells a plant that curtails or stores what is planned for the periods whose gates have passed: earlier
        decisions, files of them, or a DataFrame with their columns.
        """
        gate, traded, traded_today = (
            gate_at(at, self.period_minutes, self.gate_minutes),
            traded or {},
            traded_today or {},
        )
        own_columns = self._recipe.publication.own_columns
        table = data if isinstance(data, pd.DataFrame) else read_table(data, reading, own_columns=own_columns)
        live, delivery = LiveTable(table, self._contents, gate), gate + pd.Timedelta(minutes=self.gate_minutes)
        check_gate(table[table["zone"].isin(list(self._contents.feeds))], self.gate_minutes)
        self._check_volumes(traded, traded_today)
        charges, record = self._charges(charge or {}), GatedRecord(gated)
        cautions = self._cautions_with(table)
        simulated = any(caution.kind == "simulated" for caution in cautions)

        @cache
        def look(span: Span) -> KnownMarket:
            start = span.start - max(
                zone.signals.history(self.period_minutes) for zone in self._contents.zones.values()
            )
            return live.known(Span(start, span.end), self.period_minutes, self._recipe.publication)

        decisions = [
            self._decide_zone(
                name, delivery, look, DeskInputs(traded.get(name), traded_today.get(name), charges.get(name), record)
            )
            for name in dict.fromkeys(zones or sorted({*self.zones, *live.by_zone}))
        ]
        with_data = [decision for decision in decisions if decision.status not in ("no_data", "unknown_zone")]
        if with_data and all(decision.status == "other_period" for decision in with_data):
            raise InputError(with_data[0].reason)
        return [
            replace(
                each,
                gate=gate,
                order_mw=each.order * (60 / self.period_minutes),
                simulated=simulated,
                warnings=(*cautions, *each.warnings),
            )
            for each in decisions
        ]

    def bid(
        self,
        data: str | Path | pd.DataFrame,
        day: str | date | None = None,
        *,
        charge: Mapping[str, float | None] | None = None,
        zones: Sequence[str] | None = None,
        min_price: float | None = None,
        max_price: float | None = None,
        reading: ReadOptions | None = None,
    ) -> list[DayAheadBid]:
        """Each zone's day-ahead bid, from what the table held at noon the day before. Check each one's `status`.

        Args:
            data: The market table, with the day's `pv_forecast_da`. A battery needs the 14 days before it too.
            day: The delivery day; by default tomorrow.
            charge: By zone, the MWh expected in the battery at midnight. A zone that is not named starts empty.
            zones: By default, all of the policy's.
            min_price: The auction's lower limit in EUR/MWh, if it has moved since the study.
            max_price: Its upper limit.
            reading: How to read a file.
        """
        for name in zones or ():
            if name not in self.zones:
                raise InputError(f"The policy has no zone '{name}'. {suggestion(name, self.zones)}")
        day, limits = delivery_day(day), (min_price, max_price)
        bidders = [Bidder(self._contents, name, day, limits) for name in dict.fromkeys(zones or self.zones)]
        charges = dict.fromkeys(charge or {}, math.nan) | self._charges(charge or {})
        own_columns = self._recipe.publication.own_columns
        table = data if isinstance(data, pd.DataFrame) else read_table(data, reading, own_columns=own_columns)
        bids, cautions = [each.bid(table, charges.get(each.name, 0.0)) for each in bidders], self._cautions_with(table)
        simulated = any(caution.kind == "simulated" for caution in cautions)
        return [replace(bid, simulated=simulated, warnings=(*cautions, *bid.warnings)) for bid in bids]

    def _cautions_with(self, table: pd.DataFrame) -> list[Caution]:
        if SIMULATED in table and table[SIMULATED].eq(True).any():
            return [*self._cautions, Caution("simulated", "The table holds SIMULATED data. Do not trade on it.")]
        return self._cautions

    def _check_volumes(self, traded: Mapping[str, float], traded_today: Mapping[str, float]) -> None:
        """A volume under a mistyped zone would be traded again."""
        for name, mwh in (*traded.items(), *traded_today.items()):
            if name not in self.zones:
                raise InputError(
                    f"A traded volume is given for '{name}', which the policy lacks. {suggestion(name, self.zones)}"
                )
            if not math.isfinite(mwh):
                raise InputError(f"The volume traded in {name} is {mwh}. Give a number of MWh.")
        for name, mwh in traded_today.items():
            if mwh < 0:
                raise InputError(f"The day's volume in {name} is {mwh}. Count both sales and purchases as positive.")

    def _charges(self, charge: Mapping[str, float | None]) -> dict[str, float]:
        """A bad reading stops only its own battery, but a mistyped zone is the caller's mistake."""
        storing, charges = [name for name, zone in self._contents.zones.items() if zone.desk.stores], {}
        for name, mwh in charge.items():
            if name not in storing:
                hint = suggestion(name, storing) if storing else "Leave it out, or check the policy file."
                raise InputError(f"A charge is given for '{name}', where the policy has no battery. {hint}")
            try:
                if mwh is not None:
                    charges[name] = float(mwh)
            except (TypeError, ValueError):
                charges[name] = math.nan
        return charges

    def _decide_zone(self, name: str, delivery: pd.Timestamp, look: Look, inputs: DeskInputs) -> Decision:
        if name not in self._traders:
            reason = f"The policy is for {', '.join(self.zones)}, and not for {name}."
            plant = PlantDecision() if any(zone.desk.plant.flexible for zone in self._contents.zones.values()) else None
            return Decision(delivery, name, status="unknown_zone", reason=reason, plant=plant)
        trader = self._traders[name]
        policy, span = trader.policy, trader.span(delivery)
        known = look(span)
        fault = known.faults.get(name)
        if not fault and policy.desk.orders.daily_cap_mwh is not None and inputs.day_mwh is None:
            fault = DAY_VOLUME_UNKNOWN
        if fault:
            return trader.without_order(delivery, *fault)
        market_view = trader.observe(known.zones, span)
        row = market_view.times.get_loc(delivery)
        decision = trader.decide(market_view, row, inputs)
        cautions = (
            *decision.warnings,
            *drift.age_cautions(policy, delivery),
            *self._peer_cautions(known, delivery),
            *drift.input_cautions(policy, market_view, row, known.zones),
            *_uplift_cautions(trader, delivery, look),
        )
        return replace(decision, warnings=cautions)

    def _peer_cautions(self, known: KnownMarket, delivery: pd.Timestamp) -> Iterator[Caution]:
        for peer in self._recipe.peers:
            if peer in known.faults:
                yield Caution("missing_peer", f"Cross-zone features go without {peer}, which has no usable data.")
            elif known.zones[peer].frame.loc[delivery].isna().all():
                yield Caution(
                    "missing_peer", f"{peer} has no row for this period. Cross-zone features use its older ones."
                )


def _uplift_cautions(trader: Trader, delivery: pd.Timestamp, look: Look) -> Iterator[Caution]:
    """It looks at the table apart from the order, so that a fault weeks ago stops no order."""
    # A plant's replay takes several times as long as its decision, and the result changes only by whole days.
    if trader.policy.desk.plant.flexible and delivery != local_midnight(
        trader.day_of(delivery).date(), trader.timezone
    ):
        return
    if recent := drift.recent_span(trader.policy, trader.day_of(delivery), trader.timezone):
        known = look(recent)
        if fault := known.faults.get(trader.policy.desk.zone):
            yield drift.unwatched(fault.reason)
        else:
            yield from drift.uplift_cautions(trader.policy, trader.strategy, known.zones, recent)
