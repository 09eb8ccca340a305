"""Entering zones: zero-shot, fine-tuned and from scratch. This is the work of one trial."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rllib_ext.portfolio import Portfolio
from rllib_ext.progress import Progress
from rllib_ext.settings import Training
from rllib_ext.zone_days import ZoneDays
from transfer.plan import Entry, Origin, Setup
from transfer.results import EntryRecord, EntryResult, PolicyRecord
from transfer.tables import NO_SOURCE
from zones.errors import RunError
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import scored_days
from zones.policy.actions import ActionSpace
from zones.policy.actor import Actor
from zones.policy.network import AnyNetwork, Network, OwnWeights, Weights
from zones.signals.model import Signals, fit_signals
from zones.trading.state import state_inputs

OnProgress = Callable[[int, list[dict[str, Progress]], float], None]  # as in `train`, with the share that is done


class _Outcome(NamedTuple):
    weights: Weights | OwnWeights
    curve_eur: Sequence[float]


@dataclass(frozen=True, eq=False)
class _Policy:
    record: PolicyRecord
    signals: Signals
    network: AnyNetwork
    portfolio: Portfolio | None = None  # the training that is still to do
    curve_eur: Sequence[float] = ()

    def after(self, training: _Outcome) -> "_Policy":
        return replace(self, network=training.weights.network, portfolio=None, curve_eur=training.curve_eur)


def enter(setup: Setup, entry: Entry) -> EntryResult:
    return enter_all(setup, [entry])[0]


def enter_all(setup: Setup, entries: Sequence[Entry], on_progress: OnProgress | None = None) -> list[EntryResult]:
    """Train and score all of the entries' policies, in stacks that span them. Raises RunError if any turns to NaN."""
    total, done = sum(map(setup.policy_count, entries)), 0

    def outcomes(portfolios: Sequence[Portfolio]) -> Iterator[_Outcome]:
        from rllib_ext.train import train  # only workers need torch

        nonlocal done

        def report(iteration: int, progress: list[dict[str, Progress]]) -> None:
            if on_progress:
                on_progress(
                    iteration,
                    progress,
                    (done + len(portfolios) * iteration / portfolios[0].training.iterations) / total,
                )

        results = train(portfolios, report) if portfolios else []
        done += len(portfolios)
        if not all(result.finite for result in results):
            raise RunError("a policy's weights turned to NaN. Try a lower training.lr in the study.")
        return (_Outcome(next(iter(result.weights.values())), result.curve_eur) for result in results)

    def trained(by_entry: Sequence[Sequence[_Policy]]) -> list[list[_Policy]]:
        results = outcomes([policy.portfolio for policies in by_entry for policy in policies if policy.portfolio])
        return [[each.after(next(results)) if each.portfolio else each for each in policies] for policies in by_entry]

    origins = _origins(setup, entries, outcomes)
    counts = [days for days in setup.settings.days if days]
    tuned = trained(
        [
            [
                policy
                for days in counts
                for origin in own
                if entry.target not in origin.zones
                for policy in _fine_tuning(setup, entry, origin, days)
            ]
            for entry, own in zip(entries, origins, strict=True)
        ]
    )
    scratch = trained([[each for days in counts for each in _from_scratch(setup, entry, days)] for entry in entries])
    return [
        _scored(
            setup,
            entry,
            [*(policy for origin in own for policy in _zero_shot(setup, origin)), *own_tuned, *own_scratch],
        )
        for entry, own, own_tuned, own_scratch in zip(entries, origins, tuned, scratch, strict=True)
    ]


def _origins(
    setup: Setup, entries: Sequence[Entry], outcomes: Callable[[Sequence[Portfolio]], Iterator[_Outcome]]
) -> list[list[Origin]]:
    """Each entry's sources, and last the policy that is pooled over all other zones."""
    pooled = {place: _pooled_on_others(setup, entry) for place, entry in enumerate(entries) if entry.others}
    results = outcomes([portfolio for _, portfolios in pooled.values() for portfolio in portfolios])
    origins = [list(entry.sources) for entry in entries]
    for place, (signals, portfolios) in pooled.items():
        entry = entries[place]
        names = [setup.name(entry)] * len(setup.seeds)
        origins[place].append(
            Origin("others", NO_SOURCE, entry.others, signals, [next(results).weights for _ in portfolios], names)
        )
    return origins


def _pooled_on_others(setup: Setup, entry: Entry) -> tuple[Signals, list[Portfolio]]:
    """One policy for all other zones. It has no bias per zone, as there could be none for the target."""
    market = setup.visible(entry.others)
    samples = {zone: setup.training_sample(entry.window, zone) for zone in entry.others}
    signals = fit_signals(market, list(samples.values()), setup.recipe)
    zones = [
        ZoneDays(Backtest.of(signals, market, sample), setup.training, setup.portfolio_weights.get(zone, 1.0))
        for zone, sample in samples.items()
    ]
    portfolios = [
        Portfolio(zones, setup.training, f"{seed} {entry.window.name} {' '.join(market)}", pooled=True, zone_bias=False)
        for seed in setup.seeds
    ]
    return signals, portfolios


