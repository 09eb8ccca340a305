"""A Ray that fdrl starts itself. These fail if a new Ray no longer heeds what `loopback_only` changes."""

import ipaddress
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import ray

from fdrl.compute.loopback import loopback_only

ROOT = Path(__file__).parents[3]

# Every Python process of the Ray loads this. It notes and refuses each call to another host, before it is made.
GUARD = """
import os, sys

def guard(event, arguments):
    host = arguments[0] if event == "socket.getaddrinfo" else None
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    if host not in (None, "", "localhost", "127.0.0.1", "::1", os.uname().nodename):
        with open(os.path.join(os.path.dirname(__file__), "refused"), "a") as file:
            print(host, sys.argv[0], file=file)
        raise OSError("only loopback may be called")

sys.addaudithook(guard)
"""
TRIAL = """
import json, pathlib, psutil, sys
from ray._raylet import AuthenticationMode, get_authentication_mode
from fdrl.compute.session import Session
from fdrl.compute.trials import run_units
from fdrl.settings.model import Compute

def work(shared, block):
    return [hasattr(sys.modules.get("sitecustomize"), "guard") if unit == "guarded" else 1 / 0 for unit in block]

seen = {}
with Session(Compute(workers=1, retries=0), None, pathlib.Path("ray.log")) as session:
    run_units(session, work, None, ["guarded", "raises"], keep=seen.__setitem__, stacks_with=type, label="Work")
    seen |= {"listening": [], "commands": [], "token": get_authentication_mode() == AuthenticationMode.TOKEN}
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        try:
            seen["listening"] += [each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"]
            seen["commands"] += [pathlib.Path(word).name for word in process.cmdline()[:4]]
        except psutil.Error:
            pass
print(json.dumps(seen))
"""


@pytest.fixture(scope="module")
def local_start(tmp_path_factory):
    """The folder and the ended process of a program that starts a Ray of its own."""
    folder = tmp_path_factory.mktemp("local")
    (folder / "sitecustomize.py").write_text(GUARD)
    # Ray's workers look in the current folder first. The command `fdrl` does not, and nor does `python -P`.
    (folder / "work").mkdir()
    (folder / "work" / "zones.py").write_text("raise SystemExit('the zones.py of a user')")
    variables = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    variables["PYTHONPATH"] = os.pathsep.join([str(folder), *filter(None, sys.path)])
    done = subprocess.run(
        [sys.executable, "-P", "-c", TRIAL], cwd=folder / "work", env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder, done


@pytest.mark.slow
def test_a_workers_traceback_goes_to_the_log_and_not_to_the_terminal(local_start):
    folder, done = local_start
    assert "ZeroDivisionError: division by zero" in (folder / "work" / "ray.log").read_text()
    assert all(line.startswith("Work: ") for line in done.stderr.splitlines())
    assert len(done.stdout.splitlines()) == 1


@pytest.mark.slow
def test_it_listens_on_loopback_calls_no_other_host_and_asks_for_a_token(local_start):
    folder, done = local_start
    seen, refused = json.loads(done.stdout), folder / "refused"
    assert seen["guarded"]
    assert not refused.exists(), refused.read_text()
    assert "raylet" in seen["commands"]
    assert "dashboard.py" not in seen["commands"]
    hosts = [ipaddress.ip_address(host.removeprefix("::ffff:")) for host in seen["listening"]]
    assert len(hosts) >= 3
    assert all(host.is_loopback for host in hosts), hosts
    assert seen["token"]


def test_ray_takes_loopback_on_a_machine_that_has_another_address(monkeypatch):
    monkeypatch.setattr("ray._private.worker._global_node", None)
    monkeypatch.setattr("ray._private.services.node_ip_address_from_perspective", lambda address: "its network's")
    with loopback_only():
        assert ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback
    if sys.platform == "linux":
        assert ray.util.get_node_ip_address() == "its network's"


def test_nothing_else_patches_a_library():
    packages = ("platform", "rllib_ext", "transfer", "zones")
    sources = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in sources if "unittest" in path.read_text(encoding="utf-8")] == ["loopback.py"]
