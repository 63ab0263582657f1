"""The origin: it holds the current version of every item, and serves the uplink and the satellite."""

from __future__ import annotations

import hashlib
import math
import random
import zlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from skyhop.arrays import Floats
from skyhop.content import Content, Store
from skyhop.errors import InputError
from skyhop.node import Node, Note
from skyhop.server.subscriptions import Subscriptions
from skyhop.uplink import topics
from skyhop.uplink.messages import decode
from skyhop.uplink.rates import check_per_item
from skyhop.uplink.timers import Timers

if TYPE_CHECKING:
    from skyhop.wire import Packet

_VERSIONS_PER_S = 1_000_000  # more than any item can be written
_CEILING = "origin/version"
_RESERVED_VERSIONS = 1000  # each time the ceiling is raised


@runtime_checkable
class Broadcaster(Protocol):
    def replace(self, now: float, content: Content) -> None:
        """Broadcast this new version, or new item, from now on."""


class Origin(Node):
    """Each write adds one to the item's version. On starting, every version is raised to the microseconds
    in `epoch_s + now`, and above any that the store remembers, so none is used twice. If `now` begins
    again after a restart, pass the wall-clock time at which it is 0 as `epoch_s`.

    `updates_per_s` gives each of `contents` Poisson writes of seeded bytes.
    """

    def __init__(
        self,
        name: str,
        contents: Iterable[Content],
        store: Store,
        *,
        updates_per_s: Floats | None = None,
        seed: int = 0,
        repair_share: float = 0.0,
        epoch_s: float = 0.0,
        broadcast: Node | None = None,
    ) -> None:
        super().__init__(name)
        self.topics = (topics.ORIGIN, topics.FEED + "#")
        self.contents = {content.entry.name: content for content in contents}
        self.broadcast = broadcast
        self._broadcaster: Broadcaster | None = None
        if broadcast:
            if not isinstance(broadcast, Broadcaster):
                raise TypeError("the origin needs a broadcast node with a replace method")
            self._broadcaster, self.counters = broadcast, broadcast.counters
        self._store = store
        self._seed = seed
        self._repair_share = repair_share
        self._epoch_s = epoch_s
        self._first_version = 1
        self._ceiling = int.from_bytes(store.recall(_CEILING) or b"")
        self._timers = Timers()
        self._subscriptions = Subscriptions(self.contents, self.outbox, self._timers)
        self._names = list(self.contents)
        rates = np.zeros(len(self._names)) if updates_per_s is None else updates_per_s
        check_per_item("catalogue.updates.rates", rates, len(self._names))
        self._cumulative_rates: list[float] = np.cumsum(rates).tolist()
        self._random = random.Random(f"updates/{seed}")

    def start(self, now: float) -> None:
        if self.broadcast:
            self.broadcast.start(now)
        self._first_version = max(math.floor((self._epoch_s + now) * _VERSIONS_PER_S), self._ceiling) + 1
        fed = {entry.name: kept for entry in self._store.entries() if (kept := self._store.get(entry))}
        for name, content in (self.contents | fed).items():
            if content.entry.version >= self._first_version and name not in fed:
                self._announce(content)
            else:
                self._write(now, name, content.chunks(), self._first_version)
        if self._names and self._cumulative_rates[-1] > 0:
            at, name = self._draw(0.0)
            while at < now:  # so that a restart does not change the writes that follow it
                at, name = self._draw(at)
            self._schedule(at, name)
        self._settle()

    def update(self, now: float, name: str, data: bytes) -> None:
        """Write an item, which may be new. The bytes that it already has make no new version."""
        self._change(now, name, data)
        self._store.drop(name)
        self._settle()

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        if self.broadcast:
            self.broadcast.hear(now, interface, packet)
            self._settle()

    def receive(self, now: float, topic: str, payload: bytes) -> None:
        if topic == topics.ORIGIN:
            decoded = decode(payload)
            if not (decoded and self._subscriptions.receive(*decoded)):
                self.counters["uplink_malformed"] += 1
        elif not self._feed(now, topic, payload):
            self.counters["feed_ignored"] += 1
        self._settle()

    def wake(self, now: float) -> None:
        self._timers.fire(now)
        if self.broadcast and self.broadcast.wake_at <= now:
            self.broadcast.wake(now)
        self._settle()

    def _feed(self, now: float, topic: str, payload: bytes) -> bool:
        """An empty payload is how MQTT clears a retained message, so it must not blank the item."""
        if not (payload and topic.startswith(topics.FEED)):
            return False
        name = topics.fed_name(topic)
        try:
            self._change(now, name, payload)
        except InputError:
            return False
        self._store.keep(self.contents[name])  # it exists nowhere else
        return True

    def _change(self, now: float, name: str, data: bytes) -> None:
        old = self.contents.get(name)
        if old and old.entry.size == len(data) and old.read() == data:
            return
        self._write(now, name, data, old.entry.version + 1 if old else self._first_version)

    def _write(self, now: float, name: str, data: bytes | Iterable[bytes], version: int) -> None:
        try:
            content = self._store.create(name, version, data, self._repair_share)
        except ValueError as error:
            raise InputError(f"cannot update {name[:80]!r}: {error}") from None
        self.contents[name] = content
        self._announce(content)
        self._subscriptions.written(now, name)
        if self._broadcaster:
            self._broadcaster.replace(now, content)

    def _announce(self, content: Content) -> None:
        entry, crc = content.entry, 0
        if entry.version > self._ceiling:
            self._ceiling = entry.version + _RESERVED_VERSIONS
            self._store.remember(_CEILING, self._ceiling.to_bytes(8))
        for chunk in content.chunks():
            crc = zlib.crc32(chunk, crc)
        self.outbox.append(Note("version", (entry.name, entry.version, crc)))

    def _draw(self, after: float) -> tuple[float, str]:
        at = after + self._random.expovariate(self._cumulative_rates[-1])
        return at, self._random.choices(self._names, cum_weights=self._cumulative_rates)[0]

    def _schedule(self, at: float, name: str) -> None:
        def write(now: float) -> None:
            entry = self.contents[name].entry
            data = hashlib.shake_128(f"{self._seed}/{name}/{entry.version}".encode()).digest(entry.size)
            self._write(now, name, data, entry.version + 1)
            self._schedule(*self._draw(at))

        self._timers.set("write", at, write)

    def _settle(self) -> None:
        self.wake_at = self._timers.next_at()
        if self.broadcast:
            self.outbox.extend(self.broadcast.take())
            self.wake_at = min(self.wake_at, self.broadcast.wake_at)
