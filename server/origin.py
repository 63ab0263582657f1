"""The origin: it holds the current version of every item, and serves the uplink and the satellite."""

from __future__ import annotations

import contextlib
import hashlib
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from skyhop.protocol.uplink.joint import JOINT_WRITE, Operations
from skyhop.protocol.uplink.messages import Address, Hold, JointRead, Message, decode
from skyhop.protocol.uplink.rates import check_per_item
from skyhop.protocol.uplink.timers import Timers
from skyhop.server.joint import JointSubscriptions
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

    `updates_per_s` gives each of `contents` Poisson writes of seeded bytes. `joint_writes`, in its place,
    gives them to sets of items.
    """

    def __init__(
        self,
        name: str,
        contents: Iterable[Content],
        store: Store,
        *,
        updates_per_s: Floats | None = None,
        joint_writes: Operations | None = None,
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
        self._joint = JointSubscriptions(self.contents, self.outbox, self._timers)
        rates = np.zeros(len(self.contents)) if updates_per_s is None else updates_per_s
        check_per_item("catalogue.updates.rates", rates, len(self.contents))
        self._written_together = [[name] for name in self.contents]
        if joint_writes:
            self._written_together = [sorted(names) for names in joint_writes]
            rates = np.array(list(joint_writes.values()))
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
        if self._written_together and self._cumulative_rates[-1] > 0:
            at, names = self._draw(0.0)
            while at < now:  # so that a restart does not change the writes that follow it
                at, names = self._draw(at)
            self._schedule(at, names)
        self._settle()

    def update(self, now: float, name: str, data: bytes) -> None:
        """Write an item, which may be new. The bytes that it already has make no new version."""
        self._change(now, name, data)
        self._store.drop(name)
        self._settle()

    def update_together(self, now: float, items: Mapping[str, bytes]) -> None:
        """A joint write. Each item gets a new version, and a client that holds several gets them at once."""
        self._write_together(now, items)
        for name in items:
            self._store.drop(name)
        self._settle()

    def adopt(self, now: float, content: Content, crc: int) -> None:
        """Like `update`, for an item made elsewhere, with its `checksum`. It takes no time at any size."""
        name = content.entry.name
        self._issue(now, content.as_version(self._next_version(name)), crc)
        self._joint.written(now, [name])
        self._store.drop(name)
        self._settle()

    def remove(self, now: float, name: str) -> None:
        """Withdraw an item. If it comes back, it has a higher version."""
        if content := self.contents.pop(name, None):
            self._first_version = max(self._first_version, content.entry.version + 1)
            self._store.drop(name)
            self._subscriptions.removed(name)
            self._joint.written(now, [name])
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
                if not (decoded and self._answer(now, *decoded)):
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

    def _answer(self, now: float, address: Address, message: Message) -> bool:
        if isinstance(message, (JointRead, Hold)):
            return self._joint.receive(now, address, message)
        return self._subscriptions.receive(address, message)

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
        self._write_together(now, {name: data})

    def _next_version(self, name: str) -> int:
        return self.contents[name].entry.version + 1 if name in self.contents else self._first_version

    def _write_together(self, now: float, items: Mapping[str, bytes]) -> None:
        """All the versions are made before any is issued, so a failure writes nothing."""
        made = [(self._next_content(name, data), checksum([data])) for name, data in items.items()]
        for content, crc in made:
            self._issue(now, content, crc)
        if len(items) > 1:
            self.outbox.append(Note(JOINT_WRITE, (len(items),)))
        if items:
            self._joint.written(now, list(items))

    def _next_content(self, name: str, data: bytes) -> Content:
        try:
            if len(name.encode()) > MAX_NAME_BYTES:
                raise ValueError(f"its name is over {MAX_NAME_BYTES} bytes")
            return self._store.create(name, self._next_version(name), data, self._repair_share)
        except ValueError as error:
            raise InputError(f"cannot update {name[:80]!r}: {error}") from None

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

    def _draw(self, after: float) -> tuple[float, Sequence[str]]:
        at = after + self._random.expovariate(self._cumulative_rates[-1])
        return at, self._random.choices(self._written_together, cum_weights=self._cumulative_rates)[0]

    def _schedule(self, at: float, names: Sequence[str]) -> None:
        def seeded(name: str) -> bytes:
            entry = self.contents[name].entry
            return hashlib.shake_128(f"{self._seed}/{name}/{entry.version}".encode()).digest(entry.size)

        def write(now: float) -> None:
            with self._despite_damage():
                self._write_together(now, {name: seeded(name) for name in names if name in self.contents})
            self._schedule(*self._draw(at))

        self._timers.set("write", at, write)

    def _settle(self) -> None:
        self.wake_at = self._timers.next_at()
        if self.broadcast:
            self.outbox.extend(self.broadcast.take())
            self.wake_at = min(self.wake_at, self.broadcast.wake_at)
