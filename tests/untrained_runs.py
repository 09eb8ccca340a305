"""Finished runs with random weights in place of trained ones: they need no Ray, and use every part of a network."""

import numpy as np
import pandas as pd

from fdrl.deploy.export import export_policy
from fdrl.runs.folder import start_run
from fdrl.runs.policies import SavedPolicy, TrainingRecord
from fdrl.settings.config_files import load_settings
from fdrl.study.inputs import load_inputs
from fdrl.study.plan import Study
from fdrl.study.scores import score
from zones.market.gate import published_at
from zones.policy.actions import ActionSpace
from zones.policy.live import load_policy
from zones.policy.network import Network, Weights
from zones.signals.model import fit_signals
from zones.trading.state import state_inputs


def random_network(random, features, action, units=6):
    def drawn(deviation, *shape):
        return random.normal(0, deviation, shape)

    bias = np.array([0.8 if action == "share" else 0.0, 0.5])
    scale = (0.5 if action == "share" else 0.2) / np.sqrt(features)
    return Network(
        drawn(scale, features, 2), bias, drawn(scale, features, units), drawn(0.3, units), drawn(0.1, units, 2)
    )


def random_plant_network(random, recipe, desk, units=6):
    """Its actions move by about 10 EUR/MWh."""
    inputs = len(recipe.features + recipe.delivery_features + state_inputs(desk))
    actions = len(ActionSpace("edge", desk).names)
    shapes = (inputs, actions), (actions,), (inputs, units), (units,), (units, actions)
    return Network(*(random.normal(0, 0.3, shape) for shape in shapes))


def untrained_run(out, table, first_test, **changes):
    """One window of a month, with two seeds."""
    windows = {"first_test": first_test, "months": 1, "count": 1, "min_train_days": 5}
    settings = load_settings("paper", {"windows": windows, "seeds": 2, "variants": ["fdrl"]} | changes)
    table, market = load_inputs(settings, table)
    study, random, action = Study(settings, market), np.random.default_rng(0), settings.training.action
    recipe, (window,) = study.recipe("fdrl"), settings.windows.windows()
    signals = {zone: fit_signals(market, [study.training_sample(window, zone)], recipe) for zone in market}
    with start_run(out, "study", settings, table, market) as run:
        for unit in study.units():
            record = TrainingRecord(
                variant="fdrl",
                window=window.start,
                seed=unit.seed,
                action=action,
                signals={zone: signals[zone] for zone in unit.zones},
                curve_eur=[],
                tracking_day_variance_eur2={},
                cpu_seconds=0,
            )
            networks = {
                zone: random_plant_network(random, recipe, settings.desk(market[zone]))
                if settings.plant.given
                else random_network(random, len(recipe.features), action)
                for zone in unit.zones
            }
            weights = {zone: Weights(network, np.zeros(2), np.zeros(1)) for zone, network in networks.items()}
            run.write_policy(SavedPolicy(record, weights))
        for name, rows in score(study, run.policies()).items():
            run.write_table(name, rows)
    return run


def exported(run, **choices):
    path = run.path.with_name("policy.json")
    export_policy(run.path, out=path, **choices)
    return load_policy(path, run.settings.plugins)


def cut_to_gate(run):
    """A function that gives the last four days of the run's table, with only what was published by a gate."""
    publication, zones = run.settings.publication, run.market.values()
    table = pd.concat(zone.frame.assign(zone=zone.zone) for zone in zones).rename_axis("time").reset_index()
    given = run.table("market").filter(publication.value_columns)  # a zone's frame always has a commitment
    values = table.filter(given.columns)
    published = np.column_stack(
        [np.concatenate([published_at(zone, name, publication).asi8 for zone in zones]) for name in values]
    )

    def cut(gate):
        known = values.where(published <= gate.as_unit("ns").value).dropna(how="all").dropna(axis=1, how="all")
        rows = table[["time", "zone"]].join(known, how="inner").assign(gate_minutes=publication.gate_minutes)
        return rows[rows.time > gate - pd.Timedelta(days=4)]

    return cut
