"""Probes: a study is run again with all that was unknown at a gate scrambled, and nothing before it may move."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrl.audit.traces import Trace, Tracer
from fdrl.compute.trials import Failure
from fdrl.study.plan import Study, Unit
from fdrl.study.portfolios import Portfolios
from fdrl.study.training import train_block
from zones.errors import RunError
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window
from zones.market.auction import published_to_bidder
from zones.market.columns import Publication
from zones.market.gate import published_at
from zones.market.table import Market, align
from zones.policy.actor import Actor
from zones.policy.network import AnyNetwork

Networks = dict[str, AnyNetwork]  # by zone


class Probe(NamedTuple):
    """A delivery period. All that was unknown at its gate is scrambled."""

    window: Window
    delivery: pd.Timestamp
    gate_minutes: int
    auction: bool = False  # the gate is the day-ahead auction's; no policy takes part in that, so none is trained

    @property
    def gate(self) -> pd.Timestamp:
        return self.delivery - pd.Timedelta(minutes=self.gate_minutes)

    def __str__(self) -> str:
        return f"the gate at {self.gate:%Y-%m-%d %H:%M} UTC"


class Leak(NamedTuple):
    """Something that moved although nothing known at the gate did."""

    what: str
    zone: str
    gate: pd.Timestamp


def probe_block(study: Study, probes: Sequence[Probe]) -> list[list[Leak]]:
    """The work of one trial: probes of one window."""
    window = probes[0].window
    units = [unit for unit in study.units() if unit.window == window and unit.seed == study.settings.seed_numbers[0]]
    zones, kept = study.tested_zones(window), dict[Unit, Networks]()
    units_at = {probe.auction: [] if probe.auction else units for probe in probes}
    original = {
        auction: list(_traces(study, window, own, zones, study.market, probes[0].gate, kept))
        for auction, own in units_at.items()
    }
    found, settings = [], study.settings
    for probe in probes:
        random = np.random.default_rng(probe.delivery.value % 2**63)
        market = scrambled(study.market, probe.gate, settings.publication, random, bids=settings.plant.bid.enabled)
        traces = _traces(
            Study(settings, market), window, units_at[probe.auction], zones, study.market, probe.gate, kept
        )
        pairs = zip(original[probe.auction], traces, strict=True)
        leaks = (Leak(a.what, zone, probe.gate) for (zone, a), (_, b) in pairs if _moved(a, b, probe))
        found.append(list(dict.fromkeys(leaks)))
    return found


def _moved(before: Trace, after: Trace, probe: Probe) -> bool:
    rows = slice(None) if before.known_at is None else before.known_at <= probe.gate
    if before.values.shape != after.values.shape:
        return True
    return not np.allclose(before.values[rows], after.values[rows], rtol=1e-9, atol=1e-9, equal_nan=True)


def _traces(
    study: Study,
    window: Window,
    units: Sequence[Unit],
    tested_zones: Sequence[str],
    truth: Market,
    now: pd.Timestamp,
    kept: dict[Unit, Networks],
) -> Iterator[tuple[str, Trace]]:
    """By zone: forecasts, features, training and decisions, by the study's own code."""

    def tracer(zone: str) -> Tracer:
        tested = truth[zone].between(*window.test(truth[zone]))
        return Tracer(tested, study.settings.publication, now)

    for variant in dict.fromkeys(unit.variant for unit in units):
        for unit, networks, learned in _trained(study, [unit for unit in units if unit.variant == variant], kept):
            for zone in [zone for zone in tested_zones if zone in unit.zones]:
                signals, trace = study.signals(window, zone, study.recipe(variant)), tracer(zone)
                actor = Actor(signals, networks[zone], study.settings.variant(variant).training.action)
                test = Backtest.of(actor.signals, study.market, study.test_sample(window, zone))
                traces = [
                    *trace.forecasts(test.market_view),
                    *trace.features(actor.signals, test.market_view),
                    learned[zone],
                    *trace.decisions(variant, actor, test),
                ]
                yield from ((zone, each) for each in traces)
    for zone in tested_zones:
        (training, test), trace = study.rule_backtests(window, zone), tracer(zone)
        traces = list(trace.forecasts(test.market_view))
        for rule, own in study.rules(window, zone, training, test):
            if own is not test:
                traces += trace.features(study.signals(window, zone, study.rule_recipe(rule.name)), own.market_view)
            traces += trace.decisions(rule.name, rule, own)
        yield from ((zone, each) for each in traces)


def _trained(
    study: Study, units: Sequence[Unit], kept: dict[Unit, Networks]
) -> Iterator[tuple[Unit, Networks, dict[str, Trace]]]:
    """For units of one variant: their networks, and by zone what shows whether training has looked ahead.

    A user's algorithm may not give the same weights twice. So it is trained once and `kept`, and its days are watched.
    """
    variant, due = units[0].variant, [unit for unit in units if unit not in kept]
    own, networks = study.settings.variant(variant).training.own, dict(kept)
    for unit, policy in zip(due, train_block(study, due) if due else [], strict=True):
        if isinstance(policy, Failure):
            raise RunError(f"{policy.unit}: {policy.reason}")
        networks[unit] = {zone: weights.network for zone, weights in policy.weights.items()}
    for unit in units:
        if own:
            kept[unit], zones = networks[unit], Portfolios(study, variant).of(unit).zones
            learned = {
                zone.zone: Trace(f"the training days of {variant}", None, zone.played_blindly()) for zone in zones
            }
        else:
            learned = {
                zone: Trace(f"the weights of {variant}", None, each.linear) for zone, each in networks[unit].items()
            }
        yield unit, networks[unit], learned


def scrambled(
    market: Market, moment: pd.Timestamp, publication: Publication, random: np.random.Generator, *, bids: bool = False
) -> Market:
    """Unknown cells get other cells' values, stretched, or go blank. So ranks, moments and gaps all change."""
    tables, published = [], published_to_bidder if bids else published_at
    for zone in market.values():
        frame = zone.frame.copy()
        for column in frame:
            values, unknown = zone.values(column).copy(), published(zone, column, publication) > moment
            others = random.choice(values[np.isfinite(values)], unknown.sum())
            if column != "regulation_direction":
                others = others * random.uniform(1.5, 2.5, len(others)) + random.uniform(0.1, 0.2, len(others))
            values[unknown] = np.where(random.random(len(others)) < 0.05, np.nan, others)
            frame[column] = values
        tables.append(frame.rename_axis("time").reset_index().assign(zone=zone.zone, simulated=zone.simulated))
    timezones = {name: zone.timezone for name, zone in market.items()}
    other = align(pd.concat(tables), timezones=timezones, required=(), own_columns=publication.own_columns)
    return {name: replace(zone, first_commitment=market[name].first_commitment) for name, zone in other.items()}
