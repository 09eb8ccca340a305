"""Writing runs with the SDK: to the service, or to offline files for `wandb sync`."""

import os
import shutil
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import wandb

from fdrl.publishing.contents import ArtifactFiles, RunContent, group_name
from fdrl.publishing.messages import Target
from fdrl.publishing.transfer_contents import HEAT_MAP
from fdrl.runs.folder import Run
from zones.atomic import write_text

DIGEST = "fdrl_digest"  # written last, so a run that has its content's digest is whole
OFFLINE_FOLDER = "wandb"


class _Destination:
    def __init__(self, target: Target, run: Run) -> None:
        self._target, self._simulated, self._group = target, run.manifest.simulated, group_name(run)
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
                table_raise_on_max_row_limit_exceeded=True,
            )
        )

    def start(self, content: RunContent, **options: Any) -> wandb.Run:
        """Open the run, and log its history, tables, charts and summary."""
        remote = wandb.init(
            entity=self._target.entity,
            project=self._target.project,
            id=content.id,
            name=content.name,
            group=self._group,
            job_type=content.job_type,
            tags=["fdrl", "simulated" if self._simulated else "real-data"],
            notes=content.notes,
            config={**content.config, "simulated": self._simulated},
            allow_val_change=True,
            reinit="create_new",
            **options,
        )
        for row in content.history[remote.starting_step :]:  # a resumed run has the earlier steps
            log_row(remote, row)
        if media := self._media(content):
            remote.log(media)
        remote.summary.update(dict(content.summary))
        return remote

    def _media(self, content: RunContent) -> dict[str, Any]:
        media: dict[str, Any] = {
            name: _table(rows.assign(simulated=self._simulated)) for name, rows in content.tables.items()
        }
        for name, (title, rows) in content.charts.items():
            x, y, line_name = rows.columns
            media[name] = wandb.plot.line(_table(rows), x, y, line_name, title)
        if content.heat_map is not None:
            from fdrl.report.sections.transfer import heat_map_png  # only a transfer needs matplotlib

            picture = Path(f"{content.id}.png").resolve()
            picture.write_bytes(heat_map_png(content.heat_map, self._simulated))
            media[HEAT_MAP] = wandb.Image(str(picture))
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
        if all(project.name != self._target.project for project in self._api.projects(self._entity)):
            return {}
        path = f"{self._entity}/{self._target.project}"
        runs = self._api.runs(path, filters={"group": self._group}, per_page=100, lazy=False)
        return {each.id: each.summary_metrics.get(DIGEST) for each in runs if each.state == "finished"}

    def digest(self, content: RunContent) -> str:
        return content.digest

    def write(self, content: RunContent) -> None:
        remote, exit_code = self.start(content, resume="allow"), 1
        try:
            for name in content.inputs:
                remote.use_artifact(f"{name}:latest")
            for files in content.artifacts:
                remote.log_artifact(self._artifact(files)).wait()
            remote.summary[DIGEST], exit_code = content.digest, 0
        finally:
            remote.finish(exit_code)

    def save_report(self, run: Run, contents: Sequence[RunContent]) -> str | None:
        """The link to it, if the run is one that has a Report."""
        transfer = next((content for content in contents if content.job_type == "transfer"), None)
        if not transfer and run.manifest.kind != "sweep":
            return None
        from fdrl.publishing import wandb_reports  # only these need wandb-workspaces

        place = wandb_reports.Project(self._api, self._entity, self._target.project, self._group)
        if transfer:
            return wandb_reports.save_transfer_report(place, transfer)
        return wandb_reports.save_sweep_report(place, run.settings.sweep, contents[0].notes)

    @property
    def location(self) -> str:
        return f"{wandb.setup().settings.app_url}/" + quote(
            f"{self._entity}/{self._target.project}/groups/{self._group}"
        )

    @cached_property
    def _api(self) -> wandb.Api:
        return wandb.Api()

    @property
    def _entity(self) -> str:
        return self._target.entity or str(self._api.default_entity)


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
        return f"{content.digest} {self._target.entity}/{self._target.project} {self._folder}"

    def write(self, content: RunContent) -> None:
        for stale in self._folder.glob(f"offline-run-*-{content.id}"):
            shutil.rmtree(stale)
        with self.start(content, dir=self._target.folder) as remote:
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


def _table(rows: pd.DataFrame) -> wandb.Table:
    """What is undefined becomes an empty cell."""
    return wandb.Table(list(rows), rows.astype(object).where(rows.notna(), None).to_numpy().tolist())
