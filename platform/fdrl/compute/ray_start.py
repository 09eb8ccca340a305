"""Starting a private Ray, or joining a cluster."""

import logging
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants
from ray._private.node import Node
from ray._private.services import find_node_ids
from ray.exceptions import AuthenticationError

from fdrl.compute.code import copy_code
from fdrl.compute.memory import WORKER_MALLOC
from zones.errors import InputError

CONNECT_SECONDS = 10
# Ray's agent would log an error every second, because it misses the dashboard.
LOG_TO_STDERR = {"RAY_LOG_TO_STDERR": "1", "RAY_BACKEND_LOG_LEVEL": "warning", "RAY_LOGGER_LEVEL": "critical"}
IN_A_JOB = "RAY_JOB_CONFIG_JSON_ENV_VAR"
TOKEN_REMEDY = "Copy the head's ~/.ray/auth_token to the same place here, or set RAY_AUTH_TOKEN."
SUBMIT_REMEDY = "Run the command on the head with --address auto, or send it from here with `fdrl submit`."


def start_local(cores: int | None) -> None:
    """A Ray that listens on loopback only, and whose processes write to this one's standard error.

    `ray.init` has no switches for the autoscaler, the statistics server and the log monitor. Each costs start-up time
    and memory, and the second asks cloud metadata addresses where it is, even with statistics off.
    """
    with (
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        patch.object(Node, "start_monitor"),
        patch.object(Node, "start_api_server"),
        patch.object(Node, "start_log_monitor"),
        # As after a plain `pip install ray`: this process loads no web server, and Ray's agent opens none.
        patch("ray._private.utils.get_dashboard_dependency_error", return_value=ImportError()),
        _for_workers(WORKER_MALLOC | LOG_TO_STDERR),
    ):
        ray.init(
            "local",
            num_cpus=cores,
            num_gpus=0,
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
def _for_workers(variables: dict[str, str]) -> Iterator[None]:
    """They inherit the environment that Ray starts in. The user's own values hold."""
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def join(address: str, stack: ExitStack) -> None:
    """Connect as a driver, and bring the code unless a job has brought it."""
    if address != "auto":
        _check_reachable(address)
    if not find_node_ids():
        raise InputError(f"This machine is no node of a Ray cluster, which --address needs. {SUBMIT_REMEDY}")
    environment = None
    if IN_A_JOB not in os.environ:
        code = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fdrl-code-")))
        copy_code(code)
        environment = {"working_dir": str(code)}
    try:
        # By itself, Ray keeps trying for many minutes.
        with patch.object(ray_constants, "NUM_REDIS_GET_RETRIES", 2):
            ray.init(address, runtime_env=environment, logging_level=logging.WARNING)
    except AuthenticationError as error:
        raise InputError(f"The cluster at {address} did not accept this machine's token. {TOKEN_REMEDY}") from error
    except (ConnectionError, RuntimeError) as error:
        reason = str(error).strip().splitlines()[0].rstrip(".")
        raise InputError(f"The cluster at {address} could not be joined: {reason}. {SUBMIT_REMEDY}") from error


def cores_now() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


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
