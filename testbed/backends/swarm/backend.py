"""The launcher's end of a run on a swarm. It is the docker back end, with an arbiter or more on each host."""

import asyncio
import contextlib
import dataclasses
import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker import network, uploads
from skyhop.testbed.backends.docker.backend import Docker
from skyhop.testbed.backends.docker.container import Container
from skyhop.testbed.backends.live.backend import BROKER, RunContext
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.backends.live.steps import node_interfaces
from skyhop.testbed.backends.swarm.hub import swarm_source
from skyhop.testbed.backends.swarm.placement import SHARES_FILE, part_for
from skyhop.testbed.backends.swarm.provider import SwarmProvider
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.plan.plan import Plan


class Swarm(Docker):
    _member = "skyhop.testbed.backends.swarm.member"
    _provider: SwarmProvider

    def __init__(self, setting: RunContext) -> None:
        super().__init__(setting)
        self._forked: dict[str, asyncio.Event] = {}  # by arbiter
        self._clocks: asyncio.Task[None] | None = None
        self._commands: asyncio.Server | None = None
        self._runtime: Path | None = None

    async def start(self) -> Broker:
        await self._provider.place()
        self.arbiters = self._provider.arbiters
        self._hosts = network.host_names(self._plan, self.arbiters)
        self._launch = dataclasses.replace(self._launch, arbiters=self.arbiters)
        self._forked = {name: asyncio.Event() for name in self.arbiters}
        return await super().start()

    def ports(self) -> dict[str, list[Port]]:
        return {name: self._part(name).ports for name in self.arbiters}

    async def command(self, site: NodePlan, arguments: Sequence[str]) -> list[str]:
        self._container(site)
        if self._runtime is None:
            self._runtime = Path(tempfile.mkdtemp(prefix="skyhop-", dir="/tmp"))  # a socket's path is short
            self._commands = await asyncio.start_unix_server(self._pass_command, self._runtime / "commands")
        enter = [sys.executable, "-P", "-m", "skyhop.testbed.backends.swarm.enter"]
        return [*enter, str(self._runtime / "commands"), str(site.number), *arguments]

    async def close(self) -> None:
        if self._commands and self._runtime:
            self._commands.close()
            shutil.rmtree(self._runtime, ignore_errors=True)
        await super().close()

    def _make_provider(self) -> SwarmProvider:
        return SwarmProvider(self._setting, self._set_clocks)

    def _pack_source(self) -> bytes:
        return swarm_source()

    def _part(self, arbiter: str) -> Plan:
        return part_for(self._plan, self._provider.share_of[arbiter].nodes)

    def _held(self, site: NodePlan) -> dict[str, list[Port]]:
        """The tunnels' far ends. A forked node has none."""
        share = self._provider.share_of[site.name]
        return {} if self._provider.by_cell else {share.arbiter: list(site.ports.values())}

    def _holds_items(self, name: str) -> bool:
        in_container = self._provider.share_of[name].nodes if self._provider.by_cell else [name]
        return any(uploads.holds_items(self._plan, each) for each in in_container)

    def _container(self, site: NodePlan) -> Container:
        if how := self._provider.lost.get(site.name):
            raise SkyhopError(f"{site.name} is gone for the rest of the run: {how}")
        return super()._container(site)

    async def _load(self, name: str) -> None:
        if self._provider.is_forked(name):
            await self._forked[self._provider.share_of[name].arbiter].wait()
            self._attach(name, await self._provider.started(name, self._hosts[name]))
            return
        await super()._load(name)
        if name in self.arbiters:
            await self._containers[name].put_text(SHARES_FILE, json.dumps(self._provider.shares))
            await self._containers[name].order("answer_probes")
            if self._provider.by_cell:
                await self._containers[name].order("fork_nodes", name)
                self._forked[name].set()

    async def _wire(self, name: str) -> None:
        if not self._provider.by_cell:
            await super()._wire(name)
        elif site := self._plan.sites.get(name):
            await self._set_up(site)

    async def _set_up(self, site: NodePlan) -> None:
        if not self._provider.by_cell:
            return await super()._set_up(site)
        await self._containers[site.name].line.send("set_up", node_interfaces(site), "")
        await self._containers[site.name].order("disable_offloads", list(site.ports))

    async def _run(self, name: str, incarnation: int = 0) -> None:
        """No process starts before its container knows its clock."""
        if name != BROKER:
            self._clocks = self._clocks or asyncio.create_task(self._provider.watch())
            await self._clocks
            keeper = self._provider.share_of[name].arbiter if self._provider.by_cell else name
            await self._containers[keeper].order("set_clock", *self._provider.clock_values(name))
        await super()._run(name, incarnation)

    def _set_clocks(self, names: list[str], values: tuple[int, int]) -> None:
        async def tell() -> None:
            await asyncio.gather(*(self._containers[name].line.send("set_clock", *values) for name in names))

        self._tasks = [task for task in self._tasks if not task.done()] + [asyncio.create_task(tell())]

    def _ended(self, container: Container, how: str) -> None:
        if container.name not in self._provider.lost:
            super()._ended(container, how)

    async def _fetch_captures(self, arbiter: str) -> None:
        if arbiter not in self._provider.lost:
            await super()._fetch_captures(arbiter)

    async def _pass_command(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(ValueError, IndexError, asyncio.CancelledError), contextlib.closing(writer):
            line = self._containers[list(self._plan.sites)[int(await reader.readline())]].line
            if not line.closed:
                await line.offer(reader, writer)
