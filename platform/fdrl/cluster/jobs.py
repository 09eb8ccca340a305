"""fdrl's jobs on a cluster, through the Ray Jobs API."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import requests
from ray._private.authentication.http_token_authentication import get_auth_headers_if_auth_enabled
from ray.exceptions import AuthenticationError
from ray.job_submission import JobSubmissionClient

from fdrl.compute.ray_start import CONNECT_SECONDS, TOKEN_REMEDY, environment
from zones.errors import InputError, RunError, suggestion

ADDRESS_VARIABLE, DEFAULT_ADDRESS = "RAY_API_SERVER_ADDRESS", "http://127.0.0.1:8265"
POLL_SECONDS, DOWNLOAD_SECONDS = 1.0, 3600
STOPPING = {"RAY_JOB_STOP_WAIT_TIME_S": "60"}  # time to give up a lease on S3; Ray would kill after 3 seconds
OWN_MARK = "fdrl_command"


class Job(NamedTuple):
    id: str
    command: str
    status: str  # pending, running, succeeded, failed or stopped
    submitted: datetime
    out: str  # the run's location as the submitter knows it; empty for an audit
    head_folder: str  # the run's name on the head; empty unless `out` is a local folder
    exit_code: int | None
    message: str

    @property
    def active(self) -> bool:
        return self.status in ("pending", "running")


class Cluster:
    """A Ray cluster's Jobs API.

    Args:
        address: Its URL. By default RAY_API_SERVER_ADDRESS, or else the tunnel that `ray dashboard` opens.
    """

    def __init__(self, address: str | None = None) -> None:
        address = (address or os.environ.get(ADDRESS_VARIABLE) or DEFAULT_ADDRESS).rstrip("/")
        self.address = address if "://" in address else f"http://{address}"
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
        logging.getLogger("ray._private.runtime_env.packaging").setLevel(logging.ERROR)
        try:
            requests.get(f"{self.address}/api/version", timeout=CONNECT_SECONDS)  # Ray's client would wait forever
            # Ray lets its variables overrule the address that it is given.
            with environment({ADDRESS_VARIABLE: self.address}):
                self._client = JobSubmissionClient(self.address)
        except AuthenticationError as error:
            raise InputError(f"{self.address} did not accept this machine's token. {TOKEN_REMEDY}") from error
        except (OSError, RuntimeError, ValueError, KeyError) as error:
            raise InputError(
                f"No Ray Jobs API answers at {self.address}. Open a tunnel to the head with "
                "`ray dashboard cluster.yaml`, or give --address the dashboard's URL, whose port is usually 8265."
            ) from error

    def jobs(self) -> list[Job]:
        """The jobs that fdrl has submitted, oldest first."""
        with self._explained():
            found = [_job(details) for details in self._client.list_jobs() if OWN_MARK in (details.metadata or {})]
        return sorted(found, key=lambda job: job.submitted)

    def job(self, job_id: str) -> Job:
        """A job as it stands now.

        Args:
            job_id: The `id` of a job from `submit` or `Cluster.jobs`.
        """
        jobs = {job.id: job for job in self.jobs()}
        if job_id not in jobs:
            hint = suggestion(job_id, jobs) if jobs else "It has had none since it started."
            raise InputError(f"The cluster at {self.address} has no job '{job_id}'. {hint}")
        return jobs[job_id]

    def follow(self, job_id: str, show: Callable[[str], object]) -> Job:
        """Wait until a job ends.

        Args:
            job_id: The `id` of a job from `submit` or `Cluster.jobs`.
            show: Gets the job's log from its start, piece by piece.
        """
        shown = 0
        while True:
            job = self.job(job_id)
            if job.status != "pending":
                log = self.log(job_id)
                show(log[shown:])
                shown = max(shown, len(log))
            if not job.active:
                return job
            time.sleep(POLL_SECONDS)

    def log(self, job_id: str) -> str:
        """All that a job has printed so far.

        Args:
            job_id: The `id` of a job from `submit` or `Cluster.jobs`.
        """
        with self._explained():
            return str(self._client.get_job_logs(job_id))

    def stop(self, job_id: str) -> Job:
        """Stop a job, and return once it has ended. Its finished trials are kept.

        Args:
            job_id: The `id` of a job from `submit` or `Cluster.jobs`.
        """
        if self.job(job_id).active:
            with self._explained():
                self._client.stop_job(job_id)
        return self.follow(job_id, lambda text: None)

    def start(self, command: str, entrypoint: str, upload: Path, metadata: Mapping[str, str]) -> Job:
        with self._explained():
            job_id = self._client.submit_job(
                entrypoint=entrypoint,
                submission_id=f"{command}-{uuid4().hex[:8]}",
                runtime_env={"working_dir": str(upload), "env_vars": STOPPING},
                metadata={OWN_MARK: command, **metadata},
            )
        return self.job(job_id)

    def download(self, job_id: str, name: str, path: Path) -> None:
        """A file from Ray's log folder on the node that ran the job. Ray's own `get_log` takes no URL."""
        with path.open("wb") as file, self._explained():
            node = self._client.get_job_info(job_id).driver_node_id
            with requests.get(
                f"{self.address}/api/v0/logs/file",
                params={"node_id": node, "filename": name, "lines": -1, "timeout": DOWNLOAD_SECONDS},
                headers=get_auth_headers_if_auth_enabled({}),
                stream=True,
                timeout=(CONNECT_SECONDS, DOWNLOAD_SECONDS),
            ) as response:
                if not response.ok:
                    raise RuntimeError(f"{response.status_code} {response.text}")
                file.writelines(response.iter_content(2**20))

    def forget(self, job_id: str) -> None:
        with self._explained():
            self._client.delete_job(job_id)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (ConnectionError, requests.RequestException) as error:
            raise RunError(
                f"The connection to {self.address} broke. Jobs go on without it: "
                "open the tunnel again, and find them with `fdrl submit status`."
            ) from error
        except RuntimeError as error:
            raise RunError(f"The cluster at {self.address} answered: {str(error).strip().splitlines()[-1]}") from error


def _job(details: Any) -> Job:
    return Job(
        id=details.submission_id,
        command=details.metadata[OWN_MARK],
        status=details.status.value.lower(),
        submitted=datetime.fromtimestamp((details.start_time or 0) / 1000, UTC),
        out=details.metadata.get("out", ""),
        head_folder=details.metadata.get("head_folder", ""),
        exit_code=details.driver_exit_code,
        message=details.message or "",
    )
