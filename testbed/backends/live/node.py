"""The process of one node in a live run."""

import asyncio
import logging
import math
import os
import socket
from typing import Any

from skyhop.client.gateway import DEFAULT_PORT, DEFAULT_TIMEOUT_S, Gateway, listen, require_aiohttp
from skyhop.client.node import Client
from skyhop.client.uplink.node import UplinkClient
from skyhop.content import DiskStore, MemoryStore, Store
from skyhop.ground_station.station import UNRELAYABLE
from skyhop.protocol.node import UPLINK_INTERFACE, Action, Note, Publish
from skyhop.runtime.clock import Clock
from skyhop.runtime.driver import Driver
from skyhop.runtime.filtered_driver import FilteredDriver
from skyhop.runtime.multicast import MulticastSocket
from skyhop.server.directory import list_files
from skyhop.server.origin import Origin
from skyhop.server.watch import Watcher
from skyhop.testbed.backends.live import echo
from skyhop.testbed.backends.live.control import Member, State, report_gap_s
from skyhop.testbed.backends.live.launch import Launch
from skyhop.testbed.backends.live.mqtt import MQTT_PORT, Broker, Connection
from skyhop.testbed.backends.live.uplink_delay import longest_delay_s
from skyhop.testbed.backends.nodes import build_node
from skyhop.testbed.backends.workload import RequestGenerator
from skyhop.testbed.measure.folder import file_name
from skyhop.testbed.measure.journal import Journal
from skyhop.testbed.measure.window import Window
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan

log = logging.getLogger(__name__)


