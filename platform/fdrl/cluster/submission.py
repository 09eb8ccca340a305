"""Sending a command to a cluster with its code, settings, plugins and data, and bringing its run folder home."""

import json
import re
import shlex
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

from fdrl.cluster import on_head
from fdrl.cluster.jobs import Cluster, Job
from fdrl.compute.code import copy_code
from fdrl.report import notebook
from fdrl.runs.copies import copy_run
from fdrl.runs.folder import MANIFEST, Run, open_run, run_or_empty
from fdrl.s3 import is_remote
from fdrl.settings.config_files import Config, load_settings
from fdrl.study.inputs import load_inputs
from zones.errors import InputError, RunError
from zones.market.files import read_table
from zones.plugins import load_plugins
from zones.reading.options import ReadOptions

LARGEST_UPLOAD_MIB = 99  # the Jobs API takes 100
PENDING = ".on-cluster"  # in a local run folder: the name of a copy on the head that is yet to be fetched


def submit(
    cluster: Cluster,
    command: Literal["study", "sweep", "audit"],
    config: Config,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    gates: int | None = None,
) -> Job:
    """Start a job and return at once.

    Args:
        cluster: Where it runs.
        command: `study`, `sweep` or `audit`.
        config: A shipped config's name, a YAML file or a dict.
        out: The run folder of a study or a sweep. The cluster writes to an `s3://` address itself. A local folder is
            worked on in a copy on the head, until `fetch`.
        data: The market table: a path or an `s3://` address.
        changes: Settings by dotted key, like `--set`.
        gates: For an audit: how many gates in daylight to probe in each window.
    """
    if (out is None) != (command == "audit"):
        raise InputError("A study or a sweep needs `out`, and an audit has none.")
    with _upload() as upload:
        arguments = _add_inputs(Run(upload), config, data, changes)
        if out is None:
            arguments += [] if gates is None else ["--gates", str(gates)]
            return _start(cluster, upload, command, f"python -m fdrl audit {shlex.join(arguments)}", {})
        return _start_on_run(cluster, upload, command, [*arguments, "--out"], out)


def submit_transfer(cluster: Cluster, run: str | Path, *, changes: Mapping[str, Any] | None = None) -> Job:
    """Start a transfer study and return at once.

    Args:
        cluster: Where it runs.
        run: The study's folder, which is uploaded unless it is on S3.
        changes: Settings by dotted key, like `transfer.days`.
    """
    if not is_remote(run):
        open_run(run)
    assignments = [f"--set={key}={json.dumps(value, default=str)}" for key, value in (changes or {}).items()]
    with _upload() as upload:
        return _start_on_run(cluster, upload, "transfer", assignments, run)


@contextmanager
def _upload() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="fdrl-job-") as scratch:
        copy_code(Path(scratch))
        yield Path(scratch)


def _add_inputs(upload: Run, config: Config, data: str | Path | None, changes: Mapping[str, Any] | None) -> list[str]:
    """Settings and a local table are read here, so that a mistake shows at once and only the table travels."""
    settings, arguments = load_settings(config, changes), ["config.yaml"]
    if data is None:
        load_inputs(settings, None)
    elif is_remote(data):
        load_plugins(settings.plugins)
        arguments += ["--data", str(data)]
    else:
        table = read_table(data, settings.data, own_columns=list(settings.columns))
        load_inputs(settings, table)
        upload.write_table("market", table)
        settings = settings.model_copy(update={"data": ReadOptions()})  # they must not be applied twice
        arguments += ["--data", "market.parquet"]
    upload.write_settings("config.yaml", settings)
    return arguments