def _zero_shot(setup: Setup, origin: Origin) -> Iterator[_Policy]:
    for seed, weights, name in zip(setup.seeds, origin.weights, origin.names, strict=True):
        record = PolicyRecord(
            source=origin.source, start=origin.start, days=0, seed=seed, source_policy=name, scored_days=0, decisions=0
        )
        yield _Policy(record, origin.signals, weights.network)


def _fine_tuning(setup: Setup, entry: Entry, origin: Origin, days: int) -> Iterator[_Policy]:
    """Both forecasts learn from the target days too. The scales stay, so that the weights keep their meaning."""
    sample = setup.target_sample(entry, days)
    samples = [*(setup.training_sample(entry.window, zone) for zone in origin.zones), sample]
    signals = fit_signals(setup.visible(origin.zones, sample), samples, setup.recipe).with_scales_of(origin.signals)
    lesson = _Lesson(setup, entry, days, signals, setup.settings.on_target_days(setup.training))
    for policy, weights in zip(_zero_shot(setup, origin), origin.weights, strict=True):
        record = policy.record.model_copy(update=lesson.counts)
        yield _Policy(
            record,
            signals,
            weights.network,
            lesson.portfolio(record.seed, weights, setup.settings.learning_rate_factor),
        )


def _from_scratch(setup: Setup, entry: Entry, days: int) -> Iterator[_Policy]:
    sample = setup.target_sample(entry, days)
    signals = fit_signals(setup.visible((), sample), [sample], setup.recipe)
    lesson = _Lesson(setup, entry, days, signals, setup.settings.on_target_days(setup.training))
    for seed in setup.seeds:
        record = PolicyRecord(source=NO_SOURCE, start="scratch", seed=seed, source_policy=None, **lesson.counts)
        yield _Policy(record, signals, _untrained(setup, entry), lesson.portfolio(seed, None))


class _Lesson:
    """The target days as a market to train in."""

    def __init__(self, setup: Setup, entry: Entry, days: int, signals: Signals, training: Training) -> None:
        sample = setup.target_sample(entry, days)
        self._zone = ZoneDays(Backtest.of(signals, setup.visible((), sample), sample), training)
        self._training = training
        # The start is left out of the seed, so that starts are compared on the same draws.
        self._seed = f"{entry.window.name} {entry.target} {days}"
        self.counts = {
            "days": days,
            "scored_days": scored_days(setup.market[entry.target], sample.span),
            "decisions": int(self._zone.step_count.sum()),
        }

    def portfolio(self, seed: int, start: Weights | OwnWeights | None, lr_factor: float = 1.0) -> Portfolio | None:
        """None if there is nothing to learn from, as in a dark week of winter."""
        if not self.counts["decisions"]:
            return None
        return Portfolio([self._zone], self._training, f"{seed} {self._seed}", start=start, lr_factor=lr_factor)


def _untrained(setup: Setup, entry: Entry) -> Network:
    """Acts as any policy does before its first update."""
    desk, recipe, units = setup.desks[entry.target], setup.recipe, setup.training.hidden_units
    inputs = len(recipe.features + recipe.delivery_features + state_inputs(desk))
    actions = len(ActionSpace(setup.training.action, desk).names)
    return Network(
        linear=np.zeros((inputs, actions)),
        bias=np.eye(actions)[0] * float(np.float32(setup.training.initial_action)),
        hidden=np.zeros((inputs, units)),
        hidden_bias=np.zeros(units),
        output=np.zeros((units, actions)),
    )


def _scored(setup: Setup, entry: Entry, policies: Sequence[_Policy]) -> EntryResult:
    signals: list[Signals] = []
    places: list[int] = []
    uplifts: list[pd.Series] = []
    # Uplifts can be compared only after the same day-ahead bid, so all take the target's own.
    (bid,) = [{"day_ahead": origin.signals.day_ahead} for origin in entry.sources if origin.source == entry.target]
    for policy in policies:
        # Seeds stand side by side, and share one backtest.
        if not signals or policy.signals is not signals[-1]:
            signals.append(policy.signals)
            test = Backtest.of(policy.signals.model_copy(update=bid), setup.market, setup.test_sample(entry))
        places.append(len(signals) - 1)
        actor = Actor(policy.signals, policy.network, setup.training.action)
        uplifts.append(test.daily_uplift(actor))
    record = EntryRecord(
        settings=setup.settings,
        target=entry.target,
        window=entry.window.start,
        action=setup.training.action,
        simulated=any(zone.simulated for zone in setup.market.values()),
        policies=[policy.record for policy in policies],
        signals=signals,
        signals_of_policy=places,
        test_days=list(uplifts[0].index.date),
        curves_eur=[[eur if np.isfinite(eur) else None for eur in policy.curve_eur] for policy in policies],
    )
    return EntryResult(record, [policy.network for policy in policies], np.array(uplifts))
