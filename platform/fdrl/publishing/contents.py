"""What the W&B runs of a study hold, as plain values."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from uuid import uuid4

import pandas as pd

from fdrl.report.verdict import OLD_BOOK_WARNING, SIMULATED_WARNING
from fdrl.results.curves import PORTFOLIO
from fdrl.results.daily import Daily
from fdrl.results.tables import strategy_table, zone_table
from fdrl.runs.folder import MANIFEST, MARKET, SETTINGS, Run
from fdrl.runs.policies import SavedPolicy, TrainingRecord
from rllib_ext.progress import Progress

# None of these holds a price or an output of the market table. trades.parquet does.
RESULT_FILES = (MANIFEST, SETTINGS, "coverage.parquet", "weights.parquet", "linear_share.parquet")


class ArtifactFiles(NamedTuple):
    """An artifact."""

    name: str
    type: str
    paths: Sequence[Path]
    metadata: Mapping[str, Any]


class LineChart(NamedTuple):
    title: str
    rows: pd.DataFrame  # its columns are x, y and the line's name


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
    charts: Mapping[str, LineChart] = field(default_factory=dict)
    heat_map: pd.DataFrame | None = None  # the zero-shot rows of `learning_curves`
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
    """W&B takes few characters in the name of an artifact or chart. The id keeps like names apart."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:64]}-{stable_id(run, name)}"


def policy_files(run: Run, name: str, metadata: Mapping[str, Any]) -> ArtifactFiles:
    return ArtifactFiles(safe_name(run, name), "model", [run.path / f"{name}.json", run.path / f"{name}.npz"], metadata)


def caveats(daily: Daily) -> str:
    books = ", ".join(f"{zone} ({book})" for zone, book in daily.books.items())
    warnings = [SIMULATED_WARNING] if daily.run.manifest.simulated else []
    return " ".join(
        [*warnings, f"Books: {books}.", OLD_BOOK_WARNING * (set(daily.books.values()) != {"quoted"})]
    ).strip()


def study_contents(daily: Daily, upload_table: bool) -> list[RunContent]:
    totals_eur = daily.by_seed.groupby(["strategy", "seed", "window", "zone"]).sum()
    policies = [training_content(daily.run, policy, totals_eur) for policy in daily.run.policies()]
    return [_results_content(daily, totals_eur, upload_table), *policies]


def training_content(run: Run, policy: SavedPolicy, totals_eur: pd.Series | None = None) -> RunContent:
    """`totals_eur` is the test uplift by strategy, seed, window and zone, once the study is scored."""
    record, zones = policy.record, list(policy.weights)
    variant = run.settings.variant(record.variant)
    zone = zones[0] if variant.policy.sharing == "single" else PORTFOLIO
    keys = {"variant": record.variant, "zone": zone, "zones": zones, "window": str(record.window), "seed": record.seed}
    scores = {} if totals_eur is None else dict(_test_scores(record, totals_eur))
    return RunContent(
        id=stable_id(run, policy.name),
        name=f"{record.variant} {zone} {record.window} seed {record.seed}",
        job_type="train",
        config=keys | variant.model_dump(mode="json"),
        history=list(_history(record)),
        summary={"train/cpu_seconds": record.cpu_seconds, **scores},
        artifacts=[policy_files(run, policy.name, keys)],
    )


def _history(record: TrainingRecord) -> Iterator[dict[str, float]]:
    """A portfolio's reward is that of its whole day, and its other figures are means over its zones."""
    for step, reward_eur in enumerate(record.curve_eur):
        row = {"iteration": step + 1, "train/day_reward_eur": reward_eur}
        for name in Progress._fields[1:]:
            if values := [value for curve in record.curves.values() if (value := curve[name][step]) is not None]:
                row[f"train/{name}"] = fmean(values)
        yield row


def trial_content(config: Mapping[str, Any]) -> RunContent:
    """For the curves of a trial that is under way. A trial that starts again gets a new run."""
    name = f"trial {config['block']}: {config['variant']}"
    return RunContent(id=uuid4().hex, name=name, job_type="trial", config=config)


def _test_scores(record: TrainingRecord, totals_eur: pd.Series) -> Iterator[tuple[str, float]]:
    """Summed over those of the policy's zones that were tested in its window."""
    rules = {rule: (rule, 0) for rule in ("tracking", "rolling", "oracle")}  # `rolling` is a plant's
    compared = {"uplift": (record.variant, record.seed), **rules}
    for label, (strategy, seed) in compared.items():
        by_zone = totals_eur.reindex([(strategy, seed, str(record.window), zone) for zone in record.signals]).dropna()
        if len(by_zone):
            yield f"test/{label}_eur", float(by_zone.sum())


def _results_content(daily: Daily, totals_eur: pd.Series, upload_table: bool) -> RunContent:
    run, strategies = daily.run, strategy_table(daily)
    zones = pd.concat({name: zone_table(daily, name) for name in daily.uplift}, names=["strategy"]).reset_index()
    artifacts = [ArtifactFiles(safe_name(run, "results"), "results", [run.path / name for name in RESULT_FILES], {})]
    if upload_table:
        artifacts.append(ArtifactFiles(safe_name(run, "market"), "dataset", [run.path / MARKET], {}))
    return RunContent(
        id=stable_id(run, "results"),
        name="results",
        job_type="results",
        config=run.settings.model_dump(mode="json", exclude={"wandb", "compute", "plugins", "sweep"}),
        notes=caveats(daily),
        summary={f"uplift_keur_per_year/{name}": float(uplift) for name, uplift in strategies.uplift.items()},
        tables={
            "strategies_keur_per_year": strategies.reset_index(),
            "zones_keur_per_year": zones.assign(book=zones.zone.map(daily.books)),
            "windows": totals_eur.rename("uplift_eur").reset_index(),
            "coverage": run.table("coverage"),
            **({} if daily.has_plant else {"surrogate_fit": run.table("surrogate_fit")}),
        },
        artifacts=artifacts,
    )
