"""Scoring candidates on data from which the test windows are cut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from fdrl.compute.trials import Failure
from fdrl.runs.candidates import candidate_folder, validation_settings
from fdrl.runs.policies import policy_name
from fdrl.settings.model import MAIN_VARIANT, Settings
from fdrl.study.plan import Study, Unit
from fdrl.study.training import train_block
from fdrl.sweep.space import check_space
from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.statistics import keur_per_year
from zones.evaluation.windows import Window, scored_days
from zones.market.table import Market, Span, align
from zones.trading.rules import Rule


@dataclass(frozen=True, eq=False)
class Validation:
    """A sweep's settings, with a market that ends before the first test window."""

    settings: Settings
    market: Market
    yardsticks: pd.DataFrame  # daily uplift of the `benchmark_rule` and the `oracle`, by zone and day

    @classmethod
    def of(cls, whole: Study, table: pd.DataFrame) -> tuple["Validation", pd.DataFrame]:
        """With the table's rows that it may see."""
        settings = whole.settings
        check_space(settings)
        table = _before_tests(settings, table, whole.market)
        market = align(table, timezones=settings.zone_timezones, own_columns=list(settings.columns))
        unchanged = _study(settings, market, {})
        unchanged.check(
            "Shorten the validation with --set sweep.months=N, set a later windows.first_test, or give more data."
        )
        for key, search in settings.sweep.space.items():
            for value in (search.choices or ()) if key.startswith("forecast.") else ():
                _study(settings, market, {key: value}).check()  # or each candidate would fail on a broken forecast
        return cls(settings, market, _yardsticks(unchanged)), table

    def study(self, changes: Mapping[str, Any]) -> Study:
        return _study(self.settings, self.market, changes)

    def figures(self, days: Sequence[pd.DataFrame]) -> dict[str, float]:
        """A candidate's, from its `validation_days` so far."""
        rows = pd.concat(days)
        figures = yearly_figures(rows.groupby(["zone", "day"]).uplift.mean(), self.yardsticks["oracle"])
        return figures | {"linear_share": float(rows.linear_share.mean())}


def units_by_window(study: Study) -> list[list[Unit]]:
    return [list(units) for _, units in groupby(study.units(), lambda unit: unit.window)]


def next_stack(study: Study, windows: Sequence[list[Unit]], due: int) -> list[Unit]:
    """The units to train when the window numbered `due`, from 1, is next: window 1, then 2 and 3, then 4 to 7.

    A stack costs little more than one of its windows. As stacks double, a candidate that is stopped has used
    more than half of what it trained.
    """
    if not study.settings.variant(MAIN_VARIANT).training.stacks:
        return windows[due - 1]
    return [unit for units in windows[due - 1 : 2 * due - 1] for unit in units] if due.bit_count() == 1 else []


def days_name(number: int, unit: Unit) -> str:
    """The table in which the run keeps a unit's `validation_days`."""
    name = policy_name(unit.variant, unit.window.start, unit.zones, unit.seed)
    return name.replace(f"policies/{unit.variant}", candidate_folder(number), 1)


def _before_tests(settings: Settings, table: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The rows that the first test window's own training may see, of the zones that have any to score."""
    end = settings.windows.windows()[0].training(market, settings.publication).end
    with_history = [name for name, zone in market.items() if scored_days(zone, Span(zone.times[0], end))]
    earlier = table[(table["time"] < end) & table["zone"].astype(str).isin(with_history)]
    if earlier.empty:
        raise InputError(f"The table has no data before {settings.windows.first_test}. Set a later windows.first_test.")
    return earlier


def _study(settings: Settings, market: Market, changes: Mapping[str, Any]) -> Study:
    return Study(validation_settings(settings, changes), market)


def validation_days(study: Study, units: Sequence[Unit]) -> list[pd.DataFrame | Failure]:
    """Train a candidate's units, and give their daily uplift on the validation window."""
    results: list[pd.DataFrame | Failure] = []
    tests: dict[tuple[Window, str], Backtest] = {}  # seeds share their signals
    for unit, policy in zip(units, train_block(study, units), strict=True):
        if isinstance(policy, Failure):
            results.append(policy)
            continue
        days = []
        for zone in sorted(set(unit.zones) & set(study.tested_zones(unit.window))):
            actor, key = policy.actor(zone), (unit.window, zone)
            if key not in tests:
                tests[key] = Backtest.of(actor.signals, study.market, study.test_sample(*key))
            test = tests[key]
            share = actor.linear_share(test.market_view, test.outcomes)
            uplift = test.daily_uplift(actor)
            days.append(uplift.reset_index().assign(zone=zone, linear_share=share))
        results.append(pd.concat(days))
    return results


def benchmark_rule(settings: Settings) -> str:
    return "rolling" if settings.plant.given else "tracking"


def _yardsticks(study: Study) -> pd.DataFrame:
    days, rule = [], Rule(name=benchmark_rule(study.settings))
    for window in study.settings.windows.windows():
        for zone in study.tested_zones(window):
            test = study.rule_backtests(window, zone)[1]
            oracle = test.by_day(test.oracle_trades().uplift)
            both = pd.DataFrame({rule.name: test.daily_uplift(rule), "oracle": oracle})
            days.append(both.reset_index().assign(zone=zone))
    return pd.concat(days).set_index(["zone", "day"]).sort_index()


def yearly_figures(uplift: pd.Series, oracle: pd.Series) -> dict[str, float]:
    """kEUR a year summed over zones, from EUR by zone and day."""
    rest = uplift.drop(oracle[uplift.index].groupby("zone").idxmax())
    return {
        "uplift": float(keur_per_year(uplift.groupby("zone").mean().sum())),
        "without_top_day": float(keur_per_year(rest.groupby("zone").mean().sum())),
    }
