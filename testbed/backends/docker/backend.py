"""The launcher's end of a run in containers. Everything between it and them goes over each one's line."""

import asyncio
import contextlib
import dataclasses
import os
import secrets
import time
from collections.abc import Coroutine, Iterable, Sequence
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker import network, uploads
from skyhop.testbed.backends.docker.container import Container, ContainerGone, Provider, StartedContainer
from skyhop.testbed.backends.docker.engine import Engine
from skyhop.testbed.backends.docker.line import Ends
from skyhop.testbed.backends.docker.services import IN_PROJECT, Services
from skyhop.testbed.backends.kernel.endings import GRACE_S, SHORTEST_LIFE_S
from skyhop.testbed.backends.live.backend import BROKER, ProgramStart, RunContext
from skyhop.testbed.backends.live.mqtt import MQTT_PORT, Broker
from skyhop.testbed.backends.live.names import hosts_file
from skyhop.testbed.backends.live.shares import part_of, ports_of
from skyhop.testbed.backends.live.steps import node_interfaces
from skyhop.testbed.docker.boot import pack_source, read_source
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

_KILL_S = 30.0

Work = Coroutine[Any, Any, object]


async def together(works: Iterable[Work]) -> None:
    """The first failure is raised as it is, and ends the others."""
    try:
        async with asyncio.TaskGroup() as tasks:
            for work in works:
                tasks.create_task(work)
    except ExceptionGroup as group:
        raise group.exceptions[0] from None


