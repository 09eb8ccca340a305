"""Scoring candidates on data from which the test windows are cut."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from fdrl.compute.trials import Failure
from fdrl.runs.folder import Run
from fdrl.runs.policies import policy_name
from fdrl.settings.loading import load_settings
from fdrl.settings.model import MAIN_VARIANT, Settings
from fdrl.study.plan import Study, Unit
from fdrl.study.training import train_block
from fdrl.sweep.space import Candidate
from zones.errors import InputError
from zones.evaluation.backtest import Backtest
from zones.evaluation.statistics import keur_per_year
from zones.evaluation.windows import scored_days
from zones.market.book import BOOK_KINDS, best_book
from zones.market.gate import AtGate
from zones.market.table import Market, Span
from zones.sources.plausibility import plausibility_warnings
from zones.trading.orders import place_oracle
from zones.trading.rules import tracking


class Job(NamedTuple):
    candidate: Candidate
    unit: Unit

    @property
    def name(self) -> str:
        name = policy_name(
            f"candidate-{self.candidate.number}", self.unit.window.start, self.unit.zones, self.unit.seed
        )
        return name.replace("policies/", "trials/", 1)

    def __str__(self) -> str:
        return f"candidate {self.candidate.number} ({self.unit})"


def before_tests(settings: Settings, table: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The rows that the first test window's own training may see, of the zones that have any to score."""
    end = settings.windows.windows()[0].training(market, settings.publication).end
    with_history = [name for name, zone in market.items() if scored_days(zone, Span(zone.times[0], end))]
    earlier = table[(table["time"] < end) & table["zone"].astype(str).isin(with_history)]
    if earlier.empty:
        raise InputError(f"The table has no data before {settings.windows.first_test}. Set a later windows.first_test.")
    return earlier


def validation_study(settings: Settings, market: Market, candidate: Candidate) -> Study:
    sweep = settings.sweep
    first = (pd.Timestamp(settings.windows.first_test) - pd.DateOffset(months=sweep.windows * sweep.months)).date()
    windows = {"windows.first_test": first, "windows.months": sweep.months, "windows.count": sweep.windows}
    changes = {**candidate.changes, **windows, "seeds": sweep.seeds, "variants": [MAIN_VARIANT]}
    return Study(load_settings(settings, changes), market)


def score_block(base: Study, jobs: Sequence[Job]) -> list[pd.DataFrame | Failure]:
    """The work of one trial: train a candidate's units, and give their daily uplift on the validation window."""
    study = validation_study(base.settings, base.market, jobs[0].candidate)
    results: list[pd.DataFrame | Failure] = []
    for job, policy in zip(jobs, train_block(study, [job.unit for job in jobs]), strict=True):
        if isinstance(policy, Failure):
            results.append(Failure(str(job), policy.reason))
            continue
        days = []
        for zone in sorted(set(job.unit.zones) & set(study.tested_zones(job.unit.window))):
            actor = policy.actor(zone)
            test = Backtest.of(actor.signals, study.market, study.test_sample(job.unit.window, zone))
            share = actor.network.linear_share(test.situation.features[test.situation.decisions])
            uplift = test.daily_uplift(actor.advise(test.situation))
            days.append(uplift.reset_index().assign(zone=zone, linear_share=share))
        results.append(pd.concat(days))
    return results


def yardsticks(study: Study) -> pd.DataFrame:
    """Daily uplift of `tracking` and the `oracle`, by zone and day."""
    days = []
    for window in study.settings.windows.windows():
        for zone in study.tested_zones(window):
            test = study.rule_backtests(window, zone)[1]
            oracle = test.daily_uplift_of(place_oracle(test.situation, test.outcomes))
            both = pd.DataFrame({"tracking": test.daily_uplift(tracking(test.situation)), "oracle": oracle})
            days.append(both.reset_index().assign(zone=zone))
    return pd.concat(days).set_index(["zone", "day"]).sort_index()


def coverage_notes(run: Run) -> Iterator[str]:
    """What a sweep's figures rest on: each zone's kinds of book, and the windows that it skips."""
    study = validation_study(run.settings, run.market, Candidate(0, {}))
    yield f"Zones with data before {run.settings.windows.first_test}: {', '.join(study.market)}."
    for name, zone in study.market.items():
        book = best_book(AtGate(zone, run.settings.publication), 0.0, 0.0)
        yield f"{name}: {' and '.join(BOOK_KINDS[kind] for kind in sorted(set(book.kind[zone.scored])))} book."
        for window in study.settings.windows.windows():
            if obstacle := study.obstacle(window, name):
                yield f"{name} skips the window {window.name}: {obstacle}."
        yield from (f"Warning: {slip}" for slip in plausibility_warnings(zone))


def yearly_figures(uplift: pd.Series, oracle: pd.Series) -> dict[str, float]:
    """kEUR a year summed over zones, from EUR by zone and day."""
    rest = uplift.drop(oracle[uplift.index].groupby("zone").idxmax())
    return {
        "uplift": float(keur_per_year(uplift.groupby("zone").mean().sum())),
        "without_top_day": float(keur_per_year(rest.groupby("zone").mean().sum())),
    }
