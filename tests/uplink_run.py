"""An origin and its uplink clients, passing their messages in memory."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from skyhop.client.uplink.node import UplinkClient
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import MemoryStore
from skyhop.protocol.cache import Capacity
from skyhop.protocol.node import Node, Note, Publish, Request, Served
from skyhop.server.origin import Origin
from skyhop.testbed.measure.uplink import Answer, Logged, cost

SMALL_CASE = UplinkSettings(
    policy="check",
    names=("a", "b", "c", "d"),
    sizes=np.full(4, 8),
    popularity=np.array([0.4, 0.3, 0.2, 0.1]),
    updates_per_s=np.array([2, 0.5, 1, 4]),
    requests_per_s=5,
    capacity=Capacity(3),
    seed=1,
)


class UplinkRun:
    """A cell of `settings.users` clients. `delays` gives the delay of each copy of a message that
    arrives: none if it is lost, and two if it is duplicated."""

    def __init__(
        self, settings: UplinkSettings, delays: Callable[[Publish], Iterable[float]] = lambda _: (0.0,)
    ) -> None:
        self.settings = settings
        self.delays = delays
        self.now = 0.0
        self.notes: list[Logged] = []
        self.answers: list[Answer] = []
        self.nodes: dict[str, Node] = {}
        self.clients = {f"{settings.cell}-{i + 1}": replace(settings, index=i) for i in range(settings.users)}
        self._stores = {name: MemoryStore() for name in self.clients}
        self._in_flight: list[tuple[float, int, str, Publish]] = []
        self._serials = itertools.count()
        self.restart_origin()
        for name in self.clients:
            self.restart_client(name)

    def restart_origin(self) -> None:
        """It remembers nothing."""
        settings, store = self.settings, MemoryStore()
        items = zip(settings.names, settings.sizes.tolist(), strict=True)
        contents = [store.create(name, 1, bytes(size)) for name, size in items]
        self.origin = Origin(
            "origin",
            contents,
            store,
            updates_per_s=settings.updates_per_s,
            joint_writes=settings.joint_writes,
            seed=settings.seed,
        )
        self._start(self.origin)

    def restart_client(self, name: str) -> None:
        """It keeps its store."""
        settings = replace(self.clients[name], incarnation=next(self._serials))
        self._start(UplinkClient(name, settings, self._stores[name]))

    def read(self, client: str, item: str) -> None:
        self.nodes[client].request(self.now, Request(next(self._serials), item))
        self._collect(self.nodes[client])

    def write(self, item: str) -> None:
        self.origin.update(self.now, item, next(self._serials).to_bytes(8))
        self._collect(self.origin)

    def read_together(self, client: str, items: Iterable[str]) -> None:
        node = self.nodes[client]
        assert isinstance(node, UplinkClient)
        node.request_together(self.now, [Request(next(self._serials), item) for item in items])
        self._collect(node)

    def write_together(self, items: Iterable[str]) -> None:
        self.origin.update_together(self.now, dict.fromkeys(items, next(self._serials).to_bytes(8)))
        self._collect(self.origin)

    def advance(self, until: float) -> None:
        while True:
            node = min(self.nodes.values(), key=lambda node: node.wake_at)
            arrival = self._in_flight[0][0] if self._in_flight else math.inf
            if min(arrival, node.wake_at) > until:
                self.now = until
                return
            if arrival <= node.wake_at:
                self.now, _, name, message = heapq.heappop(self._in_flight)
                node = self.nodes[name]
                node.receive(self.now, message.topic, message.payload)
            else:
                self.now = node.wake_at
                node.wake(self.now)
            self._collect(node)

    def play(self, schedule: Iterable[str]) -> None:
        """Reads ("r") by the first client and writes ("w") of the first item, a second apart."""
        client, item = next(iter(self.clients)), self.settings.names[0]
        for request in schedule:
            self.read(client, item) if request == "r" else self.write(item)
            self.advance(self.now + 1)

    def demand(self, duration_s: float) -> None:
        """Poisson reads by every client, as the settings describe them."""
        settings, clients, end = self.settings, list(self.clients), self.now + duration_s
        draw = random.Random(f"reads/{settings.seed}/{self.now}")
        weights = np.cumsum(settings.popularity).tolist()
        while (at := self.now + draw.expovariate(settings.requests_per_s * len(clients))) < end:
            self.advance(at)
            self.read(draw.choice(clients), draw.choices(settings.names, cum_weights=weights)[0])
        self.advance(end)

    def cost(self, since_s: float = 0.0) -> dict[str, Any]:
        return cost(self.notes, self.answers, self.clients, since_s, self.now)[0]

    def _start(self, node: Node) -> None:
        self.nodes[node.name] = node
        node.start(self.now)
        self._collect(node)

    def _collect(self, node: Node) -> None:
        for action in node.take():
            if isinstance(action, Note):
                self.notes.append((self.now, node.name, action.kind, action.values))
            elif isinstance(action, Served):
                entry = action.content.entry
                self.answers.append((self.now, node.name, entry.name, entry.version, action.source))
            elif isinstance(action, Publish):
                for name, listener in self.nodes.items():
                    for delay in self.delays(action) if action.topic in listener.topics else ():
                        heapq.heappush(self._in_flight, (self.now + delay, next(self._serials), name, action))
