"""Linux hosts made of namespaces: each has its own processes, network, /tmp and home, and can write nowhere else.

They share a switch that leads nowhere. Commands run only inside them, so `ray stop` sees no other process.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

HOME = "/tmp/home"
PACKAGES = "/run/packages"
SWITCH = "192.0.2.1"
ENVIRONMENT = {
    "HOME": HOME,
    "PATH": f"{HOME}/fdrl-venv/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "LANG": "C.UTF-8",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_health_check_period_ms": "1000",  # with these, Ray misses a host after 20 seconds and not 60
    "RAY_health_check_timeout_ms": "3000",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ENDPOINT_URL": f"http://{SWITCH}:9000",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_REGION": "us-east-1",
    "PIP_NO_INDEX": "1",
    "PIP_CONFIG_FILE": "/dev/null",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
}
SSHD_CONFIG = f"""
HostKey {HOME}/.ssh/fdrl_cluster
PermitRootLogin prohibit-password
StrictModes no
UsePAM no
PidFile none
SetEnv {" ".join(f"{name}={value}" for name, value in ENVIRONMENT.items() if name != "PATH")}
"""
BOOT = """
set -e
mount -t tmpfs none /run
mkdir /run/sshd {packages}
mount --bind -o ro {site_packages} {packages}
mount -t tmpfs none /dev/shm
mount --bind {disk} /tmp
mount --bind /tmp/hosts /etc/hosts
mount --bind /tmp/passwd /etc/passwd
mount -o remount,bind,ro /
hostname {name}
ip link set lo up
/usr/sbin/sshd -f /tmp/sshd_config
echo up
read -r _  # ends the host if the tests die
"""


class Host:
    def __init__(self, name, addresses, disk, key):
        self.name, self.address = name, addresses[name]
        self.disk, self.home = disk, disk / "home"  # its /tmp and its home, as the tests see them
        self._install(addresses, disk, key)
        boot = BOOT.format(
            name=name,
            packages=PACKAGES,
            disk=shlex.quote(str(disk)),
            site_packages=shlex.quote(sysconfig.get_path("purelib")),
        )
        namespaces = ["--net", "--pid", "--mount", "--uts", "--ipc", "--mount-proc", "--fork", "--kill-child"]
        self._keeper = subprocess.Popen(
            ["unshare", *namespaces, "bash", "-c", boot],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=ENVIRONMENT,
            cwd="/",
        )
        assert self._keeper.stdout.readline() == b"up\n"
        (self.init,) = psutil.Process(self._keeper.pid).children()

    def start(self, command):
        assert self.init.is_running()
        assert Path(f"/proc/{self.init.pid}/ns/pid").readlink() != Path("/proc/self/ns/pid").readlink()
        inside = ["nsenter", f"--target={self.init.pid}", "--net", "--pid", "--mount", "--uts", "--ipc"]
        return subprocess.Popen(
            [*inside, "bash", "-c", f"cd && {command}"],
            env=ENVIRONMENT,
            text=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    def run(self, command, exits=0):
        process = self.start(command)
        output = process.communicate(timeout=900)[0]
        assert process.returncode == exits, output
        return output

    def power_off(self):
        """The kernel kills all processes of a namespace with its first."""
        if self._keeper.poll() is None:
            self.init.kill()
            self._keeper.communicate()

    def _install(self, addresses, disk, key):
        """A Python environment that has fdrl's dependencies, but not fdrl."""
        (self.home / ".ssh").mkdir(parents=True)
        (self.home / ".ssh/fdrl_cluster").touch(0o600)
        (self.home / ".ssh/fdrl_cluster").write_bytes(key.read_bytes())
        (self.home / ".ssh/authorized_keys").write_bytes(key.with_suffix(".pub").read_bytes())
        (disk / "sshd_config").write_text(SSHD_CONFIG)
        (disk / "passwd").write_text(f"root:*:0:0::{HOME}:/bin/bash\nsshd:*:100:65534::/run/sshd:/bin/false\n")
        names = {"localhost": "127.0.0.1"} | addresses
        (disk / "hosts").write_text("".join(f"{address} {name}\n" for name, address in names.items()))
        venv = self.home / "fdrl-venv"
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
        (self.site_packages,) = venv.glob("lib/*/site-packages")
        (self.site_packages / "dependencies.pth").write_text(PACKAGES)
        launcher = Path(sysconfig.get_path("scripts"), "ray").read_text()
        (venv / "bin/ray").write_text(f"#!{HOME}/fdrl-venv/bin/python\n{launcher[launcher.index('import') :]}")
        (venv / "bin/ray").chmod(0o755)


@contextmanager
def network(addresses, folder, tools):
    """Wired hosts by name. The test is skipped without root, or without the programs that it needs."""
    if os.geteuid() != 0:
        pytest.skip("the cluster's namespaces need root")
    if missing := [tool for tool in ("/usr/sbin/sshd", "ssh-keygen", "ip", *tools) if not shutil.which(tool)]:
        assert not os.environ.get("CI"), f"CI lacks {missing}"
        pytest.skip(f"the cluster needs {', '.join(missing)}")
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "key"], check=True)
    with ExitStack() as stack:
        hosts = {}
        for name in addresses:
            hosts[name] = Host(name, addresses, folder / name, folder / "key")
            stack.callback(hosts[name].power_off)
        wire(list(hosts.values()))
        yield hosts


def wire(hosts):
    """The first host holds the switch."""
    switch = hosts[0]
    switch.run("ip link add eth0 type bridge")
    for host in hosts[1:]:
        cable = f"ip link add {host.name} master eth0 up type veth peer name eth0 netns {host.init.pid}"
        subprocess.run(["nsenter", f"--target={switch.init.pid}", "--net", *cable.split()], check=True, env=ENVIRONMENT)
    for host in hosts:
        host.run(f"ip address add {host.address}/24 dev eth0 && ip link set eth0 up")
