"""A Docker Swarm of private engines on one machine. It needs root. The machine's own engine never joins.

Each host is a dockerd with its own data folder and socket, in new network, mount, UTS, process and time
namespaces. A bridge in one more namespace joins the hosts, and nothing leads out of it. By hand,
`python tests/swarm_rig.py [HOSTS]` keeps a swarm up until Ctrl-C, and prints its DOCKER_HOST.
"""

import contextlib
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from skyhop.testbed.backends.docker.engine import image_name

CGROUPS = Path("/sys/fs/cgroup")
DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]
NO_OFFLOAD = "from skyhop.testbed.backends.kernel.offload import disable_offload; disable_offload('eth0')"

# The fresh /run hides the machine's containerd, and /etc/docker its settings. With the variable, Swarm asks
# no registry for an image. The shell stays as process 1, to reap what containerd leaves.
HOST = """
set -e
mount -t tmpfs tmpfs /run
[ ! -d /etc/docker ] || mount -t tmpfs tmpfs /etc/docker
hostname {name}
ip link set lo up
echo ready
read wired
DOCKER_SERVICE_PREFER_OFFLINE_IMAGE=1 dockerd --data-root {folder}/data --host unix://{folder}/socket \
    --bridge none --cgroup-parent /{cgroup} >>{folder}/log 2>&1 &
wait
"""

# Linux has one wall clock, which no namespace shifts. So Python in the host's image is made to see another,
# in the kernel's receive stamps too.
WALL_CLOCK = """
import socket, struct, time
def shifted(now_ns=time.time_ns): return now_ns() + {offset_ns}
def recvmsg(self, *arguments, real=socket.socket.recvmsg):
    data, ancillary, *rest = real(self, *arguments)
    for place, (level, kind, stamp) in enumerate(ancillary):
        if (level, kind) == (socket.SOL_SOCKET, 35):
            seconds, nanoseconds = struct.unpack("ll", stamp)
            stamp = struct.pack("ll", *divmod(seconds * 10**9 + nanoseconds + {offset_ns}, 10**9))
            ancillary[place] = level, kind, stamp
    return data, ancillary, *rest
time.time_ns, time.time, socket.socket.recvmsg = shifted, lambda: shifted() / 1e9, recvmsg
"""
INSTALL = """
import pathlib, site, sys
folder = pathlib.Path(site.getsitepackages()[0])
(folder / "wall_clock.py").write_text(sys.argv[1])
(folder / "wall_clock.pth").write_text("import wall_clock")
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=180, **options)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout.strip()


def until(condition, limit_s=60):
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return value


def scratch_folder():
    """In memory if there is room, as a disk is slow to take and remove an image. A socket's path is short."""
    memory = os.statvfs("/dev/shm")
    roomy = memory.f_bavail * memory.f_frsize > 4 << 30
    return "/dev/shm" if roomy and not memory.f_flag & os.ST_NOEXEC else "/tmp"


class Namespace:
    """The network of a process that ends with this one. The process prints a line once it is inside."""

    def __init__(self, options, script):
        command = [*DIE_WITH_PARENT, "unshare", "--net", *options, "bash", "-c", script]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(command, **pipes, start_new_session=True)
        assert self.process.stdout.readline(), "cannot make namespaces"
        self.enter = ["nsenter", f"--net=/proc/{self.process.pid}/ns/net"]

    def ip(self, *steps):
        return run(*self.enter, "ip", "-json", "-stats", "-batch", "-", input="\n".join(steps) + "\n")

    def kill(self):
        self.process.kill()
        self.process.communicate()


class Host(Namespace):
    """Its monotonic clock is far from every other host's, as after another boot."""

    def __init__(self, swarm, number):
        self.name, self.address, self.port = f"host{number}", f"192.0.2.{number}", f"port{number}"
        self.folder, self._switch, self._delay = swarm.folder / self.name, swarm.switch, None
        self.url = f"unix://{self.folder}/socket"
        self.folder.mkdir()
        options = ["--mount-proc", "--uts", "--pid", "--kill-child", "--time", f"--monotonic={number}000"]
        super().__init__(options, HOST.format(name=self.name, folder=self.folder, cgroup=swarm.folder.name))
        self._switch.ip(
            f"link add {self.port} type veth peer name eth0 netns {self.process.pid}",
            f"link set {self.port} master switch up",
        )
        self.ip(f"address add {self.address}/24 dev eth0", "link set eth0 up")
        run(*self.enter, sys.executable, "-c", NO_OFFLOAD)

    def start(self):
        self.process.stdin.write(b"\n")
        self.process.stdin.flush()
        until(lambda: not subprocess.run([*self._docker, "version"], capture_output=True).returncode)

    @property
    def _docker(self):
        return ["docker", "--host", self.url]

    def docker(self, *arguments, **options):
        return run(*self._docker, *arguments, **options)

    def load_image(self):
        """As one layer, which takes a third of the time of `docker save` and `docker load`."""
        settings = json.loads(run("docker", "image", "inspect", "--format={{json .Config}}", image_name()))
        changes = [f"ENV {each}" for each in settings["Env"]] + [f"WORKDIR {settings['WorkingDir']}"]
        source = run("docker", "create", "--network=none", image_name())
        try:
            with subprocess.Popen(["docker", "export", source], stdout=subprocess.PIPE) as export:
                options = [f"--change={each}" for each in changes]
                self.docker("import", *options, "-", image_name(), stdin=export.stdout)
        finally:
            run("docker", "rm", source)

    def copy_image(self, other):
        """Before the engine starts. Hard links are much quicker than another import."""
        (self.folder / "data").mkdir()
        for name in ("image", other.docker("info", "--format={{.Driver}}")):
            run("cp", "-a" if name == "image" else "-al", other.folder / "data" / name, self.folder / "data")

    def bytes_carried(self):
        """To and from the other hosts."""
        counts = json.loads(self.ip("link show eth0"))[0]["stats64"]
        return counts["rx"]["bytes"], counts["tx"]["bytes"]

    @contextlib.contextmanager
    def without_image(self):
        self.docker("tag", image_name(), "put-aside")
        self.docker("rmi", image_name())
        try:
            yield
        finally:
            self.docker("tag", "put-aside", image_name())

    @contextlib.contextmanager
    def clock_ahead(self, offset_s):
        script = WALL_CLOCK.format(offset_ns=round(offset_s * 1e9))
        self.docker("run", "--name=clock", "--network=none", image_name(), "python", "-c", INSTALL, script)
        with self.without_image():
            self.docker("commit", "clock", image_name())
            self.docker("rm", "clock")
            yield

    @contextlib.contextmanager
    def blocking(self, udp_port):
        rule = ["INPUT", "--protocol", "udp", "--dport", udp_port, "--jump", "DROP"]
        run(*self.enter, "iptables", "--insert", *rule)
        try:
            yield
        finally:
            run(*self.enter, "iptables", "--delete", *rule)

    @contextlib.contextmanager
    def cut_off(self):
        self._switch.ip(f"link set {self.port} nomaster")
        try:
            yield
        finally:
            self._switch.ip(f"link set {self.port} master switch")

    @contextlib.contextmanager
    def delayed(self, delay_s):
        """Each way. Not every kernel has netem, so a process stands between the host and the switch."""
        near, far = f"near-{self.port}", f"far-{self.port}"
        self._switch.ip(f"link add {near} up type veth peer name {far}", f"link set {far} master switch up")
        line = [sys.executable, __file__, "delay", self.port, near, str(delay_s)]
        with subprocess.Popen([*DIE_WITH_PARENT, *self._switch.enter, *line], stdout=subprocess.PIPE) as wire:
            try:
                wire.stdout.readline()
                with self.cut_off():
                    yield
            finally:
                wire.kill()
                self._switch.ip(f"link delete {near}")


