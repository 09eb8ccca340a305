"""What the W&B runs of a transfer hold: one for its results, and one for each target and window."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from fdrl.publishing.contents import ArtifactFiles, LineChart, RunContent, caveats, policy_files, safe_name, stable_id
from fdrl.results.daily import Daily
from fdrl.results.transfer import CONTROL_NAMES
from fdrl.runs.folder import Run
from fdrl.runs.transfer_settings import load_options
from transfer.clusters import zone_clusters
from transfer.matrix import days_needed, learning_curves
from transfer.results import entry_name

MATRIX, CLUSTERS, CURVES, DAYS_NEEDED = "matrix", "clusters", "fine_tuning", "days_needed"
HEAT_MAP = "heat_map"


def transfer_content(daily: Daily) -> RunContent:
    run = daily.run
    days = run.table("transfer_days")
    curves = learning_curves(days)
    matrix = curves[(curves.start == "source") & (curves.days == 0)]
    settings = load_options(run, {}).transfer
    files = [run.path / name for name in ("transfer.parquet", "transfer_training.parquet")]
    return RunContent(
        id=stable_id(run, "transfer"),
        name="transfer",
        job_type="transfer",
        config={"variant": settings.variant, "transfer": settings.model_dump(mode="json")},
        notes=caveats(daily),
        tables={MATRIX: matrix, CLUSTERS: zone_clusters(days), CURVES: curves, DAYS_NEEDED: days_needed(days)},
        charts=dict(_charts(run, curves)),
        heat_map=curves[curves.days == 0],
        artifacts=[ArtifactFiles(safe_name(run, "transfer"), "results", files, {})],
    )


def entry_contents(run: Run) -> Iterator[RunContent]:
    policies = run.table("transfer_training").merge(run.table("transfer")).rename(columns={"uplift": "uplift_eur"})
    policies["source_artifact"] = policies.source_policy.map(lambda name: safe_name(run, name), na_action="ignore")
    variant = load_options(run, {}).transfer.variant
    for (target, window), rows in policies.groupby(["target", "window"]):
        name = entry_name(date.fromisoformat(window), target)
        keys = {"variant": variant, "zone": target, "window": window}
        sources = sorted(set(rows.source_artifact[(rows.start == "source") & (rows.source != target)]))
        yield RunContent(
            id=stable_id(run, name),
            name=f"transfer to {target} {window}",
            job_type="fine-tune",
            config=keys,
            tables={"policies": rows.reset_index(drop=True)},
            artifacts=[policy_files(run, name, keys | {"source_artifacts": sources})],
            inputs=sources,
        )


def _charts(run: Run, curves: pd.DataFrame) -> Iterator[tuple[str, LineChart]]:
    """A chart for each target: of ratios, or of EUR if any is undefined, so that no line is missing."""
    label = "SIMULATED DATA. " if run.manifest.simulated else ""
    for target, rows in curves[curves.source != curves.target].groupby("target"):
        start = rows.start.map(CONTROL_NAMES).fillna(rows.source)
        if rows.ratio.notna().all():
            values = {"ratio to the in-zone uplift": rows.ratio}
        else:
            values = {"uplift, EUR": rows.uplift_eur}
        # Sources can share different windows with the target, and lines on different test days must say so.
        lines = pd.DataFrame({"target days": rows.days, **values})
        lines["start"] = start + ", " + rows.test_days.astype(str) + " test days"
        yield safe_name(run, f"into {target}"), LineChart(f"{label}Into {target}: {lines.columns[1]}", lines)
