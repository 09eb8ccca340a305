"""Writing runs with the SDK: to the service, or to offline files for `wandb sync`."""

import hashlib
import os
import shutil
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import wandb

from fdrl.publishing.charts import LineChart
from fdrl.publishing.contents import ArtifactFiles, RunContent, group_name
from fdrl.publishing.messages import Target
from fdrl.runs.folder import Run
from zones.atomic import write_text
from zones.errors import InputError

DIGEST = "fdrl_digest"  # written last, so a run that has its content's digest is whole
OFFLINE_FOLDER = "wandb"


class _Destination:
    def __init__(self, target: Target, run: Run) -> None:
        self._settings, self._simulated, self._run_id = target.wandb, run.manifest.simulated, run.manifest.run_id
        self._group = self._settings.group or group_name(run)
        wandb.Table.MAX_ROWS = wandb.Table.MAX_ARTIFACT_ROWS  # or a run's own copy of a table is cut sooner
        # Nothing about the machine is recorded: no host name, command line, code, packages or system metrics.
        wandb.setup(
            wandb.Settings(
                console="off",
                host="fdrl",
                symlink=False,
                save_code=False,
                disable_git=True,
                x_disable_meta=True,
                x_disable_stats=True,
                x_disable_machine_info=True,
                x_save_requirements=False,
            )
        )

    def digest(self, content: RunContent) -> str:
        """Of what a run holds, and of how it is filed."""
        filing = self._settings.model_dump_json(include={"name", "group", "tags"})
        return f"{content.digest}-{hashlib.sha256(filing.encode()).hexdigest()[:8]}"

    def start(self, content: RunContent, **options: Any) -> wandb.Run:
        """Open the run, and log its history, tables, charts and summary."""
        media = self._media(content)
        remote = wandb.init(
            entity=self._settings.entity,
            project=self._settings.project,
            id=content.id,
            name=" ".join(filter(None, [self._settings.name, content.name])),
            group=self._group,
            job_type=content.job_type,
            tags=list(dict.fromkeys(["fdrl", "simulated" if self._simulated else "real-data", *self._settings.tags])),
            notes=content.notes,
            config={
                **content.config,
                "simulated": self._simulated,
                "run_id": self._run_id,
                "run_name": self._settings.name,
            },
            allow_val_change=True,
            reinit="create_new",
            **options,
        )
        for row in content.history[remote.starting_step :]:  # a resumed run has the earlier steps
            log_row(remote, row)
        if media:
            remote.log(media)
        remote.summary.update(dict(content.summary))
        return remote

    def _media(self, content: RunContent) -> dict[str, Any]:
        media: dict[str, Any] = {
            name: _table(name, rows.assign(simulated=self._simulated)) for name, rows in content.tables.items()
        }
        for name, chart in content.charts.items():
            if isinstance(chart, LineChart):
                x, y, line_name = chart.rows.columns
                media[name] = wandb.plot.line(_table(name, chart.rows), x, y, line_name, chart.title)
            else:
                media[name] = wandb.Plotly(chart.figure())
        return media

    def _artifact(self, files: ArtifactFiles) -> wandb.Artifact:
        artifact = wandb.Artifact(files.name, files.type, metadata={**files.metadata, "simulated": self._simulated})
        for path in files.paths:
            artifact.add_file(str(path), skip_cache=True, policy="immutable")
        return artifact


class Service(_Destination):
    """The server is asked what it holds, so any copy of the run folder can complete what another began."""

    def digests(self) -> dict[str, str]:
        """Of the group's runs that are whole, by id."""
        if all(project.name != self._settings.project for project in self._api.projects(self._entity)):
            return {}
        path = f"{self._entity}/{self._settings.project}"
        runs = self._api.runs(path, filters={"group": self._group}, per_page=100, lazy=False)
        return {each.id: each.summary_metrics.get(DIGEST) for each in runs if each.state == "finished"}

    def write(self, content: RunContent) -> None:
        remote, exit_code = self.start(content, resume="allow"), 1
        try:
            for name in content.inputs:
                remote.use_artifact(f"{name}:latest")
            for files in content.artifacts:
                remote.log_artifact(self._artifact(files)).wait()
            remote.summary[DIGEST], exit_code = self.digest(content), 0
        finally:
            remote.finish(exit_code)

    def save_report(self, run: Run, contents: Sequence[RunContent]) -> str | None:
        """The link to it, if the run is one that has a Report."""
        kind = contents[0].job_type
        if kind not in ("transfer", "comparison", "candidate"):
            return None
        from fdrl.publishing import wandb_reports  # only these need wandb-workspaces

        # Runs may share a group or a name, and a Report is found by its title.
        name = f"{self._settings.name} {self._run_id[:8]}" if self._settings.name else group_name(run)
        place = wandb_reports.Project(self._api, self._entity, str(self._settings.project), name)
        if kind == "transfer":
            return wandb_reports.save_transfer_report(place, [each for each in contents if each.job_type == kind])
        if kind == "comparison":
            return wandb_reports.save_comparison_report(place, contents[0])
        return wandb_reports.save_sweep_report(place, run, contents[0].notes)

    @property
    def location(self) -> str:
        return f"{wandb.setup().settings.app_url}/" + quote(
            f"{self._entity}/{self._settings.project}/groups/{self._group}"
        )

    @cached_property
    def _api(self) -> wandb.Api:
        return wandb.Api()

    @property
    def _entity(self) -> str:
        return self._settings.entity or str(self._api.default_entity)


class OfflineFolder(_Destination):
    """The run's `wandb` folder holds one offline run for each id."""

    def __init__(self, target: Target, run: Run) -> None:
        self._folder = target.folder / OFFLINE_FOLDER
        self.location = str(self._folder)
        self._marks: dict[Path, str] = {}
        os.environ["WANDB_DATA_DIR"] = self.location  # the SDK keeps tables there until they are synced
        super().__init__(target, run)

    def digests(self) -> dict[str, str]:
        return dict(mark.read_text("utf-8").split(" ", 1) for mark in self._folder.glob(f"offline-run-*/{DIGEST}"))

    def digest(self, content: RunContent) -> str:
        """An offline run also holds its project, and the full paths of its artifacts' files."""
        return f"{super().digest(content)} {self._settings.entity}/{self._settings.project} {self._folder}"

    def write(self, content: RunContent) -> None:
        for stale in self._folder.glob(f"offline-run-*-{content.id}"):
            shutil.rmtree(stale)
        with self.start(content, dir=self._folder.parent) as remote:
            for files in content.artifacts:
                remote.log_artifact(self._artifact(files))
        self._marks[Path(remote.settings.sync_dir, DIGEST)] = f"{content.id} {self.digest(content)}"

    def close(self) -> None:
        """A finished run's file is surely on disk only once the SDK has shut down."""
        wandb.teardown()
        for path, text in self._marks.items():
            write_text(path, text)


def log_row(remote: wandb.Run, row: Mapping[str, float]) -> None:
    x, *names = row
    if row[x] == 1:
        for name in names:
            remote.define_metric(name, step_metric=x)
    remote.log(dict(row))


def _table(name: str, rows: pd.DataFrame) -> wandb.Table:
    """What is undefined becomes an empty cell. The SDK's own check of the length skips runs made with `create_new`."""
    if len(rows) > wandb.Table.MAX_ROWS:
        raise InputError(
            f"The table {name} has {len(rows):,} rows, and W&B would cut it to {wandb.Table.MAX_ROWS:,}. "
            "Publish runs with fewer zones, windows, variants or seeds."
        )
    return wandb.Table(list(rows), rows.astype(object).where(rows.notna(), None).to_numpy().tolist())
