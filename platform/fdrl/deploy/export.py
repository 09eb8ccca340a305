"""Choosing a run's policies, and writing them as one file."""

from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from fdrl.deploy.selection import refitted, stored_policies, tested_windows, window_after_the_data
from fdrl.results.daily import Daily
from fdrl.runs.folder import Run, open_run
from fdrl.runs.policies import SavedPolicy
from fdrl.runs.versions import code_version
from fdrl.s3 import is_remote
from fdrl.settings.model import AVERAGE_SUFFIX, MAIN_VARIANT
from fdrl.study.inputs import Data, load_study
from fdrl.study.plan import Study
from zones.errors import InputError, suggestion
from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import Window, scored_days
from zones.market.table import Span
from zones.policy.contents import Contents, Feed, ZonePolicy, packed
from zones.policy.file import is_policy_file, write_policy
from zones.policy.live.drift import baseline_of
from zones.policy.live.live_table import first_filled
from zones.signals.model import Sample
from zones.trading.rules import Rule


def export_policy(
    run: str | Path,
    *,
    out: str | Path,
    variant: str | None = None,
    rule: str | None = None,
    window: str | date | None = None,
    seed: int | None = None,
    refit: bool = False,
    data: Data = None,
    address: str | None = None,
) -> Contents:
    """Write a policy file from a finished study, and return what it holds.

    Args:
        run: The study's folder, local or an `s3://` address.
        out: The policy file to write, like policy.json.
        variant: A learned variant. By default, the main one.
        rule: A rule to write in place of a variant, or `best` for the run's best.
        window: The first day of a test window. By default, each zone's latest.
        seed: One seed. By default, the average of all.
        refit: Whether to train anew on the whole table.
        data: With `refit`: a market table in place of the run's own.
        address: With `refit`: a running Ray cluster to train on.
    """
    if refit and window is not None:
        raise InputError("--refit trains up to the table's end, and so has no window. Leave out one of the two.")
    if not refit and (data is not None or address is not None):
        raise InputError("--data and --address are for training anew. Add --refit, or leave them out.")
    if rule is not None and (variant, seed, address) != (None, None, None):
        raise InputError("A rule has no variant or seed, and needs no cluster. Give --rule without these.")
    _check_destination(out)
    folder = open_run(run)
    if folder.manifest.kind != "study":
        raise InputError(
            f"{folder.location} holds a {folder.manifest.kind}. Run a study with its best.yaml, and export that."
        )
    daily = Daily(folder)
    name, seeds = _variant_and_seeds(folder, variant, seed) if rule is None else (_rule_name(daily, rule), ())
    backtest_eur = _backtest_eur(daily, name + AVERAGE_SUFFIX if seeds and seed is None else name, seed or 0)
    study, table = load_study(folder, None, folder.table("market") if data is None else data)
    if refit:
        _check_period(folder, study)
    choice = window_after_the_data(study) if refit else tested_windows(folder, study, window)
    trained = refitted(study, choice, name, seeds, address, Path(f"{out}.ray.log")) if refit and seeds else {}
    zones = {}
    for zone, own in choice.windows.items():
        if seeds:
            strategy = _networks(trained[zone] if refit else stored_policies(folder, name, own, zone, seeds), zone)
        else:
            strategy = _fitted_rule(study, own, zone, name)
        zones[zone] = _zone_policy(study, own, zone, strategy, backtest_eur, refit)
    columns = study.settings.publication.value_columns
    contents = Contents(
        run_id=folder.manifest.run_id,
        variant=name,
        seeds=seeds,
        simulated=folder.manifest.simulated or any(zone.simulated for zone in study.market.values()),
        created=datetime.now(UTC),
        fdrl_version=version("fdrl"),
        plugin_digests=tuple(folder.manifest.plugin_digests),
        columns=tuple(table.filter(columns)) if folder.settings.common_columns else columns,
        feeds=_feeds(study, table),
        zones=zones,
        left_out=choice.left_out,
    )
    write_policy(contents, Path(out))
    return contents


def _check_destination(out: str | Path) -> None:
    """Before any long work, and so that a slip cannot overwrite a table."""
    path = Path(out)
    if is_remote(out) or path.is_dir():
        raise InputError(f"The policy cannot be written to {out}. Give --out a local file's name, like policy.json.")
    if path.is_file() and path.stat().st_size and not is_policy_file(path):
        raise InputError(f"{out} exists and is no policy file. Give --out another name.")


