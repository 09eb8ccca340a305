"""An exported policy, ready to give orders."""

import logging
import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from pathlib import Path

import pandas as pd

from zones.errors import InputError, suggestion
from zones.evaluation.windows import LAST_YEAR, local_midnight
from zones.market.columns import SIMULATED
from zones.market.files import read_table
from zones.market.gate import check_gate
from zones.market.table import Span
from zones.plugins import load_plugins
from zones.policy.contents import Contents
from zones.policy.file import read_policy
from zones.policy.live import drift
from zones.policy.live.bidding import Bidder, DayAheadBid, delivery_day
from zones.policy.live.decision import Caution, Decision, PlantDecision
from zones.policy.live.desk_state import DeskInputs
from zones.policy.live.fills import Blotter, FillSources, read_fills
from zones.policy.live.gated_plans import Gated, GatedRecord
from zones.policy.live.gates import gate_at, stamp
from zones.policy.live.live_table import KnownMarket, LiveTable
from zones.policy.live.position import fill_cautions
from zones.policy.live.screening import HISTORY, Screened, ScreenedMarket, outage_cautions, screen
from zones.policy.live.statement import days_to_settle, statement
from zones.policy.live.trader import Trader
from zones.reading.options import ReadOptions
from zones.trading.own_rules import BUILT_IN_RULES, RULES

Look = Callable[[Span], ScreenedMarket]  # the table as known at the gate, over a span and the history that it needs

logger = logging.getLogger(__name__)


