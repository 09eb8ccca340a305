"""What limits a policy's lead over the best rule, on SIMULATED data: python benchmarks/lead_over_rule.py [limits|drift]

`limits` changes one thing at a time in `recommended`. `drift` trains `hybrid` in several ways over a change of regime.
Figures are kEUR a year for one plant, as the mean over the simulator's seeds, with the standard error of a difference.
"""

import argparse
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from fdrl.compute.ray_start import start_local
from fdrl.study.inputs import load_study
from fdrl.study.training import train_block
from zones.evaluation.backtest import Backtest
from zones.evaluation.statistics import keur_per_year
from zones.market.simulate import simulate
from zones.trading.rules import Rule

EDGE = {"training.action": "edge", "training.initial_action": 0, "training.lr": 0.005, "training.minibatch_size": 1024}
SIGNED = ["expected_edge", "quote_favours", "meter_agrees", "wind_agrees", "system_favours", "day_favours"]
MORE_DAYS, MORE_STEPS = {"training.days": 240, "training.minibatch_size": 1024}, {"training.iterations": 120}
LIMITS = {
    "as shipped": {},
    "less noise in the gradient: 4 times the days": MORE_DAYS,
    "more steps: 4 times the iterations": MORE_STEPS,
    "another form: the action `edge`": EDGE,
    "more features: 47": {"policy.features": ["paper", *SIGNED]},
    "more days and steps, as in the variant `long`": MORE_DAYS | MORE_STEPS,
    "the same, with 12 years to train on": MORE_DAYS | MORE_STEPS | {"windows.train_months": 144},
}
CHANGE = {"start": "2026-03-01", "imbalance_memory": 0.1, "intraday_memory": 0.1}
MONTHLY = {"windows.months": 1, "windows.count": 4}
DRIFT = {
    "trained once": {"windows.months": 4, "windows.count": 1},
    "monthly": MONTHLY,
    "monthly, with a half life of 30 days": MONTHLY | {"training.half_life_days": 30},
    "monthly, on the last 2 months": MONTHLY | {"windows.train_months": 2},
}


def daily_uplift(config: str, table: pd.DataFrame, changes: Mapping[str, Any], rule: str) -> pd.DataFrame:
    """EUR by day for the policy and the rule, as the mean over zones."""
    study, _ = load_study(config, {"seeds": 1, "variants": ["fdrl"], **changes}, table)
    days = []
    for unit, policy in zip(study.units(), train_block(study, study.units()), strict=True):
        for zone in unit.zones:
            actor = policy.actor(zone)
            samples = study.training_sample(unit.window, zone), study.test_sample(unit.window, zone)
            past, test = (Backtest.of(actor.signals, study.market, sample) for sample in samples)
            strategies = {"policy": actor, "rule": Rule.fit(rule, past.market_view, past.outcomes)}
            days.append(pd.DataFrame({name: test.daily_uplift(each) for name, each in strategies.items()}))
    return pd.concat(days).groupby("day").mean()


def compare(config: str, tables: Sequence[pd.DataFrame], windows: Mapping[str, Any], ways: Mapping, rule: str) -> None:
    def difference(eur: pd.Series) -> str:
        weekly_eur = eur.groupby([eur.index.get_level_values(0), pd.Grouper(level="day", freq="7D")]).mean()
        return f"{keur_per_year(eur.mean()):+.2f} ± {keur_per_year(weekly_eur.sem()):.2f}"

    print(
        f"| SIMULATED | `{rule}` | `{config}` | lead over the rule | gain over the first row |\n|---|---|---|---|---|"
    )
    first = None
    for name, changes in ways.items():
        days = pd.concat(
            {n: daily_uplift(config, table, {**windows, **changes}, rule) for n, table in enumerate(tables)}
        )
        first = days if first is None else first
        means = " | ".join(f"{keur_per_year(days[column].mean()):.2f}" for column in ("rule", "policy"))
        lead, gain = difference(days.policy - days.rule), difference(days.policy - first.policy)
        print(f"| {name} | {means} | {lead} | {gain} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["limits", "drift"])
    question = parser.parse_args().question
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    start_local(1)
    if question == "limits":
        # After 2024 the simulated market no longer changes with the date.
        tables = [simulate(seed, "2025-01-01", "2043-01-01", zones=("DK1", "SE3")) for seed in (1, 2)]
        windows = {"windows.first_test": "2037-01-01", "windows.months": 72, "windows.count": 1}
        compare("recommended", tables, windows, LIMITS, "sign_spread")
    else:
        span = {"start": "2025-09-01", "end": "2026-07-01", "zones": ("SE3",)}
        tables = [simulate(seed, **span, market="parks", regime_change=CHANGE) for seed in (1, 2)]
        compare("hybrid", tables, {"windows.first_test": CHANGE["start"]}, DRIFT, "rolling")


if __name__ == "__main__":
    main()
