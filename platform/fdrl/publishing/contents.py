"""What the W&B runs of a study hold, as plain values."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from uuid import uuid4

import pandas as pd

from fdrl.publishing.charts import Chart, LineChart
from fdrl.report import verdict
from fdrl.report.blocks import Answer
from fdrl.report.verdict import OLD_BOOK_WARNING, SIMULATED_WARNING
from fdrl.results.curves import PORTFOLIO
from fdrl.results.daily import Daily
from fdrl.results.learning import final_weights, weights_of
from fdrl.results.revenue import MONEY, PERFECT, REAL
from fdrl.results.study import StudyFigures
from fdrl.results.tables import strategy_table, zone_table
from fdrl.runs.folder import MANIFEST, MARKET, SETTINGS, Run
from fdrl.runs.policies import SavedPolicy, TrainingRecord

# None of these holds a price or an output of the market table. trades.parquet does.
RESULT_FILES = (MANIFEST, SETTINGS, "coverage.parquet", "weights.parquet", "linear_share.parquet")


class ArtifactFiles(NamedTuple):
    """An artifact."""

    name: str
    type: str
    paths: Sequence[Path]
    metadata: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class RunContent:
    """One W&B run."""

    id: str
    name: str
    job_type: str
    config: Mapping[str, Any]
    notes: str = ""
    history: Sequence[Mapping[str, float]] = ()  # a row's first key is what the others are drawn against
    summary: Mapping[str, float | str] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    charts: Mapping[str, Chart] = field(default_factory=dict)
    artifacts: Sequence[ArtifactFiles] = ()
    inputs: Sequence[str] = ()  # the artifacts that its policies started from

    @cached_property
    def digest(self) -> str:
        """Of the values, so that it is the same wherever the run's folder lies."""

        def plain(value: pd.DataFrame | Path) -> str:
            if isinstance(value, Path):
                return hashlib.sha256(value.read_bytes()).hexdigest()
            return str(value.to_csv(float_format="%.9g"))

        return hashlib.sha256(json.dumps(vars(self), default=plain, sort_keys=True).encode()).hexdigest()[:16]


def group_name(run: Run) -> str:
    return f"{run.manifest.kind}-{run.manifest.created:%Y-%m-%d}-{run.manifest.run_id[:8]}"


def stable_id(run: Run, name: str) -> str:
    return f"{run.manifest.run_id[:12]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def safe_name(run: Run, name: str) -> str:
    """W&B takes few characters in the name of an artifact. The id keeps like names apart."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:64]}-{stable_id(run, name)}"


def policy_files(run: Run, name: str, metadata: Mapping[str, Any]) -> ArtifactFiles:
    stem = run.path / name
    paths = sorted(path for path in stem.parent.iterdir() if path.name.startswith(f"{stem.name}."))
    return ArtifactFiles(safe_name(run, name), "model", paths, metadata)


def scalars(values: Mapping[str, Any]) -> dict[str, Any]:
    """For a summary, which W&B can sort and group by. What is undefined is left out."""
    return {key: value if isinstance(value, str) else float(value) for key, value in values.items() if pd.notna(value)}


def verdict_table(answers: Sequence[Answer]) -> pd.DataFrame:
    rows = [(each.question, each.headline, " ".join([*each.details, each.command]).strip()) for each in answers]
    return pd.DataFrame(rows, columns=["question", "answer", "details"])


def running_totals(title: str, days_eur: Mapping[str, pd.Series]) -> LineChart:
    """Each series is by zone, window and day."""
    totals_keur = pd.DataFrame({name: days.groupby("day").sum() for name, days in days_eur.items()}).cumsum() / 1000
    rows = (
        totals_keur.reset_index(drop=True)
        .rename_axis("test day")
        .melt(var_name="strategy", value_name="kEUR", ignore_index=False)
    )
    return LineChart(title, rows.dropna().reset_index()[["test day", "kEUR", "strategy"]])


def caveats(daily: Daily) -> str:
    books = ", ".join(f"{zone} ({book})" for zone, book in daily.books.items())
    warnings = [SIMULATED_WARNING] if daily.run.manifest.simulated else []
    return " ".join(
        [*warnings, f"Books: {books}.", OLD_BOOK_WARNING * (set(daily.books.values()) != {"quoted"})]
    ).strip()


def study_contents(study: StudyFigures, upload_table: bool) -> list[RunContent]:
    run = study.daily.run
    totals_eur = study.daily.by_seed.groupby(["strategy", "seed", "window", "zone"]).sum()
    rules = [*study.daily.rules, "oracle"]
    policies = [training_content(run, each, _test_scores(each.record, totals_eur, rules)) for each in run.policies()]
    return [_results_content(study, totals_eur, upload_table), *policies]


def training_content(run: Run, policy: SavedPolicy, scores: Iterable[tuple[str, float]] = ()) -> RunContent:
    """It has `scores` once the study is scored."""
    record, zones = policy.record, list(policy.record.signals)
    variant = run.settings.variant(record.variant)
    zone = zones[0] if variant.policy.sharing == "single" else PORTFOLIO
    keys = {"variant": record.variant, "zone": zone, "zones": zones, "window": str(record.window), "seed": record.seed}
    return RunContent(
        id=stable_id(run, policy.name),
        name=f"{record.variant} {zone} {record.window} seed {record.seed}",
        job_type="train",
        config=keys | variant.model_dump(mode="json"),
        history=list(_history(record)),
        summary={"train/cpu_seconds": record.cpu_seconds, **dict(scores)},
        artifacts=[policy_files(run, policy.name, keys)],
    )


def _history(record: TrainingRecord) -> Iterator[dict[str, float]]:
    """A portfolio's reward is that of its whole day, and its other figures are means over its zones."""
    figures: dict[int, dict[str, list[float]]] = {step: {} for step in range(len(record.curve_eur))}
    for curve in record.curves.values():
        for name, values in curve.items():
            for step, value in enumerate(values):
                if value is not None:
                    figures.setdefault(step, {}).setdefault(name, []).append(value)
    for step, own in sorted(figures.items()):
        row = {f"train/{name}": fmean(values) for name, values in own.items()}
        if step < len(record.curve_eur) and (reward_eur := record.curve_eur[step]) is not None:
            row["train/day_reward_eur"] = reward_eur
        yield {"iteration": step + 1, **row}


