"""From a study's run to the entries of its transfer."""

from fdrl.runs.folder import Run
from fdrl.runs.policies import policy_name
from fdrl.study.plan import Study
from transfer.plan import Entry, Origin, Setup
from transfer.settings import TransferSettings
from zones.errors import InputError
from zones.evaluation.windows import Window


def plan_transfer(run: Run, settings: TransferSettings) -> tuple[Setup, list[Entry]]:
    """An entry for each zone and window that the study tested. `settings` must name their variant."""
    study, variant = Study(run.settings, run.market), str(settings.variant)
    setup = Setup(
        settings=settings,
        market=run.market,
        desks={name: run.settings.desk(zone) for name, zone in run.market.items()},
        recipe=study.recipe(variant),
        training=run.settings.variant(variant).training,
        seeds=run.settings.seeds,
        portfolio_weights=run.settings.portfolio_weights,
    )
    entries = []
    for window in run.settings.windows.windows():
        tested, with_history = study.tested_zones(window), study.trainable_zones(window)
        sources = [_origin(run, variant, window, zone) for zone in tested]
        for target in tested:
            entries.append(Entry(window, target, sources, tuple(zone for zone in with_history if zone != target)))
    return setup, entries


def _origin(run: Run, variant: str, window: Window, zone: str) -> Origin:
    names = [policy_name(variant, window.start, [zone], seed) for seed in range(run.settings.seeds)]
    for name in names:
        if not run.has(f"{name}.json"):
            raise InputError(f"{run.location} lacks the policy {name}. Finish the study by giving its command again.")
    policies = [run.policy(name) for name in names]
    signals = policies[0].record.signals[zone]
    return Origin("source", zone, (zone,), signals, [policy.weights[zone] for policy in policies], names)