def _check_period(run: Run, study: Study) -> None:
    studied, given = (next(iter(market.values())).period_minutes for market in (run.market, study.market))
    if given != studied:
        raise InputError(
            f"--data has {given}-minute periods, and {run.location} tested {studied}-minute ones, so its results say "
            f"nothing of such a policy. Run a study on this table, or import it with --period {studied}."
        )


def _variant_and_seeds(run: Run, variant: str | None, seed: int | None) -> tuple[str, tuple[int, ...]]:
    variants, seeds = run.settings.variants, run.settings.seed_numbers
    if not variants:
        raise InputError(f"{run.location} trained no variant. Export a rule, with --rule NAME or --rule best.")
    if variant is None:
        variant = MAIN_VARIANT if MAIN_VARIANT in variants or len(variants) != 1 else variants[0]
    if variant not in variants:
        raise InputError(f"{run.location} has no variant '{variant}' for --variant. {suggestion(variant, variants)}")
    if seed is not None and seed not in seeds:
        raise InputError(f"{run.location} has no seed {seed}. Give --seed one of {', '.join(map(str, seeds))}.")
    return variant, seeds if seed is None else (seed,)


def _rule_name(daily: Daily, rule: str) -> str:
    names = daily.run.settings.rule_names
    if rule == "best":
        return daily.best_rule(daily.judged)
    if rule not in names:
        cause = "The oracle needs hindsight" if rule == "oracle" else f"{daily.run.location} has no rule '{rule}'"
        raise InputError(f"{cause}. Give --rule one of best, {', '.join(names)}.")
    return rule


def _backtest_eur(daily: Daily, strategy: str, seed: int) -> pd.DataFrame:
    """The strategy's `uplift` by `zone`, `window` and `day`, oldest first."""
    days = daily.by_seed.reset_index()
    return days[(days.strategy == strategy) & (days.seed == seed)].sort_values("day")


def _feeds(study: Study, table: pd.DataFrame) -> dict[str, Feed]:
    return {
        name: Feed(
            timezone=zone.timezone,
            first_quote=zone.first_quote,
            first_commitment=first_filled(table[table["zone"].astype(str) == name], ["commitment"]),
        )
        for name, zone in study.market.items()
    }


def _networks(policies: list[SavedPolicy], zone: str) -> dict[str, Any]:
    """The fields of a ZonePolicy that hold what was learned."""
    actors = [policy.actor(zone) for policy in policies]
    return {
        "signals": actors[0].signals,
        "action": actors[0].action,
        "networks": tuple(packed(actor.network) for actor in actors),
        "trained_by": tuple(policy.record.code for policy in policies),
    }


def _fitted_rule(study: Study, window: Window, zone: str, name: str) -> dict[str, Any]:
    """The same for a rule. A run stores none, so it is fitted again on the window's training span."""
    signals = study.signals(window, zone, study.rule_recipe(name))
    training = Backtest.of(signals, study.market, study.training_sample(window, zone))
    rule = Rule.fit(name, training.market_view, training.outcomes)
    return {"signals": signals, "rule": rule, "trained_by": (code_version(),)}


def _zone_policy(
    study: Study, window: Window, name: str, strategy: dict[str, Any], backtest_eur: pd.DataFrame, refit: bool
) -> ZonePolicy:
    zone, (desk, allowed) = study.market[name], study.training_sample(window, name)
    seen = zone.between(*allowed)
    scored = seen.times[seen.scored]
    span = Span(scored[0], scored[-1] + pd.Timedelta(minutes=zone.period_minutes))
    own = backtest_eur[(backtest_eur.zone == name) & (refit | (backtest_eur.window <= window.name))]
    return ZonePolicy(
        window=None if refit else window.start,
        trained_from=span.start,
        trained_until=span.end,
        training_days=scored_days(zone, span, desk.stores),
        replace_by=span.end + pd.DateOffset(months=study.settings.windows.months) if refit else window.test(zone).end,
        desk=desk,
        baseline=baseline_of(strategy["signals"], study.market, Sample(desk, span), own.uplift.tolist()),
        **strategy,
    )
