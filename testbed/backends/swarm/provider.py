"""The docker back end's containers, from a swarm: each on its host, and lost with it."""

import asyncio
import time
from collections.abc import Callable

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker import network
from skyhop.testbed.backends.docker.container import StartedContainer
from skyhop.testbed.backends.docker.line import Ends
from skyhop.testbed.backends.live.backend import BROKER, Arbiters, RunContext
from skyhop.testbed.backends.swarm.cluster import Cluster
from skyhop.testbed.backends.swarm.hub import HubGone
from skyhop.testbed.backends.swarm.manager import ServicePlan
from skyhop.testbed.backends.swarm.monitor import GAP_S, HostMonitor, HostWatch
from skyhop.testbed.backends.swarm.placement import Share, below, place
from skyhop.testbed.measure.hosts import HostRecord

_TO_FORK = ("SYS_ADMIN", "SETPCAP")  # for namespaces, and to keep the first from the user's programs
_FORKED_CALL_S = 120.0


class SwarmProvider:
    """`place` comes before `open`. `tell` gets containers, and new values for their clock files."""

    def __init__(self, setting: RunContext, tell: Callable[[list[str], tuple[int, int]], None]) -> None:
        self.arbiters: Arbiters = {}
        self.shares: list[Share] = []
        self.share_of: dict[str, Share] = {}  # by node and by arbiter
        self.by_cell = setting.plan.scenario.containers == "cell"
        self.lost: dict[str, str] = {}  # the processes that cannot come back, and why
        self._setting, self._tell = setting, tell
        self._cluster = Cluster(setting.run, setting.folder)
        self._writers: dict[str, asyncio.StreamWriter] = {}
        self._monitor: HostMonitor | None = None
        self._watching: asyncio.Task[None] | None = None

    async def place(self) -> None:
        plan, hosts = self._setting.plan, await self._cluster.hosts()
        self._hosts, self.shares = {host.name: host for host in hosts}, place(plan, hosts)
        self.share_of = {name: share for share in self.shares for name in (share.arbiter, *share.nodes)}
        self.arbiters = {
            share.arbiter: sorted({p.channel.name for n in share.nodes for p in plan.sites[n].ports.values()})
            for share in self.shares
        }
        self._watches: dict[str, HostWatch] = {}
        for share in self.shares:
            watch = self._watches.setdefault(share.host, HostWatch(HostRecord([]), []))
            watch.arbiters.append(share.arbiter)
            watch.record.nodes = [*watch.record.nodes, *share.nodes]
        self._setting.measurements.hosts = {name: watch.record for name, watch in self._watches.items()}

    async def open(self) -> None:
        await self._cluster.open()

    async def started(self, name: str, host: str) -> StartedContainer:
        if name in self.lost:
            raise SkyhopError(f"{name} cannot come back: {self.lost[name]}")
        ends = await (self._forked(name, host) if self.is_forked(name) else self._service(name, host))
        self._writers[name] = ends[1]
        return StartedContainer(ends, lambda: self._ending(name))

    def is_forked(self, name: str) -> bool:
        return self.by_cell and name in self._setting.plan.sites

    def clock_values(self, name: str) -> tuple[int, int]:
        values = self._watches[self._host_of(name)].told
        assert values
        return values

    async def watch(self) -> None:
        """Once the arbiters' containers answer probes. Returns when every host's clock is known."""
        self._monitor = monitor = HostMonitor(
            self._cluster.hub, self._watches, self._tell_host, self._lose_host
        )
        while not all(watch.told for watch in self._watches.values()):
            await monitor.measure(counting=False)
            if self.lost:
                raise SkyhopError(next(iter(self.lost.values())))
            await asyncio.sleep(0 if all(watch.told for watch in self._watches.values()) else GAP_S)
        self._watching = asyncio.create_task(self._keep_watching(monitor))

    def command(self, host: str) -> list[str]:
        raise NotImplementedError("a command goes by the node's line")

    async def close(self) -> None:
        self._monitor = None
        if self._watching:
            self._watching.cancel()
        await self._cluster.close()

    def _host_of(self, name: str) -> str:
        return self.share_of.get(name, self.shares[0]).host

    async def _service(self, name: str, alias: str) -> Ends:
        capabilities = [] if name == BROKER else [*network.CAPABILITIES, *_TO_FORK * self.by_cell]
        host, sysctls = self._hosts[self._host_of(name)], network.sysctls(self._setting.plan, name)
        return await self._cluster.start(ServicePlan(name, alias, host, capabilities, sysctls))

    async def _forked(self, name: str, alias: str) -> Ends:
        if name in self._writers:
            raise SkyhopError(f"{name} cannot come back: its agent in its cell's container was killed")
        try:
            return await asyncio.wait_for(self._cluster.hub.calls[alias].get(), _FORKED_CALL_S)
        except TimeoutError:
            raise SkyhopError(f"{name} was forked on {self._host_of(name)}, but has not called") from None

    async def _keep_watching(self, monitor: HostMonitor) -> None:
        try:
            while True:
                began = time.monotonic()
                await monitor.measure(counting=self._setting.measurements.startup_s > 0)
                await asyncio.sleep(began + GAP_S - time.monotonic())
        except HubGone as error:
            self._lose([BROKER, *self.share_of], str(error))
            for name in self._watches:
                monitor.lose(name, "cannot be reached")

    async def _ending(self, name: str) -> str:
        """A container's end may be the first sign of its host's, which is then told instead."""
        if not (monitor := self._monitor) or not self._watching:
            return "lost its container"
        host = self._host_of(name)
        watch = self._watches[host]
        if name in watch.arbiters and len(watch.arbiters) > 1:
            watch.arbiters.remove(name)
        elif name in watch.arbiters:
            await asyncio.sleep(GAP_S / 4)  # if the hub is what was lost, that shows at once
            monitor.lose(host, "died, or lost its arbiter's container")
        await monitor.settled(host)
        if name in self.arbiters and name not in self.lost:
            self._lose_shares(below(self.shares, name), f"the container {name} on the host {host} was lost")
        elif self.is_forked(name):
            await asyncio.sleep(
                2 * GAP_S * (name not in self.lost)
            )  # its whole container may be what was lost
        return f"is gone: {self.lost[name]}" if name in self.lost else "lost its container"

    def _tell_host(self, host: str) -> None:
        names = [n for n, share in self.share_of.items() if share.host == host and not self.is_forked(n)]
        if values := self._watches[host].told:
            self._tell(names, values)

    def _lose_host(self, host: str) -> None:
        shares = [share for share in self.shares if share.host == host]
        self._lose_shares(shares, f"the host {host} {self._watches[host].lost}")

    def _lose_shares(self, shares: list[Share], how: str) -> None:
        names = [name for share in shares for name in (share.arbiter, *share.nodes)]
        self._lose([*names, BROKER] if self.shares[0] in shares else names, how)

    def _lose(self, names: list[str], how: str) -> None:
        """Closing their lines ends every wait for them, and ends them too if their host comes back."""
        if self._monitor and (names := [name for name in names if name not in self.lost]):
            self.lost |= dict.fromkeys(names, how)
            self._setting.lost(names, how)
            for name in self._writers.keys() & names:
                self._writers[name].transport.abort()