def load_policy(path: str | Path, plugins: str | Path | Sequence[str | Path] = ()) -> "Policy":
    """Open a policy file.

    Args:
        path: A file from `fdrl export`.
        plugins: The Python files with your own features, forecasts and rules. They are run.
    """
    contents = read_policy(Path(path))
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    loaded = load_plugins(plugins)
    for zone in contents.zones.values():
        zone.signals.recipe.check_names()
        if zone.rule and zone.rule.name not in BUILT_IN_RULES:
            RULES[zone.rule.name]  # the registry refuses a name that it lacks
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
        fills: FillSources | None = None,
        areas: Mapping[str, str] | None = None,
        traded: Mapping[str, float] | None = None,
        traded_today: Mapping[str, float] | None = None,
        charge: Mapping[str, float | None] | None = None,
        gated: Gated = None,
        max_position_mw: float | None = None,
        max_price_distance: float | None = None,
        zones: Sequence[str] | None = None,
        reading: ReadOptions | None = None,
    ) -> list[Decision]:
        """Each zone's order for one gate, with a plant's plan and its controller's setting.

        Args:
            data: The market table.
            at: The gate, with its time zone. By default it is the next one.
            fills: The day-ahead result and the intraday trades, as files or DataFrames. They give the position.
            areas: The zone for each name or number that the fills use in its place.
            traded: By zone, the net MWh traded intraday for the period, sales positive. It overrides the fills.
            traded_today: By zone, the MWh sold plus bought for the day's other periods. Only a daily cap reads it.
            charge: By zone, the MWh in the battery at the gate.
            gated: The plans of the periods whose gates have passed: earlier decisions, files of them, or a DataFrame.
            max_position_mw: Orders keep a period's net intraday position within so many MW.
            max_price_distance: No order is made whose limit is more EUR/MWh than this from the day-ahead price.
            zones: Only these. By default, each zone of the policy or the table.
            reading: Settles what the files of the table and the fills leave open.
        """
        publication, traded, traded_today = self._recipe.publication, traded or {}, traded_today or {}
        gate = gate_at(at, self.period_minutes, self.gate_minutes, publication.job_lead_minutes)
        table, delivery = self._table(data, reading, live=True), gate + pd.Timedelta(minutes=self.gate_minutes)
        live = LiveTable(table, self._contents, gate)
        check_gate(table[table["zone"].isin(list(self._contents.feeds))], self.gate_minutes)
        self._check_volumes(traded, traded_today)
        for name, most in (("position", max_position_mw), ("price's distance", max_price_distance)):
            if most is not None and not most >= 0:
                raise InputError(f"The limit on the {name} is {most}. Give a number from 0 up, or leave it out.")
        blotter = None if fills is None else self._blotter(fills, areas, reading)
        socs_mwh, record = self._socs_mwh(charge or {}), GatedRecord(gated)
        cautions = [*self._cautions_with(table), *record.cautions, *(blotter.cautions if blotter else ())]

        @cache
        def look(span: Span) -> ScreenedMarket:
            return screen(self._known(live, span), self._contents.zones, span.start)

        decisions = []
        for name in dict.fromkeys(zones or sorted({*self.zones, *live.by_zone})):
            volumes = traded.get(name), traded_today.get(name), socs_mwh.get(name)
            inputs = DeskInputs(*volumes, record, blotter, max_position_mw, max_price_distance)
            decisions.append(self._decide_zone(name, delivery, look, inputs))
        with_data = [decision for decision in decisions if decision.status not in ("no_data", "unknown_zone")]
        if with_data and all(decision.status == "other_period" for decision in with_data):
            raise InputError(with_data[0].reason)
        return [
            replace(
                each,
                gate=gate,
                order_mw=each.order * (60 / self.period_minutes),
                simulated=self._is_simulated(table),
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
        self._check_zones(zones)
        day, limits = delivery_day(day), (min_price, max_price)
        bidders = [Bidder(self._contents, name, day, limits) for name in dict.fromkeys(zones or self.zones)]
        socs_mwh = dict.fromkeys(charge or {}, math.nan) | self._socs_mwh(charge or {})
        table = self._table(data, reading, live=True)
        bids, cautions = [each.bid(table, socs_mwh.get(each.name, 0.0)) for each in bidders], self._cautions_with(table)
        return [replace(bid, simulated=self._is_simulated(table), warnings=(*cautions, *bid.warnings)) for bid in bids]

    def settle(
        self,
        data: str | Path | pd.DataFrame,
        fills: FillSources,
        *,
        start: str | date | None = None,
        end: str | date | None = None,
        areas: Mapping[str, str] | None = None,
        zones: Sequence[str] | None = None,
        reading: ReadOptions | None = None,
    ) -> pd.DataFrame:
        """The statement: a row for each zone and period, with its cash flows in EUR and the backtest's beside them.

        Args:
            data: The market table, with the meter and the imbalance prices.
            fills: The day-ahead result and the intraday trades, as for `decide`.
            start: The first delivery day. By default, that of the zone's first fill.
            end: The day after the last. By default, the statement ends with the day of the zone's last fill.
            areas: The zone for each name or number that the fills use in its place.
            zones: Only these. By default, each zone of the policy that has fills.
            reading: Settles what the files leave open.
        """
        self._check_zones(zones)
        table, blotter, parts = self._table(data, reading), self._blotter(fills, areas, reading), []
        for caution in blotter.cautions:
            logger.warning("Warning: %s", caution.message)
        live = LiveTable(table, self._contents, pd.Timestamp(LAST_YEAR, 1, 1, tz="UTC"))
        for name in dict.fromkeys(zones or [name for name in self.zones if (blotter.trades.zone == name).any()]):
            if span := days_to_settle(blotter, name, self._traders[name].timezone, start, end):
                if fault := (known := self._known(live, span)).faults.get(name):
                    raise InputError(f"{name} cannot be settled. {fault.reason}")
                parts.append(statement(self._contents.zones[name], known.zones, span, blotter))
        if not parts:
            raise InputError(f"The fills have no trades for {', '.join(zones or self.zones)} on these days.")
        return pd.concat(parts, ignore_index=True).assign(simulated=self._is_simulated(table))

    def _table(self, data: str | Path | pd.DataFrame, reading: ReadOptions | None, live: bool = False) -> pd.DataFrame:
        own_columns = self._recipe.publication.own_columns
        return data if isinstance(data, pd.DataFrame) else read_table(data, reading, own_columns=own_columns, live=live)

    def _blotter(self, fills: FillSources, areas: Mapping[str, str] | None, reading: ReadOptions | None) -> Blotter:
        """A bidding zone stands for its park, if it has only one."""
        homes = [policy.desk.bidding_zone for policy in self._contents.zones.values()]
        known = {home: name for home, name in zip(homes, self.zones, strict=True) if home and homes.count(home) == 1}
        given = {str(area): name for area, name in (areas or {}).items()}
        return read_fills(fills, self.zones, self.period_minutes, known | given, reading)

    def _known(self, live: LiveTable, span: Span) -> KnownMarket:
        histories = (zone.signals.history(self.period_minutes) for zone in self._contents.zones.values())
        start = span.start - max(HISTORY, *histories)
        return live.known(Span(start, span.end), self.period_minutes, self._recipe.publication)

    def _is_simulated(self, table: pd.DataFrame) -> bool:
        return any(caution.kind == "simulated" for caution in self._cautions_with(table))

    def _cautions_with(self, table: pd.DataFrame) -> list[Caution]:
        if SIMULATED in table and table[SIMULATED].eq(True).any():
            return [*self._cautions, Caution("simulated", "The table holds SIMULATED data. Do not trade on it.")]
        return self._cautions

    def _check_zones(self, zones: Sequence[str] | None) -> None:
        for name in zones or ():
            if name not in self.zones:
                raise InputError(f"The policy has no zone '{name}'. {suggestion(name, self.zones)}")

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

    def _socs_mwh(self, charge: Mapping[str, float | None]) -> dict[str, float]:
        """A bad reading stops only its own battery, but a mistyped zone is the caller's mistake."""
        storing, socs_mwh = [name for name, zone in self._contents.zones.items() if zone.desk.stores], {}
        for name, mwh in charge.items():
            if name not in storing:
                hint = suggestion(name, storing) if storing else "Leave it out, or check the policy file."
                raise InputError(f"A charge is given for '{name}', where the policy has no battery. {hint}")
            try:
                if mwh is not None:
                    socs_mwh[name] = float(mwh)
            except (TypeError, ValueError):
                socs_mwh[name] = math.nan
        return socs_mwh

    def _decide_zone(self, name: str, delivery: pd.Timestamp, look: Look, inputs: DeskInputs) -> Decision:
        if name not in self._traders:
            reason = f"The policy is for {', '.join(self.zones)}, and not for {name}."
            plant = PlantDecision() if any(zone.desk.plant.flexible for zone in self._contents.zones.values()) else None
            return Decision(delivery, name, status="unknown_zone", reason=reason, plant=plant)
        trader = self._traders[name]
        policy, span = trader.policy, trader.span(delivery)
        known = look(span)
        own = known.screened.get(name) or Screened.blank(policy, span, trader.timezone)
        open_span = Span(trader.starting(delivery), span.end)
        bad_fills = inputs.fills.fault(name, open_span, own.size_mw) if inputs.fills else None
        bad_input = known.faults.get(name) or own.fault(delivery, policy.desk.stores) or bad_fills
        market = known.zones | {name: own.sound}
        now = trader.state(market, delivery, inputs._replace(fills=None) if bad_fills else inputs, own.size_mw)
        decision = trader.decide(now, bad_input)
        if decision.order:
            # Two jobs that start from one position make one order, even if their tables differ a little.
            order = f"fdrl:{self._contents.run_id}/{name}/{stamp(delivery)}/{round(now.filled_mw, 4) + 0.0}"
            decision = replace(decision, order_id=str(uuid.uuid5(uuid.NAMESPACE_URL, order)))
        if name in known.faults:
            return replace(decision, book=None)
        cautions = (
            *decision.warnings,
            *fill_cautions(now.position, now.market_view, slice(now.starting_row, now.row + 1)),
            *own.cautions(),
            *outage_cautions(policy, own.sound, delivery),
            *drift.age_cautions(policy, delivery),
            *self._peer_cautions(known, delivery),
            *drift.input_cautions(policy, now.market_view, now.row, market),
            *_uplift_cautions(trader, delivery, look),
        )
        return replace(decision, warnings=cautions)

    def _peer_cautions(self, known: ScreenedMarket, delivery: pd.Timestamp) -> Iterator[Caution]:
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
