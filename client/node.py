"""The client: it answers its user's requests from its cache, from a peer, or from the air."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from skyhop.client.cache import CacheSettings, ClientCache
from skyhop.client.tuner import Tuner
from skyhop.content import Assembler, Content, Store
from skyhop.mesh.lookup import MeshSettings
from skyhop.mesh.neighbours import Neighbours
from skyhop.mesh.peer import Peer
from skyhop.protocol.filter import EVERY_ITEM, ReceiveFilter, bits_of
from skyhop.protocol.node import SATELLITE_INTERFACE, Node, NotFound, Request, Served, Source
from skyhop.protocol.receiver import Receiver
from skyhop.protocol.wire import Beacon, Block, Hello, Listing, Packet, Page, Query

_BROADCAST_KINDS = frozenset({Block, Beacon, Page, Listing})
_OVERDUE_S = 0.05  # how long after its announced time a broadcast counts as missed


@dataclass(frozen=True)
class ClientSettings:
    key: bytes  # the origin's public key
    interface: str  # where the broadcast is heard
    cache: CacheSettings
    partial_bytes: int  # room for items not yet whole
    mesh: MeshSettings | None = None  # None: it neither asks nor answers peers
    seed: int | str = 0
    tuning_guard_s: float | None = None  # how early it tunes in for a block; None: it hears them all
    outage_after_s: float = math.inf  # this long after a beacon, the programme foretells nothing


class Client(Node):
    """Until it has heard the whole catalogue it has no cache or mesh, and serves from the air alone."""

    def __init__(self, name: str, settings: ClientSettings, store: Store) -> None:
        super().__init__(name)
        self._settings, self._store = settings, store
        self._source: Source = "satellite" if settings.interface == SATELLITE_INTERFACE else "station"
        self.receiver = Receiver(self, settings.key, Assembler(store, settings.partial_bytes), self.counters)
        self._neighbours = Neighbours(name)
        self._peer: Peer | None = None
        if mesh := settings.mesh:
            seed = f"{settings.seed}/{name}"
            self._peer = Peer(mesh, self, self._neighbours, self.receiver, self.outbox, self.counters, seed)
        self._tuner: Tuner | None = None
        if settings.tuning_guard_s is not None:
            self._tuner = Tuner(self.receiver.guide, self.wants, settings.tuning_guard_s, self.counters)
        self._wants_changed = False  # since the filter and the tuner's plan were made
        self._filter_until = math.inf
        self._cache: ClientCache | None = None
        self._waiting: dict[str, list[int]] = {}
        self._awaited = 0  # bits: the same items, while there is a cache
        self._asked_for = 0  # bits: by peers in vain, or outdated; taken from the next broadcast
        self._expected: dict[int, float] = {}  # not looked up, as the broadcast was to come sooner

    def start(self, now: float) -> None:
        if self._peer:
            self._peer.start(now)
        self._rearm(now)

    def request(self, now: float, request: Request) -> None:
        catalogue, cache = self.receiver.catalogue, self._cache
        item = catalogue.numbers.get(request.name)
        if item is None and catalogue.complete:
            self.outbox.append(NotFound(request.id))
            return
        if cache and item is not None:
            cache.requested(now, item)
            if (content := cache.get(item)) is not None:
                self.outbox.append(Served(request.id, content, "cache"))
                return
        self._waiting.setdefault(request.name, []).append(request.id)
        if item is not None:
            self._awaited |= 1 << item
            self._seek(now, item)
        self._wants_changed = True
        self._rearm(now)

    def cancel(self, now: float, request: Request) -> None:
        others = [each for each in self._waiting.pop(request.name, ()) if each != request.id]
        if others:
            self._waiting[request.name] = others
        elif (item := self.receiver.catalogue.numbers.get(request.name)) is not None:
            self._awaited &= ~(1 << item)

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        if type(packet) is Hello:
            if self._peer and self._neighbours.hear(now, packet) and self._ranks_moved():
                self._refilter(now)
        elif type(packet) is Block and self._tuner is None:
            if interface == self._settings.interface:
                self.receiver.hear_block(now, packet)
                if self._wants_changed or self._filter_until <= now:
                    self._rearm(now)
        elif type(packet) not in _BROADCAST_KINDS:
            if self._peer and self._peer.hear(now, packet):
                self._rearm(now)
        elif interface == self._settings.interface:
            self._follow_broadcast(now, packet)

    def overhear(self, at: float, interface: str, packet: Beacon | Block) -> None:
        if self._tuner is None and interface == self._settings.interface:
            self.receiver.overhear(at, packet)

    def wake(self, now: float) -> None:
        if self._peer:
            self._peer.wake(now)
        if self._expected:
            for item in [item for item, overdue in self._expected.items() if overdue <= now]:
                del self._expected[item]
                if self.awaits(item):
                    self._seek(now, item)
        self._rearm(now)

    def set_popularity(self, now: float, popularity: Mapping[str, float]) -> None:
        """Its user's interests changed."""
        cache = dataclasses.replace(self._settings.cache, known_popularity=popularity)
        self._settings = dataclasses.replace(self._settings, cache=cache)
        if self._cache:
            self._cache.set_known_popularity(popularity)
            self._refilter(now)

    def expected_wait(self, now: float, name: str) -> float:
        """How long until the broadcast has brought the item: 0 if it is cached, inf if unknown."""
        item = self.receiver.catalogue.numbers.get(name)
        if item is not None and self.held(item):
            return 0.0
        guide = self.receiver.guide
        if item is None or not guide.ready or now - guide.segment_opened_at() > self._settings.outage_after_s:
            return math.inf
        return guide.next_end(now, item) - now

    def asking_peers(self, name: str) -> bool:
        return (
            self._peer is not None and self.receiver.catalogue.numbers.get(name) in self._peer.lookup.searches
        )

    # The receiver's `Listener`.

    def catalogue_changed(self, now: float, items: list[int]) -> None:
        catalogue, self._wants_changed = self.receiver.catalogue, True
        if self._cache and self._cache.catalogue is catalogue:
            for item in items:
                if item in self._cache.contents:  # the new version comes now, and then not for a cycle
                    self._asked_for |= 1 << item
                self._cache.drop(item)
                if self._peer:
                    self._peer.lookup.settle(item, None)
            return
        self._cache, self._asked_for, self._expected = None, 0, {}
        if self._peer:
            self._peer.lookup.close()
        if catalogue.complete:
            self._open_cache(now)

    def wants(self, now: float, item: int) -> bool:
        if self._asked_for >> item & 1 or self.receiver.catalogue[item].name in self._waiting:
            return True
        return self._cache is not None and self._cache.prefetches(now, item)

    def received(self, now: float, item: int, content: Content) -> None:
        self._deliver(now, item, content, self._source, 0)

    # The lookup's `Holder`.

    def held(self, item: int) -> Content | None:
        return self._cache.get(item) if self._cache else None

    def awaits(self, item: int) -> bool:
        entries = self.receiver.catalogue.entries
        entry = entries[item] if item < len(entries) else None
        return entry is not None and entry.name in self._waiting

    def overheard(self, query: Query) -> None:
        if self._cache and 0 in query.symbols and self._cache.catalogue.find(query.item, query.version):
            self._cache.count_request(query.item)

    def asked(self, now: float, item: int) -> None:
        if self._cache:
            self._cache.requested(now, item)
            if item not in self._cache.contents:
                self._asked_for |= 1 << item
                self._wants_changed = True

    def found(self, now: float, item: int, content: Content, hops: int) -> None:
        assert self._peer
        self._peer.calls.found(item)
        self._deliver(now, item, content, "peer", hops)

    def missed(self, now: float, item: int) -> None:
        if self._peer and self.awaits(item):
            self._peer.calls.missed(now, item)

    def _follow_broadcast(self, now: float, packet: Packet) -> None:
        guide = self.receiver.guide
        timetable = guide.timetable
        slipped = self._tuner and isinstance(packet, Beacon | Block) and self._tuner.check(now, packet)
        self.receiver.hear(now, packet)
        if self._peer and guide.timetable != timetable:
            self._peer.retime(now)
            self._expected = dict.fromkeys(self._expected, now)
        if slipped or isinstance(packet, Beacon | Listing):
            self._wants_changed = True
        self._rearm(now)
        if isinstance(packet, Page):
            self._refilter(now)

    def _open_cache(self, now: float) -> None:
        catalogue = self.receiver.catalogue
        if self._peer:
            self._neighbours.set_items(catalogue.names())
            self._peer.lookup.open()
        self._cache = ClientCache(now, self._settings.cache, self._store, self.receiver, self._neighbours)
        self._awaited = bits_of(
            catalogue.numbers[name] for name in self._waiting if name in catalogue.numbers
        )
        for name in list(self._waiting):
            item = catalogue.numbers.get(name)
            if item is None:
                self.outbox.extend(map(NotFound, self._waiting.pop(name)))
                continue
            self._cache.requested(now, item)
            if (content := self.held(item)) is not None:
                self._deliver(now, item, content, "cache", 0)
            else:
                self._seek(now, item)
        self._rearm(now)

    def _seek(self, now: float, item: int) -> None:
        """Ask the peers, unless the broadcast will come sooner."""
        if self._peer and self._cache:
            entry = self.receiver.catalogue[item]
            on_air_at = now + self.expected_wait(now, entry.name)
            if on_air_at <= self._peer.lookup.expected_at(now, entry):
                self._expected[item] = on_air_at + _OVERDUE_S
            else:
                self._peer.lookup.seek(now, item)

    def _deliver(self, now: float, item: int, content: Content, source: Source, hops: int) -> None:
        for request in self._waiting.pop(content.entry.name, ()):
            self.outbox.append(Served(request, content, source, hops))
        self._awaited &= ~(1 << item)
        self._asked_for &= ~(1 << item)
        self._wants_changed = True
        if self._cache:
            self._cache.offer(now, item, content)
        if self._peer:
            self._peer.lookup.settle(item, content, hops)

    def _rearm(self, now: float) -> None:
        self.wake_at = self._peer.wake_at if self._peer else math.inf
        if self._expected:
            self.wake_at = min(self.wake_at, *self._expected.values())
        changed, self._wants_changed = self._wants_changed, False
        if tuner := self._tuner:
            if changed := changed or tuner.wake_at <= now:
                tuner.plan(now, bool(self._waiting))
                self.tuned = tuner.tuned
            self.wake_at = min(self.wake_at, tuner.wake_at)
        if changed or self._filter_until <= now or self._ranks_moved():
            self._refilter(now)
        if now < self._filter_until < self.wake_at:
            self.wake_at = self._filter_until

    def _ranks_moved(self) -> bool:
        return self._cache is not None and self._cache.ranks_moved()

    def _refilter(self, now: float) -> None:
        """Say what `wants` could accept. A tuner checks the timing of what it hears, so it hears more."""
        receiver, table = self.receiver, self.receiver.guide.timetable
        if self._cache is None:
            self.filter, self._filter_until = None, math.inf
            return
        if self._tuner:
            items, timetable = EVERY_ITEM if self.tuned else 0, None
        else:
            items, self._filter_until = self._cache.prefetchable(now)
            items |= self._awaited | self._asked_for
            timetable = table.segment_s, table.silence_s
        address = self._neighbours.address if self._peer else None
        wanted = ReceiveFilter(items, receiver.repeats(listings=not self._tuner), timetable, address)
        if wanted != self.filter:
            self.filter = wanted