def trial_content(config: Mapping[str, Any]) -> RunContent:
    """For the curves of a trial that is under way. A trial that starts again gets a new run."""
    name = f"trial {config['block']}: {config['variant']}"
    return RunContent(id=uuid4().hex, name=name, job_type="trial", config=config)


def _test_scores(record: TrainingRecord, totals_eur: pd.Series, rules: Sequence[str]) -> Iterator[tuple[str, float]]:
    """Summed over those of the policy's zones that were tested in its window."""
    compared = {**{rule: (rule, 0) for rule in rules if rule != "spot"}, "uplift": (record.variant, record.seed)}
    for label, (strategy, seed) in compared.items():
        by_zone = totals_eur.reindex([(strategy, seed, str(record.window), zone) for zone in record.signals]).dropna()
        if len(by_zone):
            yield f"test/{label}_eur", float(by_zone.sum())


def _results_content(study: StudyFigures, totals_eur: pd.Series, upload_table: bool) -> RunContent:
    daily, run = study.daily, study.daily.run
    strategies, files = strategy_table(daily), [run.path / name for name in RESULT_FILES if run.has(name)]
    zones = pd.concat({name: zone_table(daily, name) for name in daily.uplift}, names=["strategy"]).reset_index()
    artifacts = [ArtifactFiles(safe_name(run, "results"), "results", files, {})]
    if upload_table:
        artifacts.append(ArtifactFiles(safe_name(run, "market"), "dataset", [run.path / MARKET], {}))
    return RunContent(
        id=stable_id(run, "results"),
        name="results",
        job_type="results",
        config=run.settings.model_dump(mode="json", exclude={"wandb", "compute", "plugins", "sweep"}),
        notes=" ".join([caveats(daily), *verdict.no_weights(daily)]),
        summary=scalars(
            {f"uplift_keur_per_year/{name}": uplift for name, uplift in strategies.uplift.items()} | _verdict(study)
        ),
        tables={
            "verdict": verdict_table(verdict.answers(study)),
            "strategies_keur_per_year": strategies.reset_index(),
            "zones_keur_per_year": zones.assign(book=zones.zone.map(daily.books)),
            "windows": totals_eur.rename("uplift_eur").reset_index(),
            "coverage": run.table("coverage"),
            **dict(_further_tables(study)),
        },
        charts={
            "cumulative_uplift": running_totals(
                "SIMULATED DATA. " * run.manifest.simulated + "Uplift, added up over zones and days",
                {name: daily.uplift[name].dropna() for name in (daily.judged, daily.benchmark)},
            )
        },
        artifacts=artifacts,
    )


def _verdict(study: StudyFigures) -> dict[str, Any]:
    """The page's first screen, summed over zones."""
    total, advice = study.lead.iloc[-1], verdict.advice(study)
    values = {
        "verdict/strategy": total.strategy,
        "verdict/best_rule": total.rule,
        "verdict/earns_money": verdict.earning(study).headline,
        "verdict/beats_best_rule": verdict.beating(study).headline,
        "verdict/deploy": advice.headline,
        "verdict/command": advice.command,
        "verdict/cautions": " ".join([*verdict.banners(study.daily), *verdict.cautions(study)]),
        "uplift/best_day_share": total.best_day_share,
    }
    for name in ("uplift", "lead") if study.daily.learned else ("uplift",):
        values |= {f"{name}/keur_per_year": total[name]}
        values |= {f"{name}/{end}_keur_per_year": total[f"{name}_{end}"] for end in ("low", "high")}
        values |= {f"{name}/{key}": total[f"{name}_{key}"] for key in ("t", "t_needed")}
    return _revenue(study) | values


def _revenue(study: StudyFigures) -> dict[str, float]:
    if not study.revenue:
        return {}
    real, perfect = (study.revenue.total(study.daily.judged, bids) for bids in (REAL, PERFECT))
    values = {f"{name.replace('_', '/')}_keur_per_year": real[name] for name in MONEY if name != "revenue"}
    return {
        "revenue/keur_per_year": real.revenue,
        "revenue/perfect_bids_keur_per_year": perfect.revenue,
        "revenue/cycles_per_day": real.cycles,
    } | values


def _further_tables(study: StudyFigures) -> Iterator[tuple[str, pd.DataFrame]]:
    daily = study.daily
    if revenue := study.revenue:
        by_bids = {bids: revenue.yearly(daily.judged, bids) for bids in (REAL, PERFECT)}
        yield "revenue_keur_per_year", pd.concat(by_bids, names=["bids"]).reset_index()
        yield "revenue_by_month_keur", revenue.by_month(daily.judged).reset_index()
    if daily.learned:
        yield "lead_keur_per_year", study.lead
        yield "lead_at_wide_spread_keur_per_year", study.wide_spread_lead
    if len(study.variants.entrants) > 1:
        yield "variants_keur_per_year", study.variants.leads
        yield "variants_settings", study.variants.differences
    if len(weights := weights_of(daily, daily.main)):
        yield "weights", final_weights(weights)
    if daily.run.settings.plant.given:
        yield "plant", study.plant.reset_index()
    else:
        yield "surrogate_fit", daily.run.table("surrogate_fit")
