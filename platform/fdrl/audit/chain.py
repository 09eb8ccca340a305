"""Running the whole chain twice, and finding what moved before a gate."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrl.audit.scramble import scrambled
from fdrl.compute.trials import Failure
from fdrl.study.plan import Study, Unit
from fdrl.study.training import train_block
from zones.errors import RunError
from zones.evaluation.windows import Window
from zones.records import Floats
from zones.trading.orders import Placed
from zones.trading.simulator import place


class Probe(NamedTuple):
    """A delivery period. All that was unknown at its gate is scrambled."""

    window: Window
    delivery: pd.Timestamp
    gate_minutes: int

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


class _Trace(NamedTuple):
    what: str
    zone: str
    times: pd.DatetimeIndex | None  # None for what is fixed before the window's first gate
    values: Floats


def probe_block(study: Study, probes: Sequence[Probe]) -> list[list[Leak]]:
    """The work of one trial: probes of one window."""
    window = probes[0].window
    units = [unit for unit in study.units() if unit.window == window and unit.seed == 0]
    zones = study.tested_zones(window)
    original = list(_traces(study, window, units, zones))
    found = []
    for probe in probes:
        random = np.random.default_rng(probe.delivery.value % 2**63)
        other = Study(study.settings, scrambled(study.market, probe.gate, study.settings.publication, random))
        pairs = zip(original, _traces(other, window, units, zones), strict=True)
        found.append(list(dict.fromkeys(Leak(a.what, a.zone, probe.gate) for a, b in pairs if _moved(a, b, probe))))
    return found


def _moved(before: _Trace, after: _Trace, probe: Probe) -> bool:
    rows = slice(None) if before.times is None else before.times <= probe.delivery
    return not np.allclose(before.values[rows], after.values[rows], rtol=1e-9, atol=1e-9, equal_nan=True)


def _traces(study: Study, window: Window, units: Sequence[Unit], tested_zones: Sequence[str]) -> Iterator[_Trace]:
    """Forecasts, features, training and orders, by the study's own code."""
    for variant in study.settings.variants:
        for policy in train_block(study, [unit for unit in units if unit.variant == variant]):
            if isinstance(policy, Failure):
                raise RunError(f"{policy.unit}: {policy.reason}")
            for zone in [zone for zone in tested_zones if zone in policy.weights]:
                actor = policy.actor(zone)
                situation = actor.signals.observe(study.market, study.test_sample(window, zone))
                times, scaling = situation.times, actor.signals.scaling
                yield _Trace("the PV forecast", zone, times, situation.forecast_mw)
                yield _Trace("the imbalance price forecast", zone, times, situation.imbalance_forecast)
                for column, name in enumerate(actor.signals.recipe.features):
                    yield _Trace(f"feature '{name}'", zone, times, situation.raw_features[:, column])
                    moments = [scaling.median[column], scaling.mean[column], scaling.deviation[column]]
                    yield _Trace(f"the scaling of feature '{name}'", zone, None, np.array(moments))
                yield _Trace(f"the weights of {variant}", zone, None, actor.network.linear)
                yield _order_trace(variant, zone, times, place(actor.advise(situation), situation))
    for zone in tested_zones:
        training, test = study.rule_backtests(window, zone)
        for rule, (situation, advice) in test.rule_advice(training).items():
            yield _order_trace(rule, zone, situation.times, place(advice, situation))


def _order_trace(strategy: str, zone: str, times: pd.DatetimeIndex, placed: Placed) -> _Trace:
    return _Trace(f"the order of {strategy}", zone, times, np.column_stack([placed.order_mwh, placed.limit_price]))
