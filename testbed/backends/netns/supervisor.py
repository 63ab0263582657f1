"""The first process in a run's namespaces. It builds the fabric, and forks every other process.

Forking from one parent that has done the imports is what makes nodes quick to start and small. It takes
orders on standard input and tells what happened on standard output, as lines of JSON.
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
from skyhop.testbed.backends.kernel import namespaces, netlink
from skyhop.testbed.backends.kernel.endings import (
    SHORTEST_LIFE_S,
    end_other_processes,
    ending_text,
    shell_status,
)
from skyhop.testbed.backends.kernel.offload import disable_offload
from skyhop.testbed.backends.live.arbiter import Arbiter
from skyhop.testbed.backends.live.backend import BROKER
from skyhop.testbed.backends.live.launch import Launch, run_process, start_logging
from skyhop.testbed.backends.live.names import host_name
from skyhop.testbed.backends.live.node import LiveNode
from skyhop.testbed.backends.live.steps import node_interfaces
from skyhop.testbed.backends.live.sysctls import node_sysctls
from skyhop.testbed.backends.netns.before_fork import fill_caches
from skyhop.testbed.backends.netns.command import become, take_host_name
from skyhop.testbed.backends.netns.networks import make_networks
from skyhop.testbed.backends.netns.priority import give_way, go_first
from skyhop.testbed.backends.netns.spawn import FABRIC
from skyhop.testbed.measure.folder import log_path
from skyhop.testbed.medium.topology import NodePlan


def _tell(**news: object) -> None:
    print(json.dumps(news), file=sys.__stdout__, flush=True)


class Supervisor:
    """Each public method but `run` is an order."""

    def __init__(self, runtime: Path) -> None:
        self._runtime = runtime
        self._children: dict[int, str] = {}
        self._programs: dict[int, str] = {}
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
        pending = b""
        while True:
            self._reap()
            readable = select.select([0, woken], [], [])[0]
            if woken in readable:
                os.read(woken, 4096)
            if 0 in readable:
                if not (data := os.read(0, 1 << 20)):
                    return
                *lines, pending = (pending + data).split(b"\n")
                for line in lines:
                    order, *values = json.loads(line)
                    getattr(self, order)(*values)

    def start(self, launch: str) -> None:
        self._launch = Launch.from_json(launch)
        with log_path(self._launch.path, FABRIC).open("ab") as log:
            os.dup2(log.fileno(), 2)
        start_logging()
        try:
            self._start()
        except (SkyhopError, OSError) as error:
            _tell(refused=f"cannot build the testbed's network: {error}")
            os._exit(1)

    def kill(self, name: str) -> None:
        for child in [child for child, each in self._children.items() if each == name]:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            del self._children[child]
            if name == BROKER:
                self._start_broker()
        _tell(killed=name)

    def restart(self, name: str, incarnation: int) -> None:
        site = self._plan.sites[name]
        try:
            self._configure(site, node_sysctls(self._plan, site, tuple(site.ports)))
        except (SkyhopError, OSError) as error:
            return _tell(exited=name, how=f"did not get its network back ({error})")
        self._start_node(site, incarnation)

    def start_program(self, name: str, node: str, arguments: list[str], output: str, etc: str) -> None:
        def run() -> None:
            os.setsid()
            os.chdir(self._launch.path / name)
            become(arguments, Path(etc))

        self._programs[self._fork(node, self._launch.path / output, run)] = name

    def end_programs(self) -> None:
        end_other_processes(spared=self._children)
        self._reap()
        _tell(programs_ended=True)

    def _start(self) -> None:
        if self._launch.broker.host == str(self._runtime / BROKER):
            self._start_broker()
        self._plan = self._launch.plan()
        self._networks = make_networks(self._plan)
        for site in self._plan.sites.values():
            self._configure(site, {})
        _tell(process=int(Path("/proc/self").readlink().name), networks=self._networks)
        fill_caches(self._plan)
        gc.freeze()  # or the collector would touch, and so copy, every shared page
        for name in self._launch.arbiters:
            self._start_arbiter(name)
        for site in self._plan.sites.values():  # each page that is touched between two forks is copied
            self._start_node(site, 0)

    def _configure(self, site: NodePlan, sysctls: dict[str, str]) -> None:
        namespaces.enter(self._networks[site.name])
        try:
            namespaces.set_sysctls(sysctls)
            netlink.set_up(node_interfaces(site))
            for interface in site.ports:
                disable_offload(interface)
        finally:
            namespaces.enter(self._home)

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (reaped := os.waitpid(-1, os.WNOHANG))[0]:
                name, code = self._children.pop(reaped[0], None), os.waitstatus_to_exitcode(reaped[1])
                if name == BROKER and time.monotonic() > self._broker_started_at + SHORTEST_LIFE_S:
                    self._start_broker()
                elif name:
                    _tell(exited=name, how=ending_text(code))
                elif program := self._programs.pop(reaped[0], None):
                    _tell(program=program, status=shell_status(code))

    def _start_broker(self) -> None:
        def run() -> None:
            from skyhop.testbed.backends.live.broker import (
                serve_broker,  # no other process needs it in memory
            )

            run_process(serve_broker(self._launch.broker.host))

        self._broker_started_at = time.monotonic()
        self._start_member(BROKER, run)

    def _start_arbiter(self, name: str) -> None:
        async def main() -> None:
            go_first()
            await Arbiter(self._launch, self._plan, name, self._launch.arbiters[name]).run()

        self._start_member(name, lambda: run_process(main()))

    def _start_node(self, site: NodePlan, incarnation: int) -> None:
        async def main() -> None:
            take_host_name(host_name(site))
            if site.role == "client":
                give_way(len(self._plan.sites))
            else:
                go_first()
            await LiveNode(self._launch, self._plan, site, incarnation).run()

        self._start_member(site.name, lambda: run_process(main()))

    def _start_member(self, name: str, work: Callable[[], None]) -> None:
        self._children[self._fork(name, log_path(self._launch.path, name), work)] = name

    def _fork(self, name: str, output: Path, work: Callable[[], None]) -> int:
        """With a node's name, the child is in that node's network."""
        return os.fork() or self._become(name, output, work)

    def _become(self, name: str, output: Path, work: Callable[[], None]) -> NoReturn:
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            namespaces.name_process(name)
            if name in self._networks:
                namespaces.enter(self._networks[name])
            log = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            for source, target in ((os.open(os.devnull, os.O_RDONLY), 0), (log, 1), (log, 2)):
                os.dup2(source, target)
            os.closerange(3, 1 << 16)
            work()
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
        os._exit(1)
