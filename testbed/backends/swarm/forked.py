"""Forks a cell's nodes inside one container: `python -m skyhop.testbed.backends.swarm.forked ARBITER`.

Each node gets its own network, process, mount and host-name namespaces, and an agent that calls the hub. To
the launcher it is then like a container, but it shares its imports and its plan with the others. This
process stays, to pass the nodes' MQTT connections on to the broker.
"""

import asyncio
import contextlib
import dataclasses
import functools
import gc
import os
import signal
import socket
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

from skyhop.errors import SkyhopError
from skyhop.protocol.catalogue import public_key
from skyhop.testbed.backends.docker import agent
from skyhop.testbed.backends.docker.uploads import LAUNCH_FILE, RUN_FOLDER, WORK
from skyhop.testbed.backends.kernel import namespaces, netlink
from skyhop.testbed.backends.live.launch import Launch, run_process
from skyhop.testbed.backends.live.names import host_name
from skyhop.testbed.backends.netns.command import take_host_name
from skyhop.testbed.backends.netns.etc import etc_folder
from skyhop.testbed.backends.netns.networks import make_networks
from skyhop.testbed.backends.netns.priority import give_way
from skyhop.testbed.backends.swarm.agent import SwarmAgent
from skyhop.testbed.backends.swarm.manager import HUB
from skyhop.testbed.backends.swarm.member import read_shares, run_member
from skyhop.testbed.backends.swarm.placement import part_for
from skyhop.testbed.backends.swarm.probes import give_up_when_cut_off
from skyhop.testbed.docker.boot import GREETING, LAUNCHER_PORT
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan

_NODES, _BROKER_SOCKET = WORK / "nodes", WORK / "broker"
_READ_ONLY, _BIND, _RECURSIVE_PRIVATE = 0x1, 0x1000, 0x4000 | 0x40000
_DROP_CAPABILITY, _SETPCAP, _SYS_ADMIN = 24, 8, 21


def _fork(work: Callable[[], object]) -> int:
    if child := os.fork():
        return child
    try:
        work()
    except BaseException:
        traceback.print_exc()
    os._exit(1)


class _ForkedNode:
    def __init__(self, pid: int) -> None:
        self.pid, self._descriptor = pid, os.pidfd_open(pid)

    def kill(self) -> None:
        with contextlib.suppress(OSError):  # it has ended
            signal.pidfd_send_signal(self._descriptor, signal.SIGKILL)

    async def wait(self) -> int:
        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._descriptor, ended.set)
        await ended.wait()
        loop.remove_reader(self._descriptor)
        os.close(self._descriptor)
        self._descriptor = -1
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


class _NodeAgent(SwarmAgent):
    launch: Launch
    plan: Plan
    neighbours: int  # the nodes of the container

    async def set_up(self, interfaces: list[list[object]], hosts: str) -> None:
        """The container's nodes share their hosts files, which are there already."""
        netlink.set_up([netlink.InterfacePlan(*each) for each in interfaces])  # type: ignore[arg-type]

    async def _spawn(self, command: list[str], output: int) -> _ForkedNode:
        name, incarnation, mark = command[-3:]

        def run() -> None:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            namespaces.name_process(name)
            for source, target in ((os.open(os.devnull, os.O_RDONLY), 0), (output, 1), (output, 2)):
                os.dup2(source, target)
            os.closerange(3, 1 << 16)
            if self.plan.sites[name].role == "client":
                give_way(self.neighbours)
            run_process(run_member(self.launch, self.plan, name, incarnation, mark))

        return _ForkedNode(_fork(run))


@contextlib.contextmanager
def _writable_settings() -> Iterator[None]:
    """Docker makes /proc/sys read-only. Another /proc covers it for a while."""
    namespaces.system_call("unshare", namespaces.MOUNT)
    namespaces.system_call("mount", None, b"/", None, _RECURSIVE_PRIVATE, None)
    namespaces.system_call("mount", b"proc", b"/proc", b"proc", 0, None)
    yield
    namespaces.system_call("umount2", b"/proc", 2)  # lazily, as namespaces' descriptors were opened in it