class LiveNode:
    """Its interfaces must be up. It reports ready, and starts when the launcher gives the epoch."""

    def __init__(self, launch: Launch, plan: Plan, site: NodePlan, incarnation: int) -> None:
        self._launch, self._plan, self._site = launch, plan, site
        files = self._watched_files()  # before they are read, so that no change is missed
        self._built = build_node(plan, site, self._store, incarnation)
        self._watcher = None if files is None else self._make_watcher(files)
        self._gateway_socket = self._listen()
        self._gateway: Gateway | None = None
        self._journal = Journal(plan.stop_s)
        self._requests = RequestGenerator(plan, site, incarnation, self._journal)
        self._incarnation, self._late_start_s = incarnation, 0.0
        self._echo = echo.Echo()
        self._driver: Driver | None = None
        self._uplink: Connection | None = None
        self._member = Member(
            launch.broker, launch.topics, str(site.number), incarnation, self._obey, self._report
        )

    async def run(self) -> None:
        sites = len(self._plan.sites)
        async with asyncio.TaskGroup() as self._tasks:
            if self._site.role == "satellite" and UPLINK_INTERFACE in self._site.ports:
                await self._open_uplink_relay()
            log.info("%s is ready", self._site.name)
            await self._member.run(report_gap_s(sites), report_gap_s(sites) * self._site.number / sites)

    def _store(self, name: str) -> Store:
        if self._plan.live_stores_on_disk:
            return DiskStore(self._launch.path / "stores" / file_name(self._site.name) / name)
        return MemoryStore()

    def _watched_files(self) -> dict[str, os.stat_result] | None:
        items, updates = self._plan.items, self._plan.scenario.catalogue.updates
        if not (self._site.role == "satellite" and items.directory and updates and updates.watch):
            return None
        return list_files(items.directory, log.warning)

    def _make_watcher(self, files: dict[str, os.stat_result]) -> Watcher:
        """After a restart, some of the plan's files may be gone."""
        items, origin = self._plan.items, self._built.node
        assert items.directory and isinstance(origin, Origin)
        served = {name: files[name] for name in items.names if name in files}
        for name in items.numbers.keys() - served.keys():
            origin.remove(0, name)
        return Watcher(items.directory, self._store("watched"), items.repair_share, served)

    def _listen(self) -> socket.socket | None:
        """A gateway that the scenario does not ask for loads nothing until its first connection."""
        if self._site.role != "client" or self._site.cell is None:
            return None
        if port := self._plan.cells[self._site.cell].section.clients.gateway:
            require_aiohttp()
        return listen("127.0.0.1", port or DEFAULT_PORT) if port or self._launch.steerable else None

    def _open_gateway(self, driver: Driver, listening: socket.socket) -> None:
        node, items = driver.node, self._plan.items
        client = node.broadcast if isinstance(node, UplinkClient) else node

        def contents() -> tuple[dict[str, int], bool]:
            if isinstance(client, Client):
                return client.receiver.catalogue.sizes_by_name(), client.receiver.catalogue.complete
            return dict(zip(items.names, items.sizes.tolist(), strict=True)), True

        self._gateway = Gateway(driver, contents, DEFAULT_TIMEOUT_S * self._plan.speed)
        self._tasks.create_task(self._gateway.serve(listening))

    async def _open_uplink_relay(self) -> None:
        """The broker as the clients reach it: in the satellite's own namespace, across their shaped up0."""
        addresses = [self._site.ports[UPLINK_INTERFACE].address, "127.0.0.1"]
        self._relay = await asyncio.start_server(
            self._launch.broker.relay, addresses, MQTT_PORT, backlog=4096
        )

    def _obey(self, state: State) -> None:
        if state.stop_s is not None:
            self._journal.stop_s = state.stop_s
        if self._driver is None and state.epoch_s is not None:
            self._start(Clock(state.epoch_s, self._plan.speed))

    def _start(self, clock: Clock) -> None:
        node, ports = self._built.node, self._site.ports
        sockets = [
            MulticastSocket(interface, interface, listen=port is not port.channel.broadcaster)
            for interface, port in ports.items()
            if interface != UPLINK_INTERFACE
        ]
        driver: Driver
        if self._site.role == "client":
            driver = FilteredDriver(node, clock, sockets, self._act)
            self._requests.coming = driver.admit
            self._requests.prepare()
        else:
            driver = Driver(node, clock, sockets, self._act)
        self._driver = driver
        if UPLINK_INTERFACE in ports:
            self._connect_uplink(driver)
        warmup_s = self._plan.scenario.warmup
        self._health = Window(driver.agenda, warmup_s, math.inf, lambda: self._health_totals(driver))
        if not self._incarnation:
            self._late_start_s = max(0, clock.now() - warmup_s)
        begin = (driver.runner, driver.agenda, self._built.interests_shifted, lambda: node.counters)
        driver.agenda.at(max(clock.now(), -self._plan.opening_s), self._requests.begin, *begin)
        driver.poll()
        if self._gateway_socket:
            self._open_gateway(driver, self._gateway_socket)
        if self._watcher and isinstance(node, Origin):
            self._tasks.create_task(self._watcher.run(node, driver.call))
        log.info("%s has started", self._site.name)

    def _connect_uplink(self, driver: Driver) -> None:
        broker, topics, node = self._launch.broker, self._launch.topics, driver.node
        if self._site.role == "client":
            gateway = self._site.ports[UPLINK_INTERFACE].channel.origin.address
            broker = Broker(gateway, MQTT_PORT, broker.username, broker.password)

        def received(topic: str, payload: bytes) -> None:
            if topic == echo_topic:
                self._echo.heard(payload)
            else:
                driver.call(lambda now: node.receive(now, topics.inner(topic), payload))

        echo_topic, subscribed = topics.outer(echo.TOPIC), list(map(topics.outer, node.topics))
        at_origin = self._site.role == "satellite"
        delay_s = 0 if at_origin else longest_delay_s(self._plan, self._site.ports[UPLINK_INTERFACE])
        self._uplink = uplink = Connection(broker, subscribed + [echo_topic] * at_origin, received, delay_s)
        self._tasks.create_task(uplink.run())
        if at_origin:
            self._tasks.create_task(self._echo.run(lambda payload: uplink.publish(echo_topic, payload)))

    def _health_totals(self, driver: Driver) -> dict[str, float]:
        """Unlike the node's counters, these go on through the drain, as the waiting does."""
        lost_us = driver.node.counters["lost_airtime_us"]
        return {**driver.totals(), **self._echo.totals, "lost_airtime_us": lost_us}

    def _act(self, now: float, action: Action) -> None:
        if self._gateway and self._gateway.answer(action):
            return
        if isinstance(action, Note) and action.kind == UNRELAYABLE:
            log.warning("%r cannot be relayed; raise the station's cache to %dB", *action.values)
        if not isinstance(action, Publish):
            self._journal.record(now, action)
        elif self._uplink:
            self._uplink.publish(self._launch.topics.outer(action.topic), action.payload)

    def _report(self) -> dict[str, Any]:
        if self._driver is None:
            return {}
        now, journal = self._driver.clock.now(), self._journal
        self._driver.poll()
        answers, notes = journal.take()
        totals = (journal.window.totals() if journal.window else {}) | self._health.totals()
        if self._late_start_s:
            totals["late_start_s"] = self._late_start_s
        return {
            "time": now,
            "answers": answers,
            "notes": notes,
            "waiting": len(journal.waiting),
            "totals": totals,
        }
