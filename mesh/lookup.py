"""The multi-hop HRW lookup: ask your prime, who asks its own, until a holder or a node that is its own.

Weights rise along the path, so it cannot loop. The item comes back hop by hop, whole and verified at
each. The asker pulls a window of symbols at a time, which repairs loss and bounds what is in flight.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from skyhop.content import Content, Entry
from skyhop.mesh.neighbours import Neighbours
from skyhop.node import RADIO_INTERFACE, Action, Note, Send
from skyhop.receiver import Receiver
from skyhop.wire import MAX_FRAME_BYTES, Miss, Packet, Query, Reply

WINDOW_SYMBOLS = 32
_TRIES = 3  # unanswered queries before a neighbour counts as gone; each waits twice as long
_MAX_IDLE_QUERIES = 60  # queries since the last new symbol, before a search is given up
_MAX_SEARCHES = 4096
_MAX_ASKERS = 64


@dataclass(frozen=True)
class MeshSettings:
    rate_bps: float
    hello_s: float = 1.0
    hop_limit: int = 8
    timeout_s: float = 0.1  # of silence, beyond the reply's airtime


class Holder(Protocol):
    """The client that a lookup works for."""

    def held(self, item: int) -> Content | None: ...

    def asked(self, now: float, item: int) -> None:
        """A peer wants the item from this node."""

    def found(self, now: float, item: int, content: Content, hops: int) -> None: ...


@dataclass
class Search:
    entry: Entry
    hops_left: int
    askers: dict[int, Query] = field(default_factory=dict)
    peer: int = 0
    wanted: set[int] = field(default_factory=set)
    tries: int = 0
    idle_queries: int = 0
    deadline: float = math.inf


class Lookup:
    def __init__(
        self,
        settings: MeshSettings,
        holder: Holder,
        neighbours: Neighbours,
        receiver: Receiver,
        outbox: list[Action],
        counters: Counter[str],
    ) -> None:
        self.searches: dict[int, Search] = {}
        self._address, self._settings, self._holder = neighbours.address, settings, holder
        self._neighbours, self._receiver = neighbours, receiver
        self._outbox, self._counters = outbox, counters
        self._open = False

    @property
    def wake_at(self) -> float:
        return min([search.deadline for search in self.searches.values()], default=math.inf)

    def open(self) -> None:
        """The catalogue is whole, so item numbers have their meaning."""
        self._open = True

    def close(self) -> None:
        self._open = False
        for item in list(self.searches):
            self.settle(item, None)

    def expected_at(self, now: float, entry: Entry) -> float:
        """When a one-hop lookup that starts now would bring the item."""
        return self._receiver.guide.after_silence(now, self._airtime_s(entry.blocks + 1))

    def seek(self, now: float, item: int) -> None:
        if item not in self.searches:
            self._counters["lookups"] += 1
            self.searches[item] = Search(self._receiver.catalogue[item], self._settings.hop_limit)
            self._choose_peer(now, item)

    def settle(self, item: int, content: Content | None, hops: int = 0) -> None:
        """End the search for `item`, if there is one, and answer those who wait for it."""
        search = self.searches.pop(item, None)
        for query in search.askers.values() if search else ():
            if content is None:
                self._send(Miss(self._address, query.sender, item, False))
            else:
                self._answer(query, content, hops + 1)

    def hear(self, now: float, packet: Query | Reply | Miss) -> None:
        """A packet addressed to this node."""
        if isinstance(packet, Query):
            self._query(now, packet)
        elif (search := self.searches.get(packet.item)) is None:
            return
        elif isinstance(packet, Reply):
            self._reply(now, packet, search)
        elif packet.sender == search.peer:
            search.tries = 0
            if not packet.searching:
                self.settle(packet.item, None)

    def wake(self, now: float) -> None:
        for item, search in list(self.searches.items()):
            if search.deadline > now:
                continue
            if search.tries < _TRIES:
                self._ask(now, item, search)
            else:
                self._counters["silent_peers"] += 1
                self._neighbours.forget(search.peer)
                self._choose_peer(now, item)

    def _query(self, now: float, query: Query) -> None:
        entry = self._receiver.catalogue.find(query.item, query.version) if self._open else None
        search = self.searches.get(query.item)
        if search is not None and entry is not None and query.sender in search.askers:
            self._send(Miss(self._address, query.sender, query.item, True))
            return
        content = self._holder.held(query.item) if entry else None
        if entry is not None and (0 in query.symbols or content is None):  # not for each later window
            self._holder.asked(now, query.item)
        if content is not None:
            self._answer(query, content, 1)
        elif search is not None and entry is not None and len(search.askers) < _MAX_ASKERS:
            search.askers[query.sender] = query
        elif search is None and entry is not None and len(self.searches) < _MAX_SEARCHES:
            hops_left = min(query.hops_left, self._settings.hop_limit)
            self.searches[query.item] = Search(entry, hops_left, {query.sender: query})
            self._choose_peer(now, query.item)
        else:
            self._send(Miss(self._address, query.sender, query.item, False))

    def _reply(self, now: float, reply: Reply, search: Search) -> None:
        if reply.version != search.entry.version:
            return
        content = self._receiver.assemble(search.entry, reply.symbol, reply.payload, reply.proof)
        if content is not None:
            self._holder.found(now, reply.item, content, min(reply.hops, self._settings.hop_limit))
        elif reply.symbol in search.wanted and reply.sender == search.peer:
            search.wanted.remove(reply.symbol)
            search.tries = 0
            if reply.last:
                self._ask(now, reply.item, search)
            else:
                search.deadline = self._patience(now, search)

    def _choose_peer(self, now: float, item: int) -> None:
        search = self.searches[item]
        peer = self._neighbours.prime(now, item) if search.hops_left else None
        if peer is None:
            self.settle(item, None)
        else:
            search.peer, search.tries = peer, 0
            self._outbox.append(Note("query", (peer, item)))
            self._ask(now, item, search)

    def _ask(self, now: float, item: int, search: Search) -> None:
        symbols = self._receiver.assembler.missing(search.entry, WINDOW_SYMBOLS)
        progressed = bool(search.wanted) and not search.wanted.issuperset(symbols)
        search.idle_queries = 0 if progressed else search.idle_queries + 1
        if search.idle_queries > _MAX_IDLE_QUERIES:
            self.settle(item, None)
            return
        search.wanted = set(symbols)
        search.deadline = self._patience(now, search)
        search.tries += 1
        entry = search.entry
        self._send(
            Query(self._address, search.peer, item, entry.version, search.hops_left - 1, tuple(symbols))
        )

    def _answer(self, query: Query, content: Content, hops: int) -> None:
        entry = content.entry
        symbols = [symbol for symbol in query.symbols[:WINDOW_SYMBOLS] if symbol < content.symbols]
        for symbol in symbols:
            last, block = symbol == symbols[-1], content.block(symbol)
            self._send(
                Reply(self._address, query.sender, query.item, entry.version, symbol, hops, last, *block)
            )

    def _airtime_s(self, frames: int) -> float:
        return frames * MAX_FRAME_BYTES * 8 / self._settings.rate_bps

    def _patience(self, now: float, search: Search) -> float:
        span_s = (self._settings.timeout_s + 2 * self._airtime_s(len(search.wanted))) * 2**search.tries
        return self._receiver.guide.after_silence(now, span_s)

    def _send(self, packet: Packet) -> None:
        self._outbox.append(Send(RADIO_INTERFACE, packet))
