import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.hosts import SWITCH, network

ROOT = Path(__file__).parents[3]
ADDRESSES = {"laptop": SWITCH, "head": "192.0.2.10", "worker1": "192.0.2.11", "worker2": "192.0.2.12"}


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    """A laptop, and a head and two workers that `ray up cluster.yaml` has set up from it over SSH."""
    with network(ADDRESSES, tmp_path_factory.mktemp("hosts"), ("ssh", "rsync")) as made:
        hosts = SimpleNamespace(**made)
        _launch(hosts)
        yield hosts


def _launch(hosts):
    laptop = hosts.laptop
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={laptop.home}/dist"]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = laptop.home.glob("dist/*.whl")
    zipfile.ZipFile(wheel).extractall(laptop.site_packages)
    zipfile.ZipFile(wheel).extractall(hosts.head.home / "checkout")
    (laptop.home / "constraints.txt").touch()  # the hosts have no registry, and keep the versions under test
    config = (ROOT / "cluster.yaml").read_text().replace("ssh_user: fdrl", "ssh_user: root")
    (laptop.home / "cluster.yaml").write_text(config.replace("HEAD_IP:6379", "HEAD_IP:6379 --num-cpus=1"))

    laptop.run("ray up --yes cluster.yaml")
    laptop.start("ray dashboard cluster.yaml > tunnel.log 2>&1")
    deadline = time.monotonic() + 600
    while "/2.0 CPU" not in (status := hosts.head.start("ray status").communicate()[0]):
        assert time.monotonic() < deadline, status
        time.sleep(5)
    for host in (hosts.head, hosts.worker1, hosts.worker2):
        shutil.rmtree(host.site_packages / "zones")  # from here on, only code that has travelled can run
