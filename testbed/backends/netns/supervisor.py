"""The first process in a run's namespaces. It builds the fabric, and forks every other process.

Forking from one parent that has done the imports is what makes nodes quick to start and small. It takes
orders on standard input and tells what happened on standard output, a JSON object to a line.
"""

import contextlib
import gc
import json
import os
import resource
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from skyhop.errors import SkyhopError
from skyhop.protocol.catalogue import public_key
from skyhop.testbed.backends.kernel import namespaces
from skyhop.testbed.backends.kernel.endings import SHORTEST_LIFE_S, ending_text
from skyhop.testbed.backends.kernel.offload import disable_offload
from skyhop.testbed.backends.kernel.tools import run_batch
from skyhop.testbed.backends.live.arbiter import Arbiter
from skyhop.testbed.backends.live.backend import BROKER
from skyhop.testbed.backends.live.control import ARBITER
from skyhop.testbed.backends.live.launch import Launch, run_process
from skyhop.testbed.backends.live.node import LiveNode
from skyhop.testbed.backends.live.steps import QUIET_SYSCTLS, arbiter_steps, node_steps, port_index
from skyhop.testbed.measure.folder import log_path
from skyhop.testbed.medium.topology import NodePlan

LAUNCH_FILE, EMBEDDED_SOCKET = "launch.json", "broker"
_FABRIC_SYSCTLS = {**QUIET_SYSCTLS, "net/bridge/bridge-nf-call-iptables": "0"}
_NODES_PER_NICENESS, _MOST_NICENESS = 10, 15


def _give_way(nodes: int) -> None:
    """A late arbiter or broadcaster delays everyone, a late client only itself.

    Clients give way no more than their number needs, or the host's other work would starve them. Hundreds
    outweigh the arbiter at any niceness, so they run only when nothing else of the run wants to.
    """
    niceness = nodes // _NODES_PER_NICENESS
    os.nice(min(niceness, _MOST_NICENESS))
    if niceness > _MOST_NICENESS:
        with contextlib.suppress(OSError):  # some sandboxes refuse it
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _tell(**news: object) -> None:
    print(json.dumps(news), file=sys.__stdout__, flush=True)


class Supervisor:
    def __init__(self, runtime: Path) -> None:
        self._launch = Launch.from_json((runtime / LAUNCH_FILE).read_bytes())
        self._embedded = Path(self._launch.broker.host).name == EMBEDDED_SOCKET
        self._children: dict[int, str] = {}
        self._networks: dict[str, int] = {}  # held open, so that a node's network outlives its process
        self._home = os.open("/proc/self/ns/net", os.O_RDONLY)
        self._broker_started_at = 0.0

    def run(self) -> None:
        namespaces.name_process("skyhop-fabric")
        sys.stdout = sys.stderr  # a user's policy may print
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 1 << 16), most_files))
        woken, wake = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        try:
            self._start()
        except (SkyhopError, OSError) as error:
            return _tell(refused=f"cannot build the testbed's network: {error}")
        pending = b""
        while True:
            self._reap()
            readable = select.select([0, woken], [], [])[0]
            if woken in readable:
                os.read(woken, 4096)
            if 0 in readable:
                if not (data := os.read(0, 4096)):
                    return
                *lines, pending = (pending + data).split(b"\n")
                for line in lines:
                    self._obey(**json.loads(line))

    def _start(self) -> None:
        if self._embedded:
            self._start_broker()
        self._plan = self._launch.plan()
        self._build_fabric()
        _tell(process=int(Path("/proc/self").readlink().name), networks=self._networks)
        public_key(self._plan.secret_key)  # OpenSSL builds its tables now, and not in every node
        gc.freeze()  # or the collector would touch, and so copy, every shared page
        self._fork(ARBITER, self._run_arbiter)
        for site in self._plan.sites.values():
            self._configure(site)
            self._start_node(site, 0)

    def _build_fabric(self) -> None:
        for name, value in _FABRIC_SYSCTLS.items():
            namespaces.set_sysctl(name, value)
        for site_name in self._plan.sites:
            namespaces.system_call("unshare", namespaces.NET)
            self._networks[site_name] = os.open("/proc/self/ns/net", os.O_RDONLY)
            for name, value in QUIET_SYSCTLS.items():
                namespaces.set_sysctl(name, value)
        namespaces.enter(self._home)
        queues = "numtxqueues 1 numrxqueues 1"
        pairs = [
            f"link add {port.device} index {port_index(port)} {queues} type veth peer name {port.interface} "
            f"{queues} netns /proc/self/fd/{self._networks[port.site.name]}"
            for port in self._plan.ports
        ]
        run_batch("ip", pairs + arbiter_steps(self._plan), list(self._networks.values()))

    def _configure(self, site: NodePlan) -> None:
        """Done from here, as starting `ip` would cost each node a megabyte of copied pages."""
        namespaces.enter(self._networks[site.name])
        run_batch("ip", node_steps(site))
        for interface in site.ports:
            disable_offload(interface)
        namespaces.enter(self._home)

    def _obey(self, kill: str | None = None, restart: str | None = None, incarnation: int = 0) -> None:
        if restart:
            return self._start_node(self._plan.sites[restart], incarnation)
        for child, name in list(self._children.items()):
            if name == kill:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
                del self._children[child]
                if name == BROKER:
                    self._start_broker()
        _tell(killed=kill)

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (reaped := os.waitpid(-1, os.WNOHANG))[0]:
                name = self._children.pop(reaped[0], None)
                if name == BROKER and time.monotonic() > self._broker_started_at + SHORTEST_LIFE_S:
                    self._start_broker()
                elif name:
                    _tell(exited=name, how=ending_text(os.waitstatus_to_exitcode(reaped[1])))

    def _start_broker(self) -> None:
        def run() -> None:
            from skyhop.testbed.backends.live.broker import (
                serve_broker,  # no other process needs it in memory
            )

            run_process(serve_broker(self._launch.broker.host))

        self._broker_started_at = time.monotonic()
        self._fork(BROKER, run)

    def _run_arbiter(self) -> None:
        async def main() -> None:
            await Arbiter(self._launch, self._plan).run()

        run_process(main())

    def _start_node(self, site: NodePlan, incarnation: int) -> None:
        async def main() -> None:
            if site.role == "client":
                _give_way(len(self._plan.sites))
            await LiveNode(self._launch, self._plan, site, incarnation).run()

        self._fork(site.name, lambda: run_process(main()))

    def _fork(self, name: str, work: Callable[[], None]) -> None:
        if child := os.fork():
            self._children[child] = name
        else:
            self._become(name, work)

    def _become(self, name: str, work: Callable[[], None]) -> NoReturn:
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            namespaces.name_process(name)
            if name in self._networks:
                namespaces.enter(self._networks[name])
            log = os.open(log_path(self._launch.path, name), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            for source, target in ((os.open(os.devnull, os.O_RDONLY), 0), (log, 1), (log, 2)):
                os.dup2(source, target)
            os.closerange(3, 1 << 16)
            work()
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
        os._exit(1)
