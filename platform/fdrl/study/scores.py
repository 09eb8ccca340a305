"""Backtesting the rules and the policies in the trials, and joining their scores into the run's tables."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fdrl.results.curves import curve_table
from fdrl.runs.folder import Run
from fdrl.runs.policies import SavedPolicy, averaged
from fdrl.settings.model import AVERAGE_SUFFIX, MAIN_VARIANT
from fdrl.study.bids import bid_tables, perfect_bid_tables
from fdrl.study.late_inputs import late_input_days
from fdrl.study.plan import Study
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window
from zones.policy.actor import Actor
from zones.trading import calibration

POLICY_COLUMNS = ["strategy", "zone", "window", "seed"]
# The tables with rows for each policy, and their further columns. A run without policies has them too.
POLICY_TABLES = {"weights": ["feature", "weight", "action"], "linear_share": ["linear_share"]}

ScoreKey = tuple[str, str, str, int]  # the POLICY_COLUMNS
Actors = Mapping[tuple[str, int], Actor]  # by strategy and seed


class Score(NamedTuple):
    """One strategy and seed in a zone's test window. Its tables lack these four columns until they are joined."""

    strategy: str
    zone: str
    window: str
    seed: int
    tables: dict[str, pd.DataFrame]

    @property
    def key(self) -> ScoreKey:
        return self.strategy, self.zone, self.window, self.seed


def score_zone(study: Study, window: Window, zone: str, actors: Actors, *, rules: bool = False) -> list[Score]:
    """Backtest the actors, and the rules if asked, on a zone's test window. All scoring goes through here."""
    scores = []

    def add(strategy: str, seed: int, trades: pd.DataFrame, **tables: pd.DataFrame) -> None:
        scores.append(Score(strategy, zone, window.name, seed, tables | {"trades": trades}))

    if rules:
        training, test = study.rule_backtests(window, zone)
        impact = calibration.calibrate_impact(training.market_view, training.outcomes)
        surrogate_days = calibration.compare(test.market_view, test.outcomes, impact).assign(impact=impact)
        for rule, own in study.rules(window, zone, training, test):
            shared = {"surrogate_days": surrogate_days} | bid_tables(test) if rule.name == "spot" else {}
            add(rule.name, 0, own.trades(rule), **shared, **perfect_bid_tables(own, rule))
        add("oracle", 0, test.oracle_trades())
    tests: dict[str, Backtest] = {}  # seeds share their signals, and so do many variants
    for (strategy, seed), actor in actors.items():
        if (signals := actor.signals.model_dump_json()) not in tests:
            tests[signals] = Backtest.of(actor.signals, study.market, study.test_sample(window, zone))
        test = tests[signals]
        tables: dict[str, pd.DataFrame] = {}
        if len(weights := actor.weights(test.market_view.desk)):
            share = actor.linear_share(test.market_view, test.outcomes)
            tables |= {"weights": weights, "linear_share": pd.DataFrame({"linear_share": [share]})}
        if strategy == _exported_strategy(study):
            tables["late_inputs"] = late_input_days(actor, study.market, study.test_sample(window, zone), test)
        if strategy.endswith(AVERAGE_SUFFIX):
            tables |= perfect_bid_tables(test, actor)
        add(strategy, seed, test.trades(actor), **tables)
    return scores


def _exported_strategy(study: Study) -> str:
    variants = study.settings.variants
    return (MAIN_VARIANT if MAIN_VARIANT in variants else variants[0]) + AVERAGE_SUFFIX


def actors_of(study: Study, window: Window, zone: str, policies: Iterable[SavedPolicy]) -> Actors:
    """Those of the policies that trade in this zone and window, and the average of each variant that has all seeds."""
    own = [policy for policy in policies if policy.record.window == window.start and zone in policy.weights]
    actors: dict[tuple[str, int], Actor] = {}
    for variant in study.settings.variants:
        by_seed = {policy.record.seed: policy.actor(zone) for policy in own if policy.record.variant == variant}
        actors |= {(variant, seed): by_seed[seed] for seed in sorted(by_seed)}
        if len(by_seed) == len(study.settings.seed_numbers):
            actors[variant + AVERAGE_SUFFIX, 0] = averaged([by_seed[seed] for seed in sorted(by_seed)])
    return actors


def score(study: Study, policies: Sequence[SavedPolicy]) -> dict[str, pd.DataFrame]:
    """A whole study's tables, in this process."""
    scores = []
    for window in study.settings.windows.windows():
        for zone in study.tested_zones(window):
            scores += score_zone(study, window, zone, actors_of(study, window, zone, policies), rules=True)
    return _joined(study, policies, scores)


def write_tables(run: Run, study: Study, policies: Sequence[SavedPolicy], scores: Iterable[Score]) -> None:
    """trades.parquet comes last, and marks the study as scored."""
    tables = _joined(study, policies, scores)
    trades = tables.pop("trades")
    for name, rows in tables.items():
        run.write_table(name, rows)
    if "fallback" in trades and (count := trades.fallback.sum()):
        print(
            f"Note: HiGHS stopped before it had proved a plan the best, so {count} of {len(trades)} rows of "
            "trades.parquet rest on a fallback. Its column `fallback` marks them.",
            file=sys.stderr,
        )
    run.write_table("trades", trades)


def _joined(study: Study, policies: Sequence[SavedPolicy], scores: Iterable[Score]) -> dict[str, pd.DataFrame]:
    """The tables by name. The order of rows does not depend on which trial ended first."""
    zones = list(study.market)
    learned = [variant + suffix for variant in study.settings.variants for suffix in ("", AVERAGE_SUFFIX)]

    def place(score: Score) -> tuple[str, int, int, int]:
        rank = learned.index(score.strategy) if score.strategy in learned else -1  # a zone's rules come in order
        return score.window, zones.index(score.zone), rank, score.seed

    scores = sorted(scores, key=place)
    tables = {name: pd.DataFrame(columns=[*POLICY_COLUMNS, *columns]) for name, columns in POLICY_TABLES.items()}
    for name in dict.fromkeys(name for score in scores for name in score.tables):
        parts = {score.key: score.tables[name] for score in scores if name in score.tables}
        tables[name] = pd.concat(parts, names=POLICY_COLUMNS).reset_index(POLICY_COLUMNS).reset_index(drop=True)
    surrogate_days = _validation_days(tables["surrogate_days"].drop(columns=["strategy", "seed"]))
    simulated = {name: zone.simulated for name, zone in study.market.items()}
    if "bids" in tables:
        tables["bids"] = tables["bids"][["zone", "time", "price", "mw"]].assign(
            simulated=tables["bids"].zone.map(simulated)
        )
    trades = tables["trades"].astype({"status": str, "book": str})
    return tables | {
        "trades": trades.assign(simulated=trades.zone.map(simulated)),
        "coverage": pd.DataFrame(_coverage(study)),
        "curves": curve_table(policies),
        "surrogate_days": surrogate_days,
        "surrogate_fit": pd.DataFrame(
            {
                "zone": zone,
                "impact": days.groupby("window").impact.first().mean(),
                **calibration.agreement(days)._asdict(),
            }
            for zone, days in surrogate_days.groupby("zone")
        ),
    }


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
                "scored": 0 if skipped else study.scored_periods(window, name),
                "skipped": skipped or "",
            }
