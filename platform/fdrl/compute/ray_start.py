"""Starting a private Ray, or joining a cluster."""

import logging
import os
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import ray
from ray.exceptions import AuthenticationError

from fdrl.compute.code import copy_code
from fdrl.compute.loopback import loopback_only
from zones.errors import InputError

CONNECT_SECONDS = 10
# Ray's agent would log an error every second, because it misses the dashboard.
LOG_TO_STDERR = {"RAY_LOG_TO_STDERR": "1", "RAY_BACKEND_LOG_LEVEL": "warning", "RAY_LOGGER_LEVEL": "critical"}
FEW_TRIES = {"RAY_gcs_server_port_wait_time_s": "2"}  # by itself, Ray keeps trying to connect for many minutes
IN_A_JOB = "RAY_JOB_CONFIG_JSON_ENV_VAR"
TOKEN_REMEDY = "Copy the head's ~/.ray/auth_token to the same place here, or set RAY_AUTH_TOKEN."
SUBMIT_REMEDY = "Run the command on the head with --address auto, or send it from here with `fdrl submit`."


def start_local(cores: int | None, gpus: int | None = 0) -> None:
    """A Ray that listens on loopback only, and whose processes write to this one's standard error.

    For `cores` or `gpus` of None, it takes all that it finds.
    """
    with loopback_only(), environment(LOG_TO_STDERR | dict(os.environ)):  # the user's own values hold
        ray.init(
            "local",
            num_cpus=cores,
            num_gpus=gpus,
            include_dashboard=False,
            logging_level=logging.WARNING,
            _system_config={
                "enable_metrics_collection": False,
                "task_events_report_interval_ms": 0,
                # Tune gives its trials a runtime env, so they cannot use the workers that Ray starts ahead.
                "enable_worker_prestart": False,
                "prestart_worker_first_driver": False,
            },
        )


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the block, and for the processes that it starts."""
    before = {name: os.environ.get(name) for name, value in variables.items() if os.environ.get(name) != value}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def join(address: str, stack: ExitStack) -> None:
    """Connect as a driver, and bring the code unless a job has brought it."""
    if address != "auto":
        _check_reachable(address)
    if not any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"])):
        raise InputError(f"This machine is no node of a Ray cluster, which --address needs. {SUBMIT_REMEDY}")
    runtime_env = None
    if IN_A_JOB not in os.environ:
        code = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fdrl-code-")))
        copy_code(code)
        runtime_env = {"working_dir": str(code)}
    try:
        with environment(FEW_TRIES | dict(os.environ)):
            ray.init(address, runtime_env=runtime_env, logging_level=logging.WARNING)
    except AuthenticationError as error:
        raise InputError(f"The cluster at {address} did not accept this machine's token. {TOKEN_REMEDY}") from error
    except (ConnectionError, RuntimeError) as error:
        reason = str(error).strip().splitlines()[0].rstrip(".")
        raise InputError(f"The cluster at {address} could not be joined: {reason}. {SUBMIT_REMEDY}") from error


def resources_now(name: str) -> float:
    return ray.cluster_resources().get(name, 0)


def most_on_a_node(name: str) -> float:
    return max((node["Resources"].get(name, 0) for node in ray.nodes() if node["Alive"]), default=0)


def _check_reachable(address: str) -> None:
    if "://" in address:
        raise InputError(f"--address takes the head's HOST:6379 or `auto`, not a URL like {address}. {SUBMIT_REMEDY}")
    try:
        parts = urlsplit(f"//{address}")
        if not parts.hostname or not parts.port:
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS).close()
    except ValueError:
        raise InputError(f"--address {address} is not HOST:PORT. Give the head's, like head:6379, or `auto`.") from None
    except OSError as error:
        raise InputError(
            f"No Ray cluster answers at {address} ({error.strerror or error}). "
            "Check the address with `ray status` on the head, or leave out --address to run here."
        ) from error
