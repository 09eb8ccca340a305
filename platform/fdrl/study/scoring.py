"""Backtesting the rules and the saved policies, into the run's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fdrl.runs.policies import SavedPolicy, averaged
from fdrl.settings.model import AVERAGE_SUFFIX
from fdrl.study.plan import Study
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window
from zones.policy.actor import Actor
from zones.trading import calibration

POLICY_COLUMNS = ["strategy", "zone", "window", "seed"]


@dataclass
class _Rows:
    trades: list[pd.DataFrame] = field(default_factory=list)
    keys: list[tuple[str, str, str, int]] = field(default_factory=list)
    weights: list[tuple[Any, ...]] = field(default_factory=list)
    linear_shares: list[tuple[Any, ...]] = field(default_factory=list)
    surrogate: list[pd.DataFrame] = field(default_factory=list)


def score(study: Study, policies: Sequence[SavedPolicy]) -> dict[str, pd.DataFrame]:
    """The run's tables by name, with `trades` last."""
    rows = _Rows()
    for window in study.settings.windows.windows():
        for zone in study.tested_zones(window):
            _score_rules(study, window, zone, rows)
            own = [policy for policy in policies if policy.record.window == window.start and zone in policy.weights]
            _score_policies(study, window, zone, own, rows)
    surrogate_days = _validation_days(pd.concat(rows.surrogate, ignore_index=True))
    return {
        "coverage": pd.DataFrame(_coverage(study)),
        "weights": pd.DataFrame(rows.weights, columns=[*POLICY_COLUMNS, "feature", "weight"]),
        "linear_share": pd.DataFrame(rows.linear_shares, columns=[*POLICY_COLUMNS, "linear_share"]),
        "surrogate_days": surrogate_days,
        "surrogate_fit": pd.DataFrame(
            {
                "zone": zone,
                "impact": days.groupby("window").impact.first().mean(),
                **calibration.agreement(days)._asdict(),
            }
            for zone, days in surrogate_days.groupby("zone")
        ),
        "trades": _joined_trades(study, rows),
    }


def _score_rules(study: Study, window: Window, zone: str, rows: _Rows) -> None:
    training, test = study.rule_backtests(window, zone)
    for rule, trades in test.rule_trades(training).items():
        rows.keys.append((rule, zone, window.name, 0))
        rows.trades.append(trades)
    impact = calibration.calibrate_impact(training.situation, training.outcomes)
    days = calibration.compare(test.situation, test.outcomes, impact)
    rows.surrogate.append(days.assign(zone=zone, window=window.name, impact=impact))


def _score_policies(study: Study, window: Window, zone: str, policies: Sequence[SavedPolicy], rows: _Rows) -> None:
    tests: dict[str, Backtest] = {}  # variants often share their signals
    for variant in study.settings.variants:
        by_seed = {policy.record.seed: policy.actor(zone) for policy in policies if policy.record.variant == variant}
        actors: dict[tuple[str, int], Actor] = {(variant, seed): by_seed[seed] for seed in sorted(by_seed)}
        if not actors:
            continue
        if len(actors) == study.settings.seeds:
            actors[variant + AVERAGE_SUFFIX, 0] = averaged(list(actors.values()))
        signals = next(iter(actors.values())).signals
        if (content := signals.model_dump_json()) not in tests:
            tests[content] = Backtest.of(signals, study.market, study.test_sample(window, zone))
        test = tests[content]
        features = test.situation.features[test.situation.decisions]
        for (strategy, seed), actor in actors.items():
            key = (strategy, zone, window.name, seed)
            rows.keys.append(key)
            rows.trades.append(test.trades(actor.advise(test.situation)))
            rows.weights += [(*key, *weight) for weight in actor.weights_by_feature().items()]
            rows.linear_shares.append((*key, actor.network.linear_share(features)))


def _joined_trades(study: Study, rows: _Rows) -> pd.DataFrame:
    keys = pd.DataFrame(rows.keys, columns=POLICY_COLUMNS)
    keys["simulated"] = [study.market[zone].simulated for zone in keys.zone]
    keys = keys.take(np.repeat(keys.index, [len(trades) for trades in rows.trades])).reset_index(drop=True)
    trades = pd.concat([keys[POLICY_COLUMNS], pd.concat(rows.trades, ignore_index=True), keys.simulated], axis=1)
    return trades.astype({"status": str, "book": str})


def _validation_days(days: pd.DataFrame) -> pd.DataFrame:
    """A sample of each zone's held-out days, drawn from all its windows."""
    shuffled = days.sample(frac=1, random_state=0)
    return shuffled.groupby("zone").head(calibration.VALIDATION_DAYS).sort_values(["zone", "day"], ignore_index=True)


def _coverage(study: Study) -> Iterator[dict[str, Any]]:
    for window in study.settings.windows.windows():
        for name, zone in study.market.items():
            span, skipped = window.test(zone), study.obstacle(window, name)
            yield {
                "zone": name,
                "window": window.name,
                "periods": (span.end - span.start) // pd.Timedelta(minutes=zone.period_minutes),
                "scored": 0 if skipped else int(zone.between(*span).scored.sum()),
                "skipped": skipped or "",
            }
