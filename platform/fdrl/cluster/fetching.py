"""Bringing a job's run folder home."""

import shlex
import tempfile
import zipfile
from pathlib import Path

from fdrl.cluster import on_head
from fdrl.cluster.jobs import Cluster, Job
from fdrl.cluster.submitting import PENDING
from fdrl.compute.code import copy_code
from fdrl.runs.copying import copy_run
from fdrl.runs.folder import Run, open_run
from zones.errors import InputError, RunError


class NothingToFetch(RunError):
    """The job has not made its run folder."""


def fetch(cluster: Cluster, job_id: str, out: str | Path | None = None) -> Run:
    """Copy what a job has written so far to `out`: by default, the folder that was given when it was submitted."""
    job = cluster.job(job_id)
    if not job.out:
        raise InputError(f"Job {job.id} writes no run folder. Read its result with: fdrl submit logs {job.id}")
    if not job.head_folder:
        if out is None:
            raise InputError(f"Job {job.id} writes to {job.out}. For a local copy, give --out DIR.")
        return copy_run(open_run(job.out), out, overwrite=True)
    final = not any(other.active and other.head_folder == job.head_folder for other in cluster.jobs())
    with tempfile.TemporaryDirectory(prefix="fdrl-fetch-") as scratch:
        run = copy_run(_download(cluster, job, Path(scratch)), out or job.out, overwrite=True)
    if final and run.has(PENDING) and (run.path / PENDING).read_text(encoding="utf-8") == job.head_folder:
        (run.path / PENDING).unlink()
    return run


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