def delay(one, other, delay_s):
    ends = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2)]
    for end, device in zip(ends, (one, other), strict=True):
        end.setsockopt(socket.SOL_SOCKET, 33, 16 << 20)  # SO_RCVBUFFORCE
        end.bind((device, 3))  # every protocol
    os.nice(-10)
    print(flush=True)
    waiting = deque()
    while True:
        wait_s = max(0, waiting[0][0] - time.monotonic()) if waiting else None
        for end in select.select(ends, [], [], wait_s)[0]:
            frame, address = end.recvfrom(1 << 16)
            if address[2] != socket.PACKET_OUTGOING:
                waiting.append((time.monotonic() + delay_s, ends[end is ends[0]], frame))
        while waiting and waiting[0][0] <= time.monotonic():
            _, end, frame = waiting.popleft()
            with contextlib.suppress(OSError):
                end.send(frame)


class PrivateSwarm:
    """The first host is the manager. Enter it in the main thread, as its processes end with their thread."""

    def __init__(self, count):
        self._count, self.hosts = count, []

    def __enter__(self):
        with contextlib.ExitStack() as undo:
            self.folder = Path(tempfile.mkdtemp(prefix="skyhop-swarm-", dir=scratch_folder()))
            undo.callback(self._remove)
            self._make_cgroup()
            self.switch = Namespace([], "echo ready; read")
            undo.callback(self.switch.kill)
            self.switch.ip("link add switch up type bridge")
            for number in range(1, self._count + 1):
                self.hosts.append(host := Host(self, number))
                undo.callback(host.kill)
            self._form()
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_):
        self._undo.close()

    @property
    def manager(self):
        return self.hosts[0]

    def _make_cgroup(self):
        """All the hosts' containers are in one, which would otherwise weigh as much as a single process."""
        version_1 = (CGROUPS / "cpu").is_dir()
        (cgroup := (CGROUPS / "cpu" if version_1 else CGROUPS) / self.folder.name).mkdir()
        name, weight = ("cpu.shares", 1024) if version_1 else ("cpu.weight", 100)
        (cgroup / name).write_text(str(8 * weight))

    def _form(self):
        def join(host):
            host.start()
            host.docker("swarm", "join", "--token", token, self.manager.address)

        self.manager.start()
        self.manager.load_image()
        for host in self.hosts[1:]:
            host.copy_image(self.manager)
        self.manager.docker("swarm", "init", "--advertise-addr", self.manager.address)
        token = self.manager.docker("swarm", "join-token", "--quiet", "worker")
        with ThreadPoolExecutor() as pool:
            list(pool.map(join, self.hosts[1:]))
        self.wait_until_ready()

    def wait_until_ready(self):
        until(lambda: set(self.manager.docker("node", "ls", "--format={{.Status}}").split()) == {"Ready"})

    def _remove(self):
        def removed(cgroup):
            with contextlib.suppress(OSError):  # while its last processes end
                cgroup.rmdir()
            return not cgroup.exists()

        for top in [*CGROUPS.glob(self.folder.name), *CGROUPS.glob(f"*/{self.folder.name}")]:
            for folder, _, _ in os.walk(top, topdown=False):
                until(lambda folder=folder: removed(Path(folder)))
        shutil.rmtree(self.folder)


if __name__ == "__main__":
    if sys.argv[1:2] == ["delay"]:
        delay(*sys.argv[2:4], float(sys.argv[4]))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), PrivateSwarm(int((*sys.argv, 3)[1])) as swarm:
        print(f"export DOCKER_HOST={swarm.manager.url}", flush=True)
        signal.pause()
