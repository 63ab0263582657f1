"""The origin: it holds the current version of every item, and serves the uplink and the satellite."""

from __future__ import annotations

import contextlib
import hashlib
import math
import random
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from skyhop.arrays import Floats
from skyhop.content import Content, Store, StoreFailure
from skyhop.content.checksum import checksum
from skyhop.content.merkle import digest_of
from skyhop.errors import InputError
from skyhop.protocol.catalogue import MAX_NAME_BYTES
from skyhop.protocol.node import Node, Note
from skyhop.protocol.uplink import topics
from skyhop.protocol.uplink.messages import decode
from skyhop.protocol.uplink.rates import check_per_item
from skyhop.protocol.uplink.timers import Timers
from skyhop.server.subscriptions import Subscriptions

if TYPE_CHECKING:
    from skyhop.protocol.wire import Packet

_VERSIONS_PER_S = 1_000_000  # more than any item can be written
_CEILING = "origin/version"
_RESERVED_VERSIONS = 1000  # each time the ceiling is raised


@runtime_checkable
class BroadcastSink(Protocol):
    def replace(self, now: float, content: Content) -> None:
        """Broadcast this new version, or new item, from now on."""

    def remove(self, now: float, name: str) -> None: ...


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
        self._broadcaster: BroadcastSink | None = None
        if broadcast:
            if not isinstance(broadcast, BroadcastSink):
                raise TypeError("the origin needs a broadcast node with replace and remove methods")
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
        self._first_version = max(math.floor((self._epoch_s + now) * _VERSIONS_PER_S), self._ceiling) + 1
        fed = {entry.name: kept for entry in self._store.entries() if (kept := self._store.get(entry))}
        for name, content in (self.contents | fed).items():
            if content.entry.version >= self._first_version and name not in fed:
                self._announce(content, checksum(content.chunks()))
            else:
                self._issue(now, content.as_version(self._first_version), checksum(content.chunks()))
        if self.broadcast:
            self.broadcast.start(now)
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

    def adopt(self, now: float, content: Content, crc: int) -> None:
        """Like `update`, for an item made elsewhere, with its `checksum`. It takes no time at any size."""
        name = content.entry.name
        self._issue(now, content.as_version(self._next_version(name)), crc)
        self._store.drop(name)
        self._settle()

    def remove(self, now: float, name: str) -> None:
        """Withdraw an item. If it comes back, it has a higher version."""
        if content := self.contents.pop(name, None):
            self._first_version = max(self._first_version, content.entry.version + 1)
            self._store.drop(name)
            self._subscriptions.removed(name)
            if self._broadcaster:
                self._broadcaster.remove(now, name)
            self._settle()

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        if self.broadcast:
            self.broadcast.hear(now, interface, packet)
            self._settle()

    def receive(self, now: float, topic: str, payload: bytes) -> None:
        if topic == topics.ORIGIN:
            decoded = decode(payload)
            with self._despite_damage():
                if not (decoded and self._subscriptions.receive(*decoded)):
                    self.counters["uplink_malformed"] += 1
        elif not self._feed(now, topic, payload):
            self.counters["feed_ignored"] += 1
        self._settle()

    def wake(self, now: float) -> None:
        with self._despite_damage():
            self._timers.fire(now)
        if self.broadcast and self.broadcast.wake_at <= now:
            self.broadcast.wake(now)
        self._settle()

    @contextlib.contextmanager
    def _despite_damage(self) -> Iterator[None]:
        """An answer that the store cannot supply is lost, as any message may be."""
        try:
            yield
        except StoreFailure:
            self.counters["damaged_items"] += 1

    def _feed(self, now: float, topic: str, payload: bytes) -> bool:
        """An empty payload is how MQTT clears a retained message, so it must not blank the item."""
        if not (payload and topic.startswith(topics.FEED)):
            return False
        name = topics.fed_name(topic)
        try:
            self._change(now, name, payload)
        except (InputError, StoreFailure):
            return False
        self._store.keep(self.contents[name])  # it exists nowhere else
        return True

    def _change(self, now: float, name: str, data: bytes) -> None:
        old = self.contents.get(name)
        if old and old.entry.digest == digest_of([data]):
            return
        self._write(now, name, data)

    def _next_version(self, name: str) -> int:
        return self.contents[name].entry.version + 1 if name in self.contents else self._first_version

    def _write(self, now: float, name: str, data: bytes) -> None:
        try:
            if len(name.encode()) > MAX_NAME_BYTES:
                raise ValueError(f"its name is over {MAX_NAME_BYTES} bytes")
            content = self._store.create(name, self._next_version(name), data, self._repair_share)
        except ValueError as error:
            raise InputError(f"cannot update {name[:80]!r}: {error}") from None
        self._issue(now, content, checksum([data]))

    def _issue(self, now: float, content: Content, crc: int) -> None:
        name = content.entry.name
        self.contents[name] = content
        self._announce(content, crc)
        self._subscriptions.written(now, name)
        if self._broadcaster:
            self._broadcaster.replace(now, content)

    def _announce(self, content: Content, crc: int) -> None:
        entry = content.entry
        if entry.version > self._ceiling:
            self._ceiling = entry.version + _RESERVED_VERSIONS
            self._store.remember(_CEILING, self._ceiling.to_bytes(8))
        self.outbox.append(Note("version", (entry.name, entry.version, crc)))

    def _draw(self, after: float) -> tuple[float, str]:
        at = after + self._random.expovariate(self._cumulative_rates[-1])
        return at, self._random.choices(self._names, cum_weights=self._cumulative_rates)[0]

    def _schedule(self, at: float, name: str) -> None:
        def write(now: float) -> None:
            if content := self.contents.get(name):
                seeded = hashlib.shake_128(f"{self._seed}/{name}/{content.entry.version}".encode())
                with self._despite_damage():
                    self._write(now, name, seeded.digest(content.entry.size))
            self._schedule(*self._draw(at))

        self._timers.set("write", at, write)

    def _settle(self) -> None:
        self.wake_at = self._timers.next_at()
        if self.broadcast:
            self.outbox.extend(self.broadcast.take())
            self.wake_at = min(self.wake_at, self.broadcast.wake_at)
