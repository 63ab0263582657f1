"""The process of one node in a live run."""

import asyncio
import logging
from typing import Any

from skyhop.clock import Clock
from skyhop.content import DiskStore, MemoryStore, Store
from skyhop.driver import Driver
from skyhop.multicast import MulticastSocket
from skyhop.node import UPLINK_INTERFACE, Action, Publish
from skyhop.testbed.cast import cast
from skyhop.testbed.live.control import Member, State, report_gap_s
from skyhop.testbed.live.launch import Launch
from skyhop.testbed.live.mqtt import MQTT_PORT, Broker, Connection
from skyhop.testbed.plan.plan import Plan
from skyhop.testbed.plan.topology import Site
from skyhop.testbed.results.folder import file_name
from skyhop.testbed.results.journal import Journal

_LARGEST_IN_MEMORY = 16 << 20  # with a larger item, stores are on disk unless the scenario says otherwise

log = logging.getLogger(__name__)


class LiveNode:
    """Its interfaces must be up. It reports ready, and starts when the launcher gives the epoch."""

    def __init__(self, launch: Launch, plan: Plan, site: Site, incarnation: int) -> None:
        self._launch, self._plan, self._site = launch, plan, site
        self._actor = cast(plan, site, self._store, incarnation)
        self._journal = Journal(plan, site, incarnation)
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
        stores = self._plan.scenario.stores
        if stores == "disk" or (stores is None and self._plan.items.sizes.max() > _LARGEST_IN_MEMORY):
            return DiskStore(self._launch.path / "stores" / file_name(self._site.name) / name)
        return MemoryStore()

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
        node, ports = self._actor.node, self._site.ports
        sockets = [
            MulticastSocket(interface, interface, listen=port is not port.channel.broadcaster)
            for interface, port in ports.items()
            if interface != UPLINK_INTERFACE
        ]
        self._driver = driver = Driver(node, clock, sockets, self._act)
        if UPLINK_INTERFACE in ports:
            self._connect_uplink(driver)
        begin = (
            driver.runner,
            driver.agenda,
            self._actor.interests_shifted,
            lambda: {**node.counters, **driver.totals()},
        )
        driver.agenda.at(max(clock.now(), -self._plan.opening_s), self._journal.begin, *begin)
        driver.poll()

    def _connect_uplink(self, driver: Driver) -> None:
        broker, topics, node = self._launch.broker, self._launch.topics, driver.node
        if self._site.role == "client":
            gateway = self._site.ports[UPLINK_INTERFACE].channel.ports[-1].address
            broker = Broker(gateway, MQTT_PORT, broker.username, broker.password)

        def received(topic: str, payload: bytes) -> None:
            driver.call(lambda now: node.receive(now, topics.inner(topic), payload))

        self._uplink = Connection(broker, list(map(topics.outer, node.topics)), received)
        self._tasks.create_task(self._uplink.run())

    def _act(self, now: float, action: Action) -> None:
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
        totals = journal.window.totals() if journal.window else {}
        return {
            "time": now,
            "answers": answers,
            "notes": notes,
            "waiting": len(journal.waiting),
            "totals": totals,
        }
