"""What the W&B runs of a transfer hold: its results, each point of its curves, and each target's policies."""

import re
from collections.abc import Iterator
from datetime import date

import pandas as pd

from fdrl.publishing.charts import HeatMap, LineChart
from fdrl.publishing.contents import (
    ArtifactFiles,
    RunContent,
    caveats,
    policy_files,
    safe_name,
    scalars,
    stable_id,
    verdict_table,
)
from fdrl.report.transfer_verdict import OVER_RULE, RATIOS, transfer_answers, transfer_cautions
from fdrl.results.transfer import TransferFigures
from fdrl.runs.transfer_settings import load_options, transfer_folder
from transfer.results import entry_name
from transfer.tables import CURVE_KEYS

MATRIX, CLUSTERS, CURVES, DAYS_NEEDED = "matrix", "clusters", "fine_tuning", "days_needed"
HEAT_MAPS = {"heat_map_over_rule": OVER_RULE, "heat_map": RATIOS}


def transfer_contents(transfer: TransferFigures) -> list[RunContent]:
    folder = transfer_folder(transfer.daily.run, transfer.variant)
    return [_results(transfer, folder), *_points(transfer, folder), *_entries(transfer, folder)]


def _results(transfer: TransferFigures, folder: str) -> RunContent:
    run, variant, zero_shot = transfer.daily.run, transfer.variant, transfer.zero_shot
    settings = load_options(run, {"transfer.variant": variant}).transfer
    files = [run.path / name for name in ("transfer.parquet", "transfer_training.parquet")]
    label, pairs = "SIMULATED DATA. " * run.manifest.simulated, transfer.abroad[transfer.abroad.days == 0]
    return RunContent(
        id=stable_id(run, folder),
        name=f"transfer of {variant}",
        job_type="transfer",
        config={"variant": variant, "transfer": settings.model_dump(mode="json")},
        notes=" ".join([caveats(transfer.daily), *transfer_cautions(transfer)]),
        summary=scalars(
            {
                "zero_shot/pairs": len(pairs),
                "zero_shot/pairs_that_earn": (pairs.uplift_low_eur > 0).sum(),
                "zero_shot/pairs_over_rule": (pairs.over_rule_low_eur > 0).sum(),
                "zero_shot/mean_over_rule_eur": pairs.over_rule_eur.mean(),
                "zero_shot/median_ratio": pairs.ratio.dropna().median(),
            }
        ),
        tables={
            "verdict": verdict_table(transfer_answers(transfer)),
            MATRIX: zero_shot[zero_shot.start == "source"],
            CLUSTERS: transfer.clusters,
            CURVES: transfer.curves,
            DAYS_NEEDED: transfer.days_needed,
        },
        charts={
            **{key: HeatMap(f"{label}Zero-shot: {each.quantity}", zero_shot, each) for key, each in HEAT_MAPS.items()},
            **_lines(transfer.curves, label),
        },
        artifacts=[ArtifactFiles(safe_name(run, folder), "results", files, {})],
    )


def _points(transfer: TransferFigures, folder: str) -> Iterator[RunContent]:
    """W&B sorts and groups runs, and not a table's rows. The history is the mean over seeds and windows."""
    run, rewards = transfer.daily.run, {}
    if run.has("transfer_curves.parquet"):  # from format 3
        curves = transfer.table("transfer_curves").groupby(CURVE_KEYS)
        rewards = {key: rows.groupby("iteration").day_reward_eur.mean() for key, rows in curves}
    for point in transfer.curves.to_dict("records"):
        config = {key: point.pop(key) for key in ("variant", *CURVE_KEYS, "origin", "rule")}
        key = tuple(config[name] for name in CURVE_KEYS)
        yield RunContent(
            id=stable_id(run, f"{folder} {key}"),
            name="{variant} from {origin} to {target}, {days} days".format(**config),
            job_type="transfer-point",
            config=config,
            history=[
                {"iteration": iteration, "fine_tuning/day_reward_eur": reward_eur}
                for iteration, reward_eur in rewards.get(key, {}).items()
            ],
            summary=scalars({f"transfer/{name}": value for name, value in point.items()}),
        )


def _entries(transfer: TransferFigures, folder: str) -> Iterator[RunContent]:
    run = transfer.daily.run
    policies = transfer.table("transfer_training").merge(transfer.table("transfer"))
    policies = policies.rename(columns={"uplift": "uplift_eur"})
    policies["source_artifact"] = policies.source_policy.map(lambda name: safe_name(run, name), na_action="ignore")
    for (target, window), rows in policies.groupby(["target", "window"]):
        name = entry_name(date.fromisoformat(window), target, folder)
        keys = {"variant": transfer.variant, "zone": target, "window": window}
        sources = sorted(set(rows.source_artifact[(rows.start == "source") & (rows.source != target)]))
        yield RunContent(
            id=stable_id(run, name),
            name=f"transfer of {transfer.variant} to {target} {window}",
            job_type="fine-tune",
            config=keys,
            tables={"policies": rows.reset_index(drop=True)},
            artifacts=[policy_files(run, name, keys | {"source_artifacts": sources})],
            inputs=sources,
        )


def _lines(curves: pd.DataFrame, label: str) -> dict[str, LineChart]:
    """A chart for each target: of ratios, or of EUR if any is undefined, so that no line is missing."""
    charts: dict[str, LineChart] = {}
    for target, rows in curves[curves.source != curves.target].groupby("target"):
        if rows.ratio.notna().all():
            values = {"ratio to the in-zone uplift": rows.ratio}
        else:
            values = {"uplift, EUR": rows.uplift_eur}
        # Sources can share different windows with the target, and lines on different test days must say so.
        lines = pd.DataFrame({"target days": rows.days, **values})
        lines["start"] = rows.origin + ", " + rows.test_days.astype(str) + " test days"
        key = "fine_tuning_into_" + re.sub(r"[^A-Za-z0-9-]", "_", target)[:40]  # W&B takes few characters in a key
        while key in charts:
            key += "_"
        charts[key] = LineChart(f"{label}Into {target}: {lines.columns[1]}", lines)
    return charts
