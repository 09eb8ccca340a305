"""The audit, from settings to the leaks found."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrl.audit.probes import Leak, Probe, probe_block
from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.settings.config_files import Config
from fdrl.study.inputs import Data, load_study
from fdrl.study.plan import Study
from fdrl.study.training import trial_cores
from zones.errors import InputError, RunError
from zones.market.auction import auction_closes


class Audit(NamedTuple):
    gates: int
    simulated: bool
    leaks: list[Leak]


def run_audit(
    config: Config,
    *,
    data: Data = None,
    gates: int = 2,
    address: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Audit:
    """Look for look-ahead, by scrambling what a gate may not know. No leak at these gates is evidence, not proof.

    Args:
        config: A shipped config's name, a YAML file or a dict.
        data: The market table: a path, an `s3://` address or a DataFrame.
        gates: How many gates in daylight to probe in each window, beside its first.
        address: A running Ray cluster, as HOST:PORT or `auto`. By default, the program's own Ray or a local one.
        changes: Settings by dotted key, like `--set`.
    """
    if gates < 1:
        raise InputError(f"--gates is {gates}. Give 1 or more.")
    study, _ = load_study(config, changes, data)
    settings = study.settings
    study.check()
    probes = sample_probes(study, gates)
    found: dict[Probe, list[Leak]] = {}
    with tempfile.TemporaryDirectory() as scratch, Session(settings.compute, address, Path(scratch, "log")) as session:
        failures = run_units(
            session,
            probe_block,
            study,
            probes,
            keep=found.__setitem__,
            stacks_with=lambda probe: probe.window,
            cores=lambda probe: max(
                (trial_cores(settings.variant(name).training) for name in settings.variants), default=1
            ),
            label="Scrambling gates",
        )
    if failures:
        raise RunError(f"The audit failed at {failures[0].unit}: {failures[0].reason}")
    simulated = any(zone.simulated for zone in study.market.values())
    return Audit(len(probes), simulated, [leak for probe in probes for leak in found[probe]])


def sample_probes(study: Study, per_window: int) -> list[Probe]:
    """The first gate tests the gap after training. The others fall in daylight, where there are orders to move.

    Where the plant bids, the auction before each of them is probed too.
    """
    random, probes = np.random.default_rng(0), []
    gate_minutes = study.settings.gate_minutes
    for window in study.settings.windows.windows():
        tested = [study.market[name] for name in study.tested_zones(window)]
        if not tested:
            continue
        probes.append(Probe(window, min(window.test(zone).start for zone in tested), gate_minutes))
        for place in range(per_window):
            zone = tested[place % len(tested)]
            zone = zone.between(*window.test(zone))
            odds = np.nan_to_num(zone.values("pv_forecast_da")).clip(min=0) + 1e-9
            probes.append(Probe(window, zone.times[random.choice(len(zone), p=odds / odds.sum())], gate_minutes))
        if study.settings.plant.bid.enabled:
            deliveries = pd.DatetimeIndex([probe.delivery for probe in probes if probe.window == window])
            closes = auction_closes(tested[0].over(deliveries))
            probes += [Probe(window, close, 0, auction=True) for close in closes]
    return list(dict.fromkeys(probes))