class Docker:
    """The broker's container runs Mosquitto or, for an outside broker, passes its connections on."""

    _member = "skyhop.testbed.backends.docker.member"  # the module that runs a node or an arbiter

    def __init__(self, setting: RunContext) -> None:
        self._setting, self._plan = setting, setting.plan
        self._provider = self._make_provider()
        self.arbiters = self._provider.arbiters
        self._hosts = network.host_names(setting.plan, self.arbiters)
        access = setting.outside_broker or Broker(BROKER, MQTT_PORT, "skyhop", secrets.token_urlsafe())
        self._broker = dataclasses.replace(access, host=BROKER, port=MQTT_PORT)
        self._inputs = uploads.Inputs(uploads.WORK / "input")
        self._launch = setting.launch(self._broker, uploads.RUN_FOLDER, self.arbiters, self._inputs.relocate)
        self._containers: dict[str, Container] = {}
        self._tasks: list[asyncio.Task[object]] = []
        self._door: asyncio.Server | None = None
        self._running = False
        self._used: set[str] = set()  # nodes in which a program has been started
        self._broker_started_at = 0.0

    async def start(self) -> Broker:
        if outside := self._setting.outside_broker:
            await outside.check()
        await self._provider.open()
        self._source, self._files = self._pack_source(), list(self._inputs.files())
        await together(map(self._load, self._hosts))  # all, before any looks up another's address
        await together(map(self._wire, self._hosts))
        self._running = True
        await together(map(self._run, self._hosts))
        if outside:
            return outside
        self._door = await asyncio.start_server(self._pass_inside, "127.0.0.1", 0)
        return dataclasses.replace(
            self._broker, host="127.0.0.1", port=self._door.sockets[0].getsockname()[1]
        )

    def ports(self) -> dict[str, list[Port]]:
        return ports_of(self._plan, self.arbiters)

    async def kill(self, name: str) -> None:
        with contextlib.suppress(ContainerGone):
            try:
                await asyncio.wait_for(self._containers[name].order("kill"), _KILL_S)
            except TimeoutError:
                raise SkyhopError(f"{name}'s container does not answer; is it paused?") from None
            if name == BROKER:
                await self._run(BROKER)

    async def restart(self, site: NodePlan, incarnation: int) -> None:
        await self._revive(site.name, incarnation)

    async def command(self, site: NodePlan, arguments: Sequence[str]) -> list[str]:
        self._container(site)
        return [*self._provider.command(self._hosts[site.name]), *arguments]

    async def start_program(self, start: ProgramStart) -> None:
        container = self._container(start.site)
        container.programs[start.name] = self._setting.program_ended
        self._used.add(start.site.name)
        files = {name: str(self._inputs.relocate(path)) for name, path in start.files.items()}
        root = str(uploads.RUN_FOLDER)
        await container.line.send("start_program", root, start.name, start.arguments, start.output, files)

    async def end_programs(self) -> None:
        """In every node, as `docker exec` may have been used without the launcher."""

        async def end(name: str) -> None:
            with contextlib.suppress(ContainerGone, TimeoutError):  # a paused one cannot answer
                await asyncio.wait_for(self._containers[name].order("end_programs"), 4 * GRACE_S)
                if name in self._used:
                    await self._containers[name].order("hand_over", str(uploads.RUN_FOLDER))

        if self._running:
            await together(map(end, self._plan.sites))

    async def close(self) -> None:
        was_running, self._running = self._running, False
        try:
            if was_running and self._setting.pcap:
                await together(map(self._fetch_captures, self.arbiters))
        finally:
            if self._door:
                self._door.close()
            await self._provider.close()
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _make_provider(self) -> Provider:
        return Services(self._plan) if os.environ.get(IN_PROJECT) else Engine(self._setting)

    def _pack_source(self) -> bytes:
        return pack_source(read_source())

    def _held(self, site: NodePlan) -> dict[str, list[Port]]:
        return network.ports_by_arbiter(site, self.arbiters)

    def _part(self, arbiter: str) -> Plan:
        return part_of(self._plan, self.arbiters[arbiter])

    def _holds_items(self, name: str) -> bool:
        return uploads.holds_items(self._plan, name)

    def _attach(self, name: str, started: StartedContainer) -> Container:
        container = Container(name, started, self._setting.folder, self._open_outside, self._ended)
        self._containers[name] = container
        self._tasks.append(asyncio.create_task(container.listen()))
        return container

    def _container(self, site: NodePlan) -> Container:
        if gone := self._containers[site.name].gone:
            raise SkyhopError(f"{site.name} {gone}; restart the node first")
        return self._containers[site.name]

    async def _load(self, name: str) -> None:
        """Get a container, and give it Skyhop's source and its files."""
        started = await self._provider.started(name, self._hosts[name])
        started.ends[1].write(self._source)
        container = self._attach(name, started)
        if name == BROKER:
            if not self._setting.outside_broker:
                for place, text in uploads.mosquitto_files(self._broker).items():
                    await container.put_text(place, text)
            return await container.order("serve", MQTT_PORT, self._setting.outside_broker is not None)
        await container.put_text(uploads.LAUNCH_FILE, self._launch.to_json())
        for path, place, is_item in self._files:
            await container.put_file(place, path, blank=is_item and not self._holds_items(name))

    async def _wire(self, name: str) -> None:
        container = self._containers[name]
        if name in self.arbiters:
            part = self._part(name)
            await container.order("batch", "ip", network.arbiter_tunnels(part, self._hosts))
            await container.order("disable_offloads", [port.device for port in part.ports])
        elif site := self._plan.sites.get(name):
            held = self._held(site)
            await container.order("batch", "tc", network.fence(held))
            await container.order("batch", "ip", network.node_tunnels(held))
            await self._set_up(site)

    async def _set_up(self, site: NodePlan) -> None:
        container = self._containers[site.name]
        await container.order("set_up", node_interfaces(site), hosts_file(self._plan, frozenset(site.ports)))
        await container.order("disable_offloads", list(site.ports))

    async def _run(self, name: str, incarnation: int = 0) -> None:
        if name != BROKER:
            mark = uploads.plan_mark(self._plan, name)
            command = ["python", "-P", "-m", self._member, name, str(incarnation), mark]
            await self._containers[name].order("start", command)
        elif not self._setting.outside_broker:
            self._broker_started_at = time.monotonic()
            await self._containers[name].order("start", ["mosquitto", "-c", str(uploads.MOSQUITTO_FILE)])

    async def _revive(self, name: str, incarnation: int = 0) -> None:
        if self._containers[name].gone:
            await self._load(name)
            await self._wire(name)
            if site := self._plan.sites.get(name):
                for arbiter, ports in self._held(site).items():
                    steps = network.replug(ports, self._hosts[name])
                    await self._containers[arbiter].order("batch", "ip", steps)
        elif site := self._plan.sites.get(name):
            await self._set_up(site)
        await self._run(name, incarnation)

    async def _pass_inside(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(asyncio.CancelledError), contextlib.closing(writer):
            while self._containers[BROKER].line.closed:  # a new one is on its way
                await asyncio.sleep(0.05)
            await self._containers[BROKER].line.offer(reader, writer)

    async def _open_outside(self) -> Ends:
        if self._setting.outside_broker is None:
            raise ConnectionRefusedError
        return await self._setting.outside_broker.open()

    def _ended(self, container: Container, how: str) -> None:
        if not self._running:
            return
        if container.name == BROKER and time.monotonic() > self._broker_started_at + SHORTEST_LIFE_S:
            self._tasks.append(asyncio.create_task(self._revive_broker(how)))
            return
        self._setting.exited(container.name, how)
        if container.gone and (site := self._plan.sites.get(container.name)):
            for arbiter, ports in self._held(site).items():
                unplugging = self._containers[arbiter].line.send("batch", "ip", network.unplug(ports))
                self._tasks.append(asyncio.create_task(unplugging))

    async def _revive_broker(self, how: str) -> None:
        self._broker_started_at = time.monotonic()
        try:
            await self._revive(BROKER)
        except (SkyhopError, OSError) as error:
            self._setting.exited(BROKER, f"{how} and did not start again ({error})")

    async def _fetch_captures(self, arbiter: str) -> None:
        try:
            await self.kill(arbiter)
            await self._containers[arbiter].order("hand_over", str(uploads.RUN_FOLDER))
        except SkyhopError as error:
            self._setting.exited(arbiter, f"did not hand over its captures ({error})")
