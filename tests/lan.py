"""Hosts for stand-alone nodes: a network namespace each, on one plain bridge."""

import contextlib
import subprocess
import time

from runs import SKYHOP

from skyhop.testbed.backends.kernel.tools import find_tool


def until(condition, within_s=90):
    deadline = time.monotonic() + within_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


class Lan(contextlib.ExitStack):
    def __init__(self, folder, hosts):
        super().__init__()
        self.folder, self.hosts = folder, {}
        self._hold("bridge", ["unshare", "--user", "--map-root-user", "--net"])
        self.ip("bridge", "link add lan type bridge mcast_snooping 0", "link set lan up")
        for host in hosts:
            self._hold(host, self.inside("bridge", "unshare", "--net"))
            self.plug(host)

    def ip(self, host, *steps):
        subprocess.run(
            self.inside(host, find_tool("ip"), "-b", "-"), input="\n".join(steps), text=True, check=True
        )

    def plug(self, host, bridged=True):
        master = "master lan" if bridged else ""
        self.ip("bridge", f"link add {host} up {master} type veth peer name eth0 netns {self.hosts[host]}")
        address = f"192.0.2.{list(self.hosts).index(host)}/24"
        self.ip(host, "link set lo up", f"address add {address} dev eth0", "link set eth0 up")

    def unplug(self, host):
        self.ip("bridge", f"link delete {host}")

    def _hold(self, name, unshare):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = self.enter_context(subprocess.Popen([*unshare, "sh", "-c", "echo; read _"], **pipes))
        holder.stdout.readline()
        self.hosts[name] = holder.pid

    def inside(self, host, *arguments):
        return ["nsenter", f"--target={self.hosts[host]}", "-U", "-n", "--preserve-credentials", *arguments]

    def start(self, host, *arguments, log=None):
        with (self.folder / f"{log or host}.log").open("w") as log:
            process = subprocess.Popen(self.inside(host, *map(str, arguments)), stdout=log, stderr=log)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def node(self, host, *arguments, log=None):
        return self.start(host, *SKYHOP, "node", *arguments, "-i", "eth0", log=log)

    def log(self, host):
        return (self.folder / f"{host}.log").read_text()

    def page(self, host, path):
        """Empty while the gateway is not there."""
        curl = ["curl", "-s", "--noproxy", "*", "-m", "60", f"localhost:8080{path}"]
        return subprocess.run(self.inside(host, *curl), capture_output=True, text=True).stdout

    def get(self, host, name):
        """The status, the source, the version and the body."""
        curl = ["curl", "-s", "--noproxy", "*", "-m", "60", f"localhost:8080/items/{name}", "-w"]
        fields = "%{stderr}%{http_code} %header{server-timing}; 0%header{skyhop-version}"
        done = subprocess.run(self.inside(host, *curl, fields), capture_output=True)
        status, timing, version = done.stderr.decode().split()
        return int(status), timing.partition(";")[0], int(version), done.stdout