def _start_on_run(cluster: Cluster, upload: Path, command: str, arguments: list[str], run: str | Path) -> Job:
    """The run's location is appended to `arguments`."""
    entrypoint = f"python -m fdrl {shlex.join([command, *arguments])}"
    if is_remote(run):
        return _start(cluster, upload, command, f"{entrypoint} {shlex.quote(str(run))}", {"out": str(run)})
    with run_or_empty(run) as local:
        folder = _head_folder(local)
        for job in cluster.jobs():
            if job.active and job.head_folder == folder:
                raise InputError(f"Job {job.id} is still writing {run}. Follow it with: fdrl submit logs {job.id}")
        entrypoint += f" ~/{on_head.RUNS}/{folder}"
        if local.has(MANIFEST):
            copy_run(local, upload / on_head.UPLOADED_RUN, overwrite=True)
            entrypoint = f"python -m {on_head.__name__} unpack {folder} && {entrypoint}"
        return _start(cluster, upload, command, entrypoint, {"out": str(local.path.resolve()), "head_folder": folder})


def _head_folder(local: Run) -> str:
    """The same until the results are fetched, so that the same command resumes; then the local copy leads again."""
    if local.has(PENDING) and re.fullmatch(r"\w[\w-]*", name := (local.path / PENDING).read_text(encoding="utf-8")):
        return name
    name = re.sub(r"\W", "_", local.path.resolve().name[:40], flags=re.ASCII) + f"-{uuid4().hex[:8]}"
    local.write_text(PENDING, name)
    return name


def _start(cluster: Cluster, upload: Path, command: str, entrypoint: str, metadata: Mapping[str, str]) -> Job:
    size_mib = sum(path.stat().st_size for path in upload.rglob("*") if path.is_file()) / 2**20
    if size_mib > LARGEST_UPLOAD_MIB:
        raise InputError(
            f"The table and the run come to {size_mib:.0f} MiB, and a job carries at most {LARGEST_UPLOAD_MIB}. "
            "Copy them to S3, and give their s3:// addresses."
        )
    return cluster.start(command, f"{entrypoint} --address auto", upload, metadata)


class NothingToFetch(RunError):
    """The job has not made its run folder."""


def fetch(cluster: Cluster, job_id: str, out: str | Path | None = None) -> notebook.Run:
    """Copy what a job has written so far to this machine.

    Args:
        cluster: Where the job was submitted.
        job_id: The `id` of a job from `submit` or `Cluster.jobs`.
        out: The folder to write. By default, the one that the job was submitted with.
    """
    job = cluster.job(job_id)
    if not job.out:
        raise InputError(f"Job {job.id} writes no run folder. Read its result with: fdrl submit logs {job.id}")
    if not job.head_folder:
        if out is None:
            raise InputError(f"Job {job.id} writes to {job.out}. For a local copy, give --out DIR.")
        return notebook.Run.of(copy_run(open_run(job.out), out, overwrite=True))
    final = not any(other.active and other.head_folder == job.head_folder for other in cluster.jobs())
    with tempfile.TemporaryDirectory(prefix="fdrl-fetch-") as scratch:
        run = copy_run(_download(cluster, job, Path(scratch)), out or job.out, overwrite=True)
    if final and run.has(PENDING) and (run.path / PENDING).read_text(encoding="utf-8") == job.head_folder:
        (run.path / PENDING).unlink()
    return notebook.Run.of(run)


def _download(cluster: Cluster, job: Job, scratch: Path) -> Run:
    copy_code(scratch / "code")
    entrypoint = shlex.join(["python", "-m", on_head.__name__, "pack", job.head_folder])
    packing = cluster.follow(cluster.start("fetch", entrypoint, scratch / "code", {}).id, lambda text: None)
    try:
        if packing.exit_code == on_head.NO_RUN_YET:
            raise NothingToFetch(f"Job {job.id} has no run folder on the head. See: fdrl submit logs {job.id}")
        if packing.status != "succeeded":
            raise RunError(f"The head could not pack the run of job {job.id}: {packing.message}")
        cluster.download(packing.id, on_head.archive_name(job.head_folder), scratch / "run.zip")
    finally:
        cluster.forget(packing.id)
    try:
        with zipfile.ZipFile(scratch / "run.zip") as archive:
            archive.extractall(scratch / "run")
    except zipfile.BadZipFile as error:
        raise RunError(f"The download was cut short. Try again with: fdrl submit fetch {job.id}") from error
    return open_run(scratch / "run")
