"""deploy/slurm.sh under a real Slurm, on two hosts that share no folder."""

import re
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

from fdrl.compute.code import copy_code
from tests.hosts import HOME, SWITCH, network

pytestmark = [pytest.mark.slow, pytest.mark.cluster]

SLURM_CONFIG = """
ClusterName=test
SlurmctldHost=node1
StateSaveLocation=/tmp/slurm-state
SlurmdSpoolDir=/tmp/slurm-spool
SlurmctldLogFile=/tmp/slurmctld.log
SlurmdLogFile=/tmp/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=node[1-2] CPUs=1 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
"""
SLURM = f"export SLURM_CONF={HOME}/slurm.conf &&"
# An empty /sys/fs/cgroup keeps Slurm away from the machine's control groups.
DAEMONS = f"""
{SLURM} mount -t tmpfs none /sys/fs/cgroup && mkdir /run/munge /tmp/slurm-state /tmp/slurm-spool &&
munged --force --key-file={HOME}/munge.key --log-file=/tmp/munge.log --seed-file=/tmp/munge.seed && slurmd
"""
# Each trial leaves a mark on its host, and waits until the test lets it go on.
PLUGIN = """
import pathlib, time, zones

@zones.feature("held", "the size of the gap")
def held(inputs):
    pathlib.Path("/tmp/held").touch()
    while pathlib.Path("/tmp/hold").exists():
        time.sleep(0.1)
    return abs(inputs.gap_mw)
"""
CONFIG = """
extends: demo
plugins: [mine.py]
policy: {features: [gap, held]}
zones: [DK1]
variants: [fdrl]
simulation: {start: 2024-01-15, end: 2024-03-10}
windows: {first_test: 2024-03-01, months: 1, count: 1}
training: {iterations: 2}
compute: {block_size: 1}
"""


@pytest.fixture
def nodes(tmp_path):
    tools = ("sbatch", "/usr/sbin/slurmctld", "/usr/sbin/slurmd", "/usr/sbin/munged")
    with network({"node1": SWITCH, "node2": "192.0.2.2"}, tmp_path, tools) as nodes:
        for node in nodes.values():
            copy_code(node.site_packages)
            (node.home / "slurm.conf").write_text(SLURM_CONFIG)
            (node.home / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
            (node.home / "munge.key").write_text("made-up key " * 8)
            (node.home / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks cloud metadata addresses
            (node.disk / "hold").touch()
            node.run(DAEMONS)
        nodes["node1"].run(f"{SLURM} slurmctld")
        yield list(nodes.values())


def test_a_batch_job_trains_on_all_its_nodes_behind_a_token_and_leaves_nothing_running(nodes):
    first, log = nodes[0], nodes[0].home / "job.log"
    shutil.copy(Path(__file__).parents[3] / "deploy/slurm.sh", first.home)
    (first.home / "mine.py").write_text(PLUGIN)
    (first.home / "mine.yaml").write_text(CONFIG)
    job = first.start(f"{SLURM} sbatch --wait --cpus-per-task=1 -o job.log slurm.sh study mine.yaml --out 'my run'")

    deadline = time.monotonic() + 600
    while not all((node.disk / "held").exists() for node in nodes):
        assert job.poll() is None, job.communicate()[0] + log.read_text()
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.5)
    (address,) = re.findall(r"Ray runs on 2 nodes with 2 cores, at (\S+)\.", log.read_text())
    stranger = f"RAY_AUTH_MODE=token RAY_AUTH_TOKEN=wrong ray status --address {address}"
    assert "AuthenticationError" in nodes[1].run(stranger, exits=1)
    for node in nodes:
        (node.disk / "hold").unlink()

    output = job.communicate(timeout=600)[0]
    assert job.returncode == 0, output + log.read_text()
    trades = pd.read_parquet(first.home / "my run/trades.parquet")
    assert set(trades.seed[trades.strategy == "fdrl"]) == {0, 1}

    first.run(f"{SLURM} sbatch --wait --nodes=1 --cpus-per-task=1 -o job.log slurm.sh study absent.yaml", exits=2)
    assert "'absent.yaml' is no file" in log.read_text()
    for node in nodes:
        assert not re.findall("raylet|gcs_server|ray::", node.run("ps -e -o stat=,args= | grep -v ^Z"))