def _mount_own(kind: str, place: str, flags: int) -> None:
    """It shows the node's processes or devices. What Docker has hidden there, or made read-only, stays so."""
    mounts = [line.split()[1] for line in Path("/proc/self/mounts").read_text().splitlines()]
    covers = {path: os.open(path, os.O_PATH) for path in mounts if path.startswith(f"{place}/")}
    namespaces.system_call("mount", kind.encode(), place.encode(), kind.encode(), flags, None)
    for path, cover in covers.items():
        if Path(path).exists():
            namespaces.system_call("mount", b"/proc/self/fd/%d" % cover, path.encode(), None, _BIND, None)
        os.close(cover)


def _become_agent(site: NodePlan, network: int, etc: Path, hub: str) -> None:
    line = socket.create_connection((hub, LAUNCHER_PORT))  # from the container's network, where it stays
    give_up_when_cut_off(line)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.sendall(b"%s %s\n" % (GREETING, host_name(site).encode()))
    os.dup2(line.detach(), 0)
    os.dup2(2, 1)
    namespaces.enter(network)
    os.closerange(3, 1 << 16)
    take_host_name(host_name(site))
    namespaces.system_call("unshare", namespaces.MOUNT)
    (own := _NODES / str(site.number)).mkdir()
    for source, target in ((own, RUN_FOLDER), (etc / "hosts", Path("/etc/hosts"))):
        namespaces.system_call("mount", bytes(source), bytes(target), None, _BIND, None)
    _mount_own("proc", "/proc", 0)
    _mount_own("sysfs", "/sys", _READ_ONLY)
    for capability in (_SYS_ADMIN, _SETPCAP):  # so that no program of the user's has them
        namespaces.system_call("prctl", _DROP_CAPABILITY, capability, 0, 0, 0)
    asyncio.run(agent.main(_NodeAgent))


def _fork_agents(launch: Launch, arbiter: str) -> None:
    plan, nodes = launch.plan(), next(share.nodes for share in read_shares() if share.arbiter == arbiter)
    broker = dataclasses.replace(launch.broker, host=str(_BROKER_SOCKET), port=0)
    _NodeAgent.launch = dataclasses.replace(launch, broker=broker)
    _NodeAgent.plan, _NodeAgent.neighbours = plan, len(nodes)
    for folder in (_NODES, RUN_FOLDER):
        folder.mkdir(exist_ok=True)
    with _writable_settings():
        networks = make_networks(part_for(plan, nodes))
    etcs = {name: etc_folder(_NODES, plan, plan.sites[name]) for name in nodes}
    hub, processes = socket.gethostbyname(HUB), os.open("/proc/self/ns/pid", os.O_RDONLY)
    public_key(plan.secret_key)  # OpenSSL builds its tables now, and not in every node
    gc.freeze()
    for name in nodes:
        namespaces.system_call("unshare", namespaces.PID)  # for the next child
        _fork(functools.partial(_become_agent, plan.sites[name], networks[name], etcs[name], hub))
        namespaces.enter(processes)


async def _relay(launch: Launch) -> None:
    server = await asyncio.start_unix_server(launch.broker.relay, _BROKER_SOCKET, backlog=4096)
    print("ready", flush=True)
    await server.serve_forever()


def main(arbiter: str) -> None:
    launch = Launch.from_json(LAUNCH_FILE.read_bytes())
    try:
        _fork_agents(launch, arbiter)
    except PermissionError as error:
        return print(
            f"this host's security policy, such as AppArmor, forbids it ({error}); use containers: node"
        )
    except (SkyhopError, OSError) as error:
        return print(f"cannot fork the cell's nodes: {error}")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    run_process(_relay(launch))


if __name__ == "__main__":
    main(sys.argv[1])
